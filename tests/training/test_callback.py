import csv
from functools import partial

import gymnasium
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecNormalize

from connectx_agent import ConnectXError
from connectx_arena import rate
from connectx_envs.sb3 import make_vec_env
from connectx_training.sb3 import SelfPlayCallback
from support import python


def single_env():
    return gymnasium.make("connectx_envs:ConnectFour-v0")


ENVS = {
    "ours": lambda: make_vec_env(2),
    "normalised": lambda: VecNormalize(make_vec_env(2, mirror=True)),
    "dummy": lambda: DummyVecEnv([single_env] * 2),
    "processes": lambda: SubprocVecEnv([single_env] * 2, "fork"),
}
TRAINERS = {
    "MaskablePPO": lambda env: MaskablePPO("MlpPolicy", env, n_steps=32, n_epochs=1, seed=0),
    "PPO": lambda env: PPO("MlpPolicy", env, n_steps=32, n_epochs=1, seed=0),
    "DQN": lambda env: DQN("MlpPolicy", env, buffer_size=999, learning_starts=8, seed=0),
}


def names_in_pool(env):
    return [getattr(player, "name", player) for player, _ in env.get_attr("opponent")[0]]


@pytest.mark.slow
@pytest.mark.parametrize("make_env", ENVS.values(), ids=ENVS)
@pytest.mark.parametrize("trainer", TRAINERS.values(), ids=TRAINERS)
def test_snapshots_come_at_the_start_and_then_at_regular_steps(trainer, make_env, monkeypatch):
    monkeypatch.setattr("connectx_training.sb3.rate", partial(rate, minutes=1e-9))  # One round is enough.
    env = make_env()
    model, callback = trainer(env), SelfPlayCallback(every=128, pool_size=3)
    model.learn(192, callback)
    assert names_in_pool(env) == ["random", "snapshot 1", "snapshot 2"]
    model.learn(256, callback, reset_num_timesteps=False)
    names = names_in_pool(env)
    env.close()
    assert len(names) == 4 and names[-1] == "snapshot 4"
    assert [timesteps for timesteps, _ in callback.ratings] == [0, 128, 192, 256, 384, 448]


@pytest.mark.slow
def test_the_rating_is_logged_and_leaves_the_training_as_it_was(tmp_path, monkeypatch):
    def trained():
        model, callback = TRAINERS["MaskablePPO"](make_vec_env(2, seed=0)), SelfPlayCallback(every=128)
        model.set_logger(configure(str(tmp_path), ["csv"]))
        return model.learn(192, callback), callback.ratings

    model, ratings = trained()
    with (tmp_path / "progress.csv").open() as file:
        logged = [float(row["rating/elo"]) for row in csv.DictReader(file) if row["rating/elo"]]
    assert logged == [rating.elo for _, rating in ratings] and len(logged) == 3
    assert ratings[-1][1].elo == rate(model, seed=2).elo

    monkeypatch.setattr(SelfPlayCallback, "_rate", lambda self: None)
    unrated, _ = trained()
    assert all(map(torch.equal, model.policy.parameters(), unrated.policy.parameters()))


def test_on_another_board_it_adds_snapshots_without_a_rating():
    env, callback = make_vec_env(2, rows=4, columns=5), SelfPlayCallback()
    TRAINERS["MaskablePPO"](env).learn(64, callback)
    assert names_in_pool(env) == ["random", "snapshot 1"] and callback.ratings == []


def test_bad_settings_are_refused():
    with pytest.raises(ConnectXError, match="every"):
        SelfPlayCallback(every=0)


def test_the_package_does_not_import_the_trainers():
    script = "import sys, connectx_training; print({'torch', 'stable_baselines3'} & set(sys.modules))"
    assert python(script).stdout.strip() == "set()"
