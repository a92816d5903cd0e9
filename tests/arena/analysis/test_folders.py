import json
import random
import shutil
import zipfile
from collections import Counter

import pytest

from connectx_agent import ConnectXError
from connectx_agent.rules import STANDARD, Game, Geometry, actions_in, sensible_moves
from connectx_arena import analyse, analysis_page, evaluate, grade
from connectx_arena.matches import make_kaggle_env
from support import ENCODINGS, bitbully_scores, connectx, sign

ME, HOSTILE = "Équipe <b>$1$</b>", "</td><img src=x onerror=alert(1)>\x1b[31m" + "w" * 80


def episode(actions, names, geometry=STANDARD, number=None):
    env = make_kaggle_env(geometry)
    for action in actions:
        env.step([action, action])
    return env.toJSON() | {"info": {"TeamNames": names, "EpisodeId": number}}


def careful_game(seed, geometry=STANDARD):
    rng, game = random.Random(seed), Game(geometry)
    while not game.over:
        game.play(rng.choice(actions_in(game.bitboard(), sensible_moves(game.bitboard()))))
    return game


GAMES = [careful_game(seed) for seed in range(6)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("episodes")
    for number, game in enumerate(GAMES):
        names = [ME, HOSTILE if number < 2 else f"rival {number}"][:: -1 if number % 2 else 1]
        text = json.dumps(episode(game.actions, names, number=number), indent=1, ensure_ascii=False)
        (folder / f"{number}.json").write_bytes(text.encode(ENCODINGS[number % len(ENCODINGS)]))
    extras = {
        "illegal.json": episode([3, 3, 3, 3, 3, 3, 3], [ME, "rival 2"]),
        "self.json": episode(GAMES[0].actions, [ME, ME]),
        "strangers.json": episode(GAMES[0].actions, ["a", "b"]),
        "unfinished.json": episode([3], [ME, "a"]),
        "small.json": episode(careful_game(1, Geometry(4, 5, 3)).actions, [ME, "a"], Geometry(4, 5, 3)),
        "logs.json": [[{"duration": 0.1}]],
    }
    for name, content in extras.items():
        (folder / name).write_text(json.dumps(content))
    (folder / "cut.json").write_bytes((folder / "illegal.json").read_bytes()[:900])
    (folder / "empty.json").touch()
    (folder / ".DS_Store").write_bytes(b"\0\1")
    with zipfile.ZipFile(folder / "again.zip", "w") as archive:
        archive.write(folder / "0.json", "0.json")
    return folder


def test_seats_results_and_mistakes_are_those_that_bitbully_finds(folder):
    report = json.loads(connectx("analyse", folder, "--json").stdout)
    assert report["team"] == ME and report["games"] == 7
    plies = Counter()
    for number, (game, found) in enumerate(zip(GAMES, report["episodes"], strict=False)):
        mark, expected = 1 + number % 2, []
        for ply in range(mark - 1, game.ply, 2):
            values = {a: sign(s) for a, s in bitbully_scores(Game(actions=game.actions[:ply])).items()}
            if values[game.actions[ply]] < max(values.values()):
                expected.append((ply + 1, sorted(a for a in values if values[a] == max(values.values()))))
        assert [(each["number"], each["better"]) for each in found["mistakes"]] == expected
        assert found["seat"] == ("first", "second")[mark - 1]
        assert found["result"] == {0: "draw", mark: "win", 3 - mark: "loss"}[game.winner]
        plies.update(str(ply) for ply, _ in expected)
    plies.update(str(each["number"]) for each in report["episodes"][6]["mistakes"])
    assert {ply: sum(kinds.values()) for ply, kinds in report["mistakes_by_ply"].items()} == plies
    assert [report["by_seat"][seat]["games"] for seat in ("first", "second")] == [4, 3]
    assert report["by_opponent"][HOSTILE]["games"] == report["by_opponent"]["rival 2"]["games"] == 2
    assert sum(report["losses_by_cause"].values()) == report["losses"]
    (forfeit,) = report["forfeits"]
    assert (forfeit["yours"], forfeit["cause"], forfeit["number"]) == (True, "made an illegal move", 7)


def test_each_bad_file_is_named_with_its_cause(folder):
    skipped = dict(analyse(folder).skipped)
    causes = {
        "again.zip": "same episode as 0.json",
        "cut.json": "cut short",
        "empty.json": "empty",
        "logs.json": "not a replay",
        "self.json": "against yourself",
        "small.json": "4 rows",
        "strangers.json": "do not play",
        "unfinished.json": "unfinished",
    }
    assert skipped.keys() == causes.keys() and all(causes[file] in skipped[file] for file in causes)


def test_the_mistakes_grade_the_next_version(folder, tmp_path):
    done = connectx("analyse", folder, "--mistakes", tmp_path / "m.jsonl")
    assert "\x1b" not in done.stdout and "<b>$1$</b>" in done.stdout
    rows = [json.loads(line) for line in (tmp_path / "m.jsonl").read_text().splitlines()]
    for row in rows[:5]:
        game = next(g for each in GAMES for g in prefixes(each) if g.cells() == row["board"])
        assert {a: s for a, s in enumerate(row["move score"]) if s != -99} == bitbully_scores(game)
    assert grade("perfect", tmp_path / "m.jsonl", peers=False, workers=1).good == 1
    assert grade("random", tmp_path / "m.jsonl", peers=False, workers=1).good < 0.7


def prefixes(game):
    return [Game(actions=game.actions[:ply]) for ply in range(game.ply)]


def test_an_unclear_team_is_asked_for_and_an_arena_file_counts_whole(tmp_path):
    with pytest.raises(ConnectXError, match="no game to analyse"):
        analyse(tmp_path)
    board = {"rows": 4, "columns": 5, "inarow": 4}
    match = evaluate("tactical", "random", games=6, workers=1, out=tmp_path / "games.jsonl", **board)
    with pytest.raises(ConnectXError, match="--team"):
        analyse(tmp_path)
    with pytest.raises(ConnectXError, match="did you mean tactical"):
        analyse(tmp_path, team="tactcal")
    report = analyse(tmp_path, team="tactical").to_json()
    assert (report["wins"], report["draws"], report["losses"]) == (match.wins, match.draws, match.losses)


def test_a_board_beyond_the_solver_says_so_and_blames_nobody(tmp_path):
    evaluate("random", "tactical", games=2, workers=1, out=tmp_path / "a", rows=12, columns=12)
    report = analyse(tmp_path, team="random").to_json()
    assert report["losses_by_cause"] == {"unproven": 2} and not report["mistakes_by_ply"]


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
def test_both_pages_fit_a_phone_and_keep_names_as_text(folder, tmp_path):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for source in (folder, folder / "0.json"):
            page = browser.new_page(offline=True, viewport={"width": 390, "height": 800})
            (tmp_path / "a.html").write_text(analysis_page(analyse(source)), "utf-8")
            page.goto((tmp_path / "a.html").as_uri())
            assert page.evaluate("document.documentElement.scrollWidth") <= 390
            assert ME in page.inner_text("body") and "onerror=alert(1)>" in page.inner_text("body")
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
