"""A pickle of an env holds plain data, and a copy goes on exactly as the original does."""

import importlib
import io
import pickle
import pickletools

import gymnasium
import numpy as np
import pytest
import torch

from connectx_agent import ConnectXError, make_agent
from connectx_envs import ConnectFourEnv, ConnectFourVectorEnv, aec
from connectx_players import Player
from envs.drivers import COPIES, ID, KINDS, MIRRORED_KINDS, play, reset

EVERY_KIND = KINDS | MIRRORED_KINDS
COUNTING_AGENT = """
moves = 0
def act(observation):
    global moves
    moves += 1
    return next(column % 7 for column in range(moves, moves + 7) if not observation.board[column % 7])
"""


class Counting(Player):
    """It remembers its moves in the episode, so a copy that lost that would play otherwise."""

    def choose(self, game, rng, episode):
        episode.memory = (episode.memory or 0) + 1
        legal = game.legal_actions()
        return legal[episode.memory % len(legal)]


class Tagged(ConnectFourEnv):
    def __init__(self, tag):
        self._tag = tag
        super().__init__(opponent="tactical")


@pytest.fixture
def opponents(tmp_path):
    (tmp_path / "agent.py").write_text(COUNTING_AGENT)
    torch.manual_seed(0)
    return [
        ("negamax:depth=2", 2),
        None,
        tmp_path / "agent.py",
        Counting(),
        lambda observation: observation.board.index(0),
        make_agent("search", iterations=20, seed=1, recycle=False),
        torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(84, 7)),
    ]


def names_in(data):
    """Return each class and function that a pickle names, and the pickles inside it, as (module, name)."""
    names = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            names.add((module, name))
            return super().find_class(module, name)

    Recorder(io.BytesIO(data)).load()
    for _, argument, _ in pickletools.genops(data):
        if isinstance(argument, bytes) and argument[:2] in (b"\x80\x04", b"\x80\x05"):
            names |= names_in(argument)
    return names


def is_public(module, name):
    package = module.partition(".")[0]
    offered = importlib.import_module(module if module.endswith((".aec", ".sb3")) else package).__all__
    return name in offered or (module, name) == ("connectx_players.toolkit", "restore_player")


def private_names_in(env):
    ours = {name for name in names_in(pickle.dumps(env)) if name[0].startswith("connectx_")}
    assert ours
    return {name for name in ours if not is_public(*name)}


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_a_pickle_names_no_private_class(kind, opponents):
    gymnasium.wrappers.NumpyToTorch  # noqa: B018 - once that is imported, names in infos have a class of ours.
    env = reset(EVERY_KIND[kind](opponent=opponents, action_values="learned", seat="random"), 1)
    env.unwrapped.add_snapshot(opponents[-1])
    play(env, 20)
    assert private_names_in(env) == set()


def test_nor_does_one_of_the_aec_env_or_with_a_view_of_the_users():
    game = aec.env(observation=lambda observation: np.array(observation.board))
    game.reset(seed=0)
    assert private_names_in(game) == set()


def test_the_fields_are_those_of_version_4():
    """A change here needs a new version, and a migration."""
    single, vector = (reset(KINDS[kind](), 0).__getstate__() for kind in ("single", "vector"))
    fields = (
        "version options games pools agent_seeds episodes action_values is_ready snapshots_added attributes"
    )
    assert list(single) == list(vector) == fields.split() and single["version"] == 4
    assert " ".join(single["games"]) == "boards actions marks rngs opponents"
    assert vector["games"].keys() - single["games"].keys() == {"steps", "finished"}
    assert " ".join(single["pools"][0][0]) == "player given index weight score is_snapshot"
    for saved in (single, vector):
        assert {name for name in saved["attributes"] if name[0] == "_"} == {"_np_random", "_np_random_seed"}
    wrappers = {
        "native _games _returns _lengths _began": KINDS["sb3"](),
        "env mirrored": MIRRORED_KINDS["single mirror"](),
        "env mirrored _ended": MIRRORED_KINDS["vector mirror"](),
        "_env agents": aec.env(),
    }
    assert all(set(names.split()) <= vars(wrapper).keys() for names, wrapper in wrappers.items())


def test_a_later_version_is_refused():
    saved = ConnectFourEnv().__getstate__() | {"version": 5}
    with pytest.raises(ConnectXError, match="version 5; this release reads 4"):
        ConnectFourEnv().__setstate__(saved)


@pytest.mark.parametrize("duplicate", COPIES.values(), ids=COPIES)
@pytest.mark.parametrize("kind", EVERY_KIND)
def test_a_copy_in_mid_game_goes_on_as_the_original_does(kind, duplicate, opponents):
    options = {"seat": "random", "openings": (0, 3), "action_values": "learned", "regret_penalty": 0.5}
    env = reset(EVERY_KIND[kind](opponent=opponents, **options), 2)
    for _ in range(6):  # So that it is copied in games against each of the opponents.
        play(env, 3)
        twin = duplicate(env)
        assert play(twin, 14) == play(env, 14)


@pytest.mark.parametrize("duplicate", COPIES.values(), ids=COPIES)
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("board", [{}, {"rows": 8, "columns": 9}, {"rows": 12, "columns": 12}])
def test_a_copy_keeps_each_games_own_opponents_and_steps(board, mode, duplicate):
    options = {
        "autoreset_mode": mode,
        "max_episode_steps": 5,
        "threads": 2,
        "observation": "threats",
        **board,
    }
    envs = reset(ConnectFourVectorEnv(4, opponent="negamax:depth=1", **options), 0)
    play(envs, 3)
    envs.set_opponent(["random", "tactical"], [1, 2])  # Those games still face the earlier one.
    for _ in range(6):
        twin = duplicate(envs)
        assert twin.get_attr("opponent") == envs.get_attr("opponent")
        assert play(twin, 7) == play(envs, 7)


@pytest.mark.parametrize("duplicate", COPIES.values(), ids=COPIES)
def test_a_copy_of_the_aec_env_goes_on(duplicate):
    game = aec.env(openings=2)
    game.reset(seed=0)
    game.step(3)
    twin = duplicate(game)
    for env in (game, twin):
        env.step(2)
        assert env.agent_selection == "player_0" and sum(map(bool, env.board)) == 4
        env.reset()
    assert twin.board == game.board


@pytest.mark.parametrize("duplicate", COPIES.values(), ids=COPIES)
@pytest.mark.parametrize("kind", ["single", "vector"])
def test_a_copy_keeps_the_spec_the_spaces_generators_and_the_need_for_a_reset(kind, duplicate):
    env = KINDS[kind](opponent=lambda observation: 3, render_mode="ansi")
    env.action_space.seed(1)
    twin = duplicate(env)
    assert twin.spec.id == "ConnectFour-v0" and twin.render_mode == "ansi"
    assert all(np.array_equal(twin.action_space.sample(), env.action_space.sample()) for _ in range(9))
    with pytest.raises(gymnasium.error.ResetNeeded):
        twin.step(twin.action_space.sample())


@pytest.mark.parametrize("duplicate", COPIES.values(), ids=COPIES)
def test_a_subclass_keeps_its_class_and_its_attributes(duplicate):
    env = reset(Tagged("mine"), 0)
    twin = duplicate(env)
    assert type(twin) is Tagged and twin._tag == "mine" and play(twin, 9) == play(env, 9)


@pytest.mark.parametrize("duplicate", COPIES.values(), ids=COPIES)
def test_an_env_with_a_trainer_as_its_opponent_is_copied(duplicate):
    from stable_baselines3 import A2C

    model = A2C("MlpPolicy", gymnasium.make(ID), seed=0).learn(10)
    env = reset(gymnasium.make(ID, opponent=[model, "random"]), 0)
    assert play(duplicate(env), 20) == play(env, 20)
