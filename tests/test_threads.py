"""Threads get the answers that one thread gets, or a clear error."""

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import gymnasium
import numpy as np
import pytest

from connectx_agent import ConnectXError, make_agent, solve
from connectx_agent.rules import STANDARD, move_string
from connectx_players import make_player
from support import ask, bitbully_scores, random_position, write_files

ID = "connectx_envs:ConnectFour-v0"
GAMES = [random_position(STANDARD, seed, 14) for seed in range(24)]


def in_threads(function, items):
    with ThreadPoolExecutor(4) as pool:
        return list(pool.map(function, items))


def test_solve_and_the_envs_values_are_right():
    expected = [bitbully_scores(game) for game in GAMES]
    assert in_threads(solve, [move_string(game.actions, 7) for game in GAMES]) == [
        max(each.values()) for each in expected
    ]

    def values(game):
        env = gymnasium.make(ID, opponent=None, action_values=True)
        return env.reset(options={"moves": game.actions})[1]["action_values"].tolist()

    assert in_threads(values, GAMES) == [
        [np.sign(each.get(action, -1)) for action in range(7)] for each in expected
    ]


def test_one_player_serves_several_threads():
    player = make_agent("paper", iterations=5000, seed=1, recycle=False)
    assert in_threads(partial(ask, player), GAMES) == [ask(player, game) for game in GAMES]


def test_agent_files_keep_their_own_modules(tmp_path):
    source = "import sys, time; sys.path.append('/kaggle_simulations/agent')\n"
    source += "def act(obs):\n    time.sleep(0.001)\n    import helper\n    return helper.N"
    folders = [write_files(tmp_path / str(n), {"main.py": source, "helper.py": f"N = {n}"}) for n in range(4)]
    answers = in_threads(lambda folder: {ask(make_player(folder), game) for game in GAMES}, folders)
    assert answers == [{0}, {1}, {2}, {3}]


@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
def test_one_env_in_two_threads_raises(make):
    inside, done = threading.Event(), threading.Event()
    env = make(ID, opponent=lambda obs: inside.set() or (done.wait() and 0))
    action = np.array([3]) if make is gymnasium.make_vec else 3
    env.reset()
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(env.step, action)
        first.add_done_callback(lambda _: inside.set())  # So that a failure there does not hang the test.
        inside.wait()
        try:
            for call in (partial(env.step, action), env.reset):
                with pytest.raises(ConnectXError, match="another thread"):
                    call()
        finally:
            done.set()
    assert first.result()[0].sum() == 2
