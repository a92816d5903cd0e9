"""`add_snapshot`, and the pool that it builds."""

from collections import Counter

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecCheckNan, VecNormalize

from connectx_agent import ConnectXError
from connectx_agent.rules import STANDARD
from connectx_envs import MirrorBoards, as_kaggle_agent
from connectx_envs.sb3 import make_vec_env
from connectx_players import make_player
from envs.drivers import COPIES, ID, KINDS, play, reset
from support import ask, random_position

SMALL = {"policy_kwargs": {"net_arch": [16]}, "seed": 0}
TRAINERS = {
    "MaskablePPO": lambda env: MaskablePPO(
        "MlpPolicy", env, n_steps=16, batch_size=16, learning_rate=0.01, **SMALL
    ),
    "PPO": lambda env: PPO("MlpPolicy", env, n_steps=16, batch_size=16, learning_rate=0.01, **SMALL),
    "DQN": lambda env: DQN("MlpPolicy", env, buffer_size=999, learning_starts=8, learning_rate=0.01, **SMALL),
}
SHOWN = []  # The batches that a `Watched` network, or any copy of it, was given.


class Watched(torch.nn.Linear):
    def forward(self, observations):
        SHOWN.append(observations.numpy())
        return super().forward(observations.flatten(1))


def network(seed=0):
    torch.manual_seed(seed)
    return torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(84, 7))


def fond_of(column):
    """Return a network that is sure of one column, whatever it sees."""
    net = network()
    torch.nn.init.zeros_(net[1].weight)
    net[1].bias.data = torch.eye(7)[column]
    return net


def names_in_pool(env):
    return [getattr(player, "name", player) for player, _ in env.opponent]


def shares(envs, steps):
    """Play at random, and return each opponent's share of the games that then start."""
    rng = np.random.default_rng(0)
    for _ in range(steps):
        envs.step((rng.random((envs.num_envs, 7)) * envs.call("action_masks")).argmax(axis=1))
    names = [name for _ in range(4000 // envs.num_envs) for name in np.ravel(envs.reset()[1]["opponent"])]
    return {name: count / len(names) for name, count in Counter(names).items()}


@pytest.mark.parametrize("kind", KINDS)
def test_each_snapshot_joins_the_opponents_under_a_name_of_its_own(kind):
    env = KINDS[kind](opponent="tactical")
    assert [env.add_snapshot(network()), env.add_snapshot(network())] == ["snapshot 1", "snapshot 2"]
    infos = str(play(reset(env, 0), 80))
    assert all(name in infos for name in ("tactical", "snapshot 1", "snapshot 2"))


def test_it_takes_the_place_of_playing_both_sides_and_set_opponent_replaces_it():
    env = gymnasium.make(ID, opponent=None)
    env.add_snapshot(network())
    assert names_in_pool(env) == ["snapshot 1"] and env.reset()[1]["opponent_index"] == 0
    env.set_opponent([None])
    env.add_snapshot(network())
    assert names_in_pool(env) == [None, "snapshot 2"]


@pytest.mark.parametrize("wrapped", ["network", "player", "function"])
def test_changing_a_network_does_not_change_its_snapshot(wrapped):
    envs, net = gymnasium.make_vec(ID, 500, opponent=None, seat="second"), fond_of(2)
    forms = {
        "network": lambda: net,
        "player": lambda: make_player(net, env=envs),
        "function": lambda: as_kaggle_agent(lambda _, masks: net[1].bias.detach().numpy(), envs),
    }
    envs.add_snapshot(forms[wrapped]())
    with torch.no_grad():
        net[1].bias[:] = torch.eye(7)[5]
    first_moves = envs.reset(seed=0)[0].sum(axis=(1, 3)).mean(axis=0)
    assert first_moves[2] > 0.85 and first_moves[5] < 0.05 and net.training


@pytest.mark.parametrize("trainer", TRAINERS.values(), ids=TRAINERS)
def test_further_training_does_not_change_a_snapshot_which_sees_what_vec_normalize_showed(trainer):
    env = VecNormalize(VecCheckNan(make_vec_env(4, seat="random", openings=4, seed=0)))
    model = trainer(env).learn(128)
    games = [random_position(STANDARD, seed, 5) for seed in range(60)]

    def predictions():
        observations = np.array([env.encoding.encode(game, game.mark) for game in games])
        return model.predict(env.normalize_obs(observations), deterministic=True)[0].tolist()

    then = predictions()
    env.add_snapshot(model)
    model.learn(256, reset_num_timesteps=False)
    snapshot, _ = env.get_attr("opponent")[0][-1]
    assert [ask(snapshot.player, game) for game in games] == then != predictions()


@pytest.mark.parametrize("view", ["signed", "turn_planes", "threats"])
def test_a_network_sees_the_envs_view_and_moves_in_one_batch(view):
    envs = gymnasium.make_vec(ID, 50, opponent=None, observation=view)
    envs.add_snapshot(Watched(np.prod(envs.single_observation_space.shape), 7))
    envs.reset(seed=0)
    SHOWN.clear()
    envs.step(np.full(50, 3))
    expected = gymnasium.make(ID, opponent=None, observation=view).reset(options={"moves": "4"})[0]
    (batch,) = SHOWN
    assert np.array_equal(
        batch.reshape(50, *expected.shape), np.broadcast_to(expected, (50, *expected.shape))
    )


def test_it_is_reached_through_the_usual_wrappers():
    wrappers = gymnasium.wrappers
    single = wrappers.RecordEpisodeStatistics(wrappers.FlattenObservation(gymnasium.make(ID)))
    model = TRAINERS["PPO"](single)
    vector = wrappers.vector.RecordEpisodeStatistics(MirrorBoards(gymnasium.make_vec(ID, 2)))
    assert (
        single.get_wrapper_attr("add_snapshot")(model) == vector.unwrapped.add_snapshot(model) == "snapshot 1"
    )
    assert model.get_env().env_method("add_snapshot", model) == ["snapshot 2"]
    for envs in (make_vec_env(2), DummyVecEnv([lambda: gymnasium.make(ID)] * 2)):
        assert VecNormalize(envs).env_method("add_snapshot", model) == ["snapshot 1"] * 2
    assert gymnasium.make_vec(ID, 2, "sync").call("add_snapshot", model) == ("snapshot 1",) * 2


def test_a_deterministic_policy_meets_other_games_against_its_snapshot():
    envs, net = gymnasium.make_vec(ID, 200, opponent=None, autoreset_mode="SameStep"), network()
    envs.add_snapshot(net)
    observations, infos = envs.reset(seed=0)
    for _ in range(3):
        scores = net(torch.tensor(observations).float()).detach().numpy()
        observations, *_, infos = envs.step(np.where(infos["action_mask"], scores, -np.inf).argmax(axis=1))
    assert np.unique(observations, axis=0, return_counts=True)[1].max() < 100


def test_a_network_with_only_a_value_takes_its_win():
    envs = gymnasium.make_vec(ID, 50, opponent=None)
    envs.add_snapshot(torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(84, 1)))
    envs.reset(seed=0, options={"moves": "12121"})
    assert (envs.step(np.full(50, 6))[1] == -1).mean() > 0.8


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_the_opponents_that_still_win_are_preferred(mode):
    count, steps = (100, 150) if mode == "vector_entry_point" else (1, 4000)
    envs = gymnasium.make_vec(ID, count, mode, opponent="tactical", seat="random")
    envs.call("add_snapshot", "random")
    envs.reset(seed=0)
    # Playing at random scores about 3% against the one, and 50% against the other: 0.97 ** 2 to 0.5 ** 2.
    assert shares(envs, steps)["tactical"] == pytest.approx(0.79, abs=0.1)


def test_the_chances_follow_the_formula():
    envs = gymnasium.make_vec(ID, 100, opponent={"random": 3, "tactical": 1})
    envs.add_snapshot(network())
    envs.reset(seed=0)
    for opponent, score in zip(envs._pools[0], (1.0, 0.2, 0.6), strict=True):
        opponent["score"] = score
    priorities = np.array([3 * 0.1**2, 1 * 0.8**2, 2 * 0.4**2])
    expected = dict(zip(names_in_pool(envs), priorities / priorities.sum(), strict=True))
    assert shares(envs, 0) == pytest.approx(expected, abs=0.02)


def test_without_snapshots_the_weights_hold_whatever_the_results():
    envs = reset(gymnasium.make_vec(ID, 100, opponent=["tactical", "random"]), 0)
    assert shares(envs, 100)["tactical"] == pytest.approx(0.5, abs=0.03)


def test_a_full_pool_drops_the_snapshot_that_is_beaten_most_or_else_the_oldest():
    envs = gymnasium.make_vec(ID, 100)
    for _ in range(4):
        envs.add_snapshot("tactical", pool_size=2)
    assert names_in_pool(envs) == ["random", "snapshot 3", "snapshot 4"]
    envs.add_snapshot("random", pool_size=3)
    shares(reset(envs, 0), 100)
    envs.add_snapshot("random", pool_size=3)
    assert names_in_pool(envs) == ["random", "snapshot 3", "snapshot 4", "snapshot 6"]


def test_a_game_goes_on_against_a_snapshot_that_was_dropped():
    envs = gymnasium.make_vec(ID, 2, opponent=None)
    envs.add_snapshot(network())
    envs.reset(seed=0)
    envs.add_snapshot(network(), pool_size=1)
    assert list(envs.step([3, 3])[4]["opponent"]) == ["snapshot 1"] * 2
    assert list(envs.reset()[1]["opponent"]) == ["snapshot 2"] * 2


@pytest.mark.parametrize("kind", KINDS)
def test_seeds_copies_and_pickles_work_with_a_pool(kind):
    env = KINDS[kind](opponent="tactical", seat="random")
    for seed in range(3):
        env.add_snapshot(network(seed), pool_size=2)
    assert play(reset(env, 1), 300) == play(reset(env, 1), 300)
    twins = [duplicate(env) for duplicate in COPIES.values()]
    games = [(each.add_snapshot(network(), pool_size=2), play(each, 200)) for each in (env, *twins)]
    assert games[0] == games[1] == games[2] and games[0][0] == "snapshot 4"


def test_check_env_has_no_complaint():
    env = gymnasium.make(ID)
    env.add_snapshot(network())
    check_env(env)


@pytest.mark.parametrize(
    ("model", "pool_size", "cause"),
    [
        (network(), 0, "pool_size"),
        (None, 8, "a player is"),
        (torch.nn.Linear(5, 7), 8, "does not turn the view"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(model, pool_size, cause):
    env = gymnasium.make(ID)
    with pytest.raises(ConnectXError, match=cause):
        env.add_snapshot(model, pool_size)
    assert env.opponent == "random" and env.add_snapshot(network()) == "snapshot 1"
