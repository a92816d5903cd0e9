"""What the tests of the page share: a served board, saved pages and episodes."""

import json
import os
import signal
import subprocess
from contextlib import contextmanager

from connectx_agent.rules import STANDARD, Game
from connectx_arena import analysis_page
from connectx_arena.analysis import replays_in
from support import CONNECTX

STONES = "#board [data-mark='1'], #board [data-mark='2']"
LEFT = "def agent(observation, configuration):\n    return observation.board.index(0)\n"
NAME = "</script><img src=x onerror=alert(1)>"


def shown(page, selector):
    from playwright.sync_api import expect

    return expect(page.locator(selector))


@contextmanager
def served(*arguments, port=0):
    env = os.environ | {"BROWSER": "no-such-browser", "DISPLAY": "", "WAYLAND_DISPLAY": "", "TERM": ""}
    command = [*CONNECTX, "play", *map(str, arguments), "--browser", f"--port={port}"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=env,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as server:
        try:
            yield next(line.strip() for line in server.stdout if line.startswith("http://"))
        finally:
            server.send_signal(signal.SIGINT)
            assert "Traceback" not in server.communicate(timeout=120)[1] and server.returncode == 0


def agent_file(tmp_path, source=LEFT):
    (tmp_path / "mine.py").write_text(source)
    return tmp_path / "mine.py"


def episode_text(moves, names, status="DONE", number=None):
    """`status` is that of the player to move at the end."""
    game = Game.from_moves(moves)
    boards = [Game(actions=game.actions[:ply]).cells() for ply in range(game.ply + 1)]
    steps = [[{"observation": {"board": board}}, {}] for board in boards]
    steps[-1][game.mark - 1]["status"] = status
    return json.dumps({"steps": steps, "info": {"TeamNames": names, "EpisodeId": number}})


def open_saved(page, analysis, folder):
    (folder / "page.html").write_text(analysis_page(analysis), "utf-8")
    page.goto((folder / "page.html").as_uri())


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def cells_shown(page):
    return page.locator("#board [data-mark]").evaluate_all("all => all.map(each => +each.dataset.mark)")


def save(page, path):
    """Save the line on the board, and return its replay."""
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(path)
    return replays_in(path.read_bytes(), STANDARD)[0]
