"""Keeping what Numba compiles on disk between processes. Any fault here only means compiling again.

Numba finds a writable folder and serialises the code, but the files are ours. Its own notice neither damage,
which can crash the process, nor a change in the modules whose functions a kernel inlines.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps

_AGENT_FOLDER = Path(__file__).parents[2]
_CHECKSUM_BYTES = 32


def cache_on_disk(dispatcher: Dispatcher, function: Callable[..., object]) -> None:
    """Make a dispatcher load its code from disk if it can, and else save it, beside a kernel's `function`."""
    with suppress(Exception):  # There may be no source file, or no writable folder.
        disk_cache = _ForgivingCache(function)
        stem = Path(disk_cache.cache_path, f"{function.__name__}.{sys.implementation.cache_tag}")
        sources = _hash_sources(Path(function.__code__.co_filename).parent)
        origin = f"{sources} {function.__module__} {numba.__version__} {np.__version__}"
        disk_cache._cache_file = _CheckedFiles(stem, origin.encode())
        dispatcher._cache = disk_cache  # type: ignore[attr-defined]


@cache
def _hash_sources(kernel_folder: Path) -> str:
    """Hash the agent's modules, and those beside a kernel of another package."""
    paths = {*_AGENT_FOLDER.rglob("*.py"), *kernel_folder.glob("*.py")}
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(paths)))).hexdigest()


@cache
def _say_once_that_it_compiles() -> None:
    print("connectx: compiling, which takes some seconds. The result is kept.", file=sys.stderr)


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache of one function, for which any error is a miss."""

    def load_overload(self, *arguments: object) -> object:
        with suppress(Exception):
            if loaded := super().load_overload(*arguments):
                return loaded
        _say_once_that_it_compiles()
        return None

    def save_overload(self, *arguments: object) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


class _CheckedFiles:
    """One file for each signature: a checksum of the code and of its `origin`, and then the code."""

    def __init__(self, stem: Path, origin: bytes) -> None:
        self._stem = stem
        self._origin = origin

    def _path(self, key: tuple[object, ...]) -> Path:
        signature_and_processor = repr(key[:2]).encode()
        return Path(f"{self._stem}-{hashlib.sha256(signature_and_processor).hexdigest()[:16]}.nbc")

    def _checksum(self, code: bytes) -> bytes:
        return hashlib.sha256(self._origin + code).digest()

    def load(self, key: tuple[object, ...]) -> object:
        data = self._path(key).read_bytes()
        code = data[_CHECKSUM_BYTES:]
        return pickle.loads(code) if data.startswith(self._checksum(code)) else None

    def save(self, key: tuple[object, ...], compiled: object) -> None:
        code = dumps(compiled)
        self._path(key).write_bytes(self._checksum(code) + code)  # A torn write fails the checksum.
