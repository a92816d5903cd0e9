import pytest

from connectx_agent import ConnectXError
from connectx_arena.studies import papers, runner
from connectx_arena.studies.reporting import study_table
from connectx_arena.studies.runner import Study, read_study
from support import ROOT

RESULTS = ROOT / "benchmarks/results"


def test_a_study_resumes_without_playing_again(tmp_path, monkeypatch):
    row = Study(tmp_path, "trial", workers=1).match({"x": 1}, "negamax", "random", 10)
    assert [path.name for path in tmp_path.iterdir()] == ["trial.json"]
    monkeypatch.setattr(runner, "evaluate", pytest.fail)
    assert Study(tmp_path, "trial").match({"x": 1}, "negamax", "random", 10) == row
    assert "10 games" in study_table("trial", tmp_path)
    with pytest.raises(ConnectXError, match="run that first"):
        papers.dwc(Study(tmp_path, "dwc"))


@pytest.mark.slow
def test_a_committed_match_replays_to_the_same_result(tmp_path):
    """This also shows that the study's players still spell the same as when it was run."""
    stored = read_study(RESULTS, "dwc")[2]
    player = papers.controlled_player("dwc", "root", 0.5, 0.3, 50_000)
    study = Study(tmp_path, "dwc", workers=1)
    assert study.match({"pb": 0.3}, player, papers.paper_player(), 20, iterations=50_000) == stored


@pytest.mark.slow
def test_a_study_makes_its_folder_plays_a_changed_file_again_and_tunes(tmp_path):
    def pairs(source):
        (tmp_path / "mine.py").write_text(source)
        return Study(tmp_path / "new", "mine", workers=1).match({}, tmp_path / "mine.py", "random", 2)[
            "pairs"
        ]

    assert list(pairs("def act(obs): return 9")) == [1, 0, 0, 0, 0]
    assert list(pairs("from connectx_players import make_player\nact = make_player('perfect')")) != [
        1,
        0,
        0,
        0,
        0,
    ]
    assert Study(tmp_path, "tuned", workers=1).tuned("negamax", {"depth": (1, 3)}, 0.005)["depth"] in (
        1,
        2,
        3,
    )
