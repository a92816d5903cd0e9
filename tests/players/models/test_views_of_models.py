"""A model sees what it saw in training, as an env's opponent and in its built file."""

import base64
import io
import json
import pickle
import zipfile

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from connectx_agent import ConnectXError
from connectx_agent.kaggle import observe
from connectx_agent.rules import STANDARD
from connectx_players import make_player
from connectx_submission import build
from support import ask, load_submission, random_position

ID = "connectx_envs:ConnectFour-v0"


def own_view(observation):
    return np.array(observation["board"] * 2, np.float32)


def replies(view, opponent):
    """Return the boards of some games in a pickled copy of an env."""
    env = pickle.loads(pickle.dumps(gymnasium.make(ID, observation=view, opponent=opponent, openings=6)))
    return [env.reset(seed=seed) and env.step(3)[0].tolist() for seed in range(12)]


def with_strong_opinions(network):
    torch.manual_seed(0)
    for weights in network.parameters():
        torch.nn.init.normal_(weights)
    return network


@pytest.mark.parametrize("view", ["signed", "relative", "turn_planes", "channels_last", own_view])
@pytest.mark.parametrize("form", ["network", "player", "searching", "saved"])
def test_an_opponent_gets_the_view_of_its_env(view, form, tmp_path):
    env = gymnasium.make(ID, observation=view)
    size = int(np.prod(env.observation_space.shape))
    model = with_strong_opinions(torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(size, 7)))
    options = {"iterations": 3} if form == "searching" else {}
    if form == "saved":
        trainer = PPO("MlpPolicy", env, policy_kwargs={"net_arch": []})
        with_strong_opinions(trainer.policy)
        trainer.save(model := str(tmp_path / "model.zip"))
    elif size == 84:  # Outside an env, the view of such a network cannot be guessed.
        form, options = "network", {}
    opponent = make_player(model, **options) if form in ("player", "searching") else model
    assert replies(view, opponent) == replies(view, make_player(model, observation=view, **options))


def picture(observation):
    grid, mark = np.reshape(observation["board"], (6, 7)), observation["mark"]
    return np.stack([grid == mark, grid == 3 - mark, grid == 0], axis=-1).astype(np.uint8) * 255


def model_for(space):
    env = gymnasium.Env()
    env.observation_space, env.action_space = space, gymnasium.spaces.Discrete(7)
    model = PPO("MlpPolicy", env, policy_kwargs={"net_arch": [8]})
    with_strong_opinions(model.policy)
    return model


@pytest.mark.slow
def test_an_image_is_transposed_as_predict_does(tmp_path):
    model = model_for(gymnasium.spaces.Box(0, 255, (6, 7, 3), np.uint8))
    model.save(tmp_path / "model.zip")
    player = make_player(tmp_path / "model.zip", observation=picture)
    built = load_submission(build(player, tmp_path / "out.py", check=False).path)
    for game in (random_position(STANDARD, seed, 5) for seed in range(30)):
        expected = model.predict(picture(observe(game)), deterministic=True)[0]
        assert ask(player, game) == ask(built, game) == expected


def test_a_view_is_never_reshaped_into_another_order():
    with pytest.raises(ConnectXError, match=r"\(3, 6, 7\).*\(6, 7, 3\)"):
        make_player(model_for(gymnasium.spaces.Box(0, 1, (3, 6, 7))), observation=picture)


def test_a_model_with_the_spaces_of_the_old_gym_plays(tmp_path):
    gym = pytest.importorskip("gym")
    model = model_for(gymnasium.spaces.Box(0, 2, (42,)))
    model.save(saved := io.BytesIO())
    spaces = {"observation_space": gym.spaces.Box(0, 2, (42,)), "action_space": gym.spaces.Discrete(7)}
    with zipfile.ZipFile(saved) as new, zipfile.ZipFile(tmp_path / "old.zip", "w") as old:
        data = json.loads(new.read("data"))
        for key, space in spaces.items():
            data[key][":serialized:"] = base64.b64encode(pickle.dumps(space)).decode()
        for name in new.namelist():
            old.writestr(name, json.dumps(data) if name == "data" else new.read(name))
    expected = model.predict(np.zeros(42), deterministic=True)[0]
    assert make_player(tmp_path / "old.zip")({"board": [0] * 42}) == expected


def test_a_module_without_forward_is_told_to_pass_its_actor():
    with pytest.raises(ConnectXError, match=r"no `forward`.*actor"):
        make_player(torch.nn.ModuleDict({"actor": torch.nn.Linear(42, 7)}))
