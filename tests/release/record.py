"""Write a release's fixtures: `python tests/release/record.py FOLDER`, with that release installed.

It uses public names only. Pickles hold the paths of their functions, so install the release in, and run
this from, a folder whose name may be published.
"""

import json
import pickle
import sys
import zipfile
from pathlib import Path

import cloudpickle
import gymnasium
import numpy as np

from connectx_agent import make_agent
from connectx_arena import analyse, evaluate, round_robin
from connectx_envs import aec, as_kaggle_agent

ID = "connectx_envs:ConnectFour-v0"
AGENT_FILE = (
    "def act(observation, configuration):\n    return observation.board[: configuration.columns].index(0)\n"
)
SEEDED_PLAYERS = {
    "paper": {},
    "search": {},
    "paper, wdc": {"criterion": "wdc", "scope": "root", "pb": 0.2, "final": "mean", "rewards": (1, 0, -1)},
    "paper, auto": {"criterion": "auto", "max_nodes": 900},
    "paper, log": {"criterion": "log", "c_tsc": 0.1, "recycle": False},
    "search, additive": {"criterion": "dwc1+dwc2", "c": 0.05, "c2": 0.02, "p": 0.5},
}
BOARDS = [(6, 7, 4), (4, 5, 3), (7, 8, 4), (8, 8, 4), (8, 9, 5), (12, 13, 5)]


def seeded_game(name, rows, columns, inarow):
    player = make_agent(name.partition(",")[0], iterations=500, seed=4, **SEEDED_PLAYERS[name])
    size = {"rows": rows, "columns": columns, "inarow": inarow}
    env = gymnasium.make(ID, opponent=None, observation="flat", **size)
    board, over, reports = env.reset()[0], False, []
    while not over:
        board, _, over, _, _ = env.step(player({"board": board}, size))
        reports.append("{} {} {} {} {}".format(*player.report[:5]))
    return ", ".join(reports)


def go_on(env, steps):
    """Play by a fixed rule, through the ends of games, and return all that was seen."""
    seen = []
    for step in range(steps):
        if isinstance(env, gymnasium.vector.VectorEnv):
            masks = env.action_masks()
            result = env.step((masks * (1 + (np.arange(masks.shape[1]) * 3 + step) % 5)).argmax(axis=1))
        elif isinstance(env, gymnasium.Env):
            legal = np.flatnonzero(env.unwrapped.action_masks())
            result = env.step(legal[step % len(legal)])
            if result[2]:
                env.reset()
        else:
            legal = np.flatnonzero(env.last()[0]["action_mask"])
            env.step(legal[step * step % len(legal)])
            view, reward, over, cut, _ = env.last()
            result = view["observation"], reward, over, cut, {"mark": 0, **view}
            if over:
                env.reset()
        parts = (*result[:4], result[4]["action_mask"], result[4]["mark"])
        seen.append(" ".join("".join(map(str, np.asarray(part, int).ravel())) for part in parts))
    return seen


def envs_in_mid_game():
    Path("agent.py").write_text(AGENT_FILE)
    opponents = {
        "none": None,
        "random": "random",
        "negamax": "negamax",
        "paper": "paper:iterations=40,criterion=wdc",
        "search": "search:iterations=40",
        "tournament": "tournament:iterations=40",
        "file": "agent.py",
        "function-lambda": lambda observation: observation.board.index(0),
        "function-make_agent": make_agent("search", iterations=40, seed=2),
        "function-policy": as_kaggle_agent(lambda view, mask: -view.sum(axis=(0, 2)), gymnasium.make(ID)),
    }
    for name, opponent in opponents.items():
        yield f"single-{name}", gymnasium.make(ID, opponent=opponent, seat="random")
        yield f"vector-{name}", gymnasium.make_vec(ID, 3, opponent=opponent, seat="random")
    wide = {"rows": 8, "columns": 9, "inarow": 5, "observation": "channels_first", "illegal": "penalty"}
    yield "single-wide", gymnasium.make(ID, opponent="negamax", render_mode="ansi", **wide)
    yield "vector-wide", gymnasium.make_vec(ID, 2, opponent="negamax", autoreset_mode="SameStep", **wide)
    yield "vector-flat", gymnasium.make_vec(ID, 2, observation="flat")
    yield "pettingzoo", aec.env()


def record(folder):
    expected = {"envs": {}, "moves": {}}
    with zipfile.ZipFile(folder / "pickles.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, env in envs_in_mid_game():
            env.reset(seed=5)
            go_on(env, 2)
            if name == "vector-flat":
                env.set_opponent("negamax")  # Its games now face another opponent than the next ones will.
            archive.writestr(name, pickle.dumps(env))
            expected["envs"][name] = go_on(env, 25)
        result = evaluate("negamax", "random", games=2, workers=1)
        archive.writestr("results", cloudpickle.dumps([result, analyse("4453", iterations=50)]))
    players = ["search:iterations=30", "negamax", "agent.py", lambda observation: 9]
    round_robin(players, games=2, openings=2, seed=1, workers=1, out=folder / "games.jsonl")
    evaluate("paper:iterations=30", "agent.py", games=4, seed=2, workers=1, out=folder / "match.jsonl")
    for name in SEEDED_PLAYERS:
        expected["moves"][name] = [seeded_game(name, *board) for board in BOARDS]
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
