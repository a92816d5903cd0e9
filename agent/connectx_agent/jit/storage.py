"""Storage for compiled code: NumPy arrays when compiled, and Python's own numbers otherwise."""

from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np

from connectx_agent.jit.backend import is_compiled
from connectx_agent.jit.decorators import compiled_as, inline

Array: TypeAlias = np.ndarray[Any, Any]
Item = TypeVar("Item")


class Span(Protocol[Item]):
    """What compiled code may do with an array."""

    def __getitem__(self, index: int, /) -> Item: ...

    def __setitem__(self, index: int, item: Item, /) -> None: ...

    def __len__(self) -> int: ...


Words: TypeAlias = Span[int]
Floats: TypeAlias = Span[float]


def record_array(layout: Any, count: int) -> Array:
    columns = [(name, hint.__metadata__[0]) for name, hint in layout.__annotations__.items()]
    return np.zeros(count, np.dtype((np.record, np.dtype(columns, align=True))))


def records(layout: type[Item], count: int) -> Span[Item]:
    """Allocate zeroed, mutable records. Memory is only taken as it is touched.

    `layout` is a dataclass whose fields are annotated with NumPy types.
    """
    if is_compiled():
        return record_array(layout, count)
    record = type(layout.__name__, (), dict.fromkeys(layout.__annotations__, 0))
    return [record() for _ in range(count)]


def read_records(layout: type[Item], array: Span[Item], start: int, stop: int) -> list[Item]:
    """Copy records out, with built-in numbers."""
    if isinstance(array, np.ndarray):
        return [layout(*row) for row in array[start:stop].tolist()]
    return [
        layout(*(getattr(array[slot], name) for name in layout.__annotations__))
        for slot in range(start, stop)
    ]


def _copy_record(array: Span[Item], source: int, target: int) -> None:
    array[target] = array[source]


@compiled_as(_copy_record)
def move_record(array: Span[Item], source: int, target: int) -> None:
    """Put a record in another slot. What is left in `source` is unspecified."""
    array[source], array[target] = array[target], array[source]


def words(count: int) -> Words:
    """Allocate zeroed signed 64-bit words."""
    return np.zeros(count, np.int64) if is_compiled() else [0] * count


@inline
def enqueue(queue: Words, start: int, end: int, item: int) -> None:
    """Put an item among the ascending ones from `start` to just before `end`."""
    while end > start and queue[end - 1] > item:
        queue[end] = queue[end - 1]
        end -= 1
    queue[end] = item


def lookup_table(values: Array) -> Any:
    """Share a flat array. Interpreted, it yields Python's numbers, which do not overflow as NumPy's do."""
    return values if is_compiled() else memoryview(values)  # type: ignore[arg-type]


def aligned(values: Array) -> Array:
    """Copy into a flat array that starts a cache line, so that no vector straddles two."""
    spare = np.empty(values.nbytes + 64, np.uint8)
    start = -spare.ctypes.data % 64
    copy = spare[start : start + values.nbytes].view(values.dtype)
    copy[:] = values.ravel()
    return copy
