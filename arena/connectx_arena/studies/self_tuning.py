"""One setting of `auto` against UCT as tuned separately for each board, budget and reward scale."""

import math
from typing import Any

import numpy as np

from connectx_arena.studies.runner import Row, Study, score, spell
from connectx_arena.studies.strength import QUICK

_CENTRE = 0.22
_PROBES = (0.11, 0.156, 0.311, 0.44)
_BOARDS = {"6x7": (6, 7, 4), "8x5": (8, 5, 4), "8x9": (8, 9, 5)}
# Board, iterations, games for each probe of the tuning, and games for each reward scale.
_CASES = (
    ("6x7", 300, 400, 1000),
    ("6x7", 3_000, 300, 1000),
    ("8x5", 300, 400, 1000),
    ("8x5", 3_000, 200, 1000),
    ("8x9", 300, 300, 1000),
    ("8x9", 3_000, 100, 400),
    ("6x7", 30_000, 100, 400),
    ("6x7", 300_000, 100, 100),
)
_REWARD_SPANS = {"1/0.5/0": 1.0, "100/50/0": 100.0, "0.01/0/-0.01": 0.02}


def _player(criterion: str, **options: Any) -> str:
    return spell("paper", criterion=criterion, **options, early_stop="true")


def _conditions(board: str, iterations: int) -> dict[str, Any]:
    rows, columns, inarow = _BOARDS[board]
    return {"rows": rows, "columns": columns, "inarow": inarow, "iterations": iterations, "openings": 3}


def fitted_c(rows: list[Row]) -> float:
    """Find the peak of a parabola in ln(c) through the probes, which is steadier than the best of them."""
    offsets = np.log([row["label"]["c_ucb1"] / _CENTRE for row in rows])
    gains = [score(row) - 0.5 for row in rows]  # The centre would score a half against itself.
    slope, bend = np.linalg.lstsq(np.stack([offsets, offsets**2], axis=1), gains, rcond=None)[0]
    tried = np.linspace(offsets.min(), offsets.max(), 101)
    return round(_CENTRE * math.exp(tried[np.argmax(slope * tried + bend * tried**2)]), 2)


def self_tuning(study: Study) -> None:
    """Scaling the rewards and the constant alike changes no game, so one sweep tunes UCT for all scales."""
    for board, iterations, probe_games, games in _CASES:
        case, conditions = {"board": board, "iterations": iterations}, _conditions(board, iterations)
        centre = _player("none", c_ucb1=_CENTRE)
        sweep = [
            study.match(case | {"c_ucb1": c}, _player("none", c_ucb1=c), centre, probe_games, **conditions)
            for c in _PROBES
        ]
        c = fitted_c(sweep)
        for rewards, span in _REWARD_SPANS.items():
            players = _player("auto", rewards=rewards), _player("none", c_ucb1=c * span, rewards=rewards)
            study.match(case | {"rewards": rewards, "tuned": c}, *players, games, **conditions)


def self_tuning_timed(study: Study) -> None:
    """Equal time, which charges `auto` for its arithmetic."""
    for preset in ("paper", "search"):
        tuned = spell(preset, criterion="none", c_ucb1=0.2)
        study.match({"preset": preset}, spell(preset, criterion="auto"), tuned, 1000, **QUICK)


STUDIES = (self_tuning, self_tuning_timed)
