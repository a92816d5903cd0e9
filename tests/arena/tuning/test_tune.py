"""Tuning. The time only decides how many trials there are, so nothing here needs more than the fewest."""

import csv
import json
import math
import re
from functools import partial

import pytest

from connectx_agent import ConnectXError
from connectx_arena import Curve, curve, evaluate, tune
from connectx_arena.matches import Conditions, Fixture
from connectx_arena.tuning.ranges import read_ranges
from connectx_arena.tuning.surface import Surface
from connectx_arena.tuning.trials import Trial, by_games
from connectx_players import make_player
from support import connectx

pytest.importorskip("optuna")
pytestmark = pytest.mark.slow
BRIEFLY = {"minutes": 0.01, "games": 40, "workers": 1}
EVALUATION = """
OWN = 1
UNREAD = 1
def evaluation(position):
    return OWN * position.own_windows[3] - 100 * position.other_windows[3]
"""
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
    assert "connectx build" not in tuning._repr_html_()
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


def test_the_verdict_is_against_the_rival_that_it_does_worst_against():
    rivals = ["random", "alphabeta:depth=6"]
    tuning = tune("alphabeta:depth=2,mistakes=1", {"mistakes": [0.2, 0.3]}, against=rivals, **BRIEFLY)
    assert [match.opponent for match in tuning.matches] == [*rivals, "alphabeta:depth=2,mistakes=1"]
    printed = tuning.to_json()
    assert printed["opponent"] == rivals[1] and printed["score"] < 0.3 and not printed["gains"]
    verdicts = "stronger than random", "weaker than alphabeta:depth=6", "improves on the original"
    assert all(verdict in str(tuning) for verdict in verdicts)
    assert "connectx build" in tuning._repr_html_()


@pytest.mark.parametrize("function", [tune, curve])
def test_too_few_minutes_are_refused_before_any_game_with_what_it_needs(function, tmp_path):
    (tmp_path / "a.py").write_text(
        "import time\nN = 0\ndef act(obs): time.sleep(0.2); return obs.board.index(0)"
    )
    with pytest.raises(ConnectXError, match=r"cannot show anything.*about --minutes \d+") as refusal:
        function(tmp_path / "a.py", {"N": [1, 2]}, minutes=1, workers=1, out=tmp_path / "out.jsonl")
    assert int(re.findall(r"--minutes (\d+)", str(refusal.value))[1]) >= 8  # 80 games of 28 moves.
    assert not (tmp_path / "out.jsonl").exists()


def test_a_setting_whose_game_takes_too_long_is_given_up():
    players = [make_player("negamax:depth=2")] * 2
    trial = by_games({}, [Fixture((0, 1), 0, players, Conditions())], math.inf, 0.0, True)
    assert "more minutes" in trial.failure


@pytest.mark.parametrize("function", [tune, curve])
@pytest.mark.parametrize(
    ("player", "name"),
    [("learned", "c_ucb1"), ("paper:criterion=none", "c_r"), ("alphabeta:evaluation=mine.py", "UNREAD")],
)
def test_what_cannot_affect_the_player_is_refused(function, player, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(EVALUATION)
    with pytest.raises(ConnectXError, match=f"{name} can have no effect"):
        function(player, {name: [1, 2]}, minutes=1e6)


def test_an_evaluation_without_a_budget_is_measured_at_depth_4(tmp_path):
    (tmp_path / "mine.py").write_text(EVALUATION)
    player = f"alphabeta:evaluation={tmp_path / 'mine.py'}"
    measured = curve(player, {"OWN": [1, 90]}, against=f"{player},depth=4", games=10, workers=1)
    assert measured.matches[0].pairs == [0, 0, 5, 0, 0] and "depth 4" in measured.notes[0]


def test_a_curve_has_the_figures_of_single_matches_and_resumes(tmp_path):
    words = [
        "tune",
        "alphabeta:depth=2",
        "depth=1..3",
        "mistakes=0,0.0",
        "--curve",
        "--against=alphabeta:depth=3",
    ]
    words += ["--games=20", "--workers=1", "--out=games.jsonl", "--csv=a.csv", "--plot=a.png", "--json"]
    points = json.loads(connectx(*words, cwd=tmp_path).stdout)["points"]
    with (tmp_path / "a.csv").open() as file:
        lines = list(csv.DictReader(file))
    for depth, point, line in zip((1, 2, 3), points, lines, strict=True):
        match = evaluate(f"alphabeta:depth={depth}", "alphabeta:depth=3", openings="balanced", workers=1)
        assert point["setting"]["depth"] == int(line["depth"]) == depth and point["pairs"] == match.pairs
        figures = [float(line[name]) for name in ("score", "score_low", "score_high")]
        assert figures == pytest.approx([match.score, *match.score_interval], abs=1e-4)
    assert (tmp_path / "a.png").read_bytes()[1:4] == b"PNG"

    saved = (tmp_path / "games.jsonl").read_text().splitlines()[1:]
    curve("alphabeta:depth=2,mistakes=0", {"depth": (1, 4)}, against="alphabeta:depth=3", games=20,
          workers=1, out=tmp_path / "games.jsonl")  # fmt: skip
    now = (tmp_path / "games.jsonl").read_text().splitlines()[1:]
    assert now[:60] == saved and len(now) == 80


def test_a_curves_text_stays_text(tmp_path):
    match = evaluate("random", "random", games=2, workers=1)
    measured = Curve([{"KIND": "=1+1"}, {"KIND": "$\\x$"}, {"KIND": -1}], [match] * 3)
    measured.save_csv(tmp_path / "a.csv")
    firsts = [line.split(",")[0] for line in (tmp_path / "a.csv").read_text().splitlines()]
    assert firsts == ["KIND", "'=1+1", "$\\x$", "-1"]
    measured.plot().savefig(tmp_path / "a.svg")


@pytest.mark.parametrize(("values", "cause"), [("0.0..1.0", "needs a list"), ("1..1000000000", "up to 100")])
def test_a_curve_needs_few_listed_values(values, cause):
    with pytest.raises(ConnectXError, match=cause):
        curve("paper", {"c_ucb1": values})


def test_a_lucky_trial_does_not_lead():
    trials = [Trial({"X": x / 50}, 0.7 - (x / 50 - 0.7) ** 2, 40) for x in range(51)]
    trials[10] = trials[10]._replace(score=0.75)
    setting = Surface(read_ranges({"X": "0.0..1.0"}), trials).best()
    assert setting["X"] == pytest.approx(0.7, abs=0.05)
