import json

import pytest

from connectx_agent import ConnectXError
from connectx_agent.jit import is_linux_on_x86_64
from connectx_agent.kaggle import FAULT_NOTICE
from connectx_submission import build
from connectx_submission.bundling import contents
from support import ROOT, connectx, python

PRELUDE = """
import json, sys
sys.modules["connectx_agent"] = None
def load():
    namespace = {}
    exec(compile(open("submission.py").read(), "submission.py", "exec"), namespace)
    return [value for value in namespace.values() if callable(value)][-1]
def board(moves, rows=6, columns=7):
    cells = [0] * (rows * columns)
    for ply, column in enumerate(moves):
        cells[max(i for i in range(int(column) - 1, len(cells), columns) if not cells[i])] = 1 + ply % 2
    return {"board": cells}
"""


@pytest.fixture
def folder(tmp_path):
    build("tournament:iterations=300,seed=1", tmp_path / "submission.py", check=False)
    return tmp_path


def test_the_file_is_small_reproducible_and_self_contained(tmp_path):
    for seed in "12":
        assert connectx(
            "build", "--no-check", "-o", f"{seed}.py", cwd=tmp_path, env={"PYTHONHASHSEED": seed}
        ).stdout
    source = (tmp_path / "1.py").read_text()
    assert source == (tmp_path / "2.py").read_text()
    assert source.isascii() and len(source) < 10_000_000
    assert "Markus Thill" in source and str(ROOT) not in source


def test_many_episodes_write_nothing_start_nothing_and_leak_nothing(folder):
    script = """
import gc, numpy
def watch(name, arguments):
    if (name == "open" and "w" in str(arguments[1])) or name in ("subprocess.Popen", "os.fork", "os.system"):
        print(name, arguments)
before = {name.partition(".")[0] for name in sys.modules}
sys.addaudithook(watch)
counts = []
for episode in range(6):
    agent = load()
    assert agent(board(""), {}) == 3 and agent.report.proven_by == "book"
    assert agent(board("121212"), {}) == 0 and agent(board("44444433333355"), {}) in range(7)
    gc.collect()
    counts.append(len(gc.get_objects()))
imported = {name.partition(".")[0] for name in sys.modules} - before - sys.stdlib_module_names
print(json.dumps([[name[:8] for name in imported], counts[-1] - counts[1]]))
"""
    done = python(PRELUDE + script, folder, {"PYTHONDONTWRITEBYTECODE": "1"})
    imported, leaked_objects = json.loads(done.stdout)
    assert imported == ["_bundle_"] or not is_linux_on_x86_64()
    assert leaked_objects < 100
    assert done.stderr.count("\n") == done.stderr.count("connectx: runs on") == 6
    assert [path.name for path in folder.iterdir()] == ["submission.py"]


def test_a_fault_is_printed_and_a_sound_move_is_played(folder):
    script = """
sys.modules["numba"] = None
agent = load()
print(agent(board("12121", 70, 70), {"rows": 70, "columns": 70}))
next(module for name, module in sys.modules.items() if name.endswith("mcts.search")).run_iterations = None
print(agent(board("121212"), {}), agent(board("12121"), {}), agent(board(""), {}))
"""
    done = python(PRELUDE + script, folder)
    assert done.stdout.split() == ["0", "0", "0", "3"]
    assert done.stderr.count(FAULT_NOTICE) == 2


@pytest.mark.kaggle
def test_the_built_file_beats_negamax_in_the_real_referee(tmp_path):
    done = connectx("build", "tournament:iterations=5000", cwd=tmp_path)
    assert done.returncode == 0
    for expected in (
        "first: won",
        "second: won",
        "size",
        "first move",
        "slowest move",
        "overage left",
        "submit",
    ):
        assert expected in done.stdout


@pytest.mark.kaggle
def test_a_fault_in_the_search_fails_the_build_and_leaves_the_earlier_file(
    tmp_path, monkeypatch, light_install
):
    modules = contents.engine_modules()
    name = "connectx_agent/play/engine.py"
    modules[name] = modules[name].replace("search, oracle = self.prepare(", "raise MemoryError  # ")
    monkeypatch.setattr(contents, "engine_modules", lambda: modules)
    (tmp_path / "old.py").write_text("earlier")
    with pytest.raises(ConnectXError, match=r"(?s)the search failed.*MemoryError"):
        build("paper", tmp_path / "old.py")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_without_kaggle_our_own_referee_checks_it_and_says_so(tmp_path, light_install):
    printed = connectx("build", "tournament:iterations=2000", cwd=tmp_path).stdout
    assert "first: won" in printed and "referee       ours" in printed and "runs on" in printed


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["negamax"], "and alphabeta can be built"), (["-o", "no/such.py"], "cannot write")],
)
def test_bad_arguments_fail_before_any_work(arguments, cause, tmp_path):
    done = connectx("build", *arguments, cwd=tmp_path)
    assert done.returncode == 2 and cause in done.stderr
