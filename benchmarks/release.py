"""Running the same code on the latest release and on this checkout, each in a process of its own."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from connectx_players.files import unpack

RELEASE = "863ca52"
ROOT = Path(__file__).parent.parent
_SERVER = """
import json, sys, time
names = {}
exec(sys.argv[1], names)
for line in sys.stdin:
    start = time.perf_counter()
    print(json.dumps([eval(line, names), time.perf_counter() - start]), flush=True)
"""


@cache
def environment_of(version: str) -> dict[str, str]:
    """Get the variables under which Python imports a commit, unpacked for it, or "now"."""
    tree = ROOT if version == "now" else Path(__file__).with_name(".releases") / version
    if not tree.exists():
        archive = subprocess.run(
            ["git", "archive", version], cwd=ROOT, capture_output=True, check=True
        ).stdout
        for name, content in unpack(archive, version).items():
            (tree / name).parent.mkdir(parents=True, exist_ok=True)
            (tree / name).write_bytes(content)
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(str(package.parent) for package in tree.glob("*/connectx_*"))
    }


@contextmanager
def running(version: str, setup: str, python: str = sys.executable) -> Iterator[Callable[[str], Any]]:
    """Yield a function that evaluates an expression there, and returns its value and its seconds."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [python, "-P", "-c", _SERVER, setup], env=environment_of(version), **pipes
    ) as process:

        def evaluate(expression: str) -> Any:
            print(expression, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield evaluate


def built_by(version: str, player: str, path: Path) -> Path:
    command = [sys.executable, "-P", "-m", "connectx_cli", "build", player, "-o", str(path), "--no-check"]
    subprocess.run(command, env=environment_of(version), check=True, capture_output=True)
    return path
