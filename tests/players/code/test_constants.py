"""Constants by name, and the option `name`."""

import pickle

import gymnasium
import pytest

from connectx_agent import ConnectXError
from connectx_arena import evaluate
from connectx_players import make_player
from connectx_players.code import checked_constants, with_constants
from connectx_players.options import parse_options
from connectx_submission import build
from support import write_files

EMPTY = {"board": [0] * 42}


@pytest.mark.parametrize(
    ("source", "options", "expected"),
    [
        ("N = 1\nX = 2 * N", "N=3", 6),
        ("é = 'é'; N: int = 1  # why\nX = N", "N=-3", -3),
        ("N, M = 1, 2\nX = N, M", "M=5,N=4", (4, 5)),
        ("N = M = 1\nX = N, M", "N=4", (4, 1)),
        ("N, M = divmod(7, 2)\nX = N, M", "N=9", (9, 1)),
        ("try:\n    import missing\n    N = 1\nexcept ImportError:\n    N = 2\nN = N + 1\nX = N", "N=5", 6),
        ("N = 1\ndef f():\n    N = 2\n    return N\nX = N, f()", "N=5", (5, 2)),
        ("X = 0.5", "X=2", 2.0),
        ("X = 'left'", "X=none", "none"),
        ("X = 'left'", "X=it's\\", "it's\\"),
        ("X = 'a'", "X=3", "3"),
        ("X = True", "X=false", False),
        ("X = None", "X=1e-3", 0.001),
        ("X = [\n    1,\n    2,\n]", "X=3,2,4", [3, 2, 4]),
        ("X = ('a',)\nN = 1", "X=['b','c'],N=2", ("b", "c")),
        ("def f(): return 1\ndef g(): return 2\nH = f\nX = H()", "H=g", 2),
    ],
)
def test_the_assignment_is_replaced_and_what_follows_from_it_follows(source, options, expected):
    changed = with_constants(source, checked_constants(parse_options("a", options), [source], "a"))
    exec(changed, scope := {})
    assert repr(scope["X"]) == repr(expected) and changed.count("\n") == source.count("\n")


def test_a_folders_modules_take_them_in_matches_envs_and_builds(tmp_path):
    files = {
        "tuned.py": "BASE = 0\nN = 2 * BASE",
        "main.py": "from tuned import N\nMORE = 0\ndef f(obs): return N + MORE",
    }
    name = f"{write_files(tmp_path / 'a', files)}:BASE=2,MORE=1"
    assert (
        pickle.loads(pickle.dumps(make_player(name)))(EMPTY) == 5 and make_player(tmp_path / "a")(EMPTY) == 0
    )
    assert evaluate(name, tmp_path / "a", games=1, workers=1).records[0].actions[:2] == [5, 0]
    assert gymnasium.make("connectx_envs:ConnectFour-v0", opponent=name, seat="second").reset()[0][5, 5, 1]
    assert make_player(build(name, tmp_path / "out.py", check=False).path)(EMPTY) == 5
    assert make_player(name).identity(tmp_path) != make_player(name, BASE=1).identity(tmp_path)
    assert {path.name: path.read_text() for path in (tmp_path / "a").glob("*.py")} == files


@pytest.mark.parametrize(
    ("options", "cause"),
    [("DEPHT=2", "its constants are DEPTH, WEIGHT"), ("DEPTH=deep", "DEPTH is a number")],
)
def test_an_unknown_name_or_a_wrong_kind_is_refused(options, cause, tmp_path):
    write_files(tmp_path, {"a.py": "DEPTH = 1\nWEIGHT = 0.5\ndef f(obs): return 0"})
    with pytest.raises(ConnectXError, match=cause):
        make_player(f"{tmp_path / 'a.py'}:{options}")


def test_any_player_takes_a_name():
    first = make_player(lambda obs: 0, name="a closure", guard="tactics")
    result = evaluate(first, "search:iterations=9,name=7", games=1, workers=1)
    assert (result.player, result.opponent) == ("a closure", "7")
    assert (make_player(first, name="again").name, first.name) == ("again", "a closure")
