"""Write the fixtures of release 0.2: `python record_0_2.py FOLDER`, as record.py says."""

import json
import pickle
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import cloudpickle
import gymnasium
import numpy as np

from connectx_agent import make_agent, solve
from connectx_arena import evaluate, grade
from connectx_envs import (
    ConnectFourEnv,
    ConnectFourVectorEnv,
    MirrorBoard,
    MirrorBoards,
    aec,
    as_kaggle_agent,
)
from connectx_submission import build
from connectx_training import self_play, train
from release.json_keys import json_keys
from release.record import AGENT_FILE, ID, go_on

TINY = {"rows": 3, "columns": 4, "inarow": 3}
TRAINING = {"width": 128, "iterations": 8, "seed": 1, "workers": 1, **TINY}
JSON_COMMANDS = [
    "evaluate paper random --games 2 --iterations 9 --sprt --workers 1",
    "evaluate paper random tactical --games 2 --iterations 9 --workers 1",
    "grade random --limit 30 --workers 1",
    "analyse 4453 --iterations 9",
    "analyse 1212121 --iterations 9",
]
# By the file's name: the player, and the match's conditions.
MATCHES = {
    "file": ("agent.py", {}),
    "folder": ("team", {}),
    "model": ("model.zip", {}),
    "baseline": ("negamax:mistakes=0.5,depth=2", {}),
    "preset": ("search:mistakes=0.1", {"iterations": 20}),
    "network": ("tiny.cxnet:iterations=9", TINY),
}
TEAM = {
    "team/main.py": "from helper import first_open\ndef act(obs): return first_open(obs.board)\n",
    "team/helper.py": "def first_open(board): return board.index(0)\n",
    "agent.py": AGENT_FILE,
}


def write_agents(folder):
    for name, source in TEAM.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(source)


def printed_keys(line):
    command = [sys.executable, "-m", "connectx_cli", *line.split(), "--json"]
    return json_keys(json.loads(subprocess.run(command, capture_output=True, check=True).stdout))


def network_priors(network):
    """The order in which a network would try the moves of a few positions."""
    player = make_agent("learned", network=network, iterations=0)
    boards = [[0] * 8 + row for row in ([0, 0, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1], [0, 1, 2, 0], [2, 0, 0, 1])]
    return [player({"board": board}, TINY) for board in boards]


def step_sb3(env, steps):
    seen = []
    for step in range(steps):
        result = env.step(
            (np.array(env.env_method("action_masks")) * (1 + np.arange(step, step + 7) % 5)).argmax(1)
        )
        seen.append(" ".join("".join(map(str, np.asarray(part, int).ravel())) for part in result[:3]))
    return seen


def models():
    import torch
    from stable_baselines3 import A2C
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    small = {"policy_kwargs": {"net_arch": [4]}, "seed": 0}
    A2C("MlpPolicy", gymnasium.make(ID), **small).save("model.zip")
    env = VecNormalize(DummyVecEnv([lambda: gymnasium.wrappers.FlattenObservation(gymnasium.make(ID))]))
    wrapped = gymnasium.wrappers.FlattenObservation(gymnasium.make(ID))
    torch.manual_seed(0)
    return {
        "saved": "model.zip",
        "module": torch.nn.Linear(42, 7),
        "sb3": A2C("MlpPolicy", env, **small).learn(10),
        "function-wrapped": as_kaggle_agent(lambda seen, mask: seen[-14::2], wrapped),
        "function-batched": as_kaggle_agent(
            lambda seen, masks: -seen.sum(axis=(1, 3)), gymnasium.make(ID), True
        ),
    }


def envs_in_mid_game():
    opponents = {
        "tactical": "tactical:mistakes=0.3",
        "negamax": "negamax:depth=2",
        "perfect": "perfect",
        "search": "search:iterations=40,mistakes=0.1",
        "archive": shutil.make_archive("team", "zip", "team"),
        "list": {"random": 1, "negamax:depth=1": 2, "agent.py": 1, None: 1},
        "function-make_agent": make_agent("search", iterations=40, seed=2),
    } | {f"model-{name}": model for name, model in models().items()}
    for name, opponent in opponents.items():
        options = {"opponent": opponent, "seat": "random"}
        # A trainer does not pickle, and `make` would keep it in the env's spec.
        direct = name == "model-sb3"
        yield f"single-{name}", ConnectFourEnv(**options) if direct else gymnasium.make(ID, **options)
        yield (
            f"vector-{name}",
            ConnectFourVectorEnv(3, **options) if direct else gymnasium.make_vec(ID, 3, **options),
        )
    options = {
        "observation": "threats",
        "openings": (1, 3),
        "action_values": True,
        "regret_penalty": 1,
        **TINY,
    }
    yield "single-options", gymnasium.make(ID, **options)
    yield "vector-options", gymnasium.make_vec(ID, 2, max_episode_steps=3, threads=2, **options)
    yield "vector-network", gymnasium.make_vec(ID, 2, opponent="tiny.cxnet:iterations=0", **TINY)
    yield "single-mirror", MirrorBoard(gymnasium.make(ID, observation="flat"))
    yield "vector-mirror", MirrorBoards(gymnasium.make_vec(ID, 2, autoreset_mode="SameStep"))
    yield "pettingzoo", aec.env(openings=2)


def record(folder):
    from connectx_envs.sb3 import make_vec_env

    write_agents(Path())
    history = train("tiny.cxnet", minutes=0.001, **TRAINING)
    expected = {
        "envs": {},
        "json": {line: printed_keys(line) for line in JSON_COMMANDS},
        "priors": network_priors("tiny.cxnet"),
        "history": history,
        "scores": {moves: solve(moves) for moves in ("", "4", "1", "44", "3526", "1234567123")},
    }
    with zipfile.ZipFile(folder / "files.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, env in envs_in_mid_game():
            env.reset(seed=5)
            go_on(env, 2)
            archive.writestr(name, pickle.dumps(env))
            expected["envs"][name] = go_on(env, 12)
        env = make_vec_env(2, seed=5, mirror=True, opponent="negamax:depth=1")
        env.reset()
        archive.writestr("sb3", pickle.dumps(env))
        expected["sb3"] = step_sb3(env, 12)
        results = [
            evaluate("negamax", "random", games=2, workers=1),
            grade("random", limit=30, peers=False, workers=1),
            build("agent.py", "built.py"),
            self_play(1, "tiny.cxnet", iterations=8, workers=1),
            history,
        ]
        archive.writestr("results", cloudpickle.dumps(results))
        for name, (player, conditions) in MATCHES.items():
            evaluate(player, "random", games=2, workers=1, out=f"{name}.jsonl", **conditions)
            archive.write(f"{name}.jsonl")
        for name in ("tiny.cxnet", "tiny.cxnet.run/checkpoint.npz", "model.zip"):
            archive.write(name)
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
