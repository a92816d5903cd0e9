"""Atomic operations, on words that several threads use at once.

These Python forms are not atomic, so interpreted kernels get one thread. extensions/instructions.py has the
compiled forms.
"""

from connectx_agent.jit.storage import Words


def load_shared(array: Words, index: int) -> int:
    """Read a word whole, and only once."""
    return int(array[index])


def store_shared(array: Words, index: int, word: int) -> None:
    """Write a word whole."""
    array[index] = word


def add_shared(array: Words, index: int, word: int) -> int:
    """Add to a word, and return what it was."""
    array[index] += word
    return array[index] - word


def exchange_shared(array: Words, index: int, word: int) -> int:
    """Replace a word, and return what it was. It is also a memory fence, as a lock needs."""
    old = array[index]
    array[index] = word
    return old


def memory_fence() -> None:
    """Keep reads and writes on their side of this point, as other threads see them. On x86 that is free."""
