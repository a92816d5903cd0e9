"""A hash of a live function or model, so that resuming neither mixes two players nor refuses one.

It is the hash of the source that would be written for it. That source need not run, so it may also describe
what cannot be built. A pickle would not do: it holds addresses and caches, and only names a module.
"""

import sys
import types
from typing import Any

from connectx_agent.functions import described_code
from connectx_players.code.function_source import SourceWriter, record_of_function
from connectx_players.pickling import is_library_module
from connectx_players.player import Player
from connectx_players.records import Record
from connectx_players.toolkit import ToolkitPlayer

# These change with use, and say nothing about how a player plays.
_PASSING_ATTRIBUTES = {"training", "optimizer", "lr_schedule", "action_dist", "_np_random_seed", "_last_call"}


class _Describer(SourceWriter):
    """Describes all of the user's code and values as they are in memory, which is what plays."""

    def _is_imported(self, module: str | None) -> bool:
        return is_library_module(module)

    def _code(self, function: types.FunctionType, name: str) -> str:
        return ascii(described_code(function.__code__))

    def _module(self, module: types.ModuleType, name: str) -> str:
        if self._is_imported(module.__name__):
            return self._import(module.__name__)
        alias = self._assign(module, ascii(module.__name__))
        values = {key: value for key, value in vars(module).items() if not key.startswith(("__", "@"))}
        self._set(alias, "values", values, name)
        return alias

    def _state_of(self, value: Any, state: object) -> object:
        state = super()._state_of(value, state)
        if not isinstance(state, dict):
            return state
        return {key: part for key, part in state.items() if key not in _PASSING_ATTRIBUTES}

    def _cannot_write(self, value: Any, name: str) -> str:
        torch = sys.modules.get("torch")
        if isinstance(value, ToolkitPlayer):
            return ascii(tuple(value.identity()))
        if isinstance(value, Player):
            return self.write((type(value), self._state_of(value, vars(value) | {"name": ""})), name)
        if torch and isinstance(value, torch.jit.ScriptModule):
            return self.write((value.code, dict(value.state_dict())), name)
        return ascii(type(value).__name__)


def hashed_record(value: object) -> Record:
    """Return a record of a live value, which serves only for its fingerprint."""
    return record_of_function(value, _Describer)


def fingerprint(value: object) -> str:
    """Hash a live value, with its code and the files that the code names."""
    return hashed_record(value).fingerprint
