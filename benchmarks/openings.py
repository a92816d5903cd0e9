"""The learned search on hard openings: solved positions with a close score and few good moves."""

import random
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

from connectx_agent import make_agent
from connectx_agent.rules import LOSS, Game, actions_in, move_string, sensible_moves
from connectx_agent.solver import Solver
from harness import resumable_map, run
from release import RELEASE, running

SEED = 2027  # The search was tuned on seed 1.
_CONSTANT = {"c_puct": 1.2, "c_growth": 0}
# Each has the best coefficients that were found for it at 10,000 iterations.
CONTROLS: dict[str, dict[str, Any]] = {
    "constant": _CONSTANT,
    "growth": {},
    "c_shape": _CONSTANT | {"c_shape": 1.5},
    "dwc": {"c_puct": 1, "c_growth": 0, "criterion": "dwc", "c_r": 1, "c_dw": 0.05},
    "wdc": {"c_puct": 0.7, "c_growth": 0, "criterion": "wdc", "c_r": -0.02, "c_wd": 1},
    "auto": {"c_puct": 1, "c_growth": 0, "criterion": "auto", "c_reach": 0.02},
}
_ERRORS = """
from connectx_agent import make_agent
def errors(iterations, questions):
    player = make_agent("learned", iterations=iterations)
    return sum(player({"board": board}) not in good for board, good in questions)
"""
_CLOSE, _MOST_GOOD_MOVES = 4, 2


class Hard(NamedTuple):
    moves: str
    good: list[int]


def random_opening(rng: random.Random, plies: int) -> Game:
    """Play moves that do not lose at once, up to a position without a win at hand."""
    while True:
        game = Game()
        while game.ply < plies and not game.bitboard().winning_moves():
            game.play(rng.choice(actions_in(game.bitboard(), sensible_moves(game.bitboard()))))
        if not game.bitboard().winning_moves():
            return game


def _candidates(seed: int, plies: range) -> Iterator[Hard]:
    rng, solver, seen = random.Random(seed), Solver(), set()
    while True:
        game = random_opening(rng, rng.choice(plies))
        options = actions_in(game.bitboard(), sensible_moves(game.bitboard()))
        if tuple(game.stones) in seen or len(options) <= _MOST_GOOD_MOVES:
            continue
        seen.add(tuple(game.stones))
        value = solver.value(game)
        if value == LOSS or (solver.score(game) or 0) > _CLOSE:
            continue
        good = [action for action in options if not solver.reaches(game.after(action), 1 - value)]
        if len(good) <= _MOST_GOOD_MOVES:
            yield Hard(move_string(game.actions, game.columns), good)


@cache
def hard_positions(count: int, seed: int = SEED, plies: range = range(4, 12)) -> list[Hard]:
    return list(islice(_candidates(seed, plies), count))


def errors() -> dict[str, Any]:
    """The moves that lose the result, of 1,500, beside the release."""
    questions = [(Game.from_moves(moves).cells(), good) for moves, good in hard_positions(1500)]

    def count(version: str) -> dict[int, int]:
        with running(version, _ERRORS) as evaluate:
            return {each: evaluate(f"errors({each}, {questions})")[0] for each in (300, 50_000)}

    with ThreadPoolExecutor(2) as threads:
        return dict(zip(("now", RELEASE), threads.map(count, ("now", RELEASE)), strict=True))


def wrong_answers(task: tuple[dict[str, Any], list[Hard]]) -> list[Hard]:
    player = make_agent("learned", recycle=False, **task[0])
    return [each for each in task[1] if player({"board": Game.from_moves(each[0]).cells()}) not in each[1]]


def shape_control() -> dict[str, Any]:
    """Each budget gets the positions that any way of exploring got wrong with a tenth of it."""
    figures: dict[str, Any] = {}
    questions, names = hard_positions(1500), list(CONTROLS)
    for iterations in (1_000, 10_000, 100_000, 1_000_000):
        if iterations == 1_000_000:  # For the time that it takes.
            questions, names = questions[:24], ["constant", "growth", "c_shape", "auto"]
        tasks = [(CONTROLS[name] | {"iterations": iterations}, questions) for name in names]
        wrong = resumable_map(f"shape_control-{iterations}", wrong_answers, tasks)
        figures[str(iterations)] = {"positions": len(questions)} | dict(
            zip(names, map(len, wrong), strict=True)
        )
        missed = {moves for each in wrong for moves, _ in each}
        questions = [each for each in questions if each.moves in missed]
    return figures


if __name__ == "__main__":
    import openings as importable  # Workers cannot find a class in __main__.

    run(__doc__, importable.errors, importable.shape_control)
