"""Helpers for the tests, and a reference for the rules that shares nothing with the project."""

import os
import random
import subprocess
import sys
import tempfile
import time
import traceback
import types
import warnings
from contextlib import ExitStack
from functools import cache
from pathlib import Path

from hypothesis import strategies as st
from loky import reusable_executor

import connectx_cli.commands  # noqa: F401 - for the forks.
import connectx_submission  # noqa: F401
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


def _in_a_fork(code, arguments, stdin, cwd):
    """Run code as `python -c` would, but with this process's imports and kernels, which saves seconds."""
    with ExitStack() as stack:
        streams = [stack.enter_context(tempfile.TemporaryFile()) for _ in range(3)]
        streams[0].write(stdin)
        streams[0].seek(0)
        if not (child := os.fork()):
            try:
                for number, (name, mode) in enumerate((("stdin", "r"), ("stdout", "w"), ("stderr", "w"))):
                    os.dup2(streams[number].fileno(), number)
                    setattr(sys, name, open(number, mode, 1, "utf-8", closefd=False))  # noqa: SIM115
                os._exit(_exit_code(code, arguments, cwd))
            finally:
                os._exit(99)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        return subprocess.CompletedProcess(
            code, status, *(each.seek(0) or each.read() for each in streams[1:])
        )


def _exit_code(code, arguments, cwd):
    os.chdir(cwd or ".")
    sys.argv, sys.path = ["-c", *arguments], [str(Path.cwd()), *sys.path]
    reusable_executor._executor = None  # The parent's warm workers are not ours.
    sys.modules["__main__"] = main = types.ModuleType("__main__")
    warnings.resetwarnings()
    warnings.simplefilter("ignore", DeprecationWarning)
    warnings.simplefilter("ignore", ResourceWarning)
    warnings._showwarnmsg_impl = lambda message: print(message.message, file=sys.stderr)
    try:
        exec(code, vars(main))
    except SystemExit as leaving:
        return leaving.code or 0
    except BaseException:
        traceback.print_exc()
        return 1
    finally:
        if reusable_executor._executor:
            reusable_executor._executor.shutdown(kill_workers=True)
        sys.stdout.flush()
    return 0


def _run(code, arguments, stdin, cwd, env, fresh):
    if fresh or env or sys.platform != "linux":
        command = [sys.executable, "-c", code, *arguments]
        done = subprocess.run(
            command, input=stdin, capture_output=True, cwd=cwd, env=os.environ | (env or {})
        )
    else:
        done = _in_a_fork(code, arguments, stdin, cwd)
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    return done


def connectx(*arguments, stdin=b"", cwd=None, env=None, fresh=False):
    code = "from connectx_cli.main import main; main()"
    done = _run(code, list(map(str, arguments)), stdin, cwd, env, fresh)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def python(code, cwd=None, env=None, fresh=True):
    done = _run(code, [], b"", cwd, env, fresh)
    assert done.returncode == 0, done.stderr
    return done


def wait_until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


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


def notebook(folder, *cells, encoding="utf-8"):
    """Its first cell is text, so the first of `cells` is cell 2."""
    import nbformat

    made = nbformat.v4.new_notebook(
        cells=[nbformat.v4.new_markdown_cell("def no(obs): 1"), *map(nbformat.v4.new_code_cell, cells)]
    )
    (folder / "book.ipynb").write_text(nbformat.writes(made), encoding)
    return str(folder / "book.ipynb")
