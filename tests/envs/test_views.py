"""Every view is what a plain reading of the board gives, in the single env, the vector env and the mirror."""

import pickle

import gymnasium
import numpy as np
import pytest
import torch

from connectx_agent import ConnectXError
from connectx_agent.kaggle import observe
from connectx_agent.rules import Game, Geometry
from connectx_envs import MirrorBoard, aec

ID = "connectx_envs:ConnectFour-v0"
SIZE = {"rows": 4, "columns": 5, "inarow": 3, "opponent": None}


def plane(rows, test):
    return [[int(test(cell)) for cell in row] for row in rows]


def expected(name, rows, mark):
    own, other = plane(rows, lambda cell: cell == mark), plane(rows, lambda cell: cell == 3 - mark)
    cells = [cell for row in rows for cell in row]
    return {
        "signed": plane(rows, lambda cell: (cell == mark) - (cell == 3 - mark)),
        "relative": [cell and 1 + (cell != mark) for cell in cells],
        "three_planes": [own, other, plane(rows, lambda cell: cell == 0)],
        "turn_planes": [own, other, plane(rows, lambda _: mark == 1)],
        "marked": [*cells, mark],
        "flat": cells,
        "channels_last": np.moveaxis([own, other], 0, -1).tolist(),
    }[name]


@pytest.mark.parametrize("suffix", ["", "+bottom_first"])
@pytest.mark.parametrize(
    "name", ["signed", "relative", "three_planes", "turn_planes", "marked", "flat", "channels_last"]
)
def test_a_named_view(name, suffix):
    def reading(observation, configuration, mirrored=False):
        rows = np.reshape(observation["board"], (4, 5))[:: -1 if suffix else 1, :: -1 if mirrored else 1]
        return np.array(expected(name, rows.tolist(), observation["mark"]))

    views = name + suffix, reading
    singles = [gymnasium.make(ID, observation=view, **SIZE) for view in views]
    vectors = [gymnasium.make_vec(ID, 2, observation=view, **SIZE) for view in views]
    mirror, game = MirrorBoard(gymnasium.make(ID, observation=views[0], **SIZE)), Game(Geometry(4, 5, 3))
    for env in (*singles, *vectors, mirror):
        env.reset(seed=1)
    singles[1] = pickle.loads(pickle.dumps(singles[1]))
    for action in (0, 0, 4, 0, 0, 1):
        game.play(action)
        seen = [env.step(action)[0] for env in singles] + [env.step([action] * 2)[0][1] for env in vectors]
        assert all(np.array_equal(each, reading(observe(game), None)) for each in seen)
        assert all(env.observation_space.contains(each) for env, each in zip(singles, seen, strict=False))
        assert np.array_equal(mirror.step(4 - action)[0], reading(observe(game), None, mirrored=True))
    assert vectors[0]._games.positions([1])[0].cells() == game.cells()


@pytest.mark.parametrize(
    "make", [gymnasium.make, gymnasium.make_vec, lambda _, **options: aec.env(**options)]
)
@pytest.mark.parametrize(
    "view",
    [
        lambda observation: {"cells": np.array(observation.board)},
        lambda observation: (np.array(observation.board), np.array([observation.mark])),
        lambda observation: [observation.board, observation.mark],
        lambda observation: None,
        lambda observation: str(observation.board),
        lambda observation: map(float, observation.board),
        lambda observation: torch.ones(42, requires_grad=True),
        lambda observation: np.flatnonzero(observation.board),
    ],
)
def test_a_view_that_is_not_one_array_of_a_fixed_shape_is_refused(view, make):
    with pytest.raises(ConnectXError, match="must return one array"):
        make(ID, observation=view)


def test_the_space_holds_the_fractions_of_a_view_that_starts_with_whole_numbers():
    env = gymnasium.make(
        ID, observation=lambda observation: [(0, 0.5, -0.5)[mark] for mark in observation.board]
    )
    assert env.reset(seed=0)[0] in env.observation_space and env.step(3)[0] in env.observation_space
