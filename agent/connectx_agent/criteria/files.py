"""The criterion in a user's file."""

import linecache
import traceback
from pathlib import Path
from typing import Any

from connectx_agent.criteria.criterion import Criterion
from connectx_agent.inputs import ConnectXError


def _globals_of(source: str, path: Path) -> dict[str, Any]:
    name, namespace = str(path), {"__name__": "criterion", "__file__": str(path)}
    linecache.cache[name] = (len(source), None, source.splitlines(keepends=True), name)
    try:
        exec(compile(source, name, "exec", dont_inherit=True), namespace)
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == name
        ]
        line = lines[-1] if lines else getattr(error, "lineno", None) or 1
        raise ConnectXError(
            f"{path}, line {line}: {type(error).__name__}: {getattr(error, 'msg', error)}"
        ) from None
    return namespace


def criterion_in(source: str, path: Path) -> tuple[Criterion, str | None]:
    """Get its last `Criterion`, its `exploration` and `bonus`, or with a note its last function."""
    namespace = _globals_of(source, path)
    if criteria := [value for value in namespace.values() if isinstance(value, Criterion)]:
        return criteria[-1], None
    if named := {name: namespace[name] for name in ("exploration", "bonus") if callable(namespace.get(name))}:
        return Criterion(**named), None
    functions = [value for value in namespace.values() if getattr(value, "__globals__", None) is namespace]
    if not functions:
        raise ConnectXError(
            f"{path} holds no criterion; define `def exploration(shape)` or `def bonus(shape)`"
        )
    note = (
        f"{functions[-1].__name__} in {path} is taken as the term of exploration. Call it bonus to add "
        "it to the mean reward."
    )
    return Criterion(exploration=functions[-1]), note
