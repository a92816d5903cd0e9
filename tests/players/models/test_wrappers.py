"""As an agent, a policy sees what it saw in training, or the wrapper is refused by name."""

import importlib

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv

from connectx_agent import ConnectXError
from connectx_agent.rules import Game, Geometry
from connectx_envs import as_kaggle_agent
from support import ask, random_position

ID = "connectx_envs:ConnectFour-v0"


def plain(**options):
    return gymnasium.make(ID, opponent=None, observation="flat", **options)


def negated():
    space = gymnasium.spaces.Box(-2, 0, (42,), np.int8)
    return wrappers.RecordEpisodeStatistics(wrappers.TransformObservation(plain(), lambda seen: -seen, space))


class WithMask(gymnasium.ObservationWrapper):
    observation_space = gymnasium.spaces.Box(0, 2, (49,), np.int8)

    def observation(self, seen):
        return np.concatenate([seen, self.unwrapped.action_masks()])


class Shaped(gymnasium.Wrapper):
    def step(self, action):
        seen, reward, *rest = self.env.step(action)
        return seen, reward + 0.1, *rest


class Sneaky(gymnasium.Wrapper):
    def step(self, action):
        seen, *rest = self.env.step(action)
        return seen[::-1], *rest


def sb3(name):
    return getattr(importlib.import_module("stable_baselines3.common.vec_env"), name)


def native():
    return gymnasium.make_vec(ID, 2, opponent=None, observation="flat")


TRAINING_ENVS = {
    "sync": lambda: SyncVectorEnv([negated] * 2),
    "async": lambda: AsyncVectorEnv([negated] * 2),
    "looks at the env": lambda: SyncVectorEnv([lambda: WithMask(Shaped(plain()))]),
    "normalised": lambda: SyncVectorEnv([lambda: wrappers.NormalizeObservation(plain())]),
    "async, normalised": lambda: AsyncVectorEnv([lambda: wrappers.NormalizeObservation(negated())]),
    "vector transform": lambda: wrappers.vector.TransformObservation(native(), np.negative),
    "vector stack": lambda: wrappers.vector.NormalizeObservation(
        wrappers.vector.ReshapeObservation(wrappers.vector.RecordEpisodeStatistics(native()), (6, 7))
    ),
    "subproc": lambda: sb3("SubprocVecEnv")([negated] * 2, "fork"),
    "VecNormalize": lambda: sb3("VecNormalize")(sb3("VecMonitor")(sb3("DummyVecEnv")([negated] * 2))),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", TRAINING_ENVS)
def test_the_agent_sees_what_the_trainer_got_last_and_goes_on_seeing_it(name):
    env, game, seen = TRAINING_ENVS[name](), Game(), []
    env.reset()
    for action in (0, 0, 0, 0, 0, 0, 3, 4):
        game.play(action)
        trained_on = env.step(np.full(env.num_envs, action))[0][0].copy()
    player = as_kaggle_agent(lambda observation, mask: seen.append(np.array(observation)) or 1, env)
    env.step(np.full(env.num_envs, 5))
    env.close()
    for position in (game, game.after(1, 2, 1), game):
        ask(player, position)
    assert np.allclose(seen[0], trained_on, atol=1e-6) and np.array_equal(seen[0], seen[2])


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: Sneaky(plain()), "Sneaky"),
        (lambda: AsyncVectorEnv([lambda: Shaped(Sneaky(plain()))]), "Sneaky"),
        (lambda: wrappers.TimeAwareObservation(wrappers.TimeLimit(plain(), 50)), "TimeAwareObservation"),
        (lambda: wrappers.DelayObservation(plain(), 1), "DelayObservation"),
        (lambda: wrappers.TransformAction(plain(), lambda action: 6 - action, None), "TransformAction"),
        (lambda: wrappers.vector.TransformAction(native(), lambda actions: 6 - actions), "TransformAction"),
        (lambda: sb3("VecFrameStack")(sb3("DummyVecEnv")([plain]), 2), "VecFrameStack"),
        (lambda: SyncVectorEnv([plain, lambda: Shaped(plain())]), "different wrappers"),
        (lambda: gymnasium.make("CartPole-v1"), "expected the ConnectFour env"),
    ],
)
def test_what_cannot_be_repeated_is_refused_by_name(make, name):
    env = make()
    with pytest.raises(ConnectXError, match=name):
        as_kaggle_agent(max, env)
    env.close()


@pytest.mark.parametrize("algorithm", ["DQN", "PPO", "A2C"])
def test_an_unmasked_model_plays_its_own_choice_unless_that_column_is_full(algorithm):
    env = plain(rows=2, columns=5)
    model = getattr(importlib.import_module("stable_baselines3"), algorithm)("MlpPolicy", env, seed=0)
    player, corrected = as_kaggle_agent(model, env), 0
    for seed in range(60):
        game = random_position(Geometry(2, 5, 4), seed)
        action, own = ask(player, game), int(model.predict(np.array(game.cells()), deterministic=True)[0])
        assert game.is_legal(action) and (action == own or not game.is_legal(own))
        corrected += action != own
    assert corrected
