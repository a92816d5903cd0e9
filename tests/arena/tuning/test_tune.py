"""Tuning. The time only decides how many trials there are, so nothing here needs more than the fewest."""

import json
import math
from functools import partial

import pytest

from connectx_agent import ConnectXError
from connectx_arena import tune
from connectx_arena.tuning.ranges import read_ranges
from connectx_arena.tuning.surface import Surface
from connectx_arena.tuning.trials import Trial
from connectx_players import make_player
from support import connectx

pytest.importorskip("optuna")
pytestmark = pytest.mark.slow
AGENT = """
import time
from connectx_players import make_player
GOOD = make_player("negamax:depth=2")
KIND = "left"
N = 1
def agent(obs, config):
    time.sleep(30 * (KIND == "slow"))
    free = [c for c in (3, 2, 4, 1, 5, 0, 6) if not obs.board[c]]
    if KIND == "left":
        return min(free)
    return GOOD(obs, config) // (KIND != "crash")
"""


@pytest.fixture
def agent(tmp_path):
    (tmp_path / "a.py").write_text(AGENT)
    return str(tmp_path / "a.py")


def test_a_crash_or_a_slow_setting_costs_one_trial_and_the_figure_is_a_fresh_match(agent, tmp_path):
    words = [
        "tune",
        agent,
        "KIND=crash,slow,good,left",
        "--minutes=0.01",
        "--games=40",
        "--workers=1",
        "--json",
    ]
    words += ["--act-timeout=1", "--overage=20", "--out=trials.jsonl", "--plot=a.png"]
    printed = json.loads(connectx(*words, cwd=tmp_path).stdout)
    failures = {each["setting"]["KIND"]: each["failure"] for each in printed["trials"]}
    assert "ZeroDivisionError" in failures["crash"] and "too slow" in failures["slow"]
    assert printed["best"] == {"KIND": "good"} and printed["player"] == f"{agent}:KIND=good"
    assert printed["gains"] and printed["games"] == 40 and (tmp_path / "a.png").read_bytes()[1:4] == b"PNG"

    saved = (tmp_path / "trials.jsonl").read_text()
    (tmp_path / "trials.jsonl").write_text(saved + '{"stage": "sea')  # As a kill leaves it.
    again = json.loads(connectx(*words, "--games=2", cwd=tmp_path).stdout)
    assert again["trials"] == printed["trials"] and "went on from" in again["notes"][0]
    assert "different settings (ranges)" in connectx(*words, "N=1..2", cwd=tmp_path).stderr


def test_no_gain_is_said_and_a_preset_is_tuned_by_grade(monkeypatch):
    monkeypatch.setattr("connectx_arena.tuning.stages._SLOWEST_GRADE", math.inf)
    tuning = tune(
        "search:iterations=200,c_ucb1=0.2",
        {"iterations": [1, 2]},
        minutes=0.01,
        by="grade",
        games=20,
        workers=1,
    )
    assert not tuning.gains and "gain" in str(tuning) and tuning.player.startswith("search:iterations=")
    assert make_player(tuning.player).engine_options.c_ucb1 == 0.2
    assert all(0.3 < each.score < 1 for each in tuning.trials)


@pytest.mark.parametrize(("player", "is_used"), [("search", True), ("learned", False)])
def test_an_earlier_releases_trials_are_kept_and_used_only_of_a_player_that_stays(player, is_used, tmp_path):
    out = tmp_path / "trials.jsonl"
    run = partial(tune, player, {"iterations": [1, 2]}, minutes=0.001, games=2, workers=1, out=out)
    run()
    header, *rows = out.read_text().splitlines()
    out.write_text("\n".join([json.dumps(json.loads(header) | {"release": "0.5.0"}), *rows]))
    notes = " ".join(run().notes)
    assert out.read_text().splitlines()[1 : 1 + len(rows)] == rows
    assert ("went on from" in notes, "of an earlier release" in notes) == (is_used, not is_used)


@pytest.mark.parametrize(
    ("ranges", "cause"),
    [
        ({"N": "6..2"}, "from a lower number"),
        ({"N": "a..b"}, "from one number to another"),
        ({"N": "1..nan"}, "from one number to another"),
        ({"N": "1..2..3"}, "LOW..HIGH"),
        ({"N": "1,,2"}, "lacks a value"),
        ({"N": "1"}, "nothing to tune"),
        ({"N": "1,x"}, "N is a number"),
        ({"M": "1..2"}, "its constants are GOOD, KIND, N"),
    ],
)
def test_a_bad_range_is_refused_at_once(ranges, cause, agent):
    with pytest.raises(ConnectXError, match=cause):
        tune(agent, ranges, minutes=1e6)


def test_a_lucky_trial_does_not_lead():
    trials = [Trial({"X": x / 50}, 0.7 - (x / 50 - 0.7) ** 2, 40) for x in range(51)]
    trials[10] = trials[10]._replace(score=0.75)
    ((setting, _),) = Surface(read_ranges({"X": "0.0..1.0"}), trials).leaders(1)
    assert setting["X"] == pytest.approx(0.7, abs=0.05)
