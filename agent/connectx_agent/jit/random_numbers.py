"""A small random number generator that gives the same numbers compiled and interpreted.

Its state, called `rng` everywhere, is an array of one word. Each draw multiplies that by a constant.
"""

import hashlib

from connectx_agent.jit.bits import wrapping_multiply
from connectx_agent.jit.decorators import inline
from connectx_agent.jit.storage import Words

_MULTIPLIER = 0x5851F42D4C957F2D  # From Knuth's MMIX generator.


def derive_seed(*parts: object) -> int:
    """Hash numbers and strings into a state for `random_below`: odd, and below 2**63."""
    digest = hashlib.blake2b(repr(parts).encode(), digest_size=8).digest()
    return (int.from_bytes(digest) >> 1) | 1


@inline
def random_below(rng: Words, sides: int) -> int:
    """Draw from range(sides), advancing the state in `rng[0]`. Only the high bits are random enough."""
    state = wrapping_multiply(rng[0], _MULTIPLIER)
    rng[0] = state
    return ((state >> 32) * sides) >> 31
