"""The published experiments, rerun. docs/replication.md names the papers and gives the results."""

from functools import cache
from statistics import fmean
from typing import Any

from connectx_agent.jit import StepBudget, derive_seed
from connectx_agent.mcts import Search
from connectx_agent.play import make_options
from connectx_agent.rules import STANDARD, Game
from connectx_arena.studies import pooled
from studies.runner import Row, Study, score, spell

PUBLISHED_C = 0.55
BUDGETS = (50_000, 100_000, 150_000, 200_000, 250_000, 300_000)
FRACTIONS = tuple(tenths / 10 for tenths in range(1, 11))
TUNING = {"iterations": 10_000, "openings": 2}
_SHAPE_SEEDS = 5


def paper_player(criterion: str = "none", c_ucb1: float = PUBLISHED_C, **options: Any) -> str:
    """The papers grow a new tree for every move."""
    return spell("paper", criterion=criterion, c_ucb1=c_ucb1, **options, recycle="false")


@cache
def typical_ratio(iterations: int) -> float:
    """Measure width over depth of plain UCT's tree from the empty board."""
    roots = []
    for seed in range(_SHAPE_SEEDS):
        search = Search(make_options("paper", criterion="none", iterations=iterations), STANDARD)
        search.move_to(Game(), derive_seed(seed))
        search.run(StepBudget(iterations))
        roots.append(search.root())
    return fmean(root.width for root in roots) / fmean(root.depth for root in roots)


def controlled_player(criterion: str, scope: str, gain: float, pb: float, iterations: int) -> str:
    """`gain` is C_R times the usual size of its ratio, so that one value carries over budgets and targets."""
    ratio = typical_ratio(round(pb * iterations))
    if criterion == "wdc":
        return paper_player("wdc", scope=scope, c_r=gain / ratio, c_wd=ratio)
    return paper_player("dwc", scope=scope, c_r=gain * ratio if scope == "root" else gain, c_dw=1 / ratio)


def exploration(study: Study) -> None:
    sweep = [twentieths / 20 for twentieths in range(2, 29)]
    study.curve({"part": "sweep"}, paper_player(), "c_ucb1", sweep, 98, **TUNING)
    study.curve({"part": "best"}, paper_player(c_ucb1=0.25), "c_ucb1", [0.15, 0.2, 0.3, 0.35], 294, **TUNING)


def tuned_c(rows: list[Row]) -> float:
    best = max((row for row in rows if row["label"]["part"] == "best"), key=score)
    return float(best["label"]["c_ucb1"]) if score(best) > 0.5 else 0.25


def gain(study: Study) -> None:
    gains = {
        ("dwc", "child"): (0.01, 0.1, 1.0),
        ("dwc", "root"): (0.1, 0.25, 0.5, 0.75),
        ("wdc", "child"): (0.03, 0.1, 0.3),
        ("wdc", "root"): (0.05, 0.12, 0.25),
    }
    for (criterion, scope), values in gains.items():
        for value in values:
            player = controlled_player(criterion, scope, value, 0.3, TUNING["iterations"])
            study.match(
                {"criterion": criterion, "scope": scope, "gain": value}, player, paper_player(), 196, **TUNING
            )


def _tuned_player(study: Study, criterion: str, pb: float, iterations: int) -> str:
    rows = [row for row in study.results_of("gain") if row["label"]["criterion"] == criterion]
    return controlled_player(**max(rows, key=score)["label"], pb=pb, iterations=iterations)


def _all_fractions(study: Study, criterion: str) -> None:
    for iterations in BUDGETS:
        for pb in FRACTIONS:
            player = _tuned_player(study, criterion, pb, iterations)
            study.match({"pb": pb}, player, paper_player(), 20, iterations=iterations)


def dwc(study: Study) -> None:
    _all_fractions(study, "dwc")


def wdc(study: Study) -> None:
    _all_fractions(study, "wdc")


def _rerun(study: Study, criterion: str) -> None:
    rows = study.results_of(criterion)
    pb = max(FRACTIONS, key=lambda pb: pooled([row for row in rows if row["label"]["pb"] == pb])[0])
    player = _tuned_player(study, criterion, pb, BUDGETS[0])
    for c in (PUBLISHED_C, tuned_c(study.results_of("exploration"))):
        label = {"criterion": criterion, "pb": pb, "control": c}
        study.match(label, player, paper_player(c_ucb1=c), 1000, iterations=BUDGETS[0], openings=2)


def dwc_rerun(study: Study) -> None:
    _rerun(study, "dwc")


def wdc_rerun(study: Study) -> None:
    _rerun(study, "wdc")


def additive(study: Study) -> None:
    for iterations in (1_000, 10_000, 50_000, 100_000, 300_000):
        for c in (0.1, 0.2, 0.5, 1.4, 2.0):
            control = paper_player(c_ucb1=c)
            for name, player in (("none", control), ("dwc3", paper_player("dwc3", c, c=0.125, p=0.05))):
                study.match({"criterion": name, "c_ucb1": c}, player, control, 10, iterations=iterations)


def logarithmic(study: Study) -> None:
    player = paper_player("log", c_tsc=1e-4, c_dw=10, c_nn=1e-4)
    for iterations in (100_000, 150_000, 200_000, 250_000, 500_000, 1_000_000):
        study.match({"criterion": "none"}, paper_player(), paper_player(), 10, iterations=iterations)
        study.match({"criterion": "log"}, player, paper_player(), 20, iterations=iterations)


def rewards(study: Study) -> None:
    """The report's `c` is twice C_UCB1. It gives no iteration count, so we bracket what Python manages."""
    table = (("1/0/-10", 1), ("1/0/-5", 1), ("1/0/-1", 1), ("1/0/0", 1), ("1/0.5/0", 1), ("1/0.5/0", 2))
    for iterations in (500, 5_000):
        for triple, c in table:
            player = spell("paper", criterion="none", c_ucb1=c / 2, rewards=triple, final="mean")
            study.match({"rewards": triple, "c": c}, player, "negamax", 100, iterations=iterations)


def recycling(study: Study) -> None:
    c = tuned_c(study.results_of("exploration"))
    players = [spell("paper", criterion="none", c_ucb1=c, recycle=flag) for flag in ("true", "false")]
    study.match({}, players[0], players[1], 1000, **TUNING)


STUDIES = (exploration, gain, dwc, wdc, dwc_rerun, wdc_rerun, additive, logarithmic, rewards, recycling)
