"""Shape control with a network: each idea against tuned PUCT, and then the best of them on fresh seeds."""

from typing import Any

from studies.runner import Study, score, spell

SCREENING = {"iterations": 300, "openings": 5}
_MINUTES = 2.0
_IDEAS: dict[str, dict[str, Any]] = {
    "dwc": {"c_r": (-1.0, 1.0), "c_dw": (0.01, 0.5)},
    "wdc": {"c_r": (-0.05, 0.05), "c_wd": (1.0, 20.0)},
    "dwc3": {"c": (-0.2, 0.2)},
    "log": {"c_tsc": (-0.1, 0.1)},
    "auto": {"c_reach": (0.002, 0.1)},
    "none": {"c_shape": (-1.0, 1.5), "c_spread": (0.0, 1.0)},
}


def guided_tuning(study: Study) -> None:
    best = study.tuned("learned", {"c_puct": (0.1, 1.5)}, _MINUTES, **SCREENING)
    study.match(best, spell("learned", **best), "learned", 1000, **SCREENING)


def guided_screening(study: Study) -> None:
    for criterion, ranges in _IDEAS.items():
        best = study.tuned(
            spell("learned", criterion=criterion), ranges, _MINUTES, against="learned", **SCREENING
        )
        player = spell("learned", criterion=criterion, **best)
        study.match({"idea": player.partition(":")[2]}, player, "learned", 1000, **SCREENING)


def guided_best(study: Study) -> None:
    tuned = max(study.results_of("guided_tuning"), key=score)
    for row in [tuned, *sorted(study.results_of("guided_screening"), key=score)[-2:]]:
        study.match(row["label"], row["player"], "learned", 1000, seconds=0.002, openings=5)


STUDIES = (guided_tuning, guided_screening, guided_best)
