"""Solved opening positions in which it is easy to go wrong: the score is close, and few moves keep the result."""

import random
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from connectx_agent.rules import LOSS, Game, actions_in, move_string, sensible_moves
from connectx_agent.solver import Solver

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
        if value == LOSS or solver.reaches(game, _CLOSE + 1):
            continue
        good = [action for action in options if not solver.reaches(game.after(action), 1 - value)]
        if len(good) <= _MOST_GOOD_MOVES:
            yield Hard(move_string(game.actions, game.columns), good)


def hard_positions(count: int, seed: int, plies: range = range(4, 12)) -> list[Hard]:
    return list(islice(_candidates(seed, plies), count))
