"""Write the fixtures of release 0.4: `python record_0_4.py FOLDER`, as record.py says."""

import json
import pickle
import pkgutil
import runpy
import shutil
import sys
import zipfile
from pathlib import Path

import cloudpickle
import gymnasium

from connectx_agent import make_agent
from connectx_arena import analyse, evaluate, grade, round_robin
from connectx_envs import ConnectFourEnv, ConnectFourVectorEnv
from connectx_players import make_player
from release.own_player import Cycler
from release.record import AGENT_FILE, ID, go_on
from release.record_0_2 import printed_keys, write_agents

JSON_COMMANDS = [
    "evaluate paper random:guard=tactics --games 2 --iterations 9 --workers 1",
    "evaluate paper random tactical --games 2 --iterations 9 --workers 1",
    "grade random --limit 30 --workers 1",
    "analyse 4453 --iterations 9",
    "analyse episodes --team random",
]
# By the file's name: the players, and the conditions.
MATCHES = {
    "learned": (["learned", "random"], {"iterations": 20}),
    "tournament": (["tournament:traps=20", "random"], {"iterations": 20, "openings": 2}),
    "guarded": (["agent.py:guard=tactics", "random"], {}),
    "notebook": (["agent.ipynb", "random"], {}),
    "weights": (["weights.pth:model=net.Net,observation=net.encode", "random"], {}),
    "round-robin": (["team", "negamax:depth=1", "search"], {"iterations": 20, "seed": 3}),
}
POSITIONS = ["", "4453", "717171", "44444433"]


def write_sources(folder):
    write_agents(folder)
    cell = {"cell_type": "code", "metadata": {}, "outputs": [], "execution_count": 1, "source": AGENT_FILE}
    notebook = {"nbformat": 4, "nbformat_minor": 4, "metadata": {}, "cells": [cell]}
    (folder / "agent.ipynb").write_text(json.dumps(notebook))
    shutil.copy(Path(__file__).parents[1] / "data/own_net.py", folder / "net.py")


def answers(player):
    env, played = ConnectFourEnv(opponent=None, observation="flat"), []
    for moves in POSITIONS:
        played.append(player({"board": env.reset(options={"moves": moves})[0].tolist()}))
    return played


def players():
    import torch

    torch.manual_seed(0)
    runpy.run_path("net.py")["Net"]()  # Release 0.4 drew these numbers as it loaded the weights.
    weights = "weights.pth:model=net.Net,observation=net.encode"
    return {
        "negamax": make_player("negamax", depth=1),
        "paper": make_player("paper:criterion=wdc", iterations=200, seed=1),
        "search": make_player("search:iterations=200,seed=1,c_dw=0.1"),
        "tournament": make_player("tournament:iterations=200,seed=1,traps=0"),
        "file": make_player("agent.py"),
        "folder": make_player("team"),
        "notebook": make_player("agent.ipynb"),
        "weights": make_player(weights),
        "searching": make_player(weights, iterations=30, seed=1),
        "module": make_player(torch.nn.Linear(42, 7), observation="flat"),
        "guarded": make_player("agent.py", guard="tactics"),
        "function": make_player(lambda observation: observation["board"].index(0)),
        "function-make_agent": make_player(make_agent("search", iterations=40, seed=2)),
        "subclass": Cycler(2),
    }


def record(folder):
    import torch

    write_sources(Path())
    torch.manual_seed(0)
    torch.save(runpy.run_path("net.py")["Net"]().state_dict(), "weights.pth")
    Path("episodes").mkdir()
    evaluate("random", "negamax", games=4, workers=1, out="episodes/games.jsonl")
    folder_analysis = analyse("episodes", team="random")
    folder_analysis.save_mistakes("mistakes.jsonl")
    expected = {
        "json": {line: printed_keys(line) for line in JSON_COMMANDS},
        "mistakes": grade("agent.py", "mistakes.jsonl", peers=False, workers=1).to_json(),
        "players": {},
        "envs": {},
    }
    with zipfile.ZipFile(folder / "files.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, player in players().items():
            archive.writestr(f"player-{name}", pickled := pickle.dumps(player))
            moves = {tuple(answers(pickle.loads(pickled))) for _ in range(8)}
            expected["players"][name] = moves.pop() if len(moves) == 1 else None  # None if it draws lots.
            single = gymnasium.make(ID, opponent=player, seat="random")
            for kind, env in (("single", single), ("vector", ConnectFourVectorEnv(2, opponent=[player]))):
                env.reset(seed=5)
                go_on(env, 2)
                archive.writestr(f"{kind}-{name}", pickle.dumps(env))
                expected["envs"][f"{kind}-{name}"] = go_on(env, 8)
        results = [
            evaluate("negamax", "random:guard=tactics", games=2, workers=1),
            grade("random", limit=30, workers=1),
            analyse("4453", iterations=9),
            analyse("1212121", iterations=9),
            folder_analysis,
        ]
        archive.writestr("results", cloudpickle.dumps(results))
        for name, (names, conditions) in MATCHES.items():
            round_robin(names, games=2, workers=1, out=f"{name}.jsonl", **conditions)
            archive.write(f"{name}.jsonl")
        archive.writestr("lines.txt", pkgutil.get_data("connectx_agent.traps", "second_seat.txt"))
        for name in ("weights.pth", "mistakes.jsonl", "episodes/games.jsonl"):
            archive.write(name)
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
