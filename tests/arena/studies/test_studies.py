"""Study files, and the runner of our own studies in benchmarks/."""

import importlib
import json

import pytest

from connectx_agent import ConnectXError
from connectx_arena import evaluate
from connectx_arena.studies import read_study, study_table
from support import ROOT

RESULTS = ROOT / "benchmarks/results"


@pytest.fixture
def studies(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("studies")


def test_a_study_resumes_without_playing_again(studies, tmp_path, monkeypatch):
    study = studies.runner.Study(tmp_path, "trial", workers=1)
    row = study.match({"x": 1}, "negamax", "random", 10)
    assert [path.name for path in tmp_path.iterdir()] == ["trial.json"]
    monkeypatch.setattr(studies.runner, "evaluate", pytest.fail)
    assert study.match({"x": 1}, "negamax", "random", 10) == row
    assert "10 games" in study_table("trial", tmp_path)
    with pytest.raises(ConnectXError, match="run that first"):
        studies.papers.dwc(studies.runner.Study(tmp_path, "dwc"))


def test_a_curve_adds_a_match_for_each_value_and_our_own_are_on_file(studies, tmp_path, monkeypatch):
    study = studies.runner.Study(tmp_path, "depths", workers=1)
    study.curve({"part": "a"}, "negamax:depth=2", "depth", [1, 3], 6, openings=2)
    rows = read_study(tmp_path, "depths")
    assert [row["label"] for row in rows] == [{"part": "a", "depth": 1}, {"part": "a", "depth": 3}]
    assert [sum(row["pairs"]) for row in rows] == [3, 3]
    monkeypatch.setattr(studies.runner, "curve", pytest.fail)
    (tmp_path / "exploration.json").write_text((RESULTS / "exploration.json").read_text())
    studies.papers.exploration(studies.runner.Study(tmp_path, "exploration"))


@pytest.mark.slow
def test_a_committed_match_replays_to_the_same_result(studies):
    """This also shows that the study's players still spell the same as when it was run."""
    stored = read_study(RESULTS, "gain")[5]
    player = studies.papers.controlled_player(**stored["label"], pb=0.3, iterations=10_000)
    assert player == stored["player"]
    stored = next(row for row in read_study(RESULTS, "additive") if row["label"]["criterion"] == "dwc3")
    players = (
        studies.papers.paper_player("dwc3", 0.1, c=0.125, p=0.05),
        studies.papers.paper_player(c_ucb1=0.1),
    )
    assert players == (stored["player"], stored["opponent"])
    result = evaluate(*players, games=10, iterations=1_000, seed=stored["seed"], workers=1)
    assert (result.pairs, result.distinct_games) == (stored["pairs"], stored["distinct_games"])
    assert [list(result.by_seat[seat].values()) for seat in ("first", "second")] == [
        stored["first"],
        stored["second"],
    ]


@pytest.mark.slow
def test_a_changed_file_plays_again_and_its_earlier_match_is_kept_apart(studies, tmp_path):
    def match(source):
        (tmp_path / "mine.py").write_text(source)
        return studies.runner.Study(tmp_path / "new", "mine", workers=1).match(
            {}, tmp_path / "mine.py", "random", 2
        )

    rows = [match("def act(obs): return 9"), match("def act(obs): return 8")]
    assert rows[0]["fingerprints"] != rows[1]["fingerprints"]
    assert json.loads((tmp_path / "new/mine.json").read_text())["matches"] == rows
    for by in None, []:
        earlier, latest = study_table("mine", tmp_path / "new", by).splitlines()[2:]
        assert earlier.startswith("| earlier | 0.0%") and latest.startswith("|  | 0.0%")


@pytest.mark.slow
def test_a_study_keeps_the_trials_of_its_tuning(studies, tmp_path):
    best = studies.runner.Study(tmp_path, "tuned", workers=1).tuned("negamax", {"mistakes": [0, 1]}, 0.005)
    assert best == {"mistakes": 0} and len(list(tmp_path.glob("tuned-*.trials.jsonl"))) == 1


def test_a_table_pools_the_matches_that_agree_in_some_labels():
    lines = study_table("additive", RESULTS, by=["criterion"]).splitlines()[2:]
    assert [line.split(" | ")[1] for line in lines] == [
        "52.2% (46.5% to 57.7%), 250 games",
        "50.6% (45.3% to 55.9%), 250 games",
    ]
    assert len(study_table("self_tuning", RESULTS, by=["rewards"]).splitlines()[2:]) == 3
    assert study_table("nothing", RESULTS) == "This study has no such matches yet."


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("connectx-study", "other", "not a study"),
        (":1,", ":2,", "version 2"),
        ("pairs", "p", "damaged match"),
    ],
)
def test_a_damaged_study_is_named(old, new, cause, tmp_path):
    (tmp_path / "a.json").write_text((RESULTS / "recycling.json").read_text().replace(old, new, 1))
    with pytest.raises(ConnectXError, match=cause):
        study_table("a", tmp_path)
