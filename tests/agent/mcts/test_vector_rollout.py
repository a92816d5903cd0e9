import statistics

import pytest

from connectx_agent import make_agent
from connectx_agent.jit import LANES, derive_seed, kernel, words
from connectx_agent.mcts.rollout import tactical_rollout
from connectx_agent.mcts.vector_rollout import vector_rollout
from connectx_agent.rules import Game, Geometry
from support import ask, random_position

pytestmark = pytest.mark.slow
# The last bit of one word and of two, a column across the two, and the tallest and the widest board.
EDGES = [(6, 7, 4), (7, 8, 4), (8, 9, 5), (15, 8, 6), (9, 7, 3), (60, 2, 4), (1, 60, 3), (4, 4, 2)]


@kernel
def four_games(board, dice):
    return vector_rollout(board, dice, board.inarow)


@kernel
def one_game(board, dice):
    return tactical_rollout(board, dice, False)


def seeded(seed):
    dice = words(1)
    dice[0] = derive_seed(seed)
    return dice


def compiled_and_interpreted(game, seed):
    board = game.bitboard()
    return four_games(game.board(), seeded(seed)), vector_rollout(board, seeded(seed), board.inarow)


@pytest.mark.parametrize("size", EDGES)
def test_vectors_play_the_games_that_pythons_integers_do(size):
    for seed in range(20):
        compiled, interpreted = compiled_and_interpreted(random_position(Geometry(*size), seed), seed)
        assert compiled == interpreted


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("size", [(6, 7, 4), (8, 9, 5), (5, 6, 4)])
def test_the_mean_outcome_is_that_of_single_tactical_rollouts(size, seed):
    board, dice = random_position(Geometry(*size), seed, 3 * seed).board(), seeded(seed)
    single = statistics.fmean(one_game(board, dice) for _ in range(20_000))
    vector = statistics.fmean(four_games(board, dice) for _ in range(5_000)) / LANES
    assert vector == pytest.approx(single, abs=0.06)


@pytest.mark.parametrize(("moves", "outcome"), [("112233", 1), ("33445", -1), ("1" * 6, None)])
def test_forced_games_end_alike_in_every_lane_and_open_ones_do_not(moves, outcome):
    totals = {four_games(Game.from_moves(moves).board(), seeded(seed)) for seed in range(200)}
    assert totals == (set(range(-LANES, LANES + 1)) if outcome is None else {LANES * outcome})


def test_beyond_128_bits_it_is_the_tactical_rollout():
    game = Game(Geometry(12, 12, 5))
    players = [make_agent("search", iterations=300, seed=1, rollout=kind) for kind in ("vector", "tactical")]
    assert len({(ask(player, game), player.report[1:5]) for player in players}) == 1
