"""Words that several threads use at once. Interpreted, only one thread may."""

from connectx_agent.jit.decorators import array_routine, instruction
from connectx_agent.jit.storage import Words


@instruction(lambda builder, array, index: builder.load_atomic(builder.gep(array, [index]), "monotonic", 8))
def load_shared(array: Words, index: int) -> int:
    """Read a word whole, and only once."""
    return int(array[index])


@array_routine(
    lambda builder, array, index, word: builder.store_atomic(
        word, builder.gep(array, [index]), "monotonic", 8
    )
)
def store_shared(array: Words, index: int, word: int) -> None:
    array[index] = word


@instruction(
    lambda builder, array, index, word: builder.atomic_rmw(
        "add", builder.gep(array, [index]), word, "monotonic"
    )
)
def add_shared(array: Words, index: int, word: int) -> int:
    """Add to a word, and get what it was."""
    array[index] += word
    return int(array[index] - word)


@array_routine(lambda builder: builder.fence("acq_rel"))
def keep_order() -> None:
    """Keep reads and writes on their side of this point, as other threads see them.

    On x86 that costs nothing.
    """


@instruction(
    lambda builder, array, index, word: builder.atomic_rmw(
        "xchg", builder.gep(array, [index]), word, "acq_rel"
    )
)
def exchange_shared(array: Words, index: int, word: int) -> int:
    """Swap a word, in order with all that comes before and after, as a lock needs."""
    old, array[index] = array[index], word
    return int(old)
