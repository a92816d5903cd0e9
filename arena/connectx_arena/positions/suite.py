"""The positions that a grade asks about: a stored suite for Kaggle's board, and seeded ones for any other."""

import pkgutil
import random
from functools import lru_cache

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import derive_seed
from connectx_agent.rules import STANDARD, Game, Geometry, actions_in, sensible_moves
from connectx_agent.solver import thread_solver
from connectx_arena.judging import Effort, Judge, sign
from connectx_arena.positions.scored import ScoredPosition, parse_positions, solved

SUITE_FILE = "suite.txt"  # benchmarks/suite.py writes it.
_SIZE_ON_OTHER_BOARDS = 200
_CARELESS_SHARE = 0.1  # Of the last moves, so that some wins in one are there to take.


@lru_cache(maxsize=8)
def suite_for(geometry: Geometry, count: int | None = None) -> list[ScoredPosition]:
    """Return the first so many positions of a board's suite. The list is shared, so never change it."""
    if geometry != STANDARD:
        return make_suite(geometry, count or _SIZE_ON_OTHER_BOARDS)
    content = pkgutil.get_data(__package__, SUITE_FILE) or b""
    lines = content.decode().splitlines()[:count]
    return parse_positions("\n".join(lines), SUITE_FILE, geometry)


def make_suite(geometry: Geometry, count: int, effort: Effort = Effort.SUITE) -> list[ScoredPosition]:
    """Solve seeded positions from all plies that are within reach, and keep those where some move is bad."""
    thread_solver(geometry).forget()  # So that earlier work cannot change what is within reach.
    rng = random.Random(derive_seed("grade", *geometry))
    found: dict[object, ScoredPosition] = {}
    earliest = 1
    latest = max(1, geometry.cells - 4)
    for _ in range(100 * count):
        game = sampled_position(geometry, rng.randint(earliest, latest), rng)
        if game is None or tuple(game.stones) in found:
            continue
        position = solved(Judge(geometry, effort), game)
        if position is None:
            earliest = min(game.ply + 1, latest)
        elif any(position.rate(action)[0] < sign(position.score) for action in game.legal_actions()):
            found[tuple(game.stones)] = position
        if len(found) == count:
            break
    if not found:
        raise ConnectXError(f"with {geometry} we found no position in which the move matters")
    return list(found.values())


def sampled_position(geometry: Geometry, ply: int, rng: random.Random) -> Game | None:
    """Play up to a ply at random, but without giving the game away at once. Return None if it ends sooner."""
    game = Game(geometry)
    while game.ply < ply:
        board = game.bitboard()
        is_careless = game.ply == ply - 1 and rng.random() < _CARELESS_SHARE
        moves = board.legal_moves() if is_careless else sensible_moves(board)
        quiet = [action for action in actions_in(board, moves) if not game.after(action).over]
        if not quiet:
            return None
        game.play(rng.choice(quiet))
    return game
