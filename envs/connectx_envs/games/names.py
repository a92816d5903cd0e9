"""Getting the opponents' names in `info` past Gymnasium's NumpyToTorch and its kin.

Those wrappers convert every value in `info`, and fail on text. So the names get types of their own, for which
the conversion is told to do nothing.
"""

import sys
from functools import cache
from types import ModuleType

import numpy as np

from connectx_agent.jit import Array


class _Name(str):
    pass


class _Names(np.ndarray):
    pass


@cache
def _exempt_from(conversion: ModuleType) -> None:
    for kind in (_Name, _Names):
        conversion.array_conversion.register(kind, lambda names, *_, **__: names)


def as_names(names: str | Array) -> str | Array:
    """Give a name, or an array of names, the type that the conversion passes over.

    The conversion's module needs a package of its own, so nothing is done unless somebody has imported it.
    """
    conversion = sys.modules.get("gymnasium.wrappers.array_conversion")
    if not conversion:
        return names
    _exempt_from(conversion)
    return _Name(names) if isinstance(names, str) else names.view(_Names)
