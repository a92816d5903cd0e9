"""One seed gives the same games against agents that draw lots, and leaves the user's generators alone."""

import pickle
import random
from concurrent.futures import ThreadPoolExecutor

import gymnasium
import numpy as np
import pytest
import torch

from connectx_envs import OpponentError, as_kaggle_agent
from connectx_players import Player
from envs.drivers import COPIES, ID, KINDS, play, reset
from support import python, write_files

LEGAL = "legal = [column for column in range(7) if not observation.board[column]]"
# What an agent's file has at its top, and how it then draws a number.
DRAWS = {
    "random": ("import random", "random.randrange(99)"),
    "numpy": ("import numpy as np", "int(np.random.randint(99))"),
    "normal": ("import numpy as np", "int(99 * np.random.normal())"),
    "torch": ("import torch", "int(torch.randint(99, ()))"),
    "new Random": ("import random", "random.Random().randrange(99)"),
    "new Generator": ("import numpy as np", "int(np.random.default_rng().integers(99))"),
    "at load": ("import random\nHABIT = random.randrange(99)", "HABIT"),
    "own Random": ("import random\nrng = random.Random()", "rng.randrange(99)"),
    "own Generator": ("import numpy as np\nrng = np.random.default_rng()", "int(rng.integers(99))"),
    "seeds itself": ("import random\nrandom.seed(1)", "random.randrange(99)"),
    "module that draws": ("import random, keys\nHABIT = random.randrange(99)", "HABIT + keys.KEY"),
}
LIVE = ("random", "numpy", "normal", "torch", "new Random", "new Generator")


def source_of(name):
    top, draw = DRAWS[name]
    return f"{top}\ndef act(observation):\n    {LEGAL}\n    return legal[({draw}) % len(legal)]\n"


class Drawing(Player):
    def start_game(self, **conditions):
        return super().start_game(memory=random.randrange(99), **conditions)

    def choose(self, game, rng, episode):
        legal = game.legal_actions()
        return legal[(episode.memory + np.random.randint(2)) % len(legal)]


@pytest.fixture(
    params=[*(f"file: {name}" for name in DRAWS), *(f"function: {name}" for name in LIVE), "player"]
)
def agent(request, tmp_path):
    form, _, name = request.param.partition(": ")
    if form == "player":
        return Drawing()
    if form == "file":
        files = {"main.py": source_of(name), "keys.py": "import random\nKEY = random.randrange(99)"}
        return write_files(tmp_path, files) / "main.py"
    exec(source_of(name), namespace := {})
    return namespace["act"]


def draw_from_each():
    return random.random(), random.gauss(), np.random.random(), np.random.normal(), torch.rand(()).item()


def seed_each():
    random.seed(5)
    np.random.seed(5)
    torch.manual_seed(5)
    draw_from_each()  # Python and NumPy now each keep a second normal number in hand.


@pytest.mark.parametrize("kind", KINDS)
def test_a_seed_repeats_its_games_and_another_seed_does_not(kind, agent):
    env, other = (KINDS[kind](opponent=agent, seat="second") for _ in range(2))
    games = play(reset(env, 3), 25)
    draw_from_each()
    assert games == play(reset(env, 3), 25) == play(reset(other, 3), 25) != play(reset(other, 9), 25)


def test_the_games_after_the_first_are_new_ones(agent):
    env = reset(gymnasium.make(ID, opponent=agent, seat="second"), 0)
    assert len({env.reset()[0].tobytes() for _ in range(30)}) > 3


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_env_has_the_games_of_single_envs(mode, agent):
    options = {"opponent": [agent, "random"], "seat": "random"}
    native = gymnasium.make_vec(ID, 3, autoreset_mode=mode, **options)
    singles = gymnasium.make_vec(ID, 3, "sync", vector_kwargs={"autoreset_mode": mode}, **options)
    assert np.array_equal(native.reset(seed=3)[0], singles.reset(seed=3)[0])
    for _ in range(25):
        actions = native.action_masks().argmax(axis=1)
        assert np.array_equal(native.step(actions)[0], singles.step(actions)[0])


@pytest.mark.parametrize("duplicate", COPIES.values(), ids=COPIES)
@pytest.mark.parametrize("kind", KINDS)
def test_a_copy_has_the_games_of_the_original(kind, duplicate, agent):
    env = reset(KINDS[kind](opponent=agent), 3)
    play(env, 2)
    twin = duplicate(env)
    assert play(env, 15) == play(twin, 15)


@pytest.mark.parametrize("kind", KINDS)
def test_the_users_generators_go_on_where_they_were(kind, agent):
    seed_each()
    expected = draw_from_each()
    seed_each()
    env = reset(KINDS[kind](opponent=agent, seat="second"), 3)
    play(env, 5)
    assert draw_from_each() == expected


def test_they_do_so_after_a_failure_too_and_new_generators_are_unseeded_again():
    seed_each()
    expected = draw_from_each()
    seed_each()
    with pytest.raises(OpponentError):
        gymnasium.make(ID, opponent=lambda observation: random.random() / 0, seat="second").reset(seed=0)
    assert draw_from_each() == expected
    draws = set()
    for _ in range(2):
        seed_each()
        draws |= {random.Random().random(), np.random.default_rng().random()}
    assert len(draws) == 4


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_a_policy_that_draws_lots_follows_the_seed(kind, batched):
    policy = as_kaggle_agent(lambda _, masks: np.random.random(masks.shape), gymnasium.make(ID), batched)
    env = KINDS[kind](opponent=policy)
    assert play(reset(env, 3), 20) == play(reset(env, 3), 20) != play(reset(env, 4), 20)


def test_envs_in_several_threads_each_follow_their_seed():
    exec("import time\n" + source_of("random").replace(LEGAL, LEGAL + "; time.sleep(1e-4)"), namespace := {})

    def games(seed):
        return play(reset(gymnasium.make(ID, opponent=namespace["act"]), seed), 30)

    state = random.getstate()
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(games, range(4))) == list(map(games, range(4)))
    assert random.getstate() == state


def test_a_pickle_has_the_same_games_in_a_process_where_the_agent_first_imports_pytorch(tmp_path):
    source = source_of("torch").replace(
        "import torch", "import torch, keys\nHABIT = int(torch.randint(99, ()))"
    )
    source = source.replace("legal[(", "legal[(HABIT + keys.KEY + ")
    write_files(tmp_path, {"main.py": source, "keys.py": "import random\nKEY = random.randrange(99)"})
    env = gymnasium.make(ID, opponent=tmp_path / "main.py", seat="second", observation="flat")
    (tmp_path / "env.pickle").write_bytes(pickle.dumps(env))
    script = """
import pickle, sys
env = pickle.load(open("env.pickle", "rb"))
assert "torch" not in sys.modules
print([int(env.reset(seed=seed)[0].argmax()) for seed in range(9)])
"""
    expected = [int(env.reset(seed=seed)[0].argmax()) for seed in range(9)]
    assert python(script, tmp_path).stdout.strip() == str(expected)
