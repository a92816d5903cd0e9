"""Pickling results as plain data with a version, so that their classes are free to move and to grow.

Such a pickle names only `restore`. In its data, a record is a dict of its fields, with the name of its class
under the key "@". `pickled_classes.py` lists those classes, and `old_pickles.py` serves earlier releases.
"""

import dataclasses
import importlib
from typing import Any

from connectx_agent.inputs import ConnectXError
from connectx_agent.rules import Game, position_text

_VERSION = 1
_CLASS = "@"


class Stored:
    """The base of a dataclass that users may pickle, alone or inside another."""

    def __reduce__(self) -> tuple[object, ...]:
        return restore, (_VERSION, _to_plain(self))

    def __setstate__(self, state: dict[str, object]) -> None:
        """Take the fields from a pickle of 0.5 or earlier. One that it lacks gets its default, or None."""
        for name in _field_names(self):
            vars(self)[name] = state.get(name, getattr(self, name, None))


def _field_names(value: Any) -> list[str]:
    """List the fields of a dataclass or a named tuple. Other values have none."""
    if dataclasses.is_dataclass(value):
        return [field.name for field in dataclasses.fields(value)]
    return list(getattr(value, "_fields", ()))


def _to_plain(value: object) -> object:
    """Replace each record in a value by a dict."""
    if isinstance(value, Game):
        return {_CLASS: "Game", "position": position_text(value), "sizes": tuple(value.geometry)}
    if isinstance(value, Stored) and isinstance(value, list):  # A league is a list of results.
        return {_CLASS: "League", "results": _to_plain(list(value))}
    if names := _field_names(value):
        return {_CLASS: type(value).__name__} | {name: _to_plain(getattr(value, name)) for name in names}
    if isinstance(value, dict):
        return {key: _to_plain(each) for key, each in value.items()}
    if type(value) is list or type(value) is tuple:
        return type(value)(map(_to_plain, value))
    return value


def restore(version: int, data: object) -> object:
    """Make a result of its pickled data. Pickles name this function, so it must stay where it is."""
    if version != _VERSION:
        raise ConnectXError(f"this result was pickled in version {version}; this release reads {_VERSION}")
    if type(data) is list or type(data) is tuple:
        return type(data)(restore(version, each) for each in data)
    if not isinstance(data, dict):
        return data
    fields = {name: restore(version, each) for name, each in data.items() if name != _CLASS}
    if _CLASS not in data:
        return fields
    classes = importlib.import_module("connectx_arena.pickled_classes")  # At the top, it would be circular.
    return getattr(classes, data[_CLASS])(**fields)
