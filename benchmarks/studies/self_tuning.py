"""One setting of `auto` against UCT as tuned separately for each board, budget and reward scale."""

from typing import Any

from connectx_arena.studies import read_study
from studies.runner import Study, spell
from studies.strength import QUICK

_BOARDS = {"6x7": (6, 7, 4), "8x5": (8, 5, 4), "8x9": (8, 9, 5)}
# Board, iterations, minutes of tuning, and games for each reward scale.
_CASES = (
    ("6x7", 300, 1, 1000),
    ("6x7", 3_000, 2, 1000),
    ("8x5", 300, 1, 1000),
    ("8x5", 3_000, 2, 1000),
    ("8x9", 300, 2, 1000),
    ("8x9", 3_000, 4, 400),
    ("6x7", 30_000, 5, 400),
    ("6x7", 300_000, 30, 100),
)
_REWARD_SPANS = {"1/0.5/0": 1.0, "100/50/0": 100.0, "0.01/0/-0.01": 0.02}


def _player(criterion: str, **options: Any) -> str:
    return spell("paper", criterion=criterion, **options)


def _conditions(board: str, iterations: int) -> dict[str, Any]:
    rows, columns, inarow = _BOARDS[board]
    return {"rows": rows, "columns": columns, "inarow": inarow, "iterations": iterations, "openings": 3}


def _tuned_constant(study: Study, case: dict[str, Any], minutes: float) -> float:
    """Where matches with a constant are on file, it stays."""
    for label in (row["label"] for row in read_study(study.folder, study.name)):
        if "tuned" in label and case.items() <= label.items():
            return float(label["tuned"])
    best = study.tuned(_player("none", c_ucb1=0.22), {"c_ucb1": (0.11, 0.44)}, minutes, **_conditions(**case))
    return float(round(best["c_ucb1"], 2))


def self_tuning(study: Study) -> None:
    """Scaling the rewards and the constant alike changes no game, so one tuning serves all scales."""
    for board, iterations, minutes, games in _CASES:
        case, conditions = {"board": board, "iterations": iterations}, _conditions(board, iterations)
        c = _tuned_constant(study, case, minutes)
        for rewards, span in _REWARD_SPANS.items():
            players = _player("auto", rewards=rewards), _player("none", c_ucb1=c * span, rewards=rewards)
            study.match(case | {"rewards": rewards, "tuned": c}, *players, games, **conditions)


def self_tuning_timed(study: Study) -> None:
    """Equal time, which charges `auto` for its arithmetic."""
    for preset in ("paper", "search"):
        tuned = spell(preset, criterion="none", c_ucb1=0.2)
        study.match({"preset": preset}, spell(preset, criterion="auto"), tuned, 1000, **QUICK)


STUDIES = (self_tuning, self_tuning_timed)
