"""Machine code kept on disk between processes. Any fault here only means compiling again.

Numba finds a writable folder and serialises the code, but the files are ours. Its own notice neither damage,
which can crash the process, nor a change in the modules whose functions a kernel inlines.
"""

import hashlib
import pickle
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

_SOURCES = Path(__file__).parents[2]


@cache
def _source_digest(kernel_folder: Path) -> bytes:
    paths = {*_SOURCES.rglob("*.py"), *kernel_folder.glob("*.py")}
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(paths))).digest()


class _CheckedFiles:
    """One file for each signature: a checksum of the code and all that it was made from, then the code."""

    def __init__(self, stem: Path, origin: bytes) -> None:
        self._stem, self._origin = stem, origin

    def _path(self, key: tuple[Any, ...]) -> Path:
        signature_and_processor = hashlib.sha256(repr(key[:2]).encode()).hexdigest()[:16]
        return Path(f"{self._stem}-{signature_and_processor}.nbc")

    def _checksum(self, code: bytes) -> bytes:
        return hashlib.sha256(self._origin + code).digest()

    def load(self, key: tuple[Any, ...]) -> Any:
        data = self._path(key).read_bytes()
        return pickle.loads(data[32:]) if data[:32] == self._checksum(data[32:]) else None

    def save(self, key: tuple[Any, ...], data: Any) -> None:
        from numba.core.serialize import dumps

        code = dumps(data)
        self._path(key).write_bytes(self._checksum(code) + code)  # A torn write fails the checksum.


@cache
def _say_that_it_compiles() -> None:
    print("connectx: compiling, which takes some seconds. The result is kept.", file=sys.stderr)


def cache_on_disk(dispatcher: Any) -> None:
    function = dispatcher.py_func
    source = Path(function.__code__.co_filename)
    with suppress(Exception):  # There may be no source file, or no writable folder.
        import numba
        from numba.core.caching import FunctionCache

        class ForgivingCache(FunctionCache):  # type: ignore[misc]
            def load_overload(self, *arguments: Any) -> Any:
                with suppress(Exception):
                    if loaded := super().load_overload(*arguments):
                        return loaded
                _say_that_it_compiles()
                return None

            def save_overload(self, *arguments: Any) -> None:
                with suppress(Exception):
                    super().save_overload(*arguments)

        kept = ForgivingCache(function)
        stem = Path(kept.cache_path, f"{function.__name__}.{sys.implementation.cache_tag}")
        versions = f"{function.__module__} {numba.__version__} {np.__version__}".encode()
        kept._cache_file = _CheckedFiles(stem, _source_digest(source.parent) + versions)
        dispatcher._cache = kept
