"""Running the kernels from the machine code that a submission carries. `connectx_submission` makes it.

The file is a magic word, a version, and then one compressed stream: a line of JSON, and an image for each
processor level. An image is already linked and runs at any address, once it is told where `exp` and `log`
are.

A kernel takes its arguments as one row of 64-bit words, in the order of `leaves`. An array is its address and
its length, and a 128-bit integer its low word and its high word.
"""

import ctypes
import hashlib
import json
import pkgutil
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from connectx_agent.jit.processor import is_linux_on_x86_64, make_executable, processor_level

MACHINE_CODE_FILE = "machine_code.bin"
MACHINE_CODE_HEADER = b"CXCODE\x01"
# Numba's convention: a status comes back, and the result and any exception go where the first two point.
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_char_p)


@cache
def carried_code() -> bytes | None:
    """Only a submission has the file."""
    with suppress(KeyError, OSError):
        return pkgutil.get_data(__package__, MACHINE_CODE_FILE)
    return None


def source_digest(paths: Iterable[str]) -> str:
    """Hash modules of this package as they are here and now, with any line endings."""
    digest = hashlib.sha256()
    for path in paths:
        source = pkgutil.get_data(__package__.rpartition(".")[0], path) or b""
        digest.update(source.replace(b"\r\n", b"\n") + b"\0")
    return digest.hexdigest()


def decode_machine_code(data: bytes) -> tuple[dict[str, Any], bytes]:
    """Get the index and the images. Code that was made from another source is refused."""
    if not data.startswith(MACHINE_CODE_HEADER):
        raise ValueError("the machine code has another format")
    line, _, images = zlib.decompress(data.removeprefix(MACHINE_CODE_HEADER)).partition(b"\n")
    index = json.loads(line)
    if index["digest"] != source_digest(index["sources"]):
        raise ValueError("the source has changed since its machine code was made")
    return index, images


def leaves(arguments: tuple[Any, ...]) -> Iterator[Any]:
    for value in arguments:
        if isinstance(value, tuple):
            yield from leaves(value)
        else:
            yield value


def _word_codes(value: Any) -> str:
    """Describe a leaf for `struct`."""
    if isinstance(value, np.ndarray):
        return "Qq"
    if isinstance(value, float):
        return "d"
    return "16s" if type(value).__name__ == "Int128" else "q"


def _describe(value: Any) -> str:
    if isinstance(value, tuple):
        return f"{type(value).__name__}({', '.join(map(_describe, value))})"
    return f"{value.dtype.descr}" if isinstance(value, np.ndarray) else _word_codes(value)


def entry_name(function: Callable[..., Any], arguments: tuple[Any, ...]) -> str:
    """Name a kernel for these very types, so that it can never be called with others."""
    return f"{function.__name__}_{hashlib.sha256(_describe(arguments).encode()).hexdigest()[:16]}"


@cache
def load_entries() -> dict[str, int]:
    """Put the best image for this processor into memory, and get the kernels' addresses by name."""
    if not is_linux_on_x86_64():
        raise OSError("it is for Linux on x86-64")
    index, images = decode_machine_code(carried_code() or b"")
    if processor_level() not in index["levels"]:
        raise OSError("the processor is too old for it")
    level = index["levels"][processor_level()]
    image = bytearray(images[level["start"] : level["end"]])
    for name, slot in level["imports"].items():
        function = getattr(ctypes.CDLL(None), name, None) or getattr(ctypes.CDLL("libm.so.6"), name)
        struct.pack_into("<Q", image, slot, ctypes.cast(function, ctypes.c_void_p).value)
    address = make_executable(bytes(image))
    return {name: address + offset for name, offset in level["entries"].items()}


def machine_entry(function: Callable[..., Any], example: tuple[Any, ...]) -> Callable[..., int]:
    """Get a function that takes arguments of the example's types. It lets go of the interpreter."""
    address = load_entries().get(entry_name(function, example))
    if address is None:
        raise LookupError(f"it lacks {function.__name__} for this board")
    entry, codes = _ENTRY(address), list(map(_word_codes, leaves(example)))
    layout = struct.Struct("<" + "".join(codes))

    def call(*arguments: Any) -> int:
        words: list[Any] = []
        for code, value in zip(codes, leaves(arguments), strict=True):
            if code == "Qq":
                words += value.ctypes.data, len(value)
            else:
                words.append(value.to_bytes(16, "little") if code == "16s" else value)
        result = (ctypes.c_int64 * 2)()
        if entry(result, ctypes.byref(result, 8), layout.pack(*words)) > 0:
            raise RuntimeError(f"{function.__name__} failed in its machine code")
        return int(result[0])

    return call
