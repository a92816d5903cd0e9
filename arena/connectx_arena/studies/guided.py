"""Shape control with a network: each idea against tuned PUCT, and then the best of them on fresh seeds."""

from typing import Any

from connectx_arena.studies.runner import Study, score, spell

SCREENING = {"iterations": 300, "openings": 5}
_CONSTANTS = (0.4, 0.6, 1.1, 1.5)
_IDEAS: tuple[dict[str, Any], ...] = (
    {"criterion": "dwc", "scope": "parent", "c_r": 0.5, "c_dw": 0.5},
    {"criterion": "dwc", "scope": "child", "c_r": -0.5, "c_dw": 0.5},
    {"criterion": "dwc", "scope": "root", "c_r": 5.0, "pb": 0.3},
    {"criterion": "wdc", "scope": "root", "c_r": 0.05, "pb": 0.3},
    {"criterion": "dwc1", "c": 0.02},
    {"criterion": "dwc3", "c": 0.125, "p": 0.05},
    {"criterion": "log", "c_tsc": 0.01},
    {"criterion": "auto", "c_reach": 0.03},
    {"c_shape": 0.7},
    {"c_shape": -0.7},
    {"c_spread": 0.8},
)


def guided_tuning(study: Study) -> None:
    for c_puct in _CONSTANTS:
        study.match({"c_puct": c_puct}, spell("learned", c_puct=c_puct), "learned", 1000, **SCREENING)


def guided_screening(study: Study) -> None:
    for idea in _IDEAS:
        player = spell("learned", **idea)
        study.match({"idea": player.partition(":")[2]}, player, "learned", 1000, **SCREENING)


def guided_best(study: Study) -> None:
    tuned = max(study.results_of("guided_tuning"), key=score)
    for row in [tuned, *sorted(study.results_of("guided_screening"), key=score)[-2:]]:
        study.match(row["label"], row["player"], "learned", 1000, seconds=0.002, openings=5)


STUDIES = (guided_tuning, guided_screening, guided_best)
