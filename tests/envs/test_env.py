import copy
import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

from connectx_agent import ConnectXError
from connectx_envs import OpponentError
from support import python

ID = "connectx_envs:ConnectFour-v0"


def make(**options):
    return gymnasium.make(ID, **options)


def leftmost(observation, configuration):
    return next(column for column in range(configuration.columns) if not observation.board[column])


def play_out(env, info, seed=0):
    rng, steps = np.random.default_rng(seed), []
    while not steps or not steps[-1][2]:
        observation, reward, terminated, _, info = env.step(rng.choice(np.flatnonzero(info["action_mask"])))
        steps.append((observation.tolist(), reward, terminated))
    return steps


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"opponent": None, "observation": "flat", "render_mode": "rgb_array"},
        {"opponent": "negamax", "seat": "random", "observation": "channels_first"},
        {
            "rows": 9,
            "columns": 10,
            "inarow": 5,
            "illegal": "penalty",
            "seat": "second",
            "render_mode": "ansi",
        },
    ],
)
def test_check_env_has_no_complaint(options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(**options).unwrapped)


def test_the_top_row_comes_first_and_the_movers_stones_are_in_the_first_plane():
    envs = [make(opponent=None, observation=layout) for layout in ("channels_last", "channels_first", "flat")]
    for env in envs:
        env.reset(options={"moves": "11"})
    last, first, flat = (env.step(6)[0] for env in envs)
    assert (last.dtype, last.shape) == (np.int8, (6, 7, 2))
    assert np.argwhere(last).tolist() == [[4, 0, 0], [5, 0, 1], [5, 6, 1]]
    assert np.array_equal(first, last.transpose(2, 0, 1))
    assert flat.tolist() == [0] * 28 + [2, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 1]


def test_observations_change_but_those_already_returned_never_do():
    env = make()
    before, info = env.reset(seed=0)
    after, *_ = env.step(0)
    play_out(env, info)
    env.reset()
    assert (before.sum(), after.sum(), info["action_mask"].sum()) == (0, 2, 7)


def test_the_reward_is_for_the_side_that_acted():
    env = make(opponent=leftmost, seat="second")
    env.reset()
    assert [env.step(column)[1:3] for column in (6, 6, 6)] == [(0, False), (0, False), (-1, True)]
    for moves in ("121212", "1212126"):
        env = make(opponent=None)
        env.reset(options={"moves": moves})
        assert env.step(len(moves) % 2)[1:3] == (1, True)


def test_a_win_with_the_last_free_cell_is_a_win():
    env = make(rows=1, columns=3, inarow=2, opponent=None)
    for moves, reward in (("13", 1), ("12", 0)):
        env.reset(options={"moves": moves})
        assert env.step(1 if reward else 2)[1:3] == (reward, True)


@pytest.mark.parametrize("action", [0, 7, -1])
def test_an_illegal_move_loses_or_costs_a_penalty_or_raises(action):
    envs = [make(opponent=None, illegal=mode, illegal_penalty=0.25) for mode in ("lose", "penalty", "error")]
    start = [env.reset(options={"moves": "1111112"})[0] for env in envs]
    assert envs[0].action_masks().tolist() == [0, 1, 1, 1, 1, 1, 1]
    assert envs[0].step(action)[1:3] == (-1, True)
    observation, reward, terminated, _, info = envs[1].step(action)
    assert (reward, terminated, info["mark"], info["illegal_move"]) == (-0.25, False, 2, True)
    assert np.array_equal(observation, start[1])
    with pytest.raises(ConnectXError, match="illegal"):
        envs[2].step(action)
    for env in envs:
        assert env.reset()[1]["mark"] == 1
        assert env.step(0)[4]["mark"] == 2


def test_the_chosen_opponent_plays_and_the_second_seat_sees_its_move():
    env = make(opponent=lambda observation: 5, seat="second")
    assert np.argwhere(env.reset()[0]).tolist() == [[5, 5, 1]]
    env.set_opponent(leftmost)
    assert env.step(3)[0][4, 5, 1] == 1
    assert np.argwhere(env.reset()[0]).tolist() == [[5, 0, 1]]
    assert env.reset(options={"opponent": None})[0].sum() == 0


def test_the_spaces_are_plain_and_the_mask_suits_sample():
    env = make(seat="random")
    env.action_space.seed(0)
    assert gymnasium.spaces.flatten(env.observation_space, env.reset()[0]).shape == (84,)
    assert {env.reset(seed=seed)[1]["mark"] for seed in range(20)} == {1, 2}
    mask = env.reset(options={"moves": [0] * 6})[1]["action_mask"]
    assert {int(env.action_space.sample(mask)) for _ in range(200)} == {1, 2, 3, 4, 5, 6}


@pytest.mark.parametrize("opponent", ["random", "negamax", "paper:iterations=20", "tournament:iterations=20"])
def test_built_in_opponents_follow_the_seed(opponent):
    env = make(opponent=opponent, seat="random")
    games = [str(play_out(env, env.reset(seed=seed)[1])) for seed in (1, 1, 2, 3, 4)]
    assert games[0] == games[1] and len(set(games)) > 1


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("opponent", ["random", "search:iterations=30", lambda o, c: leftmost(o, c), "file"])
def test_a_copy_is_whole_and_independent(duplicate, opponent, tmp_path):
    if opponent == "file":
        opponent = tmp_path / "agent.py"
        opponent.write_text("def act(o): return o.board.index(0)")
    env = make(rows=5, columns=8, inarow=5, opponent=opponent)
    env.reset(seed=3)
    info = env.step(4)[4]
    twin = duplicate(env)
    assert play_out(twin, info) == play_out(env, info)
    assert twin.reset()[0].shape == (5, 8, 2)


def test_stepping_out_of_turn_is_an_error():
    env = make()
    with pytest.raises(ResetNeeded):
        env.step(0)
    info = env.reset(seed=0)[1]
    with pytest.raises(ConnectXError, match="integer"):
        env.step(1.5)
    play_out(env, info)
    with pytest.raises(ResetNeeded):
        env.step(0)


@pytest.mark.parametrize(
    ("opponent", "cause"),
    [(lambda o: 1 / 0, "ZeroDivisionError"), (lambda o: 9, "illegal move 9"), (lambda o: None, "None")],
)
def test_a_failing_opponent_is_named(opponent, cause):
    env = make(opponent=opponent)
    env.reset()
    with pytest.raises(OpponentError, match=cause):
        env.step(0)
    with pytest.raises(ResetNeeded):
        env.step(0)


@pytest.mark.parametrize(
    "options",
    [
        {"rows": 0},
        {"columns": 61},
        {"seat": "third"},
        {"opponent": "nobody"},
        {"illegal": "x"},
        {"colums": 7},
        {"observation": "x"},
        {"illegal_penalty": -1},
        {"inarow": 1, "seat": "second"},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ConnectXError, match=list(options)[-1].replace("opponent", "player")):
        make(**options)


@pytest.mark.parametrize(
    "options", [{"moves": "8"}, {"moves": "1212121"}, {"board": [1] * 42}, {"bord": []}, {"moves": 4}]
)
def test_a_bad_starting_position_is_refused(options):
    with pytest.raises(ConnectXError):
        make().reset(options=options)


def test_rendering_marks_the_last_move_and_the_winning_line(capsys):
    frames = {}
    for mode in ("ansi", "rgb_array", "human"):
        env = make(opponent=None, render_mode=mode)
        env.reset(options={"moves": "112233"})
        env.step(3)
        frames[mode] = env.render()
    assert "[X][X][X](X)" in frames["ansi"] and frames["ansi"] in capsys.readouterr().out
    image, white = frames["rgb_array"], [255, 255, 255]
    has_ring = [image[5 * 64 + 32, column * 64 + 3].tolist() == white for column in range(5)]
    assert has_ring == [True, True, True, True, False]
    assert image[5 * 64 + 32, 3 * 64 + 32].tolist() != image[5 * 64 + 32, 2 * 64 + 32].tolist()


def test_the_single_env_calls_no_kernel_and_so_needs_no_compiler():
    """The vector env shows that a call would be noticed."""
    script = f"""
import sys, gymnasium
from connectx_agent.jit import kernels

calls, find_entry = [], kernels._find_entry
kernels._find_entry = lambda *arguments: calls.append(arguments) or find_entry(*arguments)
for make in (gymnasium.make, gymnasium.make_vec):
    env = make("{ID}", opponent=["random", "tactical"], rows=20, columns=20, openings=2)
    env.reset()
    env.step(env.action_space.sample())
    print(bool(calls))
"""
    assert python(script).stdout.split() == ["False", "True"]
