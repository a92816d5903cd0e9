"""Watching a notebook's globals: which have changed, and what each one holds or uses."""

import hashlib
import io
import pickle
import types
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, NamedTuple

from connectx_players.code import global_names, is_filled

_PLAIN = {type(None), bool, int, float, complex, str, bytes, range}
_CODE = (types.FunctionType, type, types.ModuleType, type(cache(len)))
# Kaggle's env changes with every game, but an agent only reads its configuration.
_TAKEN_AS_CODE = ("numba.", "kaggle_environments.core", "IPython.")
_MAX_KEPT_BYTES = 50_000_000


def _is_code(value: object) -> bool:
    return isinstance(value, _CODE) or type(value).__module__.startswith(_TAKEN_AS_CODE)


class Snapshot(NamedTuple):
    places: list[tuple[Any, str]]  # Each owner and attribute that holds a part of its state.
    digest: bytes | None  # None if it cannot be pickled.
    content: bytes | None
    needs: set[str]  # The other globals that it holds, or that its code reads.


class Values:
    def __init__(self, main: types.ModuleType) -> None:
        self._main, self.namespace = main, vars(main)
        self._given = dict(self.namespace)  # By IPython.
        self._code: dict[int, Any] = {}  # Pickled by identity.
        self.snapshots: dict[str, Snapshot] = {}

    def is_changeable(self, name: str) -> bool:
        value = self.namespace.get(name)
        return type(value) not in _PLAIN and not _is_code(value)

    def _places(self, name: str) -> Iterator[tuple[Any, str]]:
        yield self._main, name
        value = self.namespace[name]
        if isinstance(value, types.FunctionType) and value.__globals__ is self.namespace:
            yield from ((value, "__defaults__"), (value, "__dict__"))
            yield from ((cell, "cell_contents") for cell in value.__closure__ or () if is_filled(cell))
        elif isinstance(value, type) and value.__module__ == "__main__":
            data = (key for key, member in vars(value).items() if not hasattr(member, "__get__"))
            yield from ((value, key) for key in data if not key.startswith(("__", "_abc")))

    def _globals_read(self, code: Any, seen: set[int]) -> Iterator[str]:
        parts: list[Any] = []
        if id(code) in seen or isinstance(code, types.ModuleType):
            return
        seen.add(id(code))
        if isinstance(code, types.FunctionType):
            yield from global_names(code.__code__) if code.__globals__ is self.namespace else ()
            parts = [cell.cell_contents for cell in code.__closure__ or () if is_filled(cell)]
        elif isinstance(code, type):
            parts = [*code.__bases__, *vars(code).values()] if code.__module__ == "__main__" else []
        elif isinstance(code, property | staticmethod | classmethod) or _is_code(code):
            parts = [getattr(code, inner, None) for inner in ("__wrapped__", "fget", "fset")]
        for part in parts:
            yield from self._globals_read(part, seen)

    def _snapshot(self, name: str, names_by_id: dict[int, list[str]]) -> Snapshot:
        needs, own, seen = set[str](), self.namespace[name], set[int]()

        def reference(value: object) -> int | str | None:
            if type(value) in _PLAIN:
                return None
            if _is_code(value):
                needs.update(self._globals_read(value, seen))
                self._code[id(value)] = value
                return id(value)
            needs.update(names := names_by_id.get(id(value), ()))
            return names[0] if names and value is not own else None

        places, buffer = list(self._places(name)), io.BytesIO()
        try:
            pickler = type("Pickler", (pickle.Pickler,), {"persistent_id": staticmethod(reference)})
            pickler(buffer).dump([getattr(*place) for place in places])
        except Exception:
            reference(type(own))
            return Snapshot(places, None, None, needs)
        content = buffer.getvalue() if buffer.tell() <= _MAX_KEPT_BYTES else None
        return Snapshot(places, hashlib.sha256(buffer.getbuffer()).digest(), content, needs)

    def now(self, names: Iterable[str] | None = None) -> dict[str, Snapshot]:
        """Take snapshots of some globals, or of all."""
        own = [name for name, value in self.namespace.items() if self._given.get(name, self) is not value]
        names_by_id: dict[int, list[str]] = {}
        for name in filter(self.is_changeable, own):
            names_by_id.setdefault(id(self.namespace[name]), []).append(name)
        wanted = own if names is None else set(names).intersection(own)
        return {name: self._snapshot(name, names_by_id) for name in wanted}

    def changed(self) -> set[str]:
        """Get the globals that differ from their `snapshots`."""
        now = self.now(self.snapshots)
        return {
            name for name, old in self.snapshots.items() if name not in now or now[name].digest != old.digest
        }

    def needed_by(self, names: Iterable[str], without: Collection[str] = ()) -> list[str]:
        """List some globals and all that they need, the nearest first."""
        found = dict.fromkeys(names)
        for name in (waiting := list(found)):
            if name in self.snapshots and name not in without:
                waiting += (fresh := sorted(self.snapshots[name].needs - found.keys()))
                found |= dict.fromkeys(fresh)
        return waiting

    @contextmanager
    def replaced_by_copies(self, snapshots: dict[str, Snapshot]) -> Iterator[None]:
        """Put copies of earlier values in place for a while. What has no copy stays."""
        originals: list[tuple[Any, str, Any]] = []
        waiting = {name: each for name, each in snapshots.items() if each.content}

        def restored(key: int | str) -> Any:
            if isinstance(key, int):
                return self._code[key]
            if snapshot := waiting.pop(key, None):
                unpickler = type(
                    "Unpickler", (pickle.Unpickler,), {"persistent_load": staticmethod(restored)}
                )
                copies = unpickler(io.BytesIO(snapshot.content or b"")).load()
                for (owner, attribute), copy in zip(snapshot.places, copies, strict=True):
                    with suppress(AttributeError):
                        originals.append((owner, attribute, getattr(owner, attribute)))
                        setattr(owner, attribute, copy)
            return self.namespace.get(key)

        try:
            for name in list(waiting):
                restored(name)
            yield
        finally:
            for owner, attribute, value in reversed(originals):
                with suppress(AttributeError):
                    setattr(owner, attribute, value)
