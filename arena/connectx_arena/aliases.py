"""Names for the types that the whole arena uses."""

import os
from collections.abc import Callable
from typing import Any, TypeAlias

FilePath: TypeAlias = str | os.PathLike[str]
Json: TypeAlias = dict[str, Any]  # An object as it is read from JSON or written to it.
Interval: TypeAlias = tuple[float, float]
Counts: TypeAlias = dict[str, int]
OnProgress: TypeAlias = Callable[[int, int], None] | None  # Called with the work done and its total.
