"""The files of machine code. They are made ahead and shipped, so that nobody waits for a compiler."""

import importlib
import json
import os
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

from connectx_agent.criteria import OwnFunction
from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import (
    LEVELS,
    MACHINE_CODE_FILE,
    MACHINE_CODE_HEADER,
    decode_machine_code,
    is_linux_on_x86_64,
    source_digest,
)
from connectx_submission.compiling.examples import PACKAGES
from connectx_submission.compiling.linker import Image, link


def shipped_path(package: str) -> Path:
    return Path(importlib.import_module(package).__path__[0], MACHINE_CODE_FILE)


def _images(package: str) -> dict[str, Image]:
    """Numba optimises for one processor a process. With a generic one, the rollouts are a tenth slower."""
    settings = {"NUMBA_CPU_NAME": "znver3", "NUMBA_CPU_FEATURES": "", "NUMBA_DISABLE_JIT": "0"}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-P", "-m", f"{__package__}.objects", package, folder]
        done = subprocess.run(command, env=os.environ | settings, capture_output=True, errors="replace")
        if done.returncode:
            raise ConnectXError(f"the engine does not compile:\n{done.stderr[-3000:]}")
        return {level: link(Path(folder, level).read_bytes()) for level in LEVELS}


def _sources(package: str) -> Iterable[str]:
    for pattern in PACKAGES[package].sources:
        top = shipped_path(pattern.partition("/")[0]).parents[1]
        yield from (path.relative_to(top).as_posix() for path in top.glob(pattern))


@cache
def make_machine_code(package: str) -> bytes:
    if not is_linux_on_x86_64():
        raise ConnectXError(
            "the engine's source has changed, and its machine code can only be made anew on x86-64 Linux; "
            "undo the change, or run `python -m connectx_submission.compiling` there"
        )
    sources = sorted(_sources(package))
    index: dict[str, Any] = {"sources": sources, "digest": source_digest(sources), "levels": {}}
    images = b""
    for level, image in _images(package).items():
        place = {"start": len(images), "end": len(images) + len(image.code)}
        index["levels"][level] = place | {"entries": image.entries, "imports": image.imports}
        images += image.code
    return MACHINE_CODE_HEADER + zlib.compress(json.dumps(index).encode() + b"\n" + images, 9)


def machine_code(say: Callable[[str], None]) -> bytes:
    """Get the engine's code for the installed source: the shipped code, unless the source was edited."""
    try:
        decode_machine_code(shipped := shipped_path("connectx_agent").read_bytes())
    except (OSError, ValueError, zlib.error) as error:
        say(f"Compiling the engine, since {error}. `python -m {__package__}` keeps the result.")
        return make_machine_code("connectx_agent")
    return shipped


def native_code(functions: Iterable[OwnFunction]) -> bytes:
    """Compile a user's criteria for any x86-64 processor that the engine runs on."""
    from connectx_submission.compiling.entries import module_of
    from connectx_submission.compiling.objects import object_file

    images = {}
    for function in functions:
        module = module_of(function.compiled()[0], "entry")
        try:
            module.triple, module.data_layout = "x86_64-unknown-linux-gnu", ""
            code, entries, imports = link(object_file(module, LEVELS[-1]))
        except RuntimeError as error:
            raise ConnectXError(
                f"this system cannot compile a criterion for Kaggle; build on x86-64 Linux ({error})"
            ) from error
        images[function.behaviour] = {"code": code.hex(), "imports": imports, "entry": entries["entry"]}
    return json.dumps(images).encode()
