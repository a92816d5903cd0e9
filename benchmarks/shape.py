"""A fair trial of tree shape control: `tune` gets the same time for each criterion and for each control."""

import statistics
import tempfile
from pathlib import Path
from typing import Any

from connectx_agent import make_agent
from connectx_agent.rules import Game
from connectx_arena import evaluate, grade, tune
from connectx_arena.matches import Conditions
from harness import PLAYERS, RESULTS, figures_of, run
from openings import hard_questions

MINUTES = 0.7
LOPSIDED, BUSHY = (f"criterion={PLAYERS.resolve() / name}.py" for name in ("lopsided", "bushy"))
_FORMS: dict[str, tuple[str, dict[str, Any]]] = {
    "constant": ("criterion=none", {}),
    "dwc": ("criterion=dwc,c_dw=0.1", {"c_r": (-1.0, 1.0)}),
    "wdc": ("criterion=wdc,c_wd=1", {"c_r": (-0.04, 0.01)}),
    "dwc1+dwc2": ("criterion=dwc1+dwc2", {"c": (-0.2, 0.2)}),
    "log": ("criterion=log", {"c_tsc": (-0.1, 0.1)}),
    "auto": ("criterion=auto", {"c_reach": (0.002, 0.1)}),
    "lopsided": (LOPSIDED, {"STRENGTH": (-0.4, 0.4)}),
    "bushy": (BUSHY, {"STRENGTH": (-0.3, 0.3)}),
}


def _with_a_network() -> dict[str, tuple[str, dict[str, Any]]]:
    """`dwc1+dwc2` stands for the three additive criteria, which all add a multiple of D/W."""
    plain, growing = {"c_puct": (0.3, 2.0)}, {"c_puct": (0.1, 0.8)}
    alone = {name: (f"learned:c_growth=0,{text}", plain | own) for name, (text, own) in _FORMS.items()}
    on_top = {
        f"growth and {name}": (f"learned:{_FORMS[name][0]}", growing | _FORMS[name][1])
        for name in ("dwc", "lopsided", "bushy")
    }
    return alone | {"growth": ("learned", growing | {"c_growth": (0.1, 1.5)})} | on_top


def _matches(
    name: str, best: str, rivals: dict[str, str], games: dict[int, int], **board: int
) -> dict[str, Any]:
    return {
        f"against {label}, {iterations} iterations": figures_of(
            evaluate(
                best,
                rival,
                games=count,
                iterations=iterations,
                openings="balanced",
                seed=2028,
                out=RESULTS / f"{name}-{label}-{iterations}.partial.jsonl",
                **board,
            )
        )
        for iterations, count in games.items()
        for label, rival in rivals.items()
    }


def on_6x7() -> dict[str, Any]:
    """Tune on one set of hard openings, choose on a second, and play the winner on other seeds."""
    tuned, good = {}, {}
    with tempfile.TemporaryDirectory() as folder:
        first, second = (hard_questions(2500, seed, Path(folder, f"{seed}.txt")) for seed in (1, 2027))
        for name, (player, ranges) in _with_a_network().items():
            out = RESULTS / f"on_6x7-{name}.partial.jsonl"
            tuned[name] = tune(player, ranges, minutes=MINUTES, positions=first, games=2, out=out).player
            good[name] = grade(tuned[name], second, peers=False).good
            print(name, tuned[name], good[name], flush=True)
        good["the default"] = grade("learned", second, peers=False).good
    best = max(tuned.keys() - {"constant", "growth"}, key=good.__getitem__)
    rivals = {"the constant": tuned["constant"], "the default": "learned"}
    return {"good": good, "best": best} | _matches("on_6x7", tuned[best], rivals, {300: 2000, 10_000: 300})


def on_8x9() -> dict[str, Any]:
    """With five in a row and rollouts. No early position can be solved there, so this tunes by games."""
    board, tuned, scores = {"rows": 8, "columns": 9, "inarow": 5}, {}, {}
    for name in ("constant", "dwc", "lopsided", "bushy"):
        text, own = _FORMS[name]
        ranges = {"c_ucb1": (0.05, 0.4)} | {key: (low / 3, high / 3) for key, (low, high) in own.items()}
        out = RESULTS / f"on_8x9-{name}.partial.jsonl"
        tuning = tune(
            f"search:{text}",
            ranges,
            minutes=MINUTES,
            against=["search"],
            games=2,
            iterations=300,
            out=out,
            **board,
        )
        tuned[name] = tuning.player
        scores[name] = evaluate(
            tuning.player, "search", games=400, iterations=300, openings=4, seed=5, **board
        ).score
        print(name, tuned[name], scores[name], flush=True)
    best = max(tuned.keys() - {"constant"}, key=scores.__getitem__)
    rivals = {"the constant": tuned["constant"], "the default": "search"}
    return {"scores": scores, "best": best} | _matches(
        "on_8x9", tuned[best], rivals, {300: 1000, 3000: 300}, **board
    )


def default_criterion() -> dict[str, Any]:
    """Paired differences from the same search with no criterion, over 200 openings of three plies."""
    differences: dict[str, list[int]] = {"depth": [], "width": []}
    openings = Conditions(openings=3).make_openings()
    for number in range(200):
        players = [make_agent("search", iterations=20_000, seed=number, criterion=c) for c in ("dwc", "none")]
        for player in players:
            player({"board": Game(actions=openings.for_pair(number)).cells()})
        for name, values in differences.items():
            values.append(getattr(players[0].report, name) - getattr(players[1].report, name))
    return {
        name: {
            "mean": statistics.fmean(values),
            "margin": round(1.96 * statistics.stdev(values) / 200**0.5, 2),
        }
        for name, values in differences.items()
    }


if __name__ == "__main__":
    run(__doc__, on_6x7, on_8x9, default_criterion)
