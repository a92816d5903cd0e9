"""The file of machine code. It is made ahead and shipped, so that a build on any host needs no compiler."""

import json
import os
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import connectx_agent
from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import (
    LEVELS,
    MACHINE_CODE_FILE,
    MACHINE_CODE_HEADER,
    decode_machine_code,
    is_linux_on_x86_64,
    source_digest,
)
from connectx_submission.compiling.linker import Image, link

SHIPPED_PATH = Path(__file__).with_name(MACHINE_CODE_FILE)
# All that the kernels can reach, by the import contracts.
_KERNEL_FOLDERS = ("alphabeta", "inputs", "jit", "mcts", "network", "rules", "solver")


def _images() -> dict[str, Image]:
    """Numba optimises for one processor a process. With a generic one, the rollouts are a tenth slower."""
    settings = {"NUMBA_CPU_NAME": "znver3", "NUMBA_CPU_FEATURES": "", "NUMBA_DISABLE_JIT": "0"}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-P", "-m", f"{__package__}.objects", folder]
        done = subprocess.run(command, env=os.environ | settings, capture_output=True, errors="replace")
        if done.returncode:
            raise ConnectXError(f"the engine does not compile:\n{done.stderr[-3000:]}")
        return {level: link(Path(folder, level).read_bytes()) for level in LEVELS}


@cache
def make_machine_code() -> bytes:
    if not is_linux_on_x86_64():
        raise ConnectXError(
            "the engine's source has changed, and its machine code can only be made anew on x86-64 Linux; "
            "undo the change, or run `python -m connectx_submission.compiling` there"
        )
    package = Path(connectx_agent.__file__).parent
    sources = sorted(
        path.relative_to(package).as_posix()
        for name in _KERNEL_FOLDERS
        for path in (package / name).rglob("*.py")
    )
    index: dict[str, Any] = {"sources": sources, "digest": source_digest(sources), "levels": {}}
    images = b""
    for level, image in _images().items():
        place = {"start": len(images), "end": len(images) + len(image.code)}
        index["levels"][level] = place | {"entries": image.entries, "imports": image.imports}
        images += image.code
    return MACHINE_CODE_HEADER + zlib.compress(json.dumps(index).encode() + b"\n" + images, 9)


def machine_code(say: Callable[[str], None]) -> bytes:
    """Get code that matches the installed source: the shipped code, unless the source was edited."""
    try:
        decode_machine_code(shipped := SHIPPED_PATH.read_bytes())
    except (OSError, ValueError, zlib.error) as error:
        say(f"Compiling the engine, since {error}. `python -m {__package__}` keeps the result.")
        return make_machine_code()
    return shipped
