"""The opponents' names in `info`, in a form that Gymnasium's NumpyToTorch and its kin pass over."""

import sys
from functools import cache
from typing import Any

import numpy as np


class _Name(str):
    pass


class _Names(np.ndarray[Any, Any]):
    pass


@cache
def _exempt_from(conversion: Any) -> None:
    for kind in (_Name, _Names):
        conversion.array_conversion.register(kind, lambda names, *_, **__: names)


def as_names(names: Any) -> Any:
    """That module needs a package of its own, so it is left alone unless somebody has imported it."""
    if conversion := sys.modules.get("gymnasium.wrappers.array_conversion"):
        _exempt_from(conversion)
        return _Name(names) if isinstance(names, str) else names.view(_Names)
    return names
