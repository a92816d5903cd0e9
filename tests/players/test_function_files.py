"""A file of functions is read once, with its modules and data, and is built as it plays."""

import io
import json
import pickle
import shutil

import numpy as np
import pytest

from connectx_agent import ConnectXError, make_agent
from connectx_agent.functions import EVALUATION, OwnFunction, execute_source
from connectx_agent.rules import STANDARD
from connectx_players import make_player
from connectx_submission import build
from support import ENCODINGS, ask, connectx, python, random_position, write_files

GAMES = [random_position(STANDARD, seed, 8) for seed in range(20)]
MINE = """from pathlib import Path
import numpy as np
import helper
from helper import side
WEIGHT = 2
TABLE = np.load(Path(__file__).with_name("tab" + "le.npy"))
def evaluation(position):
    cells = helper.cells(position.grid, TABLE)
    return WEIGHT * cells + side(position.own_windows) - side(position.other_windows)
def rollout(position, action):
    return 1 + TABLE[0, action] ** 2
if __name__ == "__main__":
    raise SystemExit("only as a script")
"""
HELPER = """import math
WEIGHT, THREE = 0.5, 5.0
def side(windows):
    return THREE * windows[3] + WEIGHT * math.sqrt(windows[2])
def cells(grid, table):
    total = 0.0
    for row in range(6):
        for column in range(7):
            total += grid[row, column] * table[row, column]
    return total
"""


def table(seed):
    buffer = io.BytesIO()
    np.save(buffer, np.random.default_rng(seed).normal(size=(6, 7)))
    return buffer.getvalue()


@pytest.fixture
def folder(tmp_path):
    return write_files(tmp_path / "own", {"mine.py": MINE, "helper.py": HELPER, "table.npy": table(0)})


def player_in(folder, options=""):
    return make_player(f"alphabeta:evaluation={folder / 'mine.py'},depth=3{options}")


def moves(player):
    return [ask(player, game) for game in GAMES]


def moves_of_the_built(path, folder):
    """Play a file where there is no Numba. Return its moves and its log."""
    script = f"""
import sys
sys.modules["numba"] = None
namespace = {{}}
exec(compile(open({str(path)!r}).read(), {str(path)!r}, "exec"), namespace)
agent = [value for value in namespace.values() if callable(value)][-1]
print([agent({{"board": board}}, {{}}) for board in {[game.cells() for game in GAMES]}])
"""
    done = python(script, folder)
    assert "runs on machine code" in done.stderr and "plain Python" not in done.stderr, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("mine.py", MINE.replace("WEIGHT = 2", "WEIGHT = -2")),
        ("helper.py", HELPER.replace("total +=", "total -=")),
        ("table.npy", table(1)),
    ],
)
def test_an_edit_makes_a_new_version_and_leaves_the_old_player_alone(name, content, folder):
    old = player_in(folder)
    before = moves(old)
    assert player_in(shutil.copytree(folder, folder.with_name("copy"))).identity() == old.identity()
    write_files(folder, {name: content})
    new = player_in(folder)
    assert new.identity() != old.identity() and moves(new) != before
    shutil.rmtree(folder)
    sent = pickle.loads(pickle.dumps(old))
    assert moves(old) == moves(sent) == before and sent.identity() == old.identity()


def test_a_constant_is_set_in_one_place(folder):
    own, helpers, three = (player_in(folder, each) for each in (",WEIGHT=0", ",helper.WEIGHT=9", ",THREE=-1"))
    for player, name, old, new in (
        (own, "mine.py", "WEIGHT = 2", "WEIGHT = 0"),
        (helpers, "helper.py", "0.5, 5.0", "9, 5.0"),
        (three, "helper.py", "0.5, 5.0", "0.5, -1.0"),
    ):
        write_files(folder, {"mine.py": MINE, "helper.py": HELPER})
        write_files(folder, {name: (folder / name).read_text().replace(old, new)})
        assert moves(player) == moves(player_in(folder))
    assert len({tuple(moves(player)) for player in (own, helpers, three)}) == 3


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (MINE, ",WIEGHT=1", "no option or constant 'WIEGHT'.*constants are WEIGHT"),
        (MINE, ",WEIGHT=heavy", "WEIGHT is a number"),
        (MINE + "for WEIGHT in (7,): pass\n", ",WEIGHT=1", "code makes it 7"),
        (MINE.replace("def evaluation", "def heuristic"), "", "mine.py has no function called evaluation"),
        (MINE.replace("le.npy", "les.npy"), "", r"FileNotFoundError.*line 6 of mine.py"),
        ("", "", "no function called evaluation"),
    ],
)
def test_a_bad_file_or_constant_is_refused(source, options, cause, folder):
    (folder / "mine.py").write_text(source)
    with pytest.raises(ConnectXError, match=cause):
        player_in(folder, options)


def test_a_file_of_functions_alone_is_no_agent(folder):
    with pytest.raises(ConnectXError, match=r"play it as search:rollout=.*mine\.py"):
        make_player(folder / "mine.py")


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_it_reads_alike_however_it_was_saved(encoding, folder):
    expected = player_in(folder).identity()
    (folder / "mine.py").write_text(MINE + "# Größe\n", encoding, newline="\r\n")
    assert player_in(folder).identity() == expected


def test_two_files_share_the_constants(tmp_path):
    files = {
        "a.py": "A = 1\ndef rollout(p, action): return A + action\n",
        "b.py": "B = 1\nbonus = lambda s: B\n",
    }
    write_files(tmp_path, files)
    name = f"paper:rollout={tmp_path / 'a.py'},criterion={tmp_path / 'b.py'}"
    options = make_player(f"{name},A=3,B=4").engine_options
    assert (options.rollout(None, 1), options.criterion.bonus(None)) == (4, 4)


@pytest.mark.parametrize(
    "name",
    [
        "alphabeta:depth=4,evaluation=",
        "search:iterations=300,seed=1,evaluation=",
        "paper:iterations=99,seed=1,rollout=",
    ],
)
def test_the_built_file_needs_neither_numba_nor_the_files(name, folder, tmp_path):
    player = make_player(f"{name}{folder / 'mine.py'},WEIGHT=-1")
    (folder / "helper.py").write_text(HELPER.replace("total +=", "total -="))
    player_in(folder)  # Which has read the new text.
    shutil.rmtree(folder)
    built = build(player, tmp_path / "built.py", check=False)
    assert moves_of_the_built(built.path, tmp_path) == moves(player)


def test_a_built_search_keeps_to_the_clock_whatever_its_depth(folder, tmp_path):
    built = build(
        make_player("alphabeta", evaluation=folder / "mine.py", seconds=1000), tmp_path, check=False
    )
    call = "agent({'board': [0] * 42, 'remainingOverageTime': 0}, {'actTimeout': 0.1})"
    assert int(python(f"exec(open({str(built.path)!r}).read()); print({call})", tmp_path).stdout) in range(7)


AGENT = """import numpy as np
from connectx_agent import Criterion, make_agent
def weighted(weight):
    return lambda p: p.own_windows[2] + weight * (p.grid[5, 0] + TABLE[p.ply])
TABLE = np.exp(np.arange(43) / 9)
rare = Criterion(lambda s: 0.05 if 6 <= s.depth <= 10 else 0.0, lambda s: -0.3 if 6 <= s.depth <= 10 else 0.0)
players = {}
def agent(observation, configuration):
    weight = 30 if sum(observation["board"][::7]) % 2 else -30
    if weight not in players:
        own = {"evaluation": weighted(weight), "criterion": rare}
        players[weight] = make_agent("search", iterations=900, seed=1, **own)
    return players[weight](observation, configuration)
"""


@pytest.mark.parametrize("options", ["", ":guard=tactics"])
def test_an_agent_that_makes_its_own_functions_carries_each(options, tmp_path):
    (tmp_path / "own.py").write_text(AGENT, newline="\r\n")
    built = build(f"{tmp_path / 'own.py'}{options}", tmp_path / "built.py", check=False)
    assert moves_of_the_built(built.path, tmp_path) == moves(make_player(f"{tmp_path / 'own.py'}{options}"))


def test_one_without_a_source_is_refused(tmp_path):
    source = AGENT.replace("weighted(weight), ", "eval('lambda p: 1'), ")
    (tmp_path / "own.py").write_text(source)
    done = connectx("build", "own.py", "--no-check", cwd=tmp_path)
    assert done.returncode and "not through `exec`" in done.stderr


def test_a_submission_names_a_function_alike_on_every_python():
    """These names were made by Python 3.11, which Kaggle has."""
    namespace = execute_source(
        AGENT + "pair = (lambda p: 1), (lambda p: 2 if not p.ply else [3 for _ in p])\n", "a.py"
    )
    functions = [namespace["weighted"](3), *namespace["pair"]]
    assert [OwnFunction(each, EVALUATION).portable_name[-8:] for each in functions] == [
        "c9775be9",
        "1f03e34f",
        "d9c7f147",
    ]


def test_make_agent_reads_a_file_too(tmp_path):
    (tmp_path / "mine.py").write_text("def evaluation(position):\n    return position.grid[5, 0]\n")
    options = {"evaluation": tmp_path / "mine.py", "iterations": 200, "seed": 1}
    assert moves(make_agent("search", **options)) == moves(make_player("search", **options))
