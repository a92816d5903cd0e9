"""Keeping a notebook from changing the user's files, starting programs and using the network.

This prevents accidents, and is no sandbox. Python's audit events tell what Python code does. Compiled code,
such as `torch.save`, sends none, so on Linux the kernel is asked to refuse as well.
"""

import ctypes
import os
import struct
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

# By event, how many of its arguments are paths that it changes.
_CHANGES = dict.fromkeys(("os.rename", "os.link"), 2) | dict.fromkeys(
    ("os.remove", "os.rmdir", "os.mkdir", "os.truncate", "os.chmod", "os.chown", "os.utime", "shutil.rmtree"),
    1,
)
_STARTS_A_PROGRAM = {"subprocess.Popen", "os.system", "os.exec", "os.posix_spawn", "os.spawn", "os.startfile"}
_USES_THE_NETWORK = {"socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto"}
WRITING_FLAGS = os.O_WRONLY | os.O_RDWR | os.O_CREAT

# From linux/landlock.h and linux/prctl.h.
_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF, _SET_NO_NEW_PRIVILEGES = 444, 445, 446, 38
_EXECUTE, _READ = 0b0001, 0b1100
_RIGHTS_BY_VERSION = {1: 13, 2: 14, 3: 15}


def _audit(scratch: Path, event: str, arguments: tuple[Any, ...]) -> None:
    if event in _STARTS_A_PROGRAM:
        raise PermissionError("a notebook may not start programs here")
    if event in _USES_THE_NETWORK:
        raise PermissionError("a notebook may not use the network here")
    changed = bool(arguments[2] & WRITING_FLAGS) if event == "open" else _CHANGES.get(event, 0)
    for path in arguments[:changed]:
        if isinstance(path, str | bytes | os.PathLike) and path != os.devnull:
            target = Path(os.fsdecode(path)).resolve()
            if not target.is_relative_to(scratch):
                raise PermissionError(f"a notebook may not change {target} here")


def _ask_the_kernel(writable: list[str]) -> None:
    """Use Landlock, where the kernel has it."""
    libc = ctypes.CDLL(None)
    version = libc.syscall(_CREATE_RULESET, None, 0, 1)
    if version < 1:
        return
    refused = (1 << _RIGHTS_BY_VERSION[min(version, 3)]) - 1 & ~_READ
    ruleset = libc.syscall(_CREATE_RULESET, struct.pack("Q", refused), 8, 0)
    for folder in writable:
        beneath = struct.pack("=Qi", refused & ~_EXECUTE, os.open(folder, os.O_RDONLY))
        libc.syscall(_ADD_RULE, ruleset, 1, beneath, 0)
    libc.prctl(_SET_NO_NEW_PRIVILEGES, 1, 0, 0, 0)
    libc.syscall(_RESTRICT_SELF, ruleset, 0)


def confine(scratch: Path) -> None:
    """Confine this process to a folder, for good."""
    temporary = scratch / ".temporary"
    temporary.mkdir(exist_ok=True)
    tempfile.tempdir, sys.dont_write_bytecode = str(temporary), True
    os.environ.update(dict.fromkeys(("TMPDIR", "IPYTHONDIR", "NUMBA_CACHE_DIR"), str(temporary)))
    os.environ["MPLBACKEND"] = "agg"
    if sys.platform == "linux":
        _ask_the_kernel([str(scratch), "/dev"])
    sys.addaudithook(partial(_audit, scratch))
