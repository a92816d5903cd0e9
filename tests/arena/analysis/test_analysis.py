import json
import shutil
from dataclasses import asdict

import pytest

from connectx_agent import ConnectXError
from connectx_agent.rules import STANDARD, VALUE_NAMES, Game, Geometry
from connectx_arena import analyse, analysis_page, plot_tree_shapes
from connectx_arena.analysis.sources import open_source
from connectx_arena.analysis.tree_shapes import EVERY_CRITERION
from connectx_arena.matches import make_kaggle_env
from support import ENCODINGS, ROOT, bitbully_scores, connectx, sign

MOVES = [3, 3, 0, 3, 3, 2, 0, 4, 0, 1, 0]
NAMES = ["</script><img src=x onerror=alert(1)>", "Équipe \x1b[31m[/b]"]


def episode(actions=MOVES, geometry=STANDARD):
    env = make_kaggle_env(geometry)
    for action in actions:
        env.step([action, action])
    return env.toJSON() | {"info": {"TeamNames": NAMES}}


def saved(tmp_path, content, encoding="utf-8"):
    path = tmp_path / "épisode 1.json"
    text = content if isinstance(content, str) else json.dumps(content, indent=2, ensure_ascii=False)
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    return path


def test_mistakes_and_better_columns_are_those_that_bitbully_finds(tmp_path):
    moves = json.loads(connectx("analyse", saved(tmp_path, episode()), "--json").stdout)["moves"]
    assert [move["action"] for move in moves] == MOVES
    for ply, move in enumerate(moves):
        values = {action: sign(score) for action, score in bitbully_scores(Game(actions=MOVES[:ply])).items()}
        best = max(values.values())
        assert move["mistake"] == (values[move["action"]] < best)
        assert move["value"] == VALUE_NAMES[values[move["action"]]]
        assert move["better"] == sorted(a for a in values if move["mistake"] and values[a] == best)
    assert any(move["mistake"] for move in moves)


def test_the_terminal_names_the_deciding_move_and_keeps_names_as_text(tmp_path):
    text = connectx("analyse", saved(tmp_path, episode())).stdout
    assert "Move 10 decided it" in text and "[/b]" in text and "\x1b" not in text


def test_the_terminal_says_so_when_no_move_could_have_helped(tmp_path):
    def printed(source):
        return connectx("analyse", source, "--iterations=100").stdout

    game = Game()
    while not game.over:
        scores = bitbully_scores(game)
        game = game.after(max(scores, key=scores.get) if game.mark == 1 else game.legal_actions()[0])
    assert "was lost from the start" in printed(saved(tmp_path, episode(game.actions)))
    assert "No mistake was found" in printed(saved(tmp_path, episode([3])))
    assert "every column loses" in printed("4455337")


@pytest.mark.parametrize("encoding", ENCODINGS[1:])
def test_a_replay_reads_the_same_however_it_was_saved(encoding, tmp_path):
    replay = open_source(saved(tmp_path, episode(), encoding), STANDARD)
    assert (replay.actions, list(replay.names)) == (MOVES, NAMES)


def test_an_older_replay_opens(tmp_path):
    old = episode()
    del old["info"], old["statuses"]
    for state in (state for step in old["steps"] for state in step):
        state["reward"] = (state["reward"] + 1) / 2
        del state["observation"]["remainingOverageTime"]
    assert analyse(saved(tmp_path, old), iterations=100).ending == "Player 1 won"


def test_games_that_ended_in_a_forfeit_or_not_at_all_open(tmp_path):
    from kaggle_environments.errors import DeadlineExceeded

    for last, ending in ((9, "illegal move"), (DeadlineExceeded(), "out of time"), (KeyError(), "an error")):
        analysis = analyse(saved(tmp_path, episode([3, 3, last])), iterations=100)
        assert (len(analysis.moves), analysis.winner) == (2, 2) and ending in analysis.ending
    assert analyse(saved(tmp_path, episode([])), iterations=100).winner is None


@pytest.mark.parametrize("geometry", [Geometry(4, 5, 4), Geometry(9, 10, 4)])
def test_a_missed_block_is_found_on_other_boards(geometry, tmp_path):
    analysis = analyse(saved(tmp_path, episode([0, 1, 0, 1, 0, 2, 0], geometry)))
    assert (analysis.deciding_move, analysis.moves[5].better, analysis.moves[6].mistake) == (6, [0], False)


def test_an_arena_game_opens():
    analysis = analyse(ROOT / "tests/data/games-v1.jsonl", game=2, iterations=100)
    line = json.loads((ROOT / "tests/data/games-v1.jsonl").read_text().splitlines()[2])
    assert analysis.players == ("random", "paper:iterations=50")
    assert [move.action for move in analysis.moves] == line["actions"]


def test_an_arena_file_opens_with_its_keys_in_any_order(tmp_path):
    original = ROOT / "tests/data/games-v1.jsonl"
    records = [dict(reversed(json.loads(line).items())) for line in original.read_text().splitlines()]
    reordered = saved(tmp_path, "".join(json.dumps(record) + "\n" for record in records))
    assert open_source(reordered, STANDARD, 2)[1:] == open_source(original, STANDARD, 2)[1:]


def test_a_position_reads_the_same_in_every_form(tmp_path):
    env = make_kaggle_env()
    for action in (3, 3, 4, 2, 2):
        env.step([action, action])
    observation = env.state[0].observation
    for text in (env.render(mode="ansi"), str(observation.board), str(observation), json.dumps(observation)):
        for source in (text, saved(tmp_path, text, "utf-16")):
            assert open_source(source, STANDARD).cells() == Game.from_moves("44533").cells()
    expected = analyse(str(observation), iterations=2000)
    scores = bitbully_scores(Game.from_moves("44533"))
    assert [branch.proven for branch in expected.actions] == [VALUE_NAMES[sign(scores[a])] for a in range(7)]
    assert sum(branch.visits for branch in expected.actions) == 2000
    assert "mean reward" in connectx("analyse", "4455337", "--iterations=100").stdout


def test_a_file_that_is_no_replay_names_the_cause(tmp_path):
    good, skipping = json.dumps(episode()), episode()
    del skipping["steps"][2]
    for content, cause in (
        ("", "empty"),
        ("hello", "not a replay"),
        ('{"a": 1}', "not a replay"),
        (good[: len(good) // 2], "cut short"),
        (good[:-1], "cut short"),
        ("[" * 200_000, "nested too deeply"),
        (episode() | {"name": "halite"}, "halite"),
        (episode() | {"steps": [[1]]}, "no boards"),
        (skipping, "step 2"),
    ):
        with pytest.raises(ConnectXError, match=cause):
            analyse(saved(tmp_path, content))
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(100_000_001)
    assert "limit of 100 MB" in connectx("analyse", tmp_path / "huge.json").stderr
    assert "neither a file nor a position" in connectx("analyse", "missing.json").stderr


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
def test_the_page_steps_through_the_game_offline(tmp_path):
    from playwright.sync_api import sync_playwright

    replay, html = saved(tmp_path, episode()), tmp_path / "game.html"
    assert connectx("analyse", replay, "--html", html).returncode == 0
    analysis = analyse(replay)
    assert html.read_text() == analysis_page(analysis)
    mistakes = [move for move in asdict(analysis)["moves"] if move["mistake"]]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(offline=True)
        events = []
        for name in ("request", "pageerror", "dialog"):
            page.on(name, lambda event: events.append(getattr(event, "url", event)))
        page.goto(html.as_uri())
        stones = page.locator("#board [data-mark='1'], #board [data-mark='2']")
        assert [page.text_content("#first"), page.text_content("#second")] == NAMES
        for press, expected in (("ArrowRight", 1), ("End", 11), ("ArrowLeft", 10), ("Home", 0), ("m", 3)):
            page.keyboard.press(press)
            assert stones.count() == expected
        assert page.locator(".better").count() == len(mistakes[0]["better"])
        page.click("#forward")
        assert stones.count() == 4
        assert (
            page.locator("#mistakes button").count() == page.locator("#graph circle").count() == len(mistakes)
        )
        assert events == [html.as_uri()]


def test_the_picture_has_every_tree_and_both_charts(tmp_path):
    figure = plot_tree_shapes(iterations=300)
    trees, (per_depth, over_time) = figure.subfigs[0].axes, figure.subfigs[1].axes
    assert len(trees) == len(per_depth.lines) == len(over_time.lines) == 1 + len(EVERY_CRITERION)
    for tree, line in zip(trees, per_depth.lines, strict=True):
        assert len(tree.collections[0].get_segments()) + 1 == sum(line.get_ydata()) > 100
    figure.savefig(tmp_path / "shapes.png")
    with pytest.raises(ConnectXError, match="only presets"):
        plot_tree_shapes(["negamax"])
