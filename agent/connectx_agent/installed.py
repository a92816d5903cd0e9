"""What an installed package reads from disk. The bundler replaces this module, and only this one."""

import hashlib
from functools import cache
from pathlib import Path

BOOK_PATH = Path(__file__).with_name("book.bin")


@cache
def disk_cache_tag() -> str | None:
    """Name the version of the source that cached machine code must match; None would turn the cache off.

    Numba only notices changes to a kernel's own file, not to the files whose functions it inlines.
    """
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def read_book_file() -> bytes:
    return BOOK_PATH.read_bytes()
