"""The built file in the real kaggle-environments, each run in new processes. Linux only."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from connectx_agent.rules import STANDARD, Game
from harness import run
from perfect_play import PERFECT, keeps_value
from release import RELEASE, built_by

BEFORE_THE_NETWORK = "a4fb8ec"
EPISODES = """
import json, sys
import kaggle_environments
def peak_megabytes():  # Not ru_maxrss, which starts at the parent's.
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
results, referee = open(sys.argv[2], "w"), peak_megabytes()
for players, seat, configuration in json.loads(sys.argv[1]):
    env = kaggle_environments.make("connectx", configuration)
    final = env.run(players)[-1][seat]
    logs = [step[seat] for step in env.logs if len(step) > seat and step[seat]]
    print(json.dumps({
        "reward": final.reward,
        "status": final.status,
        "overage": final.observation.remainingOverageTime,
        "first_move": logs[0]["duration"],
        "seat": seat,
        "actions": [step[ply % 2].action for ply, step in enumerate(env.steps[1:])],
        "stderr": "".join(log["stderr"] for log in logs),
        "megabytes": peak_megabytes(),
        "referee_megabytes": referee,
    }), file=results, flush=True)
results.close()
open(sys.argv[2] + ".done", "w").close()
while sys.argv[3] == "crowded":  # Keep taking our share of the core until the others are done.
    pass
"""


def play(
    player: str, schedules: list[list[Any]], crowded: bool = False, version: str = "now", numba: bool = True
) -> list[dict[str, Any]]:
    """Run each schedule of episodes in a process of its own, spread evenly over the cores."""
    cores = sorted(os.sched_getaffinity(0))
    with tempfile.TemporaryDirectory() as folder:
        built_by(version, player, Path(folder, "submission.py"))
        processes = []
        for index, schedule in enumerate(schedules):
            command = [
                sys.executable,
                "-c",
                EPISODES if numba else f"import sys; sys.modules['numba'] = None{EPISODES}",
                json.dumps(schedule),
                f"{index}.out",
                "crowded" * crowded,
            ]
            processes.append(subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL))
            os.sched_setaffinity(processes[-1].pid, {cores[index % len(cores)]})
        try:
            for index, process in enumerate(processes):
                while not Path(folder, f"{index}.out.done").exists():
                    try:
                        if process.wait(1):
                            raise RuntimeError("an episode's process failed")
                    except subprocess.TimeoutExpired:
                        continue
        finally:
            for process in processes:
                process.kill()
        return [
            json.loads(line) for path in Path(folder).glob("*.out") for line in path.read_text().splitlines()
        ]


def summary(episodes: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        "games": len(episodes),
        "wins": sum(episode["reward"] == 1 for episode in episodes),
        "forfeits": sum(episode["status"] != "DONE" for episode in episodes),
        "faults": sum(bool(episode["stderr"]) for episode in episodes),
        "least_overage": round(min(episode["overage"] for episode in episodes), 1),
        "slowest_first_move": round(max(episode["first_move"] for episode in episodes), 1),
        "peak_megabytes": round(max(episode["megabytes"] for episode in episodes)),
    }


def versus(opponent: str, seat: int, **configuration: Any) -> list[Any]:
    return [[opponent, "submission.py"] if seat else ["submission.py", opponent], seat, configuration]


def negamax() -> dict[str, Any]:
    """25 games of the default file against Kaggle's own negamax, seats alternating."""
    return summary(play("tournament", [[versus("negamax", seat)] * (13 - seat) for seat in (0, 1)]))


def first_move() -> dict[str, Any]:
    """From the second seat, where the book leaves a choice. Five processes each, cut off after that move."""
    episode = [[versus("random", 1, episodeSteps=3)]]
    versions = ("now", RELEASE, BEFORE_THE_NETWORK)
    rounds = [
        [play("tournament", episode, version=each)[0]["first_move"] for each in versions] for _ in range(5)
    ]
    seconds = dict(zip(versions, map(statistics.median, zip(*rounds, strict=True)), strict=True))
    return {
        name: {"seconds": round(value, 1), "our_ratio": round(seconds["now"] / value, 2)}
        for name, value in seconds.items()
    }


def moves_that_kept_the_value(episode: dict[str, Any]) -> list[bool]:
    played = [action for action in episode["actions"] if action is not None]
    ours = range(episode["seat"], len(played), 2)
    return [keeps_value(Game(STANDARD, played[:ply]), played[ply]) for ply in ours]


def sharing_cores(share: int) -> dict[str, Any]:
    """`share` processes to a core. Each plays one game, so every game pays for compiling, as on Kaggle.

    The first seat meets perfect play and the second `negamax`. BitBully judges every move.
    """
    games = (versus(PERFECT, 0), versus("negamax", 1))
    schedules = [[games[index % 2]] for index in range(share * len(os.sched_getaffinity(0)))]
    episodes: dict[str, list[dict[str, Any]]] = {"now": [], RELEASE: []}
    for version in [*episodes] * (12 // share):
        episodes[version] += play("tournament", schedules, crowded=True, version=version)
    figures = {}
    for version, played in episodes.items():
        kept = [verdict for episode in played for verdict in moves_that_kept_the_value(episode)]
        figures[version] = summary(played) | {"moves": len(kept), "value_lowered": kept.count(False)}
        del figures[version]["peak_megabytes"]  # Much of it is the opponent's.
    return figures


def third_of_a_core() -> dict[str, Any]:
    return sharing_cores(3)


def sixth_of_a_core() -> dict[str, Any]:
    return sharing_cores(6)


def without_numba() -> dict[str, Any]:
    """First seat against perfect play, at Kaggle's clock. One mistake loses the win."""
    schedule = [versus(PERFECT, 0)] * 8
    figures = summary(play("tournament", [schedule] * 2, numba=False))
    return {name: figures[name] for name in ("games", "wins", "forfeits", "least_overage")}


def memory() -> dict[str, Any]:
    """A search that fills the tree, then 30 episodes against itself. The referee's memory counts too."""
    # The first of these compiles. The second is long enough to fill the tree on a slow machine.
    filling = [["submission.py"] * 2, 1, {"actTimeout": 20, "episodeSteps": 5}]
    episodes = play("tournament", [[filling] * 2 + [[["submission.py"] * 2, 0, {"actTimeout": 0.1}]] * 30])
    return {
        "games": len(episodes),
        "peak_megabytes": summary(episodes)["peak_megabytes"],
        "referee_megabytes": round(episodes[0]["referee_megabytes"]),
    }


if __name__ == "__main__":
    run(__doc__, negamax, first_move, third_of_a_core, sixth_of_a_core, without_numba, memory)
