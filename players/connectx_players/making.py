"""The one way in: from a name, a path, a function or a model to a Player."""

import os
import re
from pathlib import Path
from typing import Any, TypeAlias

from connectx_agent.inputs import ConnectXError, nearest, read_bytes
from connectx_agent.kaggle import AgentFunction, is_engine_function
from connectx_agent.play import PRESETS
from connectx_agent.rules import Geometry
from connectx_players.builtin import BASELINES, Baseline, EngineFunction, Preset, read_network_player
from connectx_players.code import FunctionPlayer, read_code_player
from connectx_players.models import (
    is_bare_network,
    is_model,
    make_policy,
    read_sb3_model,
    refuse_foreign_model,
)
from connectx_players.notebooks import read_notebook
from connectx_players.options import parse_options, require_options
from connectx_players.player import Player

PlayerLike: TypeAlias = str | os.PathLike[str] | Player | AgentFunction
# Each kind takes a file's path and content, and returns None for what is not its own.
_FILE_KINDS = (read_network_player, read_sb3_model, refuse_foreign_model, read_notebook, read_code_player)
_SUFFIXES = (".py", ".ipynb", ".zip", ".gz", ".cxnet", ".pth", ".pt", ".h5", ".keras", ".onnx")


def _read_path(path: Path, options: dict[str, Any]) -> Player:
    data = b"" if path.is_dir() else read_bytes(path)
    player = next(player for read in _FILE_KINDS if (player := read(path, data, options)))
    player.files = (path, *player.files)
    return player


def _named(name: str, options: dict[str, Any]) -> Player:
    head, _, tail = name.strip().partition(":")
    if head in (*BASELINES, *PRESETS):
        return (Preset if head in PRESETS else Baseline)(head, parse_options(head, tail) | options)
    if "\0" not in name:
        path = os.path.expanduser(name)  # noqa: PTH111 - unlike Path's, these accept any string.
        exists, parts = os.path.exists(path), re.fullmatch(r"(.+?):(\s*\w+\s*=.*)", path)  # noqa: PTH110
        if parts and not exists:
            return _read_path(Path(parts[1]), parse_options(*parts.groups()) | options)
        if exists or path.endswith(_SUFFIXES):
            return _read_path(Path(path), options)
    names = (*BASELINES, *PRESETS)
    raise ConnectXError(
        f"unknown player {name!r}; use one of {', '.join(names)}, or the path of an agent or a model"
        + nearest(head, names)
    )


def make_player(anything: Any, /, **options: Any) -> Player:
    """Make a Player of a name, a path, a Kaggle agent function, or a PyTorch or Stable-Baselines3 model.

    A name is `random`, `tactical`, `negamax`, `perfect` or a preset. A path leads to an agent file, a folder,
    an archive, a notebook or a saved model. Either may be followed by options, as in `negamax:depth=6`, and
    keywords do the same: `make_player("negamax", depth=6)`. docs/players.md lists them.
    """
    if isinstance(anything, Player):
        require_options(f"{anything.name}, which is a Player already,", options, ())
        return anything
    if isinstance(anything, str | os.PathLike):
        name = os.fspath(anything)
        player = _named(name, options) if isinstance(anything, str) else _read_path(Path(name), options)
    elif is_model(anything) or "env" in options:
        name, player = type(anything).__name__, make_policy(anything, options)
    elif callable(anything):
        name = getattr(anything, "__name__", type(anything).__name__)
        require_options(f"the function {name}", options, ())
        player = (EngineFunction if is_engine_function(anything) else FunctionPlayer)(anything)
    else:
        raise ConnectXError(f"a player is a name, a path, a function or a model, not {anything!r}")
    player.name = name
    return player


def player_on(geometry: Geometry, anything: Any, **options: Any) -> Player:
    """Like `make_player`, where the board is known. A bare network does not tell its own."""
    options = {name: value for name, value in options.items() if value is not None}
    return make_player(anything, **(geometry._asdict() if is_bare_network(anything) else {}) | options)
