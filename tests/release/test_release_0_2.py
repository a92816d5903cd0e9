"""Release 532da75: its JSON keys stay, and its files open."""

import hashlib
import json
import pickle
import sys
import zipfile
from pathlib import Path

import pytest

from connectx_agent import solve
from connectx_arena import evaluate
from connectx_training import plot_learning_curve, train
from release.json_keys import json_keys
from release.record import go_on
from release.record_0_2 import MATCHES, TRAINING, network_priors, step_sb3, write_agents
from support import ROOT, connectx, python

FIXTURES = Path(__file__).with_name("532da75")
EXPECTED = json.loads((FIXTURES / "expected.json").read_text())


def unpickle(name):
    with zipfile.ZipFile(FIXTURES / "files.zip") as archive:
        return pickle.loads(archive.read(name))


@pytest.fixture
def files(tmp_path, monkeypatch):
    with zipfile.ZipFile(FIXTURES / "files.zip") as archive:
        archive.extractall(tmp_path)
    write_agents(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize("line", EXPECTED["json"])
def test_the_json_keeps_its_keys(line):
    printed = json.loads(connectx(*line.split(), "--json").stdout)
    assert set(EXPECTED["json"][line]) <= set(json_keys(printed))


@pytest.mark.parametrize("name", EXPECTED["envs"])
def test_a_pickled_env_goes_on_from_mid_game(name):
    if ("function" in name or "list" in name) and sys.version_info[:2] != (3, 11):
        pytest.skip("cloudpickle stores a function as the bytecode of one Python")
    env = unpickle(name)
    twin = pickle.loads(pickle.dumps(env))
    assert go_on(env, 12) == go_on(twin, 12) == EXPECTED["envs"][name]


def test_a_pickled_sb3_env_goes_on():
    assert step_sb3(unpickle("sb3"), 12) == EXPECTED["sb3"]


@pytest.mark.slow
def test_pickled_results_open_with_nothing_imported():
    script = """
import pickle, zipfile
result, grade, built, games, history = pickle.loads(zipfile.ZipFile("files.zip").read("results"))
print(result.to_json()["wins"], grade.to_json()["positions"], built.check.passed, built.check.games[0].title)
print(games.boards.shape[1:], history[-1].games)
"""
    assert python(script, FIXTURES).stdout == "2 30 True against itself\n(3, 4) 100\n"


@pytest.mark.filterwarnings("ignore:.*begun with")
@pytest.mark.parametrize("name", MATCHES)
def test_a_games_file_resumes(name, files):
    player, conditions = MATCHES[name]
    saved = [json.loads(line) for line in (files / f"{name}.jsonl").read_text().splitlines()[1:]]
    resumed = evaluate(player, "random", games=3, workers=1, out=f"{name}.jsonl", **conditions)
    kept = [json.loads(line) for line in (files / f"{name}.jsonl").read_text().splitlines()[1:]]
    assert kept[:2] == saved
    if name not in ("baseline", "preset"):  # The others' games from another release are reported apart.
        assert len(kept) == 5 and "(release 0.2.0)" in resumed.notes[-1]
    else:
        assert [record.seconds for record in resumed.records[:2]] == [game["seconds"] for game in saved]
    assert resumed.games == 3


def test_a_network_chooses_as_it_did(files):
    assert network_priors("tiny.cxnet") == EXPECTED["priors"]


@pytest.mark.slow
def test_a_checkpoint_resumes(files):
    network, seconds = (files / "tiny.cxnet").read_bytes(), EXPECTED["history"][-1][0]
    (files / "tiny.cxnet").unlink()
    assert json.loads(json.dumps(train("tiny.cxnet", minutes=0.001, **TRAINING))) == EXPECTED["history"]
    assert (files / "tiny.cxnet").read_bytes() == network
    assert train("tiny.cxnet", minutes=(seconds + 0.001) / 60, **TRAINING)[-1].games > 100
    assert len(plot_learning_curve("tiny.cxnet").axes) == 2


def test_the_scores_are_still_those_of_version_1():
    assert (
        hashlib.sha256(next((ROOT / "agent").rglob("scores.bin")).read_bytes())
        .hexdigest()
        .startswith("29e27451333b7540ce09c1ab")
    )
    assert {moves: solve(moves) for moves in EXPECTED["scores"]} == EXPECTED["scores"]
