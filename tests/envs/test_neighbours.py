"""The envs under the real libraries that people use them with."""

import gymnasium
import numpy as np
import pytest
from pettingzoo.classic.connect_four.connect_four import raw_env
from pettingzoo.test import api_test, seed_test

from connectx_agent import ConnectXError
from connectx_agent.rules import STANDARD, Game, Geometry
from connectx_arena import evaluate
from connectx_envs import aec, as_kaggle_agent
from support import ask, random_position

ID = "connectx_envs:ConnectFour-v0"


# About PettingZoo's own dict convention.
@pytest.mark.filterwarnings("ignore:Observation", "ignore:Action mask")
@pytest.mark.parametrize("options", [{}, {"rows": 4, "columns": 9, "inarow": 3, "render_mode": "rgb_array"}])
def test_pettingzoos_own_tests_pass(options):
    api_test(aec.env(**options), num_cycles=200)
    seed_test(lambda: aec.env(**options))


@pytest.mark.parametrize("seed", range(5))
def test_the_aec_env_goes_like_connect_four_v3(seed):
    ours, theirs, rng = aec.env(), raw_env(), np.random.default_rng(seed)
    ours.reset()
    theirs.reset()
    while not any(theirs.terminations.values()):
        assert ours.agent_selection == theirs.agent_selection
        for key, expected in theirs.last()[0].items():
            assert np.array_equal(ours.last()[0][key], expected)
        action = int(rng.choice(np.flatnonzero(ours.last()[0]["action_mask"])))
        ours.step(action)
        theirs.step(action)
        assert (ours.rewards, ours.terminations) == (theirs.rewards, theirs.terminations)


def test_the_aec_turn_order_is_right_after_an_illegal_move_and_a_reset():
    env = aec.env()
    env.reset(options={"moves": "1111112"})
    env.step(0)
    assert env.rewards == {"player_0": 0, "player_1": -1}
    env.reset()
    assert env.agent_selection == "player_0"
    env.step(0)
    assert env.agent_selection == "player_1"


def test_record_video_writes_a_film(tmp_path):
    env = gymnasium.wrappers.RecordVideo(gymnasium.make(ID, render_mode="rgb_array"), str(tmp_path / "films"))
    env.reset(seed=0)
    while not env.step(0)[2]:
        pass
    env.close()
    assert next((tmp_path / "films").glob("*.mp4")).stat().st_size > 1000


@pytest.mark.slow
@pytest.mark.parametrize("subprocesses", [False, True])
def test_maskable_ppo_never_loses_its_masks(subprocesses):
    """On this board columns fill up in every game, and an illegal move raises."""
    from sb3_contrib import MaskablePPO
    from sb3_contrib.common.maskable.evaluation import evaluate_policy
    from stable_baselines3.common.vec_env import SubprocVecEnv

    def make():
        return gymnasium.make(ID, rows=2, columns=5, illegal="error", seat="random")

    env = SubprocVecEnv([make, make], "fork") if subprocesses else make()
    model = MaskablePPO("MlpPolicy", env, n_steps=128, n_epochs=2, seed=0).learn(512)
    assert len(evaluate_policy(model, env, 10, warn=False, return_episode_rewards=True)[0]) == 10
    player = as_kaggle_agent(model, env)
    env.close()
    for seed in range(30):
        game = random_position(Geometry(2, 5, 4), seed)
        assert game.is_legal(ask(player, game))
    if subprocesses:
        result = evaluate(player, "random", games=4, rows=2, columns=5, workers=1)
        assert (result.games, result.forfeits["player"]) == (4, {})


@pytest.mark.parametrize("layout", ["channels_last", "channels_first", "flat"])
def test_a_policy_sees_as_an_agent_what_it_saw_in_training(layout):
    env = gymnasium.wrappers.FlattenObservation(gymnasium.make(ID, observation=layout))
    seen = []
    player = as_kaggle_agent(lambda observation, mask: seen.append((observation, mask)) or -np.arange(7), env)
    for seed in range(20):
        game = random_position(STANDARD, seed)
        observation, info = env.reset(options={"moves": game.actions})
        assert ask(player, game) == game.legal_actions()[0]
        assert np.array_equal(seen[-1][0], observation) and np.array_equal(seen[-1][1], info["action_mask"])
    rival = gymnasium.make(ID, opponent=player, seat="second")
    assert rival.reset()[0][5, 0, 1] == 1
    with pytest.raises(ConnectXError, match="trained on"):
        ask(player, Game(Geometry(5, 7, 4)))
    with pytest.raises(ConnectXError, match="FrameStack"):
        as_kaggle_agent(max, gymnasium.wrappers.FrameStackObservation(env, 2))


@pytest.mark.parametrize("moves", [[0] * 7, [1] + [0] * 7])
def test_an_illegal_move_ends_the_aec_game_as_in_connect_four_v3(moves):
    from pettingzoo.classic.connect_four.connect_four import env as reference

    endings = []
    for env in (aec.env(), reference()):
        env.reset()
        for action in moves:
            env.step(action)
        endings.append([(agent, *env.last()[1:4], env.step(None)) for agent in env.agent_iter()])
    assert endings[0] == endings[1]
