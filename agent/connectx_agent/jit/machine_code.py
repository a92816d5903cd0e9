"""Running the kernels from the machine code that a package ships. `connectx_submission.compiling` makes it.

The file is a header and two zlib streams: the `Index` as JSON, and then an *image* for each processor level.
An image is already linked and runs at any address, once it is told where the few functions of C and of Python
are that it calls. An *entry* is one kernel for one kind of arguments. It takes them as a tuple, and lets go
of the interpreter once it has read them.
"""

import ctypes
import hashlib
import json
import struct
import zlib
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import TypeAlias, TypedDict

import numpy as np

from connectx_agent.jit.digest import source_digest
from connectx_agent.jit.int128 import Int128
from connectx_agent.jit.package_data import BUNDLE_PREFIX, package_data
from connectx_agent.jit.processor import is_linux_on_x86_64, make_executable, processor_level

MACHINE_CODE_FILE = "machine_code.bin"
MACHINE_CODE_HEADER = b"CXCODE\x03"  # The last byte is the format's version.
OBJECT_HEADER_BYTES = 16  # After which NumPy keeps an array's address.
_ENTRY = ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.py_object)
Arguments: TypeAlias = tuple[object, ...]  # Of a kernel: numbers, flat arrays, and tuples of those.
Entry: TypeAlias = Callable[[Arguments], object]


class Level(TypedDict):
    start: int  # Of its image, in the second stream.
    end: int
    entries: dict[str, int]  # By `entry_name`, the offset in the image.
    imports: dict[str, int]  # By function, the offset at which its address is written.


class Index(TypedDict):
    sources: dict[str, list[str]]  # The definitions that the code was compiled from; see digest.py.
    digest: str
    levels: dict[str, Level]


def decode_machine_code(data: bytes) -> tuple[Index, bytes]:
    """Return a file's index and images. Raise ValueError if they were made from another source."""
    if not data.startswith(MACHINE_CODE_HEADER):
        raise ValueError("the machine code has another format")
    first_stream = zlib.decompressobj()
    index: Index = json.loads(first_stream.decompress(data.removeprefix(MACHINE_CODE_HEADER)))
    if index["digest"] != source_digest(index["sources"]):
        raise ValueError("the source has changed since its machine code was made")
    return index, zlib.decompress(first_stream.unused_data)


def entry_name(function: Callable[..., object], arguments: Arguments) -> str:
    """Name a kernel for the types of these arguments, so that it can never be called with others."""
    types = _describe_type(arguments).encode()
    return f"{function.__name__}_{hashlib.sha256(types).hexdigest()[:16]}"


def _describe_type(value: object) -> str:
    """Describe all of a value's type that the machine code depends on."""
    match value:
        case tuple():
            return f"{type(value).__name__}({', '.join(map(_describe_type, value))})"
        case np.ndarray():
            return f"{value.dtype.descr} in {value.ndim}"
        case float():
            return "float"
        case Int128():
            return "wide"
    return "word"


def load_image(code: bytes, imports: Mapping[str, int], pointers: Sequence[int] = ()) -> int:
    """Fill in an image's imports and put it into executable memory. Return its address."""
    image = bytearray(code)
    for name, offset in imports.items():
        function = getattr(ctypes.CDLL(None), name, None) or getattr(ctypes.CDLL("libm.so.6"), name)
        struct.pack_into("<Q", image, offset, ctypes.cast(function, ctypes.c_void_p).value)
    return make_executable(bytes(image), pointers)


@cache
def load_entries(package: str) -> dict[str, int]:
    """Load a package's best image for this processor. Return its entries' addresses by name."""
    if not is_linux_on_x86_64() or object.__basicsize__ != OBJECT_HEADER_BYTES:
        raise OSError("it is for the usual Python of Linux on x86-64")
    index, images = decode_machine_code(package_data(package, MACHINE_CODE_FILE))
    level = index["levels"].get(processor_level())
    if level is None:
        raise OSError("the processor is too old for it")
    address = load_image(images[level["start"] : level["end"]], level["imports"])
    return {name: address + offset for name, offset in level["entries"].items()}


def machine_entry(function: Callable[..., object], example: Arguments) -> Entry | None:
    """Return a kernel's entry for arguments like the example's, or None if its package ships none."""
    package = function.__module__.removeprefix(BUNDLE_PREFIX).partition(".")[0]
    try:
        return _ENTRY(load_entries(package)[entry_name(function, example)])
    except (KeyError, ValueError, zlib.error):
        return None
