import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

from connectx_agent import ConnectXError
from connectx_envs import ConnectFourVectorEnv

ID = "connectx_envs:ConnectFour-v0"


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
        terminated = both(lambda env, actions=actions: env.step(actions))[2]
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
