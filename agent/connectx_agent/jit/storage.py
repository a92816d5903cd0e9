"""Storage for compiled code: NumPy arrays when kernels are compiled, and Python's own numbers otherwise.

Python allocates with `words`, `records` and `lookup_table`. A compiled kernel gets each flat array as a
*span*, which is only a pointer and a length. numba_internals/spans.py has the compiled forms of `lean`,
`subspan` and `prefetch`.
"""

from typing import Annotated, Any, Protocol, TypeAlias, TypeVar

import numpy as np

from connectx_agent.jit.backend import is_compiled
from connectx_agent.jit.decorators import compiled_as, inline

Array: TypeAlias = np.ndarray[Any, Any]
Item = TypeVar("Item")
_CACHE_LINE_BYTES = 64


class Span(Protocol[Item]):
    """What compiled code may do with an array. An index must be within it, and is never negative."""

    def __getitem__(self, index: int, /) -> Item: ...

    def __setitem__(self, index: int, item: Item, /) -> None: ...

    def __len__(self) -> int: ...


Words: TypeAlias = Span[int]
Floats: TypeAlias = Span[float]

# The types of a record's fields.
Int8 = Annotated[int, "i1"]
Int16 = Annotated[int, "i2"]
Int32 = Annotated[int, "i4"]
Int64 = Annotated[int, "i8"]
Float32 = Annotated[float, "f4"]
Float64 = Annotated[float, "f8"]


def words(count: int) -> Words:
    """Allocate zeroed signed 64-bit words."""
    return np.zeros(count, np.int64) if is_compiled() else [0] * count


def records(layout: type[Item], count: int) -> Span[Item]:
    """Allocate zeroed, mutable records. `layout` is a dataclass whose fields have types such as `Int32`.

    Compiled, memory is only taken as it is touched.
    """
    if is_compiled():
        return record_array(layout, count)
    record = type(layout.__name__, (), dict.fromkeys(layout.__annotations__, 0))
    return [record() for _ in range(count)]


def record_array(layout: type, count: int) -> Array:
    """Allocate zeroed records as a NumPy array, whatever the backend."""
    fields = [(name, hint.__metadata__[0]) for name, hint in layout.__annotations__.items()]
    return np.zeros(count, (np.record, np.dtype(fields, align=True)))


def read_records(layout: type[Item], array: Span[Item], start: int, stop: int) -> list[Item]:
    """Copy records out, as instances of `layout` with built-in numbers."""
    if isinstance(array, np.ndarray):
        return [layout(*row) for row in array[start:stop].tolist()]
    return [layout(*(getattr(array[i], name) for name in layout.__annotations__)) for i in range(start, stop)]


def read_record(layout: type[Item], array: Span[Item]) -> Item:
    """Copy out the only record of an array. That is far quicker than NumPy's access to even one field."""
    return layout(*array.item()) if isinstance(array, np.ndarray) else array[0]


def lookup_table(values: Array) -> Array:
    """Share a flat array with kernels. Interpreted, it yields Python's numbers, which do not overflow."""
    return values if is_compiled() else memoryview(values)  # type: ignore[arg-type, return-value]


def aligned(values: Array) -> Array:
    """Copy into a flat array that starts a cache line, so that no vector straddles two."""
    spare = np.empty(values.nbytes + _CACHE_LINE_BYTES, np.uint8)
    start = -spare.ctypes.data % _CACHE_LINE_BYTES
    copy = spare[start : start + values.nbytes].view(values.dtype)
    copy[:] = values.ravel()
    return copy


def lean(value: Item) -> Item:
    """Turn a flat array, or every one inside a tuple, into a span. `@kernel` does this to its arguments."""
    return value


def subspan(span: Item, start: int, length: int) -> Item:
    """Return a part that shares the span's memory. Interpreted, a list would be copied, so pass an array."""
    return span[start : start + length]  # type: ignore[index, no-any-return]


@inline
def row_of(span: Item, index: int, rows: int) -> Item:
    """Return one row of a span that holds so many `rows`, one after another."""
    length = len(span) // rows  # type: ignore[arg-type]
    return subspan(span, index * length, length)


def prefetch(span: Span[Item], index: int) -> None:
    """Start loading `span[index]` into the processor's cache."""


def copy_bytes(target: Array, source: Array, count: int) -> None:
    """Copy the first items of an array of bytes. Compiled, this is `memcpy`."""
    target[:count] = source[:count]


@inline
def copy_words(target: Words, source: Words, count: int) -> None:
    """Copy the first few words."""
    for index in range(count):
        target[index] = source[index]


def _copy_record(array: Span[Item], source: int, target: int) -> None:
    array[target] = array[source]


@compiled_as(_copy_record)
def move_record(array: Span[Item], source: int, target: int) -> None:
    """Put a record in another slot. What is left in `source` is unspecified.

    Interpreted, the two are swapped, since two slots must never hold the same object.
    """
    array[source], array[target] = array[target], array[source]


@inline
def insert_sorted(array: Words, start: int, end: int, item: int) -> None:
    """Insert an item among the ascending ones of `array[start:end]`, which then reach one place further."""
    while end > start and array[end - 1] > item:
        array[end] = array[end - 1]
        end -= 1
    array[end] = item
