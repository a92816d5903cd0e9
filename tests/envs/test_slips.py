"""Small things that Gymnasium's and PettingZoo's users take for granted."""

import gymnasium
import pytest
from gymnasium.error import ResetNeeded

from connectx_agent import ConnectXError
from connectx_envs import MirrorBoard, aec

ID = "connectx_envs:ConnectFour-v0"


def test_the_step_limit_can_be_set_and_a_fixed_option_cannot():
    envs = gymnasium.make_vec(ID, 2, opponent=None)
    envs.set_attr("max_episode_steps", 1)
    envs.reset()
    assert envs.step([3, 3])[3].all() and envs.get_attr("max_episode_steps") == (1, 1)
    with pytest.raises(ConnectXError, match="seat is fixed"):
        envs.set_attr("seat", "second")


def test_the_mirror_is_remade_from_its_spec():
    assert isinstance(gymnasium.make(MirrorBoard(gymnasium.make(ID)).spec), MirrorBoard)


def test_the_aec_env_has_its_board_and_asks_for_a_reset():
    game = aec.env()
    for call in (game.agent_iter, game.last):
        with pytest.raises(ResetNeeded, match="call reset"):
            call()
    game.reset(options={"moves": "12"})
    assert game.unwrapped.board == [0] * 35 + [1, 2, 0, 0, 0, 0, 0]


def test_infos_with_the_opponents_names_go_through_numpy_to_torch():
    options = {"opponent": ["tactical"]}
    infos = gymnasium.wrappers.vector.NumpyToTorch(gymnasium.make_vec(ID, 2, **options)).reset()[1]
    assert list(infos["opponent"]) == ["tactical"] * 2 and type(infos["mark"]).__name__ == "Tensor"
    assert gymnasium.wrappers.NumpyToTorch(gymnasium.make(ID, **options)).reset()[1]["opponent"] == "tactical"


@pytest.mark.parametrize(
    "make",
    [gymnasium.make, lambda name: MirrorBoard(gymnasium.make(name)), gymnasium.make_vec, lambda _: aec.env()],
)
def test_render_without_a_mode_warns(make):
    env = make(ID)
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="render_mode.*'ansi'"):
        assert env.render() is None


@pytest.mark.parametrize(
    "change",
    [
        lambda envs, pool: envs.set_attr("opponent", pool),
        lambda envs, pool: envs.set_attr("opponent", tuple(pool)),
        lambda envs, pool: envs.set_attr("opponent", [(player, 2) for player in pool]),
        lambda envs, pool: envs.set_attr("opponent", dict.fromkeys(pool, 1)),
        lambda envs, pool: envs.set_attr("opponent", [pool] * envs.num_envs),
        lambda envs, pool: envs.set_opponent(pool),
        lambda envs, pool: envs.call("set_opponent", pool),
        lambda envs, pool: envs.reset(options={"opponent": pool}),
    ],
)
def test_each_way_to_give_a_vector_env_a_pool(change):
    envs = gymnasium.make_vec(ID, 64)
    change(envs, ["tactical", "negamax"])
    assert set(envs.reset(seed=0)[1]["opponent"]) == {"tactical", "negamax"}


@pytest.mark.parametrize("values", [[1, 2], [1, 1, 1]])
def test_only_the_opponent_can_differ_between_games(values):
    with pytest.raises(ConnectXError, match="give one value"):
        gymnasium.make_vec(ID, 2).set_attr("max_episode_steps", values)
