"""The built file in a replica of Kaggle's runner, each run in new processes. Linux and Python 3.11 only."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import Any

from connectx_agent.rules import STANDARD, Game
from harness import run
from perfect_play import PERFECT, keeps_value
from release import RELEASE, built_by, running

PRESETS = ("paper", "search", "learned", "tournament")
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


@cache
def replica() -> str:
    """Get the Python of an environment with the runner's versions, in which Numba refuses to import."""
    folder = Path(__file__).with_name(".releases") / "replica"
    if not folder.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        for packages in (
            "numba==0.60.0 numpy==1.26.4 scipy==1.15.3 jsonschema requests",
            "--no-deps numpy==2.4.6 kaggle-environments==1.32.7 bitbully bitbully-databases",
        ):
            subprocess.run([folder / "bin/pip", "install", "--quiet", *packages.split()], check=True)
    return str(folder / "bin/python")


def play(player: str, schedules: list[list[Any]], crowded: bool = False) -> list[dict[str, Any]]:
    """Run each schedule of episodes in a process of its own, spread evenly over the cores."""
    cores = sorted(os.sched_getaffinity(0))
    with tempfile.TemporaryDirectory() as folder:
        built_by("now", player, Path(folder, "submission.py"))
        processes = []
        for index, schedule in enumerate(schedules):
            command = [
                replica(),
                "-I",
                "-c",
                EPISODES,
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
        "on_machine_code": sum("runs on machine code" in episode["stderr"] for episode in episodes),
        "least_overage": round(min(episode["overage"] for episode in episodes), 1),
        "slowest_first_move": round(max(episode["first_move"] for episode in episodes), 1),
        "peak_megabytes": round(max(episode["megabytes"] for episode in episodes)),
    }


def versus(opponent: str, seat: int, **configuration: Any) -> list[Any]:
    return [[opponent, "submission.py"] if seat else ["submission.py", opponent], seat, configuration]


def negamax() -> dict[str, Any]:
    """25 games of the default file against Kaggle's own negamax, seats alternating."""
    return summary(play("tournament", [[versus("negamax", seat)] * (13 - seat) for seat in (0, 1)]))


WORK = """
import time
def iterations(preset):
    player = players.setdefault(preset, make_agent(preset, iterations=100_000, seed=1))
    player({"board": [0] * 42})
    report = player.report
    return report.iterations / report.seconds, [branch.visits for branch in report.branches]
def nodes(_):
    counts, start = [0], time.perf_counter()
    solve("", rows=4, columns=4)  # So that the table is made anew.
    solve("445336", book=False, on_progress=counts.append)
    return counts[-1] / (time.perf_counter() - start), counts[-1]
players = {}
agent = lambda: (iterations, nodes)
"""


def speed() -> dict[str, Any]:
    """The same seeded work by a built file in the replica and by the installed package, in turns."""
    source, figures = "from connectx_agent import make_agent, solve" + WORK, {}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mine.py").write_text(source)
        built = built_by("now", f"{folder}/mine.py", Path(folder, "built.py"))
        load = f"exec(open({str(built)!r}).read()); iterations, nodes = agent()"
        with running("now", load, replica()) as file, running("now", source) as package:
            for work in (*(f"iterations({name!r})" for name in PRESETS), "nodes(0)"):
                rounds = [(file(work)[0], package(work)[0]) for _ in range(16)][1:]
                figures[work] = {
                    "per_second": round(statistics.median(ours[0] for ours, _ in rounds)),
                    "ratio": round(statistics.median(ours[0] / theirs[0] for ours, theirs in rounds), 2),
                    "same_counts": all(ours[1] == theirs[1] for ours, theirs in rounds),
                }
    return figures


READY = """
import sys, time
start = time.process_time()
exec(open(sys.argv[1]).read())
agent({"board": [0] * 42}, {})
print(time.process_time() - start)
"""


def _against_the_release(seconds_of: Any) -> dict[str, Any]:
    now, then = zip(*((seconds_of("now"), seconds_of(RELEASE)) for _ in range(5)), strict=True)
    now, then = statistics.median(now), statistics.median(then)
    return {"seconds": round(now, 2), "release_seconds": round(then, 2), "ratio": round(now / then, 3)}


def ready() -> dict[str, Any]:
    """CPU time until solver and searches can run. The release's file gets a Numba that works."""

    def seconds_of(version: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            built = built_by(version, "tournament:iterations=1", Path(folder, "built.py"))
            python = replica() if version == "now" else sys.executable
            return float(
                subprocess.run([python, "-I", "-c", READY, built], capture_output=True, check=True).stdout
            )

    return _against_the_release(seconds_of)


def build_time() -> dict[str, Any]:
    def seconds_of(version: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            built_by(version, "tournament", Path(folder, "built.py"))
            return time.perf_counter() - start

    return _against_the_release(seconds_of)


def moves_that_kept_the_value(episode: dict[str, Any]) -> list[bool]:
    played = [action for action in episode["actions"] if action is not None]
    ours = range(episode["seat"], len(played), 2)
    return [keeps_value(Game(STANDARD, played[:ply]), played[ply]) for ply in ours]


def sixth_of_a_core() -> dict[str, Any]:
    """Six processes to a core. Each plays one game, so every game pays for loading, as on Kaggle.

    The first seat meets perfect play and the second `negamax`. BitBully judges every move.
    """
    games = (versus(PERFECT, 0), versus("negamax", 1))
    schedules = [[games[index % 2]] for index in range(6 * len(os.sched_getaffinity(0)))]
    played = [episode for _ in range(2) for episode in play("tournament", schedules, crowded=True)]
    kept = [verdict for episode in played for verdict in moves_that_kept_the_value(episode)]
    figures = summary(played) | {"moves": len(kept), "value_lowered": kept.count(False)}
    del figures["peak_megabytes"]  # Much of it is the opponent's.
    return figures


def memory() -> dict[str, Any]:
    """A search that fills the tree, then 30 episodes against itself. The referee's memory counts too."""
    filling = [["submission.py"] * 2, 1, {"actTimeout": 20, "episodeSteps": 5}]
    episodes = play("tournament", [[filling] + [[["submission.py"] * 2, 0, {"actTimeout": 0.1}]] * 30])
    return {
        "games": len(episodes),
        "peak_megabytes": summary(episodes)["peak_megabytes"],
        "referee_megabytes": round(episodes[0]["referee_megabytes"]),
    }


if __name__ == "__main__":
    run(__doc__, negamax, speed, ready, build_time, sixth_of_a_core, memory)
