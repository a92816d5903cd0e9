import itertools
import math
import pickle
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectx_agent import ConnectXError, make_agent
from connectx_agent.jit import kernel, lean
from connectx_agent.network import (
    HIDDEN,
    decode_network,
    encode_network,
    input_count,
    make_network,
    mirrored_inputs,
    run_network,
)
from connectx_agent.rules import STANDARD, Game, Geometry
from connectx_training.inputs import network_inputs
from support import ask, random_position, seeds

boards = st.sampled_from(
    [STANDARD, Geometry(4, 5, 3), Geometry(7, 8, 4), Geometry(8, 9, 5), Geometry(7, 16, 4), Geometry(1, 3, 2)]
)


@cache
def random_layers(geometry):
    rng, outputs = np.random.default_rng(0), 1 + geometry.columns
    shapes = [(input_count(geometry), 128), (128,), (HIDDEN, 128), (HIDDEN,), (outputs, HIDDEN), (outputs,)]
    return [rng.normal(0, 0.15, (2, *shape)) for shape in shapes]


def random_network(geometry):
    return encode_network(geometry, random_layers(geometry))


def dense_inputs(game):
    inputs = network_inputs(game.geometry, np.array([[game.cells()]] * 2))
    return np.bincount(inputs.by_board[: inputs.board_starts[1]], minlength=input_count(game.geometry))


@given(boards, seeds)
def test_the_mirror_image_has_the_mirrored_inputs(geometry, seed):
    game = random_position(geometry, seed)
    image = Game(geometry, [geometry.columns - 1 - action for action in game.actions])
    assert vars(game.mirrored()) == vars(image)
    assert np.array_equal(dense_inputs(game), dense_inputs(image)[mirrored_inputs(geometry)])


@kernel
def evaluate_board(network, board):
    return run_network(lean(network), board)


@given(boards, seeds)
def test_each_input_is_what_a_plain_scan_of_the_lines_finds(geometry, seed):
    game, (rows, columns, inarow) = random_position(geometry, seed), geometry
    # Cells are (column, height), and come in the order of their bits.
    marks = {(cell % columns, rows - 1 - cell // columns): mark for cell, mark in enumerate(game.cells())}
    cells, sides = sorted(marks), (game.mark, 3 - game.mark)

    def lines(right, up):
        every = (
            [(column + right * step, height + up * step) for step in range(inarow)]
            for column, height in cells
        )
        return [line for line in every if line[-1] in marks]

    def gaps(line, side):
        return (
            [cell for cell in line if not marks[cell]]
            if all(marks[cell] in (0, side) for cell in line)
            else []
        )

    directions = [lines(0, 1), lines(1, -1), lines(1, 0), lines(1, 1)]
    expected = [marks[cell] == side for side in sides for cell in cells]
    for side in sides:
        threats = [gaps(line, side) for direction in directions for line in direction]
        expected += [[cell] in threats for cell in cells]
    expected += [height == game.heights[column] for column, height in cells]
    for side, direction, lacking in itertools.product(sides, directions, (2, 3)):
        expected += [len(gaps(line, side)) == lacking for line in direction]
    assert dense_inputs(game).tolist() == expected


@given(st.sampled_from([STANDARD, Geometry(8, 9, 5)]), seeds)
def test_incremental_integer_inference_matches_the_network_in_floats(geometry, seed):
    compiled, interpreted = (make_network(decode_network(random_network(geometry))) for _ in range(2))
    interpreted = interpreted._replace(
        planes=compiled.planes.tolist(), last_planes=memoryview(interpreted.last_planes)
    )
    for game in (random_position(geometry, seed + offset) for offset in range(4)):
        first, first_bias, second, second_bias, third, third_bias = (
            layer[game.ply % 2] for layer in random_layers(geometry)
        )
        sums = (dense_inputs(game) @ first + first_bias).clip(0, 1)
        logits = third @ (second @ sums + second_bias).clip(0, 1) + third_bias
        value = evaluate_board(compiled, game.board())
        assert value == pytest.approx(math.tanh(logits[0] / 2), abs=0.03)
        assert list(compiled.logits) == pytest.approx(logits[1:], abs=0.06)
        assert run_network(interpreted, game.bitboard()) == value


def test_a_damaged_or_foreign_file_is_refused_with_the_cause(tmp_path):
    good = random_network(Geometry(4, 5, 3))
    for data, cause in (
        (good[:-9], "cut short"),
        (good[:8], "cut short"),
        (good[:99] + bytes([good[99] ^ 1]) + good[100:], "checksum"),
        (good[:6] + b"\x09" + good[7:], "version 9"),
        (pickle.dumps({}), "not a network"),
        (good, "for 4 rows, 5 columns, 3 in a row, not for 6 rows"),
    ):
        (tmp_path / "a").write_bytes(data)
        with pytest.raises(ConnectXError, match=cause):
            ask(make_agent("learned", network=tmp_path / "a", iterations=1), Game())


def test_the_policy_plays_alone_and_only_with_a_network():
    player = make_agent("learned", iterations=0)
    assert (ask(player, Game()), player.report.iterations, ask(player, Game.from_moves("12121"))) == (3, 0, 0)
    with pytest.raises(ConnectXError, match="needs a network"):
        ask(make_agent("tournament", iterations=0), Game(Geometry(5, 5, 4)))


def test_the_shipped_network_beats_search_at_equal_iterations():
    from connectx_arena import evaluate

    assert evaluate("learned", "search", iterations=100, games=60, openings=3, workers=1).score > 0.8
