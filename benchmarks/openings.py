"""Hard openings, with a close score and few good moves, and which kind of opening tells most in a match."""

import random
import statistics
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from connectx_agent import make_agent
from connectx_agent.rules import LOSS, Game, actions_in, move_string, sensible_moves
from connectx_agent.solver import Solver
from connectx_arena import Sprt, evaluate
from harness import run

SEED = 2027  # The search was tuned on seed 1.
_CLOSE, _MOST_GOOD_MOVES = 4, 2
_PAIRS = {
    "weak": ("search:iterations=60", "search:iterations=30"),
    "strong": ("learned:iterations=600", "learned:iterations=200"),
}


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


def _candidates(seed: int, plies: range = range(4, 10)) -> Iterator[Hard]:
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


def errors() -> dict[str, Any]:
    """The moves of `learned` that lose the result, of 1,500."""
    questions = [(Game.from_moves(moves).cells(), good) for moves, good in islice(_candidates(SEED), 1500)]
    players = {iterations: make_agent("learned", iterations=iterations) for iterations in (300, 50_000)}
    return {
        iterations: sum(player({"board": board}) not in good for board, good in questions)
        for iterations, player in players.items()
    }


def sequential_tests() -> dict[str, Any]:
    """The games until a sequential test of 0 against 30 Elo ends, in 20 runs each."""
    figures = {}
    for name, players in _PAIRS.items():
        for openings in (4, "balanced"):
            runs = [
                evaluate(*players, games=5000, sprt=Sprt(0, 30), openings=openings, seed=seed)
                for seed in range(20)
            ]
            games = [each.games for each in runs]
            figures[f"{name}, {openings}"] = {
                "mean_games": round(statistics.fmean(games)),
                "margin": round(2.09 * statistics.stdev(games) / 20**0.5),
                "mean_score": round(statistics.fmean(each.score for each in runs), 3),
            }
    return figures


if __name__ == "__main__":
    run(__doc__, errors, sequential_tests)
