"""Leagues, openings, and games that only repeat."""

import json

import pytest

from connectx_agent import ConnectXError, solve
from connectx_agent.rules import STANDARD, Game, Geometry, move_string
from connectx_arena import Sprt, evaluate, round_robin
from connectx_arena.positions import make_openings
from support import connectx, write_files

QUICK = {"games": 4, "workers": 1}
FIXED = ["alphabeta:depth=2", "alphabeta:depth=3,style=4"]


def lines_of(path):
    return path.read_text().splitlines()


def test_one_more_player_plays_only_the_missing_games_in_any_order(tmp_path):
    out = tmp_path / "league.jsonl"
    first = round_robin(["random", "tactical", "negamax"], out=out, **QUICK)
    games = lines_of(out)[1:]
    second = round_robin(["negamax:depth=2", "negamax", "tactical:name=t", "random"], out=out, **QUICK)
    assert lines_of(out)[1:13] == games and len(lines_of(out)) == 1 + 24
    assert (second[-1].player, second[-1].opponent, second[-1].wins) == ("t", "random", first[0].losses)
    assert second[-1].by_seat["first"]["wins"] == first[0].by_seat["second"]["losses"]
    assert [row["games"] for row in second.standings] == [12] * 4
    assert len(round_robin(["random", "negamax:depth=1"], out=out, **QUICK).standings) == 5


def test_a_changed_file_is_a_new_version_in_a_league_and_refused_in_a_match(tmp_path):
    def run(source, *others):
        (tmp_path / "a.py").write_text(f"def agent(obs): return {source}")
        return round_robin([str(tmp_path / "a.py"), *others], out=tmp_path / f"{len(others)}.jsonl", **QUICK)

    run(9, "random")
    with pytest.raises(ConnectXError, match="different settings"):
        run(8, "random")
    run(9, "random", "tactical")
    for source in ("obs.board.index(0)", 9):
        scores = {
            row["player"].removeprefix(f"{tmp_path}/"): row["score"]
            for row in run(source, "random", "tactical").standings
        }
        failing, working = ("a.py", "a.py (version 1)")[:: 1 if source == 9 else -1]
        assert scores[failing] == 0 < scores[working]
    assert len(lines_of(tmp_path / "2.jsonl")) == 1 + 20


def test_an_earlier_releases_learned_is_reported_apart(tmp_path):
    out, players = tmp_path / "games.jsonl", ["learned:iterations=5", "random"]
    evaluate(*players, out=out, **QUICK)
    header, *games = lines_of(out)
    old = {name: value for name, value in json.loads(header).items() if name not in ("releases", "league")}
    out.write_text("\n".join([json.dumps(old | {"release": "0.4.0"}), *games, ""]))
    for _ in range(2):
        with pytest.warns(UserWarning, match="0.4.0"):
            result = evaluate(*players, out=out, **QUICK)
        assert result.games == 4 and "learned:iterations=5 (release 0.4.0) against random" in result.notes[-1]
        assert len(lines_of(out)) == 1 + 8


def test_a_gauntlet_is_one_flag_and_a_clean_sweep_has_a_finite_rating(tmp_path):
    words = (
        "evaluate perfect:name=$1$ random random:name=b --gauntlet --games=2 --workers=1 --json --plot=a.svg"
    )
    printed = json.loads(connectx(*words.split(), cwd=tmp_path).stdout)
    best = printed["standings"][0]
    assert len(printed["pairings"]) == 2 and (best["player"], best["score"]) == ("$1$", 1)
    assert 0 < best["elo"] < best["elo_interval"][1] < 2000 and "<svg" in (tmp_path / "a.svg").read_text()


def test_a_match_that_only_repeats_itself_stops_and_decides_nothing():
    result = evaluate(*FIXED, games=1000, sprt=Sprt(0, 30), workers=1)
    assert (result.games, result.distinct_games, result.sprt["verdict"]) == (32, 2, None)
    assert result.score_interval == evaluate(*FIXED, games=2, workers=1).score_interval
    assert "--openings balanced" in result.notes[0]
    short, long = (evaluate(*FIXED, games=games, openings=1, workers=1) for games in (14, 1000))
    assert long.games == 44 and long.score_interval == pytest.approx(short.score_interval, abs=0.03)


def test_balanced_openings_are_drawn_and_differ_even_in_a_mirror():
    openings = make_openings("balanced", STANDARD, 3)
    games = [Game(actions=openings.for_pair(pair)) for pair in range(2_000)]
    assert len({tuple(each.stones) for game in games for each in (game, game.mirrored())}) > 3_990
    assert len({tuple(min(game.stones, game.mirrored().stones)) for game in games}) == 2_000
    bitbully = pytest.importorskip("bitbully")
    engine = bitbully.BitBully()
    assert {engine.mtdf(bitbully.Board(list(game.actions))) for game in games[:10]} == {0}


def test_other_boards_are_balanced_by_the_solver_or_say_that_the_search_judged():
    small = make_openings("balanced", Geometry(4, 5, 4), 0)
    assert not small.notes and solve(move_string(small.for_pair(5), 5), rows=4, columns=5) == 0
    result = evaluate("random", "random", openings="balanced", rows=8, columns=9, inarow=5, **QUICK)
    assert "the search judged" in result.notes[0] and result.records[0].opening == 8


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_of_openings(encoding, tmp_path):
    (path := tmp_path / "mine.txt").write_bytes("# Mine\r\n4453 -2\r\n\r\n1,2\r\n".encode(encoding))
    records = evaluate("random", "random", openings=path, **QUICK).records
    assert [each.actions[: each.opening] for each in records] == [[3, 3, 4, 2]] * 2 + [[0, 1]] * 2


@pytest.mark.parametrize(
    ("text", "cause"), [("44\n48", "line 2"), ("1212121", "line 1"), ("", "no opening"), (None, "no file")]
)
def test_a_bad_file_of_openings_is_named(text, cause, tmp_path):
    write_files(tmp_path, {} if text is None else {"a.txt": text})
    with pytest.raises(ConnectXError, match=cause):
        evaluate("random", "random", openings=str(tmp_path / "a.txt"))
