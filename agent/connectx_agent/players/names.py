"""Player names, which read the same everywhere: `random`, `negamax`, a file, or `preset:option=value,...`."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from connectx_agent.inputs import ConnectXError
from connectx_agent.kaggle import AgentFile, AgentFunction, read_agent_file
from connectx_agent.play import PRESETS, Options, make_options

_BASELINES = ("random", "negamax")
_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False, "none": None}
PlayerLike: TypeAlias = str | os.PathLike[str] | AgentFunction


class Preset(NamedTuple):
    name: str
    changes: dict[str, Any]

    def options(self, **defaults: Any) -> Options:
        return make_options(self.name, **defaults | self.changes)


PlayerSpec: TypeAlias = str | Preset | AgentFile | AgentFunction  # A str is one of the _BASELINES.


def _parse_value(name: str, text: str) -> Any:
    if name == "rewards" and len(parts := re.split(r"[/:,;]", text.strip("()[]"))) > 1:
        return tuple(_parse_value("", part) for part in parts)
    for number in (int, float):
        try:
            value = number(text)
        except ValueError:
            continue
        return int(value) if name in ("iterations", "max_nodes") and value % 1 == 0 else value
    return text if name == "criterion" else _WORDS.get(text.lower(), text)


def _parse_preset(preset: str, text: str) -> Preset:
    changes: dict[str, Any] = {}
    # A comma before a number continues the reward triple.
    for item in filter(str.strip, re.split(r",(?!\s*[-+.\d])", text)):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals:
            raise ConnectXError(f"expected option=value after '{preset}:', not {item!r}")
        if name in changes:
            raise ConnectXError(f"the option {name!r} is given twice")
        changes[name] = _parse_value(name, value)
    make_options(preset, **changes)
    return Preset(preset, changes)


def parse_player(player: PlayerLike) -> PlayerSpec:
    """Check a name and read what it stands for. A function stands for itself."""
    if callable(player):
        return player
    if isinstance(player, os.PathLike):
        return read_agent_file(Path(player))
    if not isinstance(player, str):
        raise ConnectXError(f"a player is a name, a path or a function, not {player!r}")
    head, colon, tail = player.strip().partition(":")
    if head in _BASELINES:
        if colon:
            raise ConnectXError(f"{head} takes no options")
        return head
    if head in PRESETS:
        return _parse_preset(head, tail)
    path = os.path.expanduser(player)  # noqa: PTH111 - unlike Path's, these two accept any string.
    if os.path.exists(path) or player.endswith(".py"):  # noqa: PTH110
        return read_agent_file(Path(path))
    names = ", ".join((*_BASELINES, *PRESETS))
    raise ConnectXError(f"unknown player {player!r}; use one of {names}, or the path of an agent file")


def player_name(player: PlayerLike) -> str:
    return getattr(player, "__name__", type(player).__name__) if callable(player) else os.fspath(player)
