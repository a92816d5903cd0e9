"""What each part of `search` is worth at equal time, and what shape control does for it."""

from studies.papers import tuned_c
from studies.runner import Study, spell

QUICK = {"seconds": 0.004, "openings": 3}


def features(study: Study) -> None:
    """`search` against itself with one part switched off."""
    for name, without, games in (
        ("proofs", "prove=false", 400),
        ("tactical rollouts", "rollout=random", 200),
        ("priors", "centre_prior=0,threat_prior=0", 800),
    ):
        study.match({"feature": name}, "search", f"search:{without}", games, **QUICK)


def presets(study: Study) -> None:
    tuned = spell("paper", criterion="none", c_ucb1=tuned_c(study.results_of("exploration")))
    study.match({"board": "6x7"}, "search", tuned, 200, seconds=0.01, openings=2)
    study.match({"board": "8x9"}, "search", tuned, 100, seconds=0.01, openings=2, rows=8, columns=9, inarow=5)


def default_criterion(study: Study) -> None:
    study.match(
        {"criterion": "dwc", "scope": "parent", "c_r": 0.1, "c_dw": 0.05},
        "search",
        "search:criterion=none",
        1000,
        **QUICK,
    )


STUDIES = (features, presets, default_criterion)
