"""The envs under real trainers."""

import re

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

from connectx_envs import MirrorBoard
from connectx_envs.sb3 import make_vec_env
from support import ROOT, python

pytestmark = pytest.mark.slow
ID = "connectx_envs:ConnectFour-v0"
SMALL = {"rows": 4, "columns": 4, "inarow": 3, "seat": "random"}


def comparable(info):
    return {
        name: {**value, "t": 0} if name == "episode" else np.asarray(value).tolist()
        for name, value in info.items()
    }


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"opponent": ["negamax", "random"], "seat": "random", "openings": 3},
        {"opponent": None, "illegal": "penalty", "max_episode_steps": 9},
    ],
)
def test_the_sb3_env_goes_step_for_step_like_dummy_vec_env(options, mirror):
    wrap = MirrorBoard if mirror else lambda env: env
    ours, theirs = (
        make_vec_env(num_envs=4, mirror=mirror, **options),
        DummyVecEnv([lambda: Monitor(wrap(gymnasium.make(ID, **options)))] * 4),
    )
    assert ours.seed(5) == theirs.seed(5) and np.array_equal(ours.reset(), theirs.reset())
    rng, episodes = np.random.default_rng(0), 0
    for step in range(150):
        assert np.array_equal(ours.env_method("action_masks"), theirs.env_method("action_masks"))
        actions = rng.integers(7, size=4)
        (*arrays, infos), (*expected, expected_infos) = ours.step(actions), theirs.step(actions)
        assert all(
            one.dtype == other.dtype and np.array_equal(one, other)
            for one, other in zip(arrays, expected, strict=True)
        )
        assert list(map(comparable, infos + ours.reset_infos)) == list(
            map(comparable, expected_infos + theirs.reset_infos)
        )
        episodes += arrays[2].sum()
        for env in (ours, theirs) if step == 70 else ():
            env.env_method("set_opponent", "tactical", indices=[1, 2])
    assert (
        episodes > 30
        and ours.get_attr("opponent", [1]) == ["tactical"]
        and ours.env_is_wrapped(Monitor) == [True] * 4
    )


def test_the_sb3_env_takes_reset_options_for_each_game():
    env = make_vec_env(3, opponent=None, observation="flat")
    env.set_options([{"moves": "1"}, {}, {"moves": "12"}])
    assert np.count_nonzero(env.reset(), axis=1).tolist() == [1, 0, 2]
    assert [info["mark"] for info in env.reset_infos] == [2, 1, 1] and not env.reset().any()


@pytest.mark.parametrize(
    ("steps", "reward"),
    [(10, "regret"), (10, "result"), pytest.param(400_000, "result", marks=pytest.mark.long)],
)
def test_the_recipe_runs_on_a_small_budget_and_learns_on_a_larger(steps, reward, tmp_path, light_install):
    flags = ["--games=100"] if steps > 10 else ["--games=2", "--envs=32"]
    script = f"""
import sys
sys.path.append({str(ROOT / "examples")!r})
import ppo
sys.argv = ["", "--steps={steps}", "--reward={reward}", *{flags}]
ppo.main()
"""
    printed = python(script, tmp_path, fresh=False).stdout
    assert (tmp_path / "submission.py").exists() and (tmp_path / "policy.png").read_bytes()[1:4] == b"PNG"
    assert "After 0 steps" in printed and "against search" in printed
    assert steps == 10 or int(re.search(r"against negamax: \+(\d+)", printed)[1]) >= 80


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "options", [{}, {"num_envs": 8}, {"openings": 1, "action_values": True, "opponent": ["random"]}]
)
def test_torchrl_collects_and_learns(options):
    from tensordict.nn import TensorDictModule
    from torchrl.envs import GymEnv

    torch.manual_seed(0)
    env = GymEnv(ID, categorical_action_encoding=True, **SMALL | options)
    env.set_seed(0)
    network = torch.nn.Linear(32, 4)
    optimiser = torch.optim.Adam(network.parameters(), 0.2)

    def distribution(observation):
        return torch.distributions.Categorical(logits=network(observation.flatten(-3).float()))

    policy = TensorDictModule(lambda seen: distribution(seen).sample(), ["observation"], ["action"])
    means = []
    for _ in range(12):
        rollout = env.rollout(40 if "num_envs" in options else 120, policy, break_when_any_done=False)
        rewards, done = rollout["next", "reward"][..., 0], rollout["next", "done"]
        means.append(float(rewards.sum() / done.sum()))
        optimiser.zero_grad()
        (-distribution(rollout["observation"]).log_prob(rollout["action"]) * rewards).mean().backward()
        optimiser.step()
    env.close()
    assert np.mean(means[-3:]) > np.mean(means[:3]) + 0.2, means


def test_a_cleanrl_style_loop_learns_through_gymnasiums_wrappers():
    torch.manual_seed(0)
    envs = gymnasium.wrappers.vector.RecordEpisodeStatistics(
        gymnasium.make_vec(ID, 256, **SMALL), buffer_length=1000
    )
    network = torch.nn.Sequential(
        torch.nn.Flatten(), torch.nn.Linear(32, 64), torch.nn.ReLU(), torch.nn.Linear(64, 4)
    )
    optimiser, (observations, infos) = torch.optim.Adam(network.parameters(), 0.01), envs.reset(seed=0)
    for _ in range(60):
        steps = []
        for _ in range(8):
            logits = network(torch.tensor(observations).float()).masked_fill(
                torch.tensor(infos["action_mask"]) == 0, -1e9
            )
            actions = (policy := torch.distributions.Categorical(logits=logits)).sample()
            observations, rewards, terminated, _, infos = envs.step(actions.numpy())
            steps.append((policy.log_prob(actions), torch.tensor(rewards), torch.tensor(terminated)))
        loss = returns = 0
        for log_chance, reward, over in reversed(steps):
            returns = reward + 0.9 * returns * ~over
            loss -= (log_chance * (returns - returns.mean())).mean()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    assert np.mean(envs.return_queue) > 0.5
