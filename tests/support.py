"""Helpers for the tests, and a reference for the rules that shares nothing with the project."""

import os
import random
import subprocess
import sys
from functools import cache
from pathlib import Path

from hypothesis import strategies as st

from connectx_agent.kaggle import call_agent, configure, observe
from connectx_agent.rules import STANDARD, Game, Geometry

ROOT = Path(__file__).parent.parent
CONNECTX = [sys.executable, "-m", "connectx_cli"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]

geometries = st.one_of(
    st.builds(Geometry, st.integers(1, 11), st.integers(1, 11), st.integers(1, 6)),
    st.sampled_from(
        [STANDARD, Geometry(7, 8, 4), Geometry(1, 32, 2), Geometry(31, 2, 3), Geometry(60, 1, 2)]
    ),
    st.sampled_from([Geometry(32, 32, 5), Geometry(60, 60, 4), Geometry(6, 12, 4), Geometry(3, 3, 99)]),
)
seeds = st.integers(0, 2**32)


def connectx(*arguments, stdin=b"", cwd=None, env=None):
    done = subprocess.run(
        [*CONNECTX, *map(str, arguments)],
        input=stdin,
        capture_output=True,
        cwd=cwd,
        env=os.environ | (env or {}),
    )
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    assert "Traceback" not in done.stderr, done.stderr
    return done


def python(code, cwd=None, env=None):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=cwd, env=os.environ | (env or {})
    )
    assert done.returncode == 0, done.stderr
    return done


def ask(player, game):
    return call_agent(player, observe(game), configure(game.geometry))


def random_position(geometry, seed, plies=None):
    """Play at random, but stop before a move that would end the game."""
    rng, game = random.Random(seed), Game(geometry)
    for _ in range(rng.randrange(min(geometry.cells, 150)) if plies is None else plies):
        choices = [action for action in game.legal_actions() if not game.after(action).over]
        if not choices:
            break
        game.play(rng.choice(choices))
    return game


def lines_of(geometry):
    rows, columns, inarow = geometry
    return [
        [(row + down * step) * columns + column + right * step for step in range(inarow)]
        for row in range(rows)
        for column in range(columns)
        for down, right in ((0, 1), (1, 0), (1, 1), (1, -1))
        if row + down * (inarow - 1) < rows and 0 <= column + right * (inarow - 1) < columns
    ]


def minimax_score(cells, geometry):
    """Pons' score by plain minimax over tuples of cells."""
    lines = lines_of(geometry)

    @cache
    def score(board):
        empty = board.count(0)
        mark, best = 1 + (len(board) - empty) % 2, None
        for column in range(geometry.columns):
            free = [cell for cell in range(column, len(board), geometry.columns) if not board[cell]]
            if free:
                child = (*board[: free[-1]], mark, *board[free[-1] + 1 :])
                if any(all(child[cell] == mark for cell in line) for line in lines if free[-1] in line):
                    return (empty + 1) // 2
                best = -score(child) if best is None else max(best, -score(child))
        return best or 0

    return score(tuple(cells))


@cache
def _bitbully():
    import bitbully

    return bitbully.BitBully(opening_book="12-ply-dist")


def bitbully_scores(game):
    """Pons' score of every legal action."""
    import bitbully

    return _bitbully().score_all_moves(bitbully.Board(game.actions))


def sign(number):
    return (number > 0) - (number < 0)


WITH_DATA = {
    "main.py": "from helpers.ranking import best\ndef act(obs, config):\n    return best(obs.board)\n",
    "helpers/__init__.py": "",
    "helpers/ranking.py": (
        "import json, pathlib\n"
        "ORDER = json.loads((pathlib.Path(__file__).parents[1] / ('ord' + 'er.json')).read_text())\n"
        "ORDER += json.load(open('/kaggle_simulations/agent/more/rest.json'))\n"
        "def best(board): return next(column for column in ORDER if not board[column])\n"
    ),
    "order.json": "[5, 4]",
    "more/rest.json": "[0, 1, 2, 3, 6]",
}


def write_files(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def load_submission(path):
    """As Kaggle does."""
    namespace = {}
    exec(Path(path).read_text("utf-8"), namespace)
    return [value for value in namespace.values() if callable(value)][-1]
