"""Generated agent files get the same verdict from us as from the real referee."""

import copy
import json
import pickle
import random
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from connectx_arena import evaluate
from connectx_envs import OpponentError
from support import connectx, python

ID = "connectx_envs:ConnectFour-v0"
FIRST_OPEN = "obs.board[: config.columns].index(0)"
PRELUDES = [
    "",
    "import helper",
    "from pack.inner import VALUE",
    "import sys; sys.path.append('/kaggle_simulations/agent')",
    "import sys; sys.path.insert(0, 'nowhere')",
    "import sys; sys.stdout.buffer",
    "print(__file__)",
    "if __name__ == '__main__': raise ValueError",
    "# coding: cp1252\nassert len('é') == 1",
]
STEPS = [
    "pass",
    "import helper",
    "from pack import inner",
    "assert os.path.exists(config['__raw_path__'])",
    "config.__raw_path__",
    "assert vars(obs)['mark'] == obs['mark'] == 1 + obs.step % 2",
    "moves.append(0); assert len(moves) == obs.board.count(obs.mark) + 1",
    "assert 'seen' not in config; config.seen = obs.seen = 1",
    "range(config.timeout + config.actTimeout + config.episodeSteps)",
    "obs.missing",
    "print('x'); os.sys.stdout.getvalue()",
]
ANSWERS = [
    FIRST_OPEN,
    f"enum.IntEnum('C', 'a b c d e f g', start=0)({FIRST_OPEN})",
    f"__import__('numpy').int64({FIRST_OPEN})",
    f"str({FIRST_OPEN})",
    f"[{FIRST_OPEN}]",
    "None",
    "True",
    "2.5",
    "-1",
    "7",
    "0",
    "KeyError()",
]
ENDINGS = [
    "",
    "def later(obs): return 3",
    "class Later: pass",
    "class Agent:\n    def __call__(self, obs, config): return act(obs, config)\nagent = Agent()",
    "def starred(*arguments): return act(*arguments)",
    "import functools; agent = functools.partial(act)",
    "from math import sqrt",
]


def recipes():
    """Each part once beside harmless ones, the ways to import together, and then seeded mixtures."""
    parts, rng = (PRELUDES, STEPS, ANSWERS, ENDINGS), random.Random(0)
    harmless = [options[0] for options in parts]
    for place, options in enumerate(parts):
        yield from ([*harmless[:place], option, *harmless[place + 1 :]] for option in options[place > 0 :])
    yield from ([prelude, step, *harmless[2:]] for prelude in PRELUDES[1:5] for step in STEPS[1:3])
    for _ in range(12):
        yield [rng.choice(options[: len(options) // 2]) for options in parts]


def write_agents(root):
    for number, (prelude, step, answer, ending) in enumerate(recipes()):
        folder = root / str(number)
        (folder / "pack").mkdir(parents=True)
        for name in ("helper.py", "pack/__init__.py", "pack/inner.py"):
            (folder / name).write_text("VALUE = 1")
        source = f"{prelude}\nimport enum, os\nmoves = []\n"
        source += f"def act(obs, config):\n    {step}\n    return {answer}\n{ending}\n"
        (folder / "main.py").write_text(source, "utf-8")
        yield str(folder / "main.py")


REAL_REFEREE = """
import json, sys
import kaggle_environments
verdicts = []
for path in json.load(open("paths.json")):
    search_path, verdict = sys.path[:], []
    for seat in (0, 1):
        env = kaggle_environments.make("connectx")
        players = [path, lambda obs: 6 - obs.board[6::-1].index(0)]
        final = env.run(players[::-1] if seat else players)[-1]
        verdict.append([final[seat].status, 42 - final[0].observation.board.count(0)])
    verdicts.append(verdict)
    sys.path = search_path
    for name in ("helper", "pack", "pack.inner"):
        sys.modules.pop(name, None)
json.dump(verdicts, open("verdicts.json", "w"))
"""


def verdict_as_opponent(env):
    """Play as the real referee's other agent does."""
    try:
        info, over = env.reset()[1], False
        while not over:
            _, _, over, _, info = env.step(int(np.flatnonzero(info["action_mask"])[-1]))
    except OpponentError as error:
        return ["INVALID" if "illegal move" in str(error) else "ERROR", env._game.ply]
    return ["DONE", env._game.ply]


@pytest.mark.parametrize("stride", [7, pytest.param(1, marks=pytest.mark.long)])
def test_generated_files_get_the_real_referees_verdict_in_the_arena_and_in_an_env(stride, tmp_path):
    paths = list(write_agents(tmp_path))[::stride]
    (tmp_path / "paths.json").write_text(json.dumps(paths))
    python(REAL_REFEREE, tmp_path)
    expected = json.loads((tmp_path / "verdicts.json").read_text())
    assert {status for verdict in expected for status, _ in verdict} == {"DONE", "ERROR", "INVALID"}
    (tmp_path / "right.py").write_text("def act(obs): return 6 - obs.board[6::-1].index(0)")
    for path, verdict in zip(paths, expected, strict=True):
        records = evaluate(path, tmp_path / "right.py", games=2, workers=1).records
        ours = [
            [record.forfeit.cause.upper() if record.forfeit else "DONE", len(record.actions)]
            for record in records
        ]
        assert ours == verdict, Path(path).read_text()
        for seat, theirs in zip(("second", "first"), verdict, strict=True):
            env = gymnasium.make(ID, opponent=path, seat=seat)
            assert [verdict_as_opponent(env), verdict_as_opponent(env)] == [theirs] * 2, Path(
                path
            ).read_text()


COUNTING = """
import helper
moves = []
def act(obs, config):
    moves.append(0)
    assert len(moves) == obs.board.count(obs.mark) + 1
    return helper.COLUMN if not obs.board[helper.COLUMN] else obs.board.index(0)
"""


def counting_agent(folder, column):
    folder.mkdir(exist_ok=True)
    (folder / "helper.py").write_text(f"COLUMN = {column}")
    (folder / "main.py").write_text(COUNTING)
    return folder / "main.py"


def test_every_game_of_a_vector_env_and_of_its_copies_has_its_own_globals(tmp_path):
    envs = gymnasium.make_vec(ID, 3, opponent=counting_agent(tmp_path, 0), seat="random")
    envs.reset(seed=0)
    envs.step([3, 4, 5])
    for env in (copy.deepcopy(envs), pickle.loads(pickle.dumps(envs)), envs):
        assert sum(env.step([3, 4, 5])[2].sum() for _ in range(20)) > 10


def test_two_opponents_keep_their_own_modules_and_leave_the_users_process_alone(tmp_path):
    search_path = sys.path[:]
    for column in (2, 5):
        env = gymnasium.make(ID, opponent=counting_agent(tmp_path / str(column), column), seat="second")
        assert env.reset()[0][5, column, 1]
    assert sys.path == search_path and "helper" not in sys.modules


def test_a_late_import_fails_even_when_the_command_runs_in_the_agents_folder(tmp_path):
    (tmp_path / "helper.py").write_text("")
    (tmp_path / "late.py").write_text("def act(obs):\n    import helper")
    printed = connectx("evaluate", "late.py", "random", "--games=1", cwd=tmp_path).stdout
    assert "No module named 'helper' (line 2 of late.py)" in printed
