"""Player names, which read the same everywhere: a built-in name or a path, then `:option=value,...`."""

import io
import os
import re
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from connectx_agent.inputs import (
    ConnectXError,
    is_packed,
    non_negative_number,
    read_bytes,
    require_choice,
    whole_number,
)
from connectx_agent.kaggle import AgentFile, AgentFunction, agent_file_from
from connectx_agent.network import is_network, read_network
from connectx_agent.play import (
    BASELINES,
    MAX_DEPTH,
    PRESETS,
    BuiltinPlayer,
    Options,
    checked_option,
    make_options,
)
from connectx_agent.players.notebooks import read_notebook
from connectx_agent.players.packages import read_archive, read_folder

_TEXT_OPTIONS = ("agent", "normalize", "network")
_MODEL_OPTIONS = ("observation", "normalize")
_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False, "none": None}


class Preset(NamedTuple):
    name: str
    changes: dict[str, Any]

    def options(self, **defaults: Any) -> Options:
        changes = {name: value for name, value in self.changes.items() if name != "mistakes"}
        return make_options(self.name, **defaults | changes)


class SavedModel(NamedTuple):
    """A file of Stable-Baselines3. `connectx_envs` makes a player of it, since that takes PyTorch."""

    path: str
    data: bytes
    options: tuple[tuple[str, Any], ...]


PlayerLike: TypeAlias = str | os.PathLike[str] | Preset | AgentFunction
# A str is one of the BASELINES, with its options.
PlayerSpec: TypeAlias = str | Preset | AgentFile | SavedModel | AgentFunction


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


def _parse_options(head: str, text: str) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    # A comma before a number continues the reward triple.
    for item in filter(str.strip, re.split(r",(?!\s*[-+.\d])", text)):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not equals:
            raise ConnectXError(f"expected option=value after '{head}:', not {item!r}")
        if name in changes:
            raise ConnectXError(f"the option {name!r} is given twice")
        changes[name] = value if name in _TEXT_OPTIONS else _parse_value(name, value)
    if non_negative_number("mistakes", changes.get("mistakes", 0)) > 1:
        raise ConnectXError(f"mistakes is a chance and must be at most 1, not {changes['mistakes']}")
    return changes


def _parse_preset(preset: str, text: str) -> Preset:
    changes = _parse_options(preset, text)
    if "network" in changes:  # Read now, so that the weights go wherever the player goes.
        changes["network"] = (
            None if changes["network"].lower() == "none" else checked_option("network", changes["network"])
        )
    Preset(preset, changes).options()
    return Preset(preset, changes)


def _parse_baseline(name: str, text: str) -> str:
    """Check the options, and spell the name in one way."""
    changes = _parse_options(name, text)
    for option in changes.keys() - {"mistakes"}:
        if (name, option) != ("negamax", "depth"):
            raise ConnectXError(
                f"{name} takes no options but {'depth and ' * (name == 'negamax')}mistakes, not {option!r}"
            )
        whole_number("depth", changes["depth"], 1, MAX_DEPTH)
    return f"{name}:{','.join(f'{option}={changes[option]}' for option in sorted(changes))}".removesuffix(":")


def make_builtin(spec: str | Preset, options: Options | None = None) -> BuiltinPlayer:
    """`options` stands in for a preset's own."""
    if isinstance(spec, Preset):
        return BuiltinPlayer(options or spec.options(), mistakes=spec.changes.get("mistakes", 0.0))
    name, _, text = spec.partition(":")
    return BuiltinPlayer(name, **_parse_options(name, text))


def _is_sb3_model(data: bytes) -> bool:
    with suppress(zipfile.BadZipFile, ValueError, OSError):
        return {"data", "policy.pth"} <= set(zipfile.ZipFile(io.BytesIO(data)).namelist())
    return False


def _read_path(path: Path, options: dict[str, Any]) -> AgentFile | SavedModel | Preset:
    """Tell what a path holds by its content."""
    data = b"" if path.is_dir() else read_bytes(path)
    if is_network(data):
        return Preset("learned", options | {"network": read_network(path)})
    if _is_sb3_model(data):
        for name in options:
            require_choice(f"an option of {path}", name, _MODEL_OPTIONS)
        return SavedModel(str(path.resolve()), data, tuple(options.items()))
    is_notebook = path.suffix == ".ipynb" or (data.lstrip().startswith(b"{") and b'"cells"' in data)
    if not (path.is_dir() or is_packed(data) or is_notebook):
        if options:
            raise ConnectXError(f"{path} is an agent file, which takes no options")
        return agent_file_from(data, path, path)
    for name in options:
        require_choice(f"an option of {path}", name, ["agent"])
    if path.is_dir():
        return read_folder(path, options.get("agent"))
    return (read_notebook if is_notebook else read_archive)(path, data, options.get("agent"))


def parse_player(player: PlayerLike) -> PlayerSpec:
    """Check a name and read what it stands for. A function stands for itself."""
    if callable(player) or isinstance(player, Preset):
        return player
    if isinstance(player, os.PathLike):
        return _read_path(Path(player), {})
    if not isinstance(player, str):
        raise ConnectXError(f"a player is a name, a path or a function, not {player!r}")
    if "\0" in player:
        raise ConnectXError(f"unknown player {player!r}")
    head, _, tail = player.strip().partition(":")
    if head in BASELINES:
        return _parse_baseline(head, tail)
    if head in PRESETS:
        return _parse_preset(head, tail)
    path = os.path.expanduser(player)  # noqa: PTH111 - unlike Path's, these accept any string.
    with_options = re.fullmatch(r"(.+?):(\s*\w+\s*=.*)", path)
    if with_options and not os.path.exists(path):  # noqa: PTH110
        return _read_path(Path(with_options[1]), _parse_options(*with_options.groups()))
    if os.path.exists(path) or path.endswith((".py", ".ipynb", ".zip", ".gz", ".cxnet")):  # noqa: PTH110
        return _read_path(Path(path), {})
    names = ", ".join((*BASELINES, *PRESETS))
    raise ConnectXError(f"unknown player {player!r}; use one of {names}, or the path of an agent or a model")


def player_name(player: PlayerLike) -> str:
    if isinstance(player, str | os.PathLike):
        return os.fspath(player)
    if isinstance(player, Preset):
        return player.name
    return getattr(player, "__name__", type(player).__name__)
