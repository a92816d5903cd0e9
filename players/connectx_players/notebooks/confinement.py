"""Keeping a notebook from changing the user's files, starting programs and using the network.

This prevents accidents, and is no sandbox. Python's audit events tell what Python code is about to do.
Compiled code sends none, so PyTorch's savers are wrapped, and on Linux the kernel is asked to refuse as well.
"""

import ctypes
import functools
import os
import struct
import sys
import traceback
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any, NoReturn

from connectx_players.files import is_library
from connectx_players.notebooks.scratch import make_writable

_CHANGES_ONE_PATH = (
    "os.remove", "os.rmdir", "os.mkdir", "os.truncate", "os.chmod", "os.chown", "os.utime", "shutil.rmtree",
)  # fmt: skip
_STARTS_A_PROGRAM = {"subprocess.Popen", "os.system", "os.exec", "os.posix_spawn", "os.spawn", "os.startfile"}
_ADDRESS_ARGUMENTS = {
    "socket.connect": 1,
    "socket.sendto": 1,
    "socket.getaddrinfo": 0,
    "socket.gethostbyname": 0,
}
_THIS_MACHINE = (None, "", "localhost", "127.0.0.1", "0.0.0.0", "::1")
_WRITING_FLAGS = os.O_WRONLY | os.O_RDWR | os.O_CREAT
_DEVICES = ("/dev", "/proc")  # For shared memory, and for drivers, which also name their threads.

# From linux/landlock.h and linux/prctl.h.
_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF, _SET_NO_NEW_PRIVILEGES = 444, 445, 446, 38
_EXECUTE_AND_READ = 0b1101
_RIGHTS_BY_VERSION = {1: 13, 2: 14, 3: 15}


def _ask_the_kernel(writable: Sequence[str]) -> None:
    """Let this process and its children write only below some folders, where the kernel has Landlock."""
    libc = ctypes.CDLL(None)
    version = libc.syscall(_CREATE_RULESET, None, 0, 1)
    if version < 1:
        return
    all_rights = (1 << _RIGHTS_BY_VERSION[min(version, 3)]) - 1
    writing_rights = all_rights & ~_EXECUTE_AND_READ
    ruleset = libc.syscall(_CREATE_RULESET, struct.pack("Q", writing_rights), 8, 0)
    for folder in filter(os.path.isdir, writable):
        beneath = struct.pack("=Qi", writing_rights, os.open(folder, os.O_RDONLY))
        libc.syscall(_ADD_RULE, ruleset, 1, beneath, 0)
    libc.prctl(_SET_NO_NEW_PRIVILEGES, 1, 0, 0, 0)
    libc.syscall(_RESTRICT_SELF, ruleset, 0)


def _callers() -> list[str]:
    """List the files of the code that is running, innermost first, without this one."""
    filenames = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(None))
    return [filename for filename in filenames if filename != __file__]


def _is_started_by_a_library() -> bool:
    """Say whether it is a library that starts a program, as for a worker, and not the user's own code."""
    for filename in _callers():
        if "site-packages" in filename or "dist-packages" in filename or "multiprocessing" in filename:
            return True
        if not is_library(filename):
            return False
    return False


class Confinement:
    """Confines this process to a folder, for good.

    `refusals` collects what was refused outside an import. The notebook may catch the error, and then go
    another way than it does in Jupyter.
    """

    def __init__(self, top: Path) -> None:
        self.refusals: list[str] = []
        self._top = top
        sys.dont_write_bytecode = True
        os.environ.update(IPYTHONDIR=str(top), NUMBA_CACHE_DIR=str(top), MPLBACKEND="agg")
        if sys.platform == "linux":
            _ask_the_kernel([str(top), *_DEVICES])
        sys.addaudithook(self._audit)
        sys.meta_path.insert(0, self)

    def _refuse(self, deed: str) -> NoReturn:
        message = f"a notebook may not {deed} here"
        if not any(filename.startswith("<frozen importlib") for filename in _callers()):
            self.refusals.append(message)
        raise PermissionError(message)

    def _before_writing(self, given: object) -> None:
        if not isinstance(given, str | bytes | os.PathLike) or given == os.devnull:
            return
        path = Path(os.path.abspath(os.fsdecode(given)))
        make_writable(self._top, path)
        if not any(path.resolve().is_relative_to(folder) for folder in (str(self._top), *_DEVICES)):
            self._refuse(f"change {path.resolve()}")

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and arguments[2] & _WRITING_FLAGS:
            self._before_writing(arguments[0])
        elif event in _CHANGES_ONE_PATH:
            exists_already = event == "os.mkdir" and os.path.isdir(arguments[0])
            if not exists_already:
                self._before_writing(arguments[0])
        elif event in ("os.rename", "os.link"):
            self._before_writing(arguments[0])
            self._before_writing(arguments[1])
        elif event == "sqlite3.connect" and "mode=ro" not in os.fsdecode(arguments[0]):
            self._before_writing(os.fsdecode(arguments[0]).removeprefix("file:").partition("?")[0])
        elif event in _STARTS_A_PROGRAM and not _is_started_by_a_library():
            self._refuse("start programs")
        elif event in _ADDRESS_ARGUMENTS:
            address = arguments[_ADDRESS_ARGUMENTS[event]]
            is_local_socket = _ADDRESS_ARGUMENTS[event] == 1 and not isinstance(address, tuple)
            host = address[0] if isinstance(address, tuple) else address
            if not is_local_socket and host not in _THIS_MACHINE:
                self._refuse("use the network")

    def _checked(self, save: Callable[..., object]) -> Callable[..., object]:
        """Wrap a function whose second argument is a file to write."""

        @functools.wraps(save)
        def checked(*arguments: object, **keywords: object) -> object:
            self._before_writing(arguments[1] if len(arguments) > 1 else keywords.get("f"))
            return save(*arguments, **keywords)

        return checked

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        """Wrap PyTorch's savers as soon as it is imported."""
        spec: Any = PathFinder.find_spec(name) if name == "torch" else None
        if not spec:
            return None
        execute = spec.loader.exec_module

        def execute_and_wrap(torch: Any) -> None:
            execute(torch)
            for owner in (
                torch,
                torch.serialization,
                torch.jit.RecursiveScriptModule,
                torch.jit.ScriptModule,
            ):
                if "save" in vars(owner):
                    owner.save = self._checked(owner.save)

        spec.loader.exec_module = execute_and_wrap
        return spec  # type: ignore[no-any-return]
