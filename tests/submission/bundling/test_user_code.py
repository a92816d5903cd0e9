import math
import sys
import tarfile
import threading
from collections import defaultdict
from functools import partial

import numpy as np
import pytest

from connectx_agent import ConnectXError, make_agent
from connectx_agent.kaggle import observe
from connectx_agent.rules import STANDARD, Game
from connectx_submission import build
from support import WITH_DATA, ask, load_submission, python, random_position, write_files

MODULES = {
    "main.py": "from __future__ import annotations\nimport a, pack.deep as deep\nfrom pack import *\n"
    "def act(obs):\n    import late, importlib\n"
    "    return a.value() + deep.value() + late.N + star.N + importlib.import_module('named').N\n",
    "a.py": "import dataclasses\n@dataclasses.dataclass\nclass A: n: int = 1\n"
    "def value(): return A().n  # é ''' \\\n",
    "pack/__init__.py": "__all__ = ['star']",
    "pack/star.py": "N = 1",
    "pack/deep.py": "from . import near\nfrom .near import N\ndef value(): return N + near.N",
    "pack/near.py": "# coding: latin-1\nN = len('é')".encode("latin-1"),
    "late.py": "N = 1",
    "named.py": "N = 1",
    "unused.py": "SECRET = 1",
}


def test_a_file_with_modules_becomes_one_file_that_meets_no_other_modules(tmp_path):
    notes = []
    built = build(
        write_files(tmp_path / 'it\'s "a" {folder}', MODULES),
        tmp_path / "out.py",
        check=False,
        on_note=notes.append,
    )
    text = built.path.read_text()
    assert "SECRET" not in text and str(tmp_path) not in text and "Packed pack/near.py" in notes
    assert ask(load_submission(built.path), Game()) == 6 and not {"a", "pack", "late"} & set(sys.modules)


def test_a_file_name_stays_text(tmp_path):
    name = "x'''\"); print(1)\n#.py"
    write_files(tmp_path, {name: "import b\ndef f(o): return b.N", "b.py": "N = 2"})
    assert ask(load_submission(build(tmp_path / name, tmp_path / "out.py", check=False).path), Game()) == 2


@pytest.mark.slow
def test_an_agent_with_data_becomes_an_archive_of_what_it_needs(tmp_path, monkeypatch):
    private = {
        "kaggle.json": "{}",
        ".env": "",
        "more/.git/config": "",
        "more/venv/pyvenv.cfg": "",
        "more/venv/a.py": "",
    }
    extra = {
        "notes.txt": "",
        "extra.bin": "",
        "main.py": WITH_DATA["main.py"] + "NAMES = 'kaggle.json', '.env', 'more'",
    }
    folder = write_files(tmp_path / "agent", WITH_DATA | private | extra)
    monkeypatch.chdir(tmp_path)
    built = build(folder, include=["*.bin"])
    assert built.path.name == "submission.tar.gz" and built.check.passed and len(built.check.games) == 5
    with tarfile.open(built.path) as archive:
        assert set(archive.getnames()) == {*WITH_DATA, "extra.bin"}
    with pytest.raises(ConnectXError, match=r"needs data files \(more/rest.json, order.json\)"):
        build(folder, "out.py")


def test_the_agents_own_files_are_never_overwritten(tmp_path):
    write_files(tmp_path, MODULES)
    for output in ("main.py", "a.py"):
        with pytest.raises(ConnectXError, match="choose another name"):
            build(tmp_path, tmp_path / output, check=False)


def test_a_wrapper_around_our_engine_runs_without_the_project(tmp_path):
    source = "from connectx_agent import make_agent\n"
    source += "engine = make_agent(iterations=9)\ndef act(o): return engine(o)"
    build(write_files(tmp_path / "mine", {"main.py": source}), tmp_path / "out.py", check=False)
    script = "import sys; sys.modules.update(connectx_agent=None, numba=None); exec(open('out.py').read())"
    assert python(script + "; print(agent({'board': [0] * 42}))", tmp_path).stdout == "3\n"


WEIGHTS = np.array([1, 2, 3, 9, 3, 2, 1.5])
SEEN = defaultdict(int, {"x": 1})


class Scorer:
    def __init__(self, bonus):
        self.bonus = bonus

    def __call__(self, observation, configuration=None):
        return best_column(observation.board, self.bonus)


def best_column(board, bonus, floor=-math.inf):
    scores = [
        floor if board[action] else WEIGHTS[action] + bonus.get(action, SEEN["y"]) for action in range(7)
    ]
    return int(np.argmax(scores))


def closure(bonus):
    def act(observation):
        return best_column(observation.board, bonus)

    return act


@pytest.mark.parametrize(
    "function",
    [
        closure({5: 9}),
        Scorer({1: 9}),
        partial(Scorer({})),
        lambda observation: best_column(observation.board, {0: 20}),
    ],
)
def test_a_function_is_built_with_all_that_it_uses(function, tmp_path):
    path = build(function, tmp_path / "out.py", check=False).path
    assert "import test_user_code" not in path.read_text() and "pytest" not in path.read_text()
    for game in (random_position(STANDARD, seed) for seed in range(20)):
        assert load_submission(path)(observe(game)) == function(observe(game))


def test_a_made_agent_is_built_as_its_preset_and_an_open_file_is_refused(tmp_path):
    made = build(make_agent("paper", seed=3), tmp_path / "a.py", check=False).path
    assert made.read_text() == build("paper:seed=3", tmp_path / "b.py", check=False).path.read_text()
    with pytest.raises(ConnectXError, match="uses bonus"):
        build(closure(threading.Lock()), tmp_path / "c.py")
