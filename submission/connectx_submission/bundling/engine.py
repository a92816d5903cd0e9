"""Our own engine, as the modules and data of a bundle."""

from collections.abc import Callable
from pathlib import Path

import connectx_agent
from connectx_agent.jit import MACHINE_CODE_FILE, NATIVE_FILE, SUBMISSION_FILE
from connectx_agent.version import VERSION
from connectx_players.toolkit import Program
from connectx_submission.compiling import machine_code

_PACKAGE = Path(connectx_agent.__file__).parent


def engine_modules() -> dict[str, str]:
    """Return the source of each of the engine's modules, by its path."""
    paths = _PACKAGE.rglob("*.py")
    return {path.relative_to(_PACKAGE.parent).as_posix(): path.read_text("utf-8") for path in paths}


def engine_data(program: Program, own_code: bytes, note: Callable[[str], None]) -> dict[str, bytes]:
    """Return the engine's files that a program needs, its machine code, and that of the user's functions."""
    wanted = {
        **program.engine_files,
        MACHINE_CODE_FILE: machine_code(note),
        SUBMISSION_FILE: VERSION.encode(),
    }
    if own_code:
        wanted[NATIVE_FILE] = own_code
    return {
        f"{_PACKAGE.name}/{name}": data or (_PACKAGE / name).read_bytes() for name, data in wanted.items()
    }
