"""The search gives the same moves however it runs, and finds a way to run."""

import pytest

from connectx_agent.jit import is_linux_on_x86_64
from connectx_agent.jit.backend import MACHINE_CODE, NUMBA, PLAIN
from support import python

pytestmark = pytest.mark.slow
SIGNATURE = """
from connectx_agent import make_agent, solve
from connectx_agent.jit import backend
from connectx_agent.kaggle import configure, observe
from connectx_agent.rules import Game, Geometry
for preset, geometry in [("paper", Geometry()), ("search", Geometry(7, 8, 4)), ("search", Geometry(8, 9, 5))]:
    player, game = make_agent(preset, iterations=300, seed=1), Game(geometry)
    for _ in range(4):
        game.play(player(observe(game), configure(geometry)))
    print(game.actions, player.report[1:5])
print(solve("4455"), solve("33566233356511722", weak=True), backend.current_backend())
"""
# A refactoring must leave these numbers alone.
EXPECTED = (
    "[2, 1, 2, 2] (300, 97, 5, 289)\n[3, 4, 5, 5] (300, 113, 7, 305)\n[4, 4, 5, 2] (300, 157, 7, 344)\n18 1"
)
REFUSE = "def refuse(*_, **__): raise RuntimeError('not here')\n"


@pytest.mark.parametrize(
    ("damage", "backend"),
    [
        ("", NUMBA),
        ("import numba.core.dispatcher as d; d.Dispatcher.compile = refuse", PLAIN),
        ("import sys; sys.modules['numba'] = None", PLAIN),
    ],
)
def test_the_seeded_signature_is_the_same_on_every_backend(damage, backend, tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)} if damage else {}
    done = python(REFUSE + damage + SIGNATURE, env={"CONNECTX_COMPILE": "1"} | cache)
    assert done.stdout == f"{EXPECTED} {backend}\n"
    said = [line for line in done.stderr.splitlines() if "compiling" not in line]
    assert len(said) == done.stderr.count("runs on plain Python") == (backend == PLAIN)


@pytest.mark.skipif(not is_linux_on_x86_64(), reason="the machine code is for Linux on x86-64")
def test_the_package_runs_on_its_machine_code_and_never_imports_numba():
    script = """
import gymnasium, sys
from connectx_arena import analyse, evaluate, grade
analyse("4455337")
evaluate("tournament", "negamax", games=2, iterations=99, workers=1)
grade("alphabeta:depth=2", limit=9, workers=1)
searches = ["alphabeta:depth=2", "search:iterations=9", "learned:iterations=9"]
for opponent in ["random", "negamax", "perfect", *searches, lambda observation: 3]:
    envs = gymnasium.make_vec("connectx_envs:ConnectFour-v0", 4, opponent=opponent)
    envs.reset(), envs.step([0] * 4)
assert "numba" not in sys.modules
"""
    done = python(SIGNATURE + script, env={"CONNECTX_COMPILE": "0"})
    assert (done.stdout, done.stderr) == (f"{EXPECTED} {MACHINE_CODE}\n", "")


def test_a_damaged_or_unwritable_cache_only_costs_a_compilation(tmp_path):
    script = """
from numba.core import event
from connectx_agent.jit import backend
from connectx_agent.mcts.recycling import keep_subtree
from connectx_agent.mcts.tree import make_tree
from connectx_agent.rules import Geometry
import sys
sys.stderr.isatty = lambda: True
with event.install_recorder("numba:compile") as compilations:
    keep_subtree(tree := make_tree(Geometry(), 9, False), 0)
    print(tree.used[0], backend.current_backend())
print(bool(compilations.buffer))
"""

    def compiles():
        done = python(script, env={"NUMBA_CACHE_DIR": str(tmp_path), "CONNECTX_COMPILE": "1"})
        assert done.stdout.split()[:2] == ["1", NUMBA]
        assert done.stderr.count("compiling") == done.stdout.count("True")  # A person hears of it.
        return done.stdout.split()[2] == "True"

    assert compiles() and not compiles()
    (file,) = tmp_path.rglob("*.nbc")
    data = file.read_bytes()
    file.write_bytes(data[:2000] + bytes(500) + data[2500:])
    assert compiles()
    file.unlink()
    file.mkdir()  # Not even root can read or replace it now.
    assert compiles()
