"""The one way in: from a name, a path, a function or a model to a Player."""

import copy
import os
import re
from pathlib import Path
from typing import Any, TypeAlias

from connectx_agent.inputs import ConnectXError, nearest, read_bytes
from connectx_agent.kaggle import AgentFunction, is_engine_function
from connectx_agent.rules import STANDARD, Geometry
from connectx_players.builtin import BUILTIN, EngineFunction, read_network_player
from connectx_players.code import FunctionPlayer, read_code_player
from connectx_players.guard import GuardedPlayer
from connectx_players.models import (
    is_model,
    make_policy,
    read_sb3_model,
    read_torch_model,
    refuse_foreign_model,
)
from connectx_players.notebooks import read_notebook
from connectx_players.options import parse_options, require_options
from connectx_players.player import Player, PlayerFile

PlayerLike: TypeAlias = str | os.PathLike[str] | Player | AgentFunction
# Each kind takes a file's path and content, and returns None for what is not its own.
_FILE_KINDS = (
    read_network_player,
    read_sb3_model,
    read_torch_model,
    refuse_foreign_model,
    read_notebook,
    read_code_player,
)
_SUFFIXES = (".py", ".ipynb", ".zip", ".gz", ".cxnet", ".pth", ".pt", ".pt2", ".h5", ".keras", ".onnx")


def _read_path(path: Path, options: dict[str, Any], board: Geometry) -> Player:
    data = b"" if path.is_dir() else read_bytes(path)
    player = next(player for read in _FILE_KINDS if (player := read(PlayerFile(path, data, options, board))))
    player.files = (path, *player.files)
    return player


def split_name(name: str) -> tuple[str | Path, dict[str, Any]]:
    """Get a built-in player's name or a path, and the options that follow it."""
    head, _, tail = name.strip().partition(":")
    if head in BUILTIN:
        return head, parse_options(head, tail)
    if "\0" not in name:
        path = os.path.expanduser(name)  # noqa: PTH111 - unlike Path's, these accept any string.
        exists, parts = os.path.exists(path), re.fullmatch(r"(.+?):(\s*\w+\s*=.*)", path)  # noqa: PTH110
        if parts and not exists:
            return Path(parts[1]), parse_options(*parts.groups())
        if exists or path.endswith(_SUFFIXES):
            return Path(path), {}
    raise ConnectXError(
        f"unknown player {name!r}; use one of {', '.join(BUILTIN)}, or the path of an agent or a model"
        + nearest(head, BUILTIN)
    )


def _unguarded(source: Any, options: dict[str, Any], board: Geometry) -> Player:
    if isinstance(source, str):
        return BUILTIN[source](source, options)
    if isinstance(source, os.PathLike):
        return _read_path(Path(source), options, board)
    if isinstance(source, Player):
        require_options(f"{source.name}, which is a Player already,", options, ())
        return source
    if is_model(source) or "env" in options:
        return make_policy(source, options, board)
    if not callable(source):
        raise ConnectXError(f"a player is a name, a path, a function or a model, not {source!r}")
    require_options("a function, unlike a file with its constants,", options, ())
    return (EngineFunction if is_engine_function(source) else FunctionPlayer)(source)


def player_on(board: Geometry, anything: Any, /, **options: Any) -> Player:
    """Like `make_player`, where the board is known. A bare network does not tell its own."""
    source, named = split_name(anything) if isinstance(anything, str) else (anything, {})
    options = named | options
    guard, name = options.pop("guard", None), options.pop("name", None)
    player = _unguarded(source, options, board)
    if name is not None:
        if not str(name).strip():
            raise ConnectXError("a player's name cannot be empty")
        player = copy.copy(player) if player is anything else player
        player.name = str(name)
    elif isinstance(anything, str | os.PathLike):
        player.name = os.fspath(anything)
    elif player is not anything:
        player.name = getattr(anything, "__name__", type(anything).__name__)
    return player if guard is None else GuardedPlayer(player, guard)


def make_player(anything: Any, /, **options: Any) -> Player:
    """Make a Player of a name, a path, a Kaggle agent function, or a PyTorch or Stable-Baselines3 model.

    A name is `random`, `tactical`, `negamax`, `alphabeta`, `perfect` or a preset. A path leads to an agent
    file, a folder, an archive, a notebook or a saved model. Either may be followed by options, as in
    `negamax:depth=6`, and keywords do the same: `make_player("negamax", depth=6)`.

    Any player takes `guard`, which is "tactics" or "solver", and `name`, for what reports call it. Any other
    option of a file, a folder or a notebook sets a constant at its top level: `my_agent.py:DEPTH=4`.

    A model takes:

    - `observation`: what it sees, as a view's name or a function `encode(observation, configuration)`;
    - `model`: for a file of weights, the class or a function that makes the network;
    - `iterations` or `seconds`, which put it inside our search, and then the options of that search;
    - `value`: "model" or "rollouts", for where the search gets the value of a position;
    - `temperature` or `mistakes`, without a search, to draw its moves by their scores or at random;
    - `rows`, `columns` and `inarow`, if it is a bare network for another board than Kaggle's.
    """
    return player_on(STANDARD, anything, **options)
