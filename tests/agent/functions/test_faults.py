"""A faulty function gets an error with its line, and the process goes on."""

import gymnasium
import pytest

from connectx_agent import ConnectXError
from connectx_agent.rules import Game
from connectx_arena import evaluate
from connectx_players import make_player
from connectx_submission import build
from support import ask

TOP = """import math
import numpy as np
TABLE, ROW, BIG, NAMES = np.ones((6, 7)), [1, 2], np.ones(200_000), {1: 2}
def again(n): return again(n + 1)
def apply(f, n): return f(f, n + 1) if n else 0
"""
# It only goes wrong deep in a search, where no trial position shows it.
LATE = "position.ply == 7 and position.grid[0, 0]"


def player_with(tmp_path, body, name="alphabeta:depth=8", role="evaluation", late=False):
    parameters = "position, action" if role == "rollout" else "position"
    test = LATE if late else "position.ply"
    source = f"{TOP}def {role}({parameters}):\n    if {test}:\n        {body}\n    return 1.0\n"
    (tmp_path / "mine.py").write_text(source)
    return make_player(f"{name},{role}={tmp_path / 'mine.py'}")


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return position.grid[position.rows, 0]", "line 8 .* IndexError: index 6 is out of bounds"),
        ("return position.grid[0][position.ply * 10**9]", "line 8 .* IndexError"),
        ("return position.grid[0, position.columns - 8]", "line 8 .* index -1 is outside the board"),
        ("return position.grid[:, 2][position.rows - 7]", "line 8 .* index -1 is outside the board"),
        ("return position.own_windows[position.inarow + 1]", "line 8 .* IndexError"),
        ("return TABLE[0, -position.ply * 10**9] + ROW[position.rows]", "line 8 .* IndexError"),
        ("return 1 // position.own_windows[4]", "line 8 .* ZeroDivisionError"),
        ("return min(1, 1 / position.own_windows[4])", "line 8 .* ZeroDivisionError"),
        ("return math.sqrt(-position.ply)", "line 8 .* ValueError"),
        ("return math.nan", "line 8 .* gives nan"),
        ("return -math.inf", "line 8 .* gives -inf"),
        ("return", "line 8 .* gives None"),
        ("assert position.ply < 0, 'no'", "line 8 .* AssertionError: no"),
        ("while position.ply: pass", "line 8 .* a loop has not ended after 1,000,000 steps"),
    ],
)
def test_a_fault_as_it_runs(body, cause, late, tmp_path):
    player = player_with(tmp_path, body, late=late)
    if late:
        player.fitted(Game().geometry)
    for _ in range(2):
        with pytest.raises(ConnectXError, match=cause):
            ask(player, Game.from_moves("11111") if late else Game())


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("position.grid[0, 0] = 1", "line 8 .* writes into its position"),
        ("position.own_windows[:] = 1", "line 8 .* writes into its position"),
        ("TABLE[0, 0] += 1", "line 8 .* writes into"),
        ("TABLE.fill(0)", "line 8 .* cannot be compiled"),
        ("position.grid[0].sort()", "line 8 .* cannot be compiled"),
        ("np.add(TABLE, TABLE, TABLE)", "line 8 .* cannot be compiled"),
        ("position.ply = 3", "writes into its position"),
        ("return position.grid.flat[10**9]", "uses `flat`"),
        ("return again(1)", r"again \(line 4 .* calls itself"),
        ("return apply(apply, 1)", "cannot be compiled"),
        ("return position.board[0]", "line 8 .* A position has rows, columns"),
        ("return (position.grid * TABLE).sum()", "line 8 .* makes a list, an array"),
        ("return len([1, position.ply])", "line 8 .* makes a list"),
        ("return sum(cell for cell in position.grid[0])", "line 8 .* use loops"),
        ("return position.grid[0, position.columns / 2]", r"line 8 .* has no getitem\(.*float64"),
        ("return NAMES[1]", "line 8 .* 'NAMES'"),
        ("return missing", "line 8 .* 'missing'"),
        ("return BIG[position.ply]", "over 1 MB"),
        ("return 'good'", "must return a number"),
        ("import random", "line 8 .* move that line"),
        ("return (", r"SyntaxError.*line 8"),
    ],
)
def test_a_fault_as_it_is_compiled(body, cause, tmp_path):
    with pytest.raises(ConnectXError, match=cause):
        player_with(tmp_path, body)


def test_a_result_that_differs_from_pythons_is_refused(tmp_path):
    with pytest.raises(ConnectXError, match=r"gives 0\.5 in Python but 0\.0 compiled"):
        ask(player_with(tmp_path, "return 2 ** -position.ply"), Game())


def test_a_column_can_be_summed(tmp_path):
    body = "return 2 * position.grid[:, 1].sum() + np.sum(position.grid[:, 6])"
    assert ask(player_with(tmp_path, body, "alphabeta:depth=1"), Game()) == 1


def test_a_negative_index_into_a_constant_counts_from_its_end(tmp_path):
    assert ask(player_with(tmp_path, "return ROW[-1 - position.ply % 2]"), Game()) in range(7)


@pytest.mark.parametrize(
    ("name", "role", "body", "cause"),
    [
        ("search:iterations=20000", "evaluation", "return math.nan", "gives nan"),
        ("search:iterations=20000,threads=2", "evaluation", "return math.nan", "gives nan"),
        ("paper:iterations=500", "rollout", "return -action - 1", "gives -.* and action"),
        ("paper:iterations=500", "rollout", "return ROW[action + 2]", "IndexError"),
    ],
)
def test_a_fault_inside_the_tree_search(name, role, body, cause, tmp_path):
    with pytest.raises(ConnectXError, match=f"line 8 .* {cause}"):
        ask(player_with(tmp_path, body, name, role, late=True), Game.from_moves("11111"))


def test_a_faulty_function_is_not_built(tmp_path):
    with pytest.raises(ConnectXError, match=r"line 8 of mine\.py.* gives nan"):
        build(player_with(tmp_path, "return math.nan", "alphabeta:seconds=1"), tmp_path, check=False)


def test_weights_that_are_all_zero_draw_evenly(tmp_path):
    player = player_with(tmp_path, "return 0", "paper:iterations=3000", "rollout")
    assert evaluate(player, "random", games=4, workers=1).score == 1


@pytest.mark.parametrize("name", ["alphabeta:depth=8", "search:iterations=3000,recycle=false"])
@pytest.mark.parametrize("threads", [1, 2])
def test_a_fault_inside_the_vector_env(name, threads, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def evaluation(p):\n    return 1 / (1 - (p.ply < 10 and p.grid[2, 0] != 0))\n"
    )
    opponent = f"{name},evaluation={tmp_path / 'mine.py'}"
    envs = gymnasium.make_vec(
        "connectx_envs:ConnectFour-v0", 64, opponent=opponent, seat="first", threads=threads
    )
    envs.reset(seed=1)
    with pytest.raises(ConnectXError, match=r"line 2 .* ZeroDivisionError"):
        for _ in range(3):
            envs.step([0] * 64)
