"""No match is lost or mixed, players keep to their budgets or are named, and nothing outlives a match."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import psutil
import pytest

from connectx_agent import ConnectXError, __version__, make_agent
from connectx_arena import evaluate
from connectx_players.code import fingerprint
from connectx_players.files import write_atomically
from support import python, wait_until

GROWS_AND_HANGS = "data = b'x' * 450_000_000; time.sleep(999)"
QUICK = {"games": 2, "workers": 1}


def agent_file(folder, source):
    (folder / "agent.py").write_text(source)
    return folder / "agent.py"


def test_of_two_runs_on_one_new_file_one_is_refused(tmp_path):
    def run(out, start, seed):
        start.wait()
        with suppress(ConnectXError):
            return evaluate("random", "random", games=10, workers=1, seed=seed, out=out)

    for attempt in range(20):
        out = tmp_path / f"{attempt}.jsonl"
        with ThreadPoolExecutor(2) as pool:
            results = list(pool.map(partial(run, out, threading.Barrier(2)), (1, 2)))
        assert results.count(None) == 1 and out.read_text().count("\n") == 11
    assert len(list(tmp_path.iterdir())) == 20


def test_a_file_records_the_version_and_resuming_under_another_says_so(tmp_path):
    out = tmp_path / "games.jsonl"
    evaluate("random", "random", out=out, **QUICK)
    out.write_text(out.read_text().replace(f'"release": "{__version__}"', '"release": "7.0"'))
    with pytest.warns(UserWarning, match=f"version 7.0 and goes on with {__version__}"):
        evaluate("random", "random", out=out, **QUICK)


@pytest.mark.slow
@pytest.mark.parametrize("edited", ["helper.py", "deep/deeper.py", "order.json"])
def test_a_file_whose_module_or_data_was_edited_is_another_player(edited, tmp_path):
    (tmp_path / "deep").mkdir()
    files = {
        "helper.py": "from deep import deeper\ndef read(): open('order.json')",
        "deep/deeper.py": "",
        "order.json": "[]",
        "notes.py": "",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    match = partial(
        evaluate,
        agent_file(tmp_path, "import helper\ndef act(o): return helper.read() if o.step > 99 else 0"),
        "random",
        out=tmp_path / "g",
        **QUICK,
    )
    match()
    (tmp_path / "notes.py").write_text("unused = 1")
    match()
    (tmp_path / edited).write_text(files[edited] + "\n1")
    with pytest.raises(ConnectXError, match="files that they use"):
        match()


@pytest.mark.parametrize("fresh", [False, pytest.param(True, marks=pytest.mark.long)])
def test_an_unchanged_model_or_function_has_one_fingerprint_in_every_process(fresh, tmp_path):
    """Only a fresh process hashes its strings anew, but it takes seconds to import PyTorch."""
    import sb3_contrib  # noqa: F401

    script = """
import gymnasium, os, pathlib, helper, numba, torch
from sb3_contrib import MaskablePPO
from connectx_agent import make_agent
from connectx_players.code import fingerprint
from connectx_envs import as_kaggle_agent
env = gymnasium.wrappers.FlattenObservation(gymnasium.make("connectx_envs:ConnectFour-v0"))
if not os.path.exists("model.zip"):
    MaskablePPO("MlpPolicy", env).save("model")
model, WORDS = MaskablePPO.load("model"), {"a", "b", "c", "d"}
class Picker:
    def __call__(self, observation): return helper.COLUMN + len(WORDS) + compiled(0)
compiled = numba.njit(lambda x: x)
players = [as_kaggle_agent(model, env), lambda o: model.predict(o), make_agent("paper", iterations=5)]
players.append(Picker())
marks = lambda: [players[0].identity().fingerprint, *map(fingerprint, players[1:])]
before = marks()
players[0]({"board": [0] * 42}), players[2]({"board": [0] * 42})
assert marks() == before
with torch.no_grad():
    model.policy.action_net.bias[0] += 1e-3
assert marks()[0] != before[0] and marks()[1] != before[1]
print(*before)
"""
    runs = []
    for column, hash_seed in ((0, "1"), (0, "2"), (11, "3")):
        (tmp_path / "helper.py").write_text(f"COLUMN = {column}")
        runs.append(
            python(script, tmp_path, {"PYTHONHASHSEED": hash_seed} if fresh else None, fresh).stdout.split()
        )
    assert runs[0] == runs[1]
    assert runs[2][:3] == runs[0][:3] and runs[2][3] != runs[0][3]


def test_functions_that_differ_have_different_fingerprints(tmp_path):
    def closure(column):
        return lambda observation: column

    players = [closure(1), closure(2), lambda o: 1, lambda o: 2, lambda o, c=1: c, lambda o, c=2: c]
    players += [make_agent("paper", seed=1), make_agent("paper", seed=2), partial(max, 1), partial(max, 2)]
    assert len(set(map(fingerprint, players))) == len(players)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs FIFOs")
def test_a_fifo_or_device_is_written_to_and_stays_what_it_is(tmp_path):
    os.mkfifo(fifo := tmp_path / "fifo")
    for write, lines in (
        (lambda: evaluate("random", "random", out=fifo, **QUICK), 3),
        (lambda: write_atomically(fifo, "a\n"), 1),
    ):
        with ThreadPoolExecutor(1) as pool:
            reading = pool.submit(fifo.read_text)
            write()
            assert reading.result().count("\n") == lines and fifo.is_fifo()


@pytest.mark.slow
def test_a_budget_reaches_timeout_and_one_that_is_ignored_is_named(tmp_path):
    source = "import sys, time\ndef act(o, c): time.sleep(0.05); print(c.timeout, file=sys.stderr); return 0"
    result = evaluate("random", agent_file(tmp_path, source), seconds=0.01, **QUICK)
    assert result.stderr["opponent"].startswith("0.01\n")
    assert "agent.py was over its budget" in str(result) and len(result.to_json()["over_budget"]) == 1


@pytest.mark.parametrize("referee", ["builtin", "kaggle"])
def test_a_fixed_budget_is_off_the_clock_under_either_referee(referee):
    result = evaluate("paper:iterations=300", "negamax", act_timeout=0, overage=0, referee=referee, **QUICK)
    assert result.forfeits == {"player": {}, "opponent": {}}


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("ending", ["return o.board.index(0)", "os._exit(1)", GROWS_AND_HANGS])
def test_a_players_child_processes_end_with_it(ending, workers, tmp_path):
    """The one that hangs is killed for its memory, as it would be for its time, but on any machine."""
    source = f"""
import os, subprocess, sys, time
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(999)"], start_new_session=True)
open(os.path.join({str(tmp_path)!r}, f"{{child.pid}}.pid"), "w").close()
def act(o): {ending}
"""
    evaluate(agent_file(tmp_path, source), "random", games=workers, workers=workers, memory=400)
    pids = [int(path.stem) for path in tmp_path.glob("*.pid")]
    assert len(pids) == workers
    for pid in pids:
        with suppress(psutil.NoSuchProcess):
            wait_until(lambda pid=pid: psutil.Process(pid).status() == psutil.STATUS_ZOMBIE)


@pytest.mark.slow
def test_a_player_can_exhaust_neither_its_output_nor_the_memory(tmp_path):
    floods = agent_file(
        tmp_path, "def act(o):\n    for _ in range(1000): print('x' * 10**6)\n    return o.board.index(0)"
    )
    assert not evaluate(floods, "negamax", games=1, workers=1, memory=400).forfeits["player"]
    greedy = agent_file(tmp_path, "data = b'x' * 500_000_000\ndef act(o): return o.board.index(0)")
    assert "more than its 400 MB of memory" in str(
        evaluate(greedy, "negamax", games=1, workers=1, memory=400)
    )
    assert not evaluate(greedy, "negamax", games=1, workers=1, memory=900).forfeits["player"]


class FailsToArrive:
    def __call__(self, observation):
        return 0

    def __reduce__(self):
        return int, ("not a number",)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_function_that_cannot_be_sent_is_named_as_that(workers):
    with pytest.raises(ConnectXError, match=r"cannot be sent to another process: ValueError.*not a number"):
        evaluate(FailsToArrive(), "random", games=2, workers=workers)


def test_a_match_survives_a_system_error_from_psutil(monkeypatch):
    def fail(*_, **__):
        raise SystemError("as on macOS")

    for name in ("environ", "memory_info", "children"):
        monkeypatch.setattr(f"psutil.Process.{name}", fail)
    result = evaluate(lambda observation: observation.board.index(0), "random", games=2, workers=1)
    assert result.games == 2 and not any(record.forfeit for record in result.records)
