"""Matches that go by a time, and the estimate of how long one takes."""

from collections import Counter

import pytest

from connectx_arena import evaluate
from connectx_arena.matches import Schedule, schedule
from support import connectx

SLEEPER = "import time\ndef act(obs):\n    time.sleep(0.05)\n    return obs.board.index(0)"


@pytest.mark.parametrize("game_seconds", [0.01, 0.3, 2.0])
def test_timed_rounds_end_in_time_with_equally_many_games(game_seconds, monkeypatch):
    games = Counter()
    monkeypatch.setattr(schedule, "monotonic", lambda: games.total() * game_seconds)
    for pairing, _ in Schedule([(0, 1), (0, 2), (0, 3)], 100_000, None).unplayed(seconds=120):
        games[pairing] += 1
    assert len(set(games.values())) == 1 and games[0, 1] % 2 == 0
    assert 120 - 12 * game_seconds <= games.total() * game_seconds <= 120


def test_the_estimate_comes_before_the_first_game_and_changes_no_game(tmp_path):
    (tmp_path / "a.py").write_text(SLEEPER)
    heard = []
    options = {"games": 2, "workers": 1, "opponent": "negamax:depth=2"}
    result = evaluate(tmp_path / "a.py", on_estimate=heard.append, on_game=heard.append, **options)
    assert heard[0] >= 2 * 14 * 0.05 and heard[1:] == result.records
    plain = evaluate(tmp_path / "a.py", **options)
    assert [each.actions for each in plain.records] == [each.actions for each in result.records]


@pytest.mark.slow
def test_the_command_says_how_long_a_slow_agent_takes(tmp_path):
    """It gives up at once from the empty board, and so the match ends with its repeats."""
    (tmp_path / "a.py").write_text(
        SLEEPER.replace("time.sleep(0.05)", "time.sleep(0.05 if obs.step > 1 else -1)")
    )
    said = connectx("evaluate", "a.py", "tactical", "--games=100000", "--workers=1", cwd=tmp_path).stderr
    assert "this will take about" in said and "hours" in said
