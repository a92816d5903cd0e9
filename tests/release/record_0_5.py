"""Write the fixtures of release 0.5: `python record_0_5.py FOLDER`, as record.py says. It needs chromium."""

import json
import pickle
import runpy
import shutil
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import cloudpickle
import gymnasium

from connectx_agent import Criterion
from connectx_arena import (
    analyse,
    compare_grades,
    evaluate,
    exploit,
    grade,
    round_robin,
    solved_positions,
    tune,
)
from connectx_envs import ConnectFourVectorEnv
from connectx_players import make_player
from connectx_submission import build
from release import record_0_4
from release.record import ID, go_on
from release.record_0_2 import printed_keys

SOURCES = {
    "tunable.py": (
        "from habits import SECOND\n"
        "FIRST = 0\n"
        "def act(obs):\n"
        "    return next(c for c in (FIRST, SECOND, *range(7)) if not obs.board[c])\n"
    ),
    "habits.py": "SECOND = 1\n",
    "mine.py": "STRENGTH = 0.1\ndef exploration(shape):\n    return STRENGTH * shape.depth / shape.width\n",
}
JSON_COMMANDS = [
    "evaluate paper random tactical --games 2 --iterations 9 --openings balanced --workers 1",
    "grade random --limit 30 --workers 1",
    "grade random tactical --limit 30 --workers 1",
    "analyse 4453 --iterations 9",
    "analyse 1212121 --iterations 9",
    "analyse episodes --team random",
    "exploit agent.py --minutes 0.05 --workers 1",
    "tune tunable.py FIRST=0..6 --minutes 0.2 --games 20 --workers 1",
]
LEAGUE = ["tunable.py", "alphabeta:depth=2,name=shallow", "search", "learned"]
LEAGUE_CONDITIONS = {"iterations": 20, "openings": "balanced", "workers": 1, "out": "league.jsonl"}
TUNING = {"minutes": 0.2, "games": 20, "workers": 1, "out": "trials.jsonl"}
# Players whose games, with these seeds, are the same in every release.
SEEDED_MATCHES = [
    "alphabeta:depth=4 alphabeta:depth=4,style=3",
    "alphabeta:nodes=2000,book=4 negamax:mistakes=0.1",
    "search:iterations=100 tactical",
    "paper:iterations=100,criterion=mine.py,STRENGTH=0.3 random",
]


def write_sources(folder):
    record_0_4.write_sources(folder)
    for name, source in SOURCES.items():
        (folder / name).write_text(source)


def seeded_games(names):
    match = evaluate(*names.split(), games=6, openings=2, seed=7, workers=1)
    return ["".join(map(str, record.actions)) for record in match.records]


def players():
    weights = "weights.pth:model=net.Net,observation=net.encode"
    bonus = Criterion(bonus=lambda shape: 0.1 / shape.width)
    return record_0_4.players() | {
        "alphabeta": make_player("alphabeta:depth=3,style=2,name=shallow"),
        "constants": make_player("tunable.py:FIRST=3,SECOND=5"),
        "function-criterion": make_player("paper:criterion=mine.py,STRENGTH=0.3,iterations=200,seed=1"),
        "function-bonus": make_player("paper", criterion=bonus, iterations=200, seed=1),
        "sampling": make_player(weights, temperature=1.0),
        "lines": make_player("tournament:lines=lines.json,iterations=50,seed=1"),
    }


def save_a_game_on_the_board(path):
    from playwright.sync_api import expect, sync_playwright

    command = [sys.executable, "-m", "connectx_cli", "play", "agent.py", "--browser", "--port=0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as tool:
        page = tool.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(next(line.strip() for line in server.stdout if line.startswith("http://")))
        for moves in ("41", "4141", "414141", "4141414"):
            page.click("#columns button >> nth=3")
            expect(page.locator("#moves")).to_have_text(moves, timeout=60_000)
        with page.expect_download() as download:
            page.click("#save")
        download.value.save_as(path)
        server.send_signal(signal.SIGTERM)


def write_stored_files():
    """Write one file of each format that is new in this release, and return the results that made them."""
    round_robin(LEAGUE, games=2, **LEAGUE_CONDITIONS)
    Path("habits.py").write_text("SECOND = 2\n")  # So that the league holds two versions of one player.
    league = round_robin(LEAGUE, games=2, **LEAGUE_CONDITIONS)
    Path("habits.py").write_text(SOURCES["habits.py"])
    found = exploit("alphabeta:depth=4,book=4", minutes=0.05, workers=1)
    found.save_lines("lines.json")
    tuning = tune("tunable.py", {"FIRST": (0, 6)}, **TUNING)
    solved = solved_positions(20, seed=1, plies=(10, 30), observation="channels_first", workers=1)
    solved.save("solved.npz")
    save_a_game_on_the_board("board-game.json")
    return {"league": league, "exploit": found, "tuning": tuning, "solved": solved}


def record(folder):
    import torch

    write_sources(Path())
    torch.manual_seed(0)
    torch.save(runpy.run_path("net.py")["Net"]().state_dict(), "weights.pth")
    Path("episodes").mkdir()
    match = evaluate("random", "negamax", games=4, workers=1, out="episodes/games.jsonl")
    results = write_stored_files()
    grades = [grade(name, limit=30, workers=1) for name in ("random", "tactical")]
    results |= {
        "match": match,
        "grade": grades[0],
        "comparison": compare_grades(*grades),
        "position": analyse("4453", iterations=9),
        "game": analyse("1212121", iterations=9),
        "folder": analyse("episodes", team="random"),
        "build": build("agent.py", "built.py"),
    }
    expected = {
        "json": {line: printed_keys(line) for line in JSON_COMMANDS},
        "games": {names: seeded_games(names) for names in SEEDED_MATCHES},
        "solved": [list(results["solved"].moves), results["solved"].action_values.tolist()],
        "players": {},
        "envs": {},
    }
    with zipfile.ZipFile(folder / "files.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, player in players().items():
            dumps = cloudpickle.dumps if "function" in name else pickle.dumps
            pickled = dumps(player)
            archive.writestr(f"player-{name}", pickled)
            moves = {tuple(record_0_4.answers(pickle.loads(pickled))) for _ in range(8)}
            expected["players"][name] = moves.pop() if len(moves) == 1 else None  # None if it draws lots.
            single = gymnasium.make(ID, opponent=player, seat="random")
            for kind, env in (("single", single), ("vector", ConnectFourVectorEnv(2, opponent=[player]))):
                env.reset(seed=5)
                go_on(env, 2)
                archive.writestr(f"{kind}-{name}", dumps(env))
                expected["envs"][f"{kind}-{name}"] = go_on(env, 8)
        for name, result in results.items():
            archive.writestr(f"result-{name}", cloudpickle.dumps(result))
        stored = ("league.jsonl", "lines.json", "trials.jsonl", "solved.npz", "board-game.json")
        for name in (*stored, "weights.pth", "episodes/games.jsonl"):
            archive.write(name)
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
