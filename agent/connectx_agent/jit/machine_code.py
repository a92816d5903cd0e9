"""Running the kernels from the machine code that a package ships. `connectx_submission` makes it.

The file is a magic word, a version, and then one compressed stream: a line of JSON, and an image for each
processor level. An image is already linked and runs at any address, once it is told where the few functions
of C and of Python are that it calls. An entry takes the tuple of its kernel's arguments, and lets go of the
interpreter once it has read them.
"""

import ctypes
import hashlib
import json
import pkgutil
import re
import struct
import zlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from connectx_agent.jit.processor import is_linux_on_x86_64, make_executable, processor_level

MACHINE_CODE_FILE = "machine_code.bin"
MACHINE_CODE_HEADER = b"CXCODE\x02"
SUBMISSION_FILE = "submission"  # Only a submission has it.
OBJECT_HEADER_BYTES = 16  # After which NumPy keeps an array's address.
_ENTRY = ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.py_object)
_PREFIX = __name__.partition("connectx_agent")[0]  # A bundle keeps its modules in a package of its own.


@cache
def package_data(package: str, name: str) -> bytes | None:
    with suppress(ImportError, KeyError, OSError):
        return pkgutil.get_data(_PREFIX + package, name)
    return None


def is_submission() -> bool:
    return package_data("connectx_agent", SUBMISSION_FILE) is not None


def source_digest(paths: Iterable[str]) -> str:
    """Hash modules, such as "connectx_agent/jit/bits.py", as they are here and now, with any line endings."""
    digest = hashlib.sha256()
    for package, _, path in (each.partition("/") for each in paths):
        source = pkgutil.get_data(_PREFIX + package, path) or b""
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


def _describe(value: Any) -> str:
    if isinstance(value, tuple):
        return f"{type(value).__name__}({', '.join(map(_describe, value))})"
    if isinstance(value, np.ndarray):
        return f"{value.dtype.descr} in {value.ndim}"
    return "float" if isinstance(value, float) else "wide" if type(value).__name__ == "Int128" else "word"


def entry_name(function: Callable[..., Any], arguments: tuple[Any, ...]) -> str:
    """Name a kernel for these very types, so that it can never be called with others."""
    return f"{function.__name__}_{hashlib.sha256(_describe(arguments).encode()).hexdigest()[:16]}"


def load_image(code: bytes, imports: Mapping[str, int]) -> int:
    """Put linked code into memory, and get its address."""
    image = bytearray(code)
    for name, slot in imports.items():
        function = getattr(ctypes.CDLL(None), name, None) or getattr(ctypes.CDLL("libm.so.6"), name)
        struct.pack_into("<Q", image, slot, ctypes.cast(function, ctypes.c_void_p).value)
    return make_executable(bytes(image))


@cache
def load_entries(package: str = "connectx_agent") -> dict[str, int]:
    """Load the best image for this processor, and get the kernels' addresses by name."""
    if not is_linux_on_x86_64() or object.__basicsize__ != OBJECT_HEADER_BYTES:
        raise OSError("it is for the usual Python of Linux on x86-64")
    index, images = decode_machine_code(package_data(package, MACHINE_CODE_FILE) or b"")
    if processor_level() not in index["levels"]:
        raise OSError("the processor is too old for it")
    level = index["levels"][processor_level()]
    address = load_image(images[level["start"] : level["end"]], level["imports"])
    return {name: address + offset for name, offset in level["entries"].items()}


def machine_entry(function: Callable[..., Any], example: tuple[Any, ...]) -> Callable[..., int] | None:
    """Get a function that takes arguments of the example's types, if its package ships one."""
    package = re.match(r"\w*", function.__module__.removeprefix(_PREFIX))[0]  # type: ignore[index]
    try:
        entry = _ENTRY(load_entries(package)[entry_name(function, example)])
    except (KeyError, ValueError, zlib.error):
        return None
    return lambda *arguments: entry(arguments)
