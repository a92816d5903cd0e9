"""Each cause that has cost competitors their games is explained, with its line and its cure."""

import re
import shutil

import nbformat
import pytest

from connectx_players.files import pack
from connectx_submission import build, check
from connectx_submission.checking import TrialGame
from connectx_submission.checking.causes import TriedFiles, explain
from connectx_submission.checking.instrumented import Evidence
from support import WITH_DATA, connectx, write_files

pytestmark = [pytest.mark.slow, pytest.mark.kaggle]
LEGAL = "obs.board[:7].index(0)"
GOOD = f"def act(obs, config):\n    return {LEGAL}\n"


@pytest.fixture(autouse=True)
def referee(request):
    if (name := getattr(request, "param", "builtin")) == "builtin":
        request.getfixturevalue("light_install")
    return name


@pytest.mark.parametrize(
    "referee", ["builtin", pytest.param("kaggle", marks=pytest.mark.long)], indirect=True
)
@pytest.mark.parametrize(
    ("source", "fatal", "line", "words"),
    [
        (
            f"import numpy\ndef act(obs):\n    if obs.step < 4:\n        return 0\n"
            f"    return numpy.int64({LEGAL})",
            True,
            5,
            r"NumPy.*int\(action\)",
        ),
        (
            GOOD + "def helper(board):\n    return board.count(0)",
            True,
            3,
            "last callable.*Move helper above act",
        ),
        (GOOD + "def main():\n    pass", True, 3, "last callable"),
        ("def f(): return 1\ndef f(x): return x\n" + GOOD, False, 2, "f is defined twice, also on line 1"),
        ("import os\nHERE = os.path.dirname(__file__)\n" + GOOD, True, 2, "__raw_path__"),
        (
            "import numba\n@numba.njit(cache=True)\ndef f(): return 1\n" + GOOD,
            True,
            2,
            "read-only.*Remove cache=True",
        ),
        ("import signal\nsignal.alarm(0)\n" + GOOD, False, 2, "signal.*perf_counter"),
        (
            f"def act(obs):\n    return rare(obs) if obs.step > 99 else {LEGAL}",
            True,
            2,
            "rare is never defined.*notebook",
        ),
        (f"import sibling\n{GOOD}", True, 1, "not part of the submission.*connectx build"),
        ("def act(obs):\n    return 0 if obs.step < 3 else 3", True, 2, "column is full.*Mask"),
        ("\ufeff" + GOOD, True, 1, "BOM"),
        ("x = 1\ndef act(obs) return 0", True, 2, "SyntaxError"),
        ("import os\ndef act(obs): os._exit(1)", True, None, "process ended"),
        ("import rich\n" + GOOD, False, 1, "imports rich"),
        ("import numba\n" + GOOD, False, 1, "cannot import numba, so there the agent dies"),
        ("import onnxruntime\n" + GOOD, False, 1, "cannot import onnxruntime, so there the agent dies"),
        (
            "try:\n    import numba\n    1 / 0\nexcept ImportError: pass\n" + GOOD,
            False,
            2,
            "played without it",
        ),
        ("import connectx_agent\n" + GOOD, True, 1, "not part of the submission"),
        ("import itertools\ndef rare(): itertools.batched('', 1)\n" + GOOD, False, 2, "has Python 3.11"),
        ("x = 1", True, None, "defines no function"),
    ],
)
def test_a_cause_is_explained(source, fatal, line, words, tmp_path, referee):
    result = check(write_files(tmp_path, {"mine.py": source, "sibling.py": ""}) / "mine.py")
    found = [finding for finding in result.findings if re.search(words, str(finding))]
    assert [finding[:3] for finding in found] == [(fatal, "mine.py", line)], result.findings
    assert result.passed != fatal and (result.referee == referee or not result.games)
    assert ("no reason" in result.verdict) == (not fatal and not re.search("runner", str(found[0])))


def test_a_long_garbage_collection_is_pointed_out():
    game = TrialGame([0], ["DONE"], 1, 7, [0.1], 60, "")
    (finding,) = explain(
        game, Evidence(pause=0.9, paused_at=[("/x/main.py", 3)]), TriedFiles({"a.py": ""}, "/x", ())
    )
    assert finding[:3] == (False, "a.py", 3) and "garbage collection" in finding.problem


@pytest.mark.parametrize("referee", ["kaggle"], indirect=True)
def test_archives(tmp_path):
    late = {"main.py": b"def act(obs):\n    import helper", "helper.py": b""}
    for files, words in (
        (late, "main.py, line 2.*Move the import"),
        ({"a/main.py": b""}, "no main.py at its top"),
    ):
        (tmp_path / "a.tar.gz").write_bytes(pack(files))
        done = connectx("check", tmp_path / "a.tar.gz")
        assert done.returncode == 1 and re.search(words, done.stdout), done.stdout


@pytest.mark.parametrize("form", ["notebook", "zip"])
def test_what_kaggle_does_not_take_passes_once_it_is_built(form, tmp_path):
    if form == "zip":
        files = WITH_DATA | {"main.py": 'DATA = "order.json"\n' + GOOD}
        path = shutil.make_archive(tmp_path / "mine", "zip", write_files(tmp_path / "mine", files))
    else:
        path = tmp_path / "mine.ipynb"
        nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(GOOD)]), path)
    assert check(path).passed if form == "notebook" else "takes a .py file" in str(check(path).findings[0])
    assert form == "notebook" or check(tmp_path / "mine").passed
    assert build(path, tmp_path / ("out.tar.gz" if form == "zip" else "out.py")).check.passed


def test_a_sound_file_passes_with_its_figures_and_a_fault_in_a_bundle_names_the_users_module(tmp_path):
    done = connectx("check", write_files(tmp_path, {"good.py": GOOD}) / "good.py")
    assert done.returncode == 0 and "Warning" not in done.stdout
    assert all(word in done.stdout for word in ("size", "memory", "first move", "slowest move"))
    write_files(tmp_path, {"main.py": "from pack.a import act", "pack/a.py": "def act(obs):\n    1 / 0"})
    assert "pack/a.py, line 2: ZeroDivisionError" in connectx("build", "main.py", cwd=tmp_path).stderr
    assert not (tmp_path / "submission.py").exists()


def test_the_memory_is_the_files_own_however_large_the_caller(tmp_path):
    source = "TABLE = b'x' * 50_000_000\ndef act(obs): return obs.board.index(0)"
    (tmp_path / "agent.py").write_text(source)
    ballast = b"x" * 800_000_000
    assert 50 <= check(tmp_path / "agent.py").megabytes < len(ballast) / 2e6


def test_scipy_and_pytorch_are_welcome_and_pytorch_is_charged_the_runners_time(tmp_path):
    result = check(write_files(tmp_path, {"a.py": "import scipy, torch\n" + GOOD}) / "a.py")
    assert not result.findings and result.first_move_seconds >= 8 and result.least_overage <= 54


def test_what_exceeds_the_runners_time_or_memory_is_a_warning():
    game = TrialGame([0], ["DONE"], 1, 7, [0.1], -1, "")
    late, large = explain(game, Evidence(megabytes=4000), TriedFiles({"a.py": ""}, "/x", ()))
    assert "out of time" in late.problem and "6.5 GiB" in large.problem
    assert late.on_runner and large.on_runner and not (late.fatal or large.fatal)


def test_a_warning_about_the_runner_is_the_last_line_and_reaches_a_program_too(tmp_path):
    write_files(tmp_path, {"a.py": "import ortools\n" + GOOD})
    done = connectx("build", "a.py", cwd=tmp_path)
    assert done.returncode == 0 and done.stdout.splitlines()[-1].startswith("WARNING")
    with pytest.warns(UserWarning, match="cannot import ortools"):
        build(tmp_path / "a.py", tmp_path / "b.py")


@pytest.mark.parametrize("is_linux", [True, False])
def test_another_system_is_told_that_its_slow_trial_is_not_what_kaggle_runs(is_linux, monkeypatch):
    from connectx_submission.checking import results

    monkeypatch.setattr(results, "is_linux_on_x86_64", lambda: is_linux)
    game = results.TrialGame([0], ["DONE"], 1, 7, [0.1], 60.0, "connectx: runs on plain Python\n")
    assert ("on Kaggle" in dict(results.Check([game]).measurements())) != is_linux


def test_the_memory_is_measured_where_the_system_keeps_no_peak(tmp_path, monkeypatch):
    from connectx_submission.checking import instrumented

    (tmp_path / "status").write_text("Name:\tpython\nVmRSS:\t1 kB\n")  # As under gVisor.
    monkeypatch.setattr(instrumented, "_STATUS", tmp_path / "status")
    assert instrumented.peak_megabytes() > 10
