"""What `early_stop` saves and costs: on solved positions, against a rule with shape, and on a game's clock.

The rule was fitted on 24,000 positions of the seed 101.
"""

import runpy
import tempfile
from pathlib import Path
from typing import Any

from connectx_agent import make_agent
from connectx_agent.mcts import search, stopping
from connectx_agent.rules import STANDARD, Game, Geometry
from connectx_arena import evaluate, solved_positions
from connectx_training import train
from harness import PLAYERS, figures_of, run

SEED = 2027
PRESETS = ("learned", "search")
SHAPED = PLAYERS / "shaped.py"
Question = tuple[list[int], set[int]]  # A board, and the actions that keep its result.


def _questions(count: int, geometry: Geometry = STANDARD) -> list[Question]:
    data = solved_positions(count, seed=SEED, plies=(4, 22), workers=1, **geometry._asdict())
    questions = []
    for moves, values in zip(data.moves, data.action_values, strict=True):
        game = Game.from_moves(moves, geometry)
        best = max(values[action] for action in game.legal_actions())
        questions.append((game.cells(), {action for action, value in enumerate(values) if value == best}))
    return questions


def _answer(questions: list[Question], preset: str, geometry: Geometry = STANDARD, **options: Any) -> Any:
    """Return the mean iterations, and the number of errors."""
    player = make_agent(preset, seed=1, recycle=False, **options)
    iterations = errors = 0
    for board, good in questions:
        errors += player({"board": board}, geometry._asdict()) not in good
        iterations += player.report.iterations
    return round(iterations / len(questions)), errors


def _with_and_without(*arguments: Any, **options: Any) -> dict[str, Any]:
    return {"full": _answer(*arguments, **options), "early": _answer(*arguments, early_stop=True, **options)}


def positions() -> dict[str, Any]:
    questions = _questions(12_000)
    figures = {}
    for preset in PRESETS:
        for iterations, count in (3200, 12_000), (400, 12_000), (12_800, 4_000):
            figures[f"{preset} {iterations}"] = _with_and_without(
                questions[:count], preset, iterations=iterations
            )
        shaped = runpy.run_path(str(SHAPED))["may_stop"]  # This puts its rule in the place of ours.
        shaped.__globals__["PRESET"] = preset
        figures[f"{preset} 3200"]["shaped"] = _answer(questions, preset, iterations=3200, early_stop=True)
        search.may_stop = stopping.may_stop
    return figures


def other_board() -> dict[str, Any]:
    """On 5x7, with a network of one minute's training."""
    geometry = Geometry(5, 7, 4)
    questions = _questions(3_000, geometry)
    with tempfile.TemporaryDirectory() as folder:
        network = Path(folder, "5x7.cxnet")
        train(network, minutes=1, workers=1, **geometry._asdict())
        return {
            "learned": _with_and_without(questions, "learned", geometry, iterations=3200, network=network),
            "search": _with_and_without(questions, "search", geometry, iterations=3200),
        }


def shape_in_games() -> dict[str, Any]:
    """The rule with shape against the plain one."""
    figures = {}
    for preset in PRESETS:
        players = f"{SHAPED}:PRESET={preset}", f"{preset}:iterations=3200,early_stop=true"
        figures[preset] = figures_of(evaluate(*players, games=600, openings="balanced", seed=SEED, workers=1))
    return figures


def game_clock() -> dict[str, Any]:
    """Each side has 0.3 s of spare overage for a game of 8x9 with five in a row, and no other time."""
    board = {"rows": 8, "columns": 9, "inarow": 5}
    clock = {"act_timeout": 0, "overage": 16.3}
    result = evaluate(
        "search", "search:early_stop=false", games=600, openings="balanced", seed=SEED, **board, **clock
    )
    return figures_of(result) | {"move_seconds": result.move_seconds}


if __name__ == "__main__":
    run(__doc__, positions, other_board, shape_in_games, game_clock)
