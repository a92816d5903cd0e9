import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

from connectx_agent import ConnectXError
from connectx_envs import ConnectFourVectorEnv, as_kaggle_agent

ID = "connectx_envs:ConnectFour-v0"


LADDER = [
    ("negamax:depth=2", 2),
    None,
    "learned:iterations=0",
    "learned:iterations=9",
    "paper:iterations=9",
    ("random", 0),
]


def assert_same_infos(native, reference):
    assert native.keys() == reference.keys()
    for name in (name for name in reference if not name.startswith("_")):
        present = reference[f"_{name}"]
        assert np.array_equal(native[f"_{name}"], present)
        if name == "final_info":
            assert_same_infos(native[name], reference[name])
        else:
            assert np.array_equal(native[name][present], np.stack(reference[name][present]))


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "options",
    [
        {"opponent": None},
        {"opponent": "random", "seat": "random", "observation": "channels_first", "illegal": "penalty"},
        {"opponent": "negamax", "seat": "second", "observation": "flat", "rows": 3, "columns": 4},
        {"opponent": "negamax", "seat": "random", "rows": 13, "columns": 5},
        {"opponent": "tactical:mistakes=0.3", "rows": 12, "columns": 12, "openings": 5},
        {"opponent": "search:iterations=2500,mistakes=0.2", "rows": 4, "columns": 5, "openings": (1, 4)},
        {
            "opponent": "perfect",
            "rows": 4,
            "columns": 4,
            "action_values": True,
            "illegal": "penalty",
            "seat": "random",
        },
        {"opponent": None, "rows": 4, "columns": 5, "action_values": True, "openings": 3},
        {
            "opponent": LADDER,
            "observation": "threats",
            "seat": "random",
            "openings": (0, 5),
            "max_episode_steps": 6,
        },
        {"opponent": "tactical", "action_values": "learned", "regret_penalty": 0.5},
        {"opponent": "random", "rows": 9, "columns": 9, "inarow": 3},
        {"opponent": "search:iterations=10", "rows": 7, "columns": 8, "seat": "random"},
        {"opponent": lambda observation: observation.board.index(0), "rows": 2, "columns": 3, "inarow": 3},
    ],
)
def test_it_goes_step_for_step_like_single_envs(options, mode):
    native = gymnasium.make_vec(ID, 5, autoreset_mode=mode, **options)
    reference = gymnasium.make_vec(ID, 5, "sync", vector_kwargs={"autoreset_mode": mode}, **options)
    assert isinstance(native, ConnectFourVectorEnv) and native.metadata["autoreset_mode"] == mode
    assert (native.observation_space, native.action_space) == (
        reference.observation_space,
        reference.action_space,
    )

    def both(call):
        ours, theirs = call(native), call(reference)
        for mine, other in zip(ours[:-1], theirs[:-1], strict=True):
            assert mine.dtype == other.dtype and np.array_equal(mine, other)
        assert_same_infos(ours[-1], theirs[-1])
        return ours

    rng, endings = np.random.default_rng(0), 0
    both(lambda env: env.reset(seed=7, options={"moves": "2"} if mode == AutoresetMode.NEXT_STEP else None))
    for step in range(120):
        actions = (rng.random(native.action_masks().shape) * native.action_masks()).argmax(axis=1)
        actions[rng.random(5) < 0.02] = rng.choice([-1, 0, 99])
        terminated = np.logical_or(*both(lambda env, actions=actions: env.step(actions))[2:4])
        endings += terminated.sum()
        if mode == AutoresetMode.DISABLED and terminated.any():
            both(lambda env, mask=terminated: env.reset(options={"reset_mask": mask.copy()}))
        if step == 80:
            native.set_opponent("random")
            reference.set_attr("opponent", "random")
    assert endings > 10


def test_results_never_change_and_copies_are_whole():
    envs = gymnasium.make_vec(ID, 3, render_mode="ansi")
    observations, infos = envs.reset(seed=0)
    twins = [copy.deepcopy(envs), pickle.loads(pickle.dumps(envs))]
    for _ in range(30):
        expected = envs.step([0, 1, 2])[0]
        assert all(np.array_equal(twin.step([0, 1, 2])[0], expected) for twin in twins)
    assert observations.sum() == 0 and infos["action_mask"].all()
    envs.reset(options={"moves": "4"})
    assert all("(X)" in frame for frame in envs.render())


def test_bad_steps_are_refused_before_any_game_moves():
    envs = gymnasium.make_vec(ID, 2, opponent=None, illegal="error", autoreset_mode="Disabled")
    with pytest.raises(ResetNeeded):
        envs.step([0, 0])
    envs.reset(options={"moves": "121212"})
    for actions in ([0], [0.5, 1.0], [0, 7]):
        with pytest.raises(ConnectXError):
            envs.step(actions)
    assert envs.step([0, 3])[1].tolist() == [1, 0]
    with pytest.raises(ResetNeeded, match="game 0"):
        envs.step([3, 3])
    with pytest.raises(ConnectXError, match="num_envs"):
        gymnasium.make_vec(ID, 10**9)


def test_call_and_attributes_are_those_of_single_envs():
    both = (
        gymnasium.make_vec(ID, 2, render_mode="ansi"),
        gymnasium.make_vec(ID, 2, "sync", render_mode="ansi"),
    )
    for envs in both:
        envs.set_attr("opponent", ["negamax", None])
        envs.reset(seed=0)
        envs.step([3, 3])
    for call in (["action_masks"], ["render"], ["observe_as", 2], ["rows"], ["opponent"], ["action_space"]):
        assert np.array_equal(*(envs.call(*call) for envs in both)), call
    assert both[0].get_attr("inarow") == (4, 4)
    with pytest.raises(ConnectXError, match="is fixed"):
        both[0].set_attr("rows", 5)


def test_threads_change_no_game():
    runs = []
    for threads in (1, 3):
        envs = gymnasium.make_vec(
            ID, 70, opponent=LADDER[:4], seat="random", autoreset_mode="SameStep", openings=2, threads=threads
        )
        envs.reset(seed=1)
        runs.append([envs.step(envs.action_masks().argmax(axis=1))[0] for _ in range(30)])
    assert np.array_equal(*runs)


@pytest.mark.parametrize("layout", ["flat", "threats"])
def test_a_batched_policy_is_called_once_a_step_and_plays_as_in_single_envs(layout):
    calls = []

    def policy(observations, masks):
        calls.append(len(observations))
        return np.cos(observations.reshape(len(masks), -1, 7).sum(axis=1) + np.arange(7))

    rival = as_kaggle_agent(policy, gymnasium.make(ID, observation=layout), batched=True)
    runs = []
    for mode in ("vector_entry_point", "sync"):
        envs = gymnasium.make_vec(ID, 8, mode, opponent=rival, openings=2)
        envs.reset(seed=0)
        runs.append([envs.step(np.arange(8) % 7)[0] for _ in range(2)])
    assert np.array_equal(*runs) and calls[:3] == [8, 8, 1]
