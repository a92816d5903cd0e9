"""Constants by name, and the option `name`."""

import pickle

import gymnasium
import numpy as np
import pytest

from connectx_agent import ConnectXError
from connectx_arena import evaluate
from connectx_players import make_player
from connectx_players.options import split_options
from connectx_players.records import resolve_constants, with_constants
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
        ("try:\n    import missing\n    N = 1\nexcept ImportError:\n    N = 2\nX = N", "N=5", 5),
        ("X = 'on'", "X=off", "off"),
        ("X = '3241'", "X=0123", "0123"),
        ("X = 2", "X=0.5", 0.5),
        ("X = 2", "X=4.0", 4),
        ("X = [0.5]", "X=[1,2]", [1.0, 2.0]),
        ("X = 2 * 0.9", "X=1", 1.0),
        ("X = 'a'.upper()", "X=0123", "0123"),
        ("import numpy as np\nX = np.array([1, 2], np.int8)", "X=[3,4]", np.array([3, 4], np.int8)),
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
    constants = resolve_constants(split_options("a", options), {"a.py": source}, ["a.py"], "a")
    changed = with_constants(source, constants, "a.py")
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
    assert make_player(name).identity() != make_player(name, BASE=1).identity()
    assert {path.name: path.read_text() for path in (tmp_path / "a").glob("*.py")} == files


@pytest.mark.parametrize(
    ("options", "cause"),
    [("DEPHT=2", "its constants are DEPTH, WEIGHT"), ("DEPTH=deep", "DEPTH is a number")],
)
def test_an_unknown_name_or_a_wrong_kind_is_refused(options, cause, tmp_path):
    write_files(tmp_path, {"a.py": "DEPTH = 1\nWEIGHT = 0.5\ndef f(obs): return 0"})
    with pytest.raises(ConnectXError, match=cause):
        make_player(f"{tmp_path / 'a.py'}:{options}")


HELPER = "N = 7\nM = 1\ndef width(): return N + M"


def test_a_name_is_set_in_one_place(tmp_path):
    files = {"a.py": "from helper import width\nN = 1\ndef f(obs): return width() - N", "helper.py": HELPER}
    path = write_files(tmp_path, files) / "a.py"
    assert [make_player(f"{path}:{options}")(EMPTY) for options in ("N=4", "helper.N=4", "M=0")] == [4, 4, 6]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("N = 1\ndef later():\n    global N\n    N = 2", "through `global`"),
        ("N = 1\nN = N + 1", "makes it 5"),
        ("N = 1\nfor N in range(3): pass", "makes it 2"),
        ("N = 1\nfrom helper import *", "makes it 7"),
        ("import helper\nhelper.N = 2", "makes it 2"),
        ("import helper, twin", "write (helper|twin).N or"),
        ("if __name__ == '__main__':\n    N = 3", "not under `__main__`"),
        ("def g(obs):\n    N = 3\n    return N", "move it out"),
        ("N = 1\ndef g(obs):\n    N = 3\n    return N", "move it out"),
    ],
)
def test_a_value_that_would_not_hold_is_refused(source, cause, tmp_path):
    files = {"a.py": f"{source}\ndef f(obs): return 0", "helper.py": HELPER, "twin.py": HELPER}
    with pytest.raises(ConnectXError, match=cause):
        make_player(write_files(tmp_path, files) / "a.py", N=4)(EMPTY)


def test_an_option_without_effect_is_refused():
    with pytest.raises(ConnectXError, match=r"c_ucb1.*rollout.*no rollouts"):
        make_player("learned:c_ucb1=5,rollout=random")


def test_any_player_takes_a_name():
    first = make_player(lambda obs: 0, name="a closure", guard="tactics")
    result = evaluate(first, "search:iterations=9,name=7", games=1, workers=1)
    assert (result.player, result.opponent) == ("a closure", "7")
    assert (make_player(first, name="again").name, first.name) == ("again", "a closure")
