"""Making the files of machine code, which are shipped so that nobody waits for a compiler.

`make_machine_code` makes a package's file, whose format `connectx_agent.jit.machine_code` describes. A
submission gets the engine's from `machine_code`, and that of a user's functions from `native_code`.
"""

import importlib
import json
import os
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

from connectx_agent.functions import OwnFunction, functions_in_use
from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import (
    LEVELS,
    MACHINE_CODE_FILE,
    MACHINE_CODE_HEADER,
    decode_machine_code,
    is_linux_on_x86_64,
    source_digest,
)
from connectx_submission.compiling.examples import CALLS
from connectx_submission.compiling.linker import Image, link
from connectx_submission.compiling.sources import sources_of

# Numba optimises for one processor in a process. With a generic one, the rollouts are a tenth slower.
_NUMBA_SETTINGS = {"NUMBA_CPU_NAME": "znver3", "NUMBA_CPU_FEATURES": ""}


def shipped_path(package: str) -> Path:
    return Path(importlib.import_module(package).__path__[0], MACHINE_CODE_FILE)


def machine_code(say: Callable[[str], None]) -> bytes:
    """Return the engine's code for the installed source: the shipped code, unless a kernel was edited."""
    try:
        shipped = shipped_path("connectx_agent").read_bytes()
        decode_machine_code(shipped)
    except (OSError, ValueError, zlib.error) as error:
        say(f"Compiling the engine, since {error}. `python -m {__package__}` keeps the result.")
        return make_machine_code("connectx_agent")
    return shipped


@cache
def make_machine_code(package: str) -> bytes:
    """Compile a package's kernels, which takes a minute or two, and return the content of its file."""
    if not is_linux_on_x86_64():
        raise ConnectXError(
            "the engine's source has changed, and its machine code can only be made anew on x86-64 Linux; "
            "undo the change, or run `python -m connectx_submission.compiling` there"
        )
    sources = sources_of(CALLS[package]())
    levels = {}
    images = b""
    for level, (code, entries, imports, pointers) in _compile_images(package).items():
        assert not pointers
        levels[level] = {
            "start": len(images),
            "end": len(images + code),
            "entries": entries,
            "imports": imports,
        }
        images += code
    index = json.dumps({"sources": sources, "digest": source_digest(sources), "levels": levels})
    return MACHINE_CODE_HEADER + zlib.compress(index.encode()) + zlib.compress(images, 9)


def _compile_images(package: str) -> dict[str, Image]:
    """Compile in a new process, whose Numba has our settings and none of the user's. Link each level."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-P", "-m", f"{__package__}.objects", package, folder]
        done = subprocess.run(
            command, env=environment | _NUMBA_SETTINGS, capture_output=True, errors="replace"
        )
        if done.returncode:
            raise ConnectXError(f"the engine does not compile:\n{done.stderr[-3000:]}")
        return {level: link(Path(folder, level).read_bytes()) for level in LEVELS}


def native_code(functions: Sequence[OwnFunction]) -> bytes:
    """Compile a user's functions for the oldest level, as the file that `carried_address` reads."""
    images = {}
    digests: dict[str, str] = {}
    for function in functions:
        name = function.portable_name
        if not function.has_source or digests.setdefault(name, function.digest) != function.digest:
            raise ConnectXError(
                f"{function.place()} could not be told from another on Kaggle. Define it in a file, and not "
                "through `exec`, and let its numbers differ from another's within twelve digits"
            )
        code, entries, imports, pointers = _image_of(function)
        images[name] = {
            "code": code.hex(),
            "imports": imports,
            "pointers": pointers,
            "entry": entries["entry"],
        }
    return json.dumps(images).encode() if images else b""


def _image_of(function: OwnFunction) -> Image:
    from connectx_submission.compiling.entries import module_of
    from connectx_submission.compiling.objects import TRIPLE, object_file

    module = module_of(function.compiled().compiled, "entry")
    module.triple, module.data_layout = TRIPLE, ""
    try:
        return link(object_file(module, LEVELS[-1]))
    except ConnectXError as error:
        raise ConnectXError(f"{function.place()} cannot go to Kaggle: {error}") from error
    except RuntimeError as error:
        raise ConnectXError(
            f"this system cannot compile for Kaggle; build on x86-64 Linux ({error})"
        ) from error


def native_code_in_use() -> bytes:
    """Return `native_code` for all the functions that this process has made."""
    return native_code(functions_in_use())
