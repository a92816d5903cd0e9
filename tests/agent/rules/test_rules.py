import random

import pytest
from hypothesis import given
from kaggle_environments.envs.connectx import connectx as kaggle

from connectx_agent import ConnectXError
from connectx_agent.jit import derive_seed, kernel, random_below
from connectx_agent.kaggle import configure, observe
from connectx_agent.rules import Game, Geometry, actions_in, move_string, non_losing_moves, position_hash
from connectx_agent.rules.line_board import make_line_board
from connectx_arena.matches import make_kaggle_env
from connectx_players.making import make_player
from connectx_players.player import Episode
from support import geometries, lines_of, random_position, seeds


def test_position_counts_per_ply_are_those_of_oeis_a212693():
    level, counts = {Game().bitboard()}, []
    for _ in range(8):
        counts.append(len(level))
        following = set()
        for board in level:
            if board.inarow:  # A won position is kept with 0 there.
                for action in range(7):
                    if move := board.legal_moves() & board.column_moves(action):
                        child = board.play(move)
                        following.add(child._replace(inarow=0) if board.wins_with(move) else child)
        level = following
    assert [*counts, len(level)] == [1, 7, 49, 238, 1120, 4263, 16422, 54859, 184275]


@pytest.mark.parametrize("seed", range(12))
def test_games_go_as_in_kaggles_interpreter(seed):
    rng = random.Random(seed)
    geometry = Geometry(rng.randint(1, 9), rng.randint(1, 10), rng.randint(1, 5))
    env, game = make_kaggle_env(geometry), Game(geometry)
    while not env.done:
        assert not game.over
        action = rng.choice(game.legal_actions())
        game.play(action)
        assert env.step([action, action])[0].observation.board == game.cells()
    assert game.over
    assert [state.reward for state in env.state] == [[0, 0], [1, -1], [-1, 1]][game.winner]


@given(geometries, seeds)
def test_both_boards_see_the_wins_and_dangers_that_kaggle_sees(geometry, seed):
    game, config = random_position(geometry, seed), configure(geometry)

    def wins(position):
        cells = position.cells()
        return {a for a in position.legal_actions() if kaggle.is_win(cells, a, position.mark, config, False)}

    for board in (game.bitboard(), make_line_board(game.bitboard())):
        assert set(actions_in(board, board.legal_moves())) == set(game.legal_actions())
        assert set(actions_in(board, board.winning_moves())) == wins(game)
        for action in game.legal_actions():
            assert board.wins_with(board.legal_moves() & board.column_moves(action)) == (action in wins(game))
        if not wins(game):
            safe = {action for action in game.legal_actions() if not wins(game.after(action))}
            assert set(actions_in(board, non_losing_moves(board))) == safe
    spoiling = [
        actions_in(board, board.under_own_threats() & board.legal_moves())
        for board in (game.bitboard(), make_line_board(game.bitboard()))
    ]
    assert spoiling[0] == spoiling[1]
    assert (
        make_line_board(game.bitboard()).count_opponent_threats() == game.bitboard().count_opponent_threats()
    )


@given(geometries, seeds)
def test_a_position_survives_being_written_and_read(geometry, seed):
    game = random_position(geometry, seed)
    assert Game.from_cells(game.cells(), geometry).stones == game.stones
    assert Game.from_moves(move_string(game.actions, geometry.columns), geometry).stones == game.stones


@given(geometries.filter(lambda geometry: geometry.cells < 150), seeds)
def test_the_winning_cells_are_the_winners_lines(geometry, seed):
    rng, game = random.Random(seed), Game(geometry)
    while not game.over:
        game.play(rng.choice(game.legal_actions()))
    cells = game.cells()
    complete = [
        line for line in lines_of(geometry) if cells[line[0]] and len({cells[cell] for cell in line}) == 1
    ]
    assert set(game.winning_cells()) == {cell for line in complete for cell in line}


@pytest.mark.parametrize(
    ("moves", "cause"),
    [
        ("48", "move 2: column 8"),
        ("40", "column 0"),
        ("4x", "'x'"),
        ("1111111", "is full"),
        ("12121212", "move 8"),
    ],
)
def test_bad_move_strings_name_the_move(moves, cause):
    with pytest.raises(ConnectXError, match=cause):
        Game.from_moves(moves)


@pytest.mark.parametrize(
    "geometry", [Geometry(), Geometry(4, 5, 3), Geometry(2, 3, 3), Geometry(13, 5, 4), Geometry(2, 2, 2)]
)
def test_negamax_chooses_as_kaggles_does(geometry, monkeypatch):
    """Kaggle's coin is replaced by ours at the root, the only place where a toss changes the move."""
    import sys

    for seed in range(15):
        game, rng = random_position(geometry, seed), [derive_seed(seed)]

        def toss(options, rng=rng):
            if options != [True, False]:
                return options[0]
            return sys._getframe(1).f_locals["depth"] == 4 and random_below(rng, 2) == 0

        monkeypatch.setattr(kaggle, "choice", toss)
        assert make_player("negamax").choose(game, rng[:], Episode()) == kaggle.negamax_agent(
            observe(game), configure(geometry)
        )


@kernel
def compiled_hash(board):
    return position_hash(board)


@pytest.mark.parametrize("size", [(6, 7, 8), (7, 8, 9), (7, 9, 10), (7, 16, 17)])
def test_every_way_to_fill_a_column_has_a_hash_of_its_own(size):
    """A full column sets its spare bit, which on some boards is the last of a word."""
    geometry = Geometry(*size)
    for action in {min(7, geometry.columns - 1), geometry.columns - 1}:
        hashes = []
        for height in range(geometry.rows + 1):
            for stones in range(1 << height):
                game, shift = Game(geometry), action * (geometry.rows + 1)
                game.stones[1:] = stones << shift, (stones ^ ((1 << height) - 1)) << shift
                hashes.append(compiled_hash(game.board()))
                assert hashes[-1] == position_hash(game.bitboard())
        assert len(set(hashes)) == len(hashes) and 0 not in hashes
