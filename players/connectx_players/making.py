"""The one way in: from a name, a path, a function or a model to a player."""

import ast
import copy
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from connectx_agent.inputs import ConnectXError, nearest, read_bytes
from connectx_agent.kaggle import AgentFunction, engine_options_of
from connectx_agent.rules import STANDARD, Geometry
from connectx_players.builtin import BUILTIN_NAMES, EngineFunction, make_builtin, read_network_player
from connectx_players.code import FunctionPlayer, SubclassPlayer, read_code_player
from connectx_players.guarding import GuardedPlayer
from connectx_players.models import UnclearViewError, is_model, make_policy, read_model, refuse_foreign_model
from connectx_players.notebooks import read_notebook
from connectx_players.options import require_options, split_options
from connectx_players.player import Player
from connectx_players.records import agent_candidates, parse_quietly
from connectx_players.toolkit import PlayerFile, ToolkitPlayer
from connectx_players.views import View

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

PlayerLike: TypeAlias = "str | os.PathLike[str] | Player | AgentFunction | BaseAlgorithm"
# These are offered a file in turn. Each returns a player, or None for a file that is not of its kind, or
# raises for a kind that it knows and cannot play. What none of them takes is Python.
_FILE_KINDS = (read_network_player, read_model, refuse_foreign_model, read_notebook)
# A name with such an ending is reported as a missing file, and not as an unknown player.
_SUFFIXES = (".py", ".ipynb", ".zip", ".gz", ".cxnet", ".pth", ".pt", ".pt2", ".h5", ".keras", ".onnx")
_PATH_AND_OPTIONS = re.compile(r"(.+?):(\s*[\w.]+\s*=.*)")  # As in "C:/my_agent.py:DEPTH=4".
_PLAYERS_OF_FUNCTIONS = {"evaluation": "alphabeta", "rollout": "search"}


def _read_path(path: Path, options: dict[str, Any], board: Geometry) -> ToolkitPlayer:
    data = b"" if path.is_dir() else read_bytes(path)
    given = PlayerFile(path, data, options, board)
    for read in _FILE_KINDS:
        if player := read(given):
            return player
    player = read_code_player(given)
    _require_an_agent(player.record.source, path)
    return player


def _require_an_agent(source: str, path: Path) -> None:
    """Refuse a file that only has functions for our engines."""
    statements = parse_quietly(source).body
    names = [statement.name for statement in statements if isinstance(statement, ast.FunctionDef)]
    if names and names[-1] in _PLAYERS_OF_FUNCTIONS and not agent_candidates(statements):
        cure = f"{_PLAYERS_OF_FUNCTIONS[names[-1]]}:{names[-1]}={path}"
        raise ConnectXError(f"{path} has no agent, but a function {names[-1]}; play it as {cure}")


def split_name(name: str) -> tuple[str | Path, dict[str, str]]:
    """Return a built-in player's name or a path, and the options that follow it."""
    head, _, tail = name.strip().partition(":")
    if head in BUILTIN_NAMES:
        return head, split_options(head, tail)
    if "\0" not in name:
        path = os.path.expanduser(name)
        if os.path.exists(path):
            return Path(path), {}
        if parts := _PATH_AND_OPTIONS.fullmatch(path):
            return Path(parts[1]), split_options(parts[1], parts[2])
        if path.endswith(_SUFFIXES):
            return Path(path), {}
    raise ConnectXError(
        f"unknown player {name!r}; use one of {', '.join(BUILTIN_NAMES)}, or the path of an agent or a model"
        + nearest(head, BUILTIN_NAMES)
    )


def _unguarded(source: PlayerLike, options: dict[str, Any], board: Geometry) -> ToolkitPlayer:
    if isinstance(source, str):
        return make_builtin(source, options)
    if isinstance(source, os.PathLike):
        return _read_path(Path(source), options, board)
    if isinstance(source, Player):
        require_options(f"{source.name}, which is a Player already,", options, known=())
        return source if isinstance(source, ToolkitPlayer) else SubclassPlayer(source)
    if is_model(source) or "env" in options:
        return make_policy(source, options, board)
    if not callable(source):
        raise ConnectXError(f"a player is a name, a path, a function or a model, not {source!r}")
    require_options("a function, unlike a file with its constants,", options, known=())
    kind = EngineFunction if engine_options_of(source) else FunctionPlayer
    return kind(source, board=board)


def _usual_name(anything: PlayerLike) -> str:
    if isinstance(anything, str | os.PathLike):
        return os.fspath(anything)
    if isinstance(anything, Player):
        return anything.name
    return getattr(anything, "__name__", type(anything).__name__)


def player_on(board: Geometry, anything: PlayerLike, /, **options: object) -> ToolkitPlayer:
    """Like `make_player`, where the board is known. A bare network does not tell its own."""
    source = anything
    if isinstance(anything, str):
        source, named = split_name(anything)
        options = {**named, **options}
    guard = options.pop("guard", None)
    name = options.pop("name", None)
    if name is not None and not str(name).strip():
        raise ConnectXError("a player's name cannot be empty")
    player = _unguarded(source, options, board)
    if player is anything and name is not None:
        player = copy.copy(player)
    player.name = _usual_name(anything) if name is None else str(name)
    return player if guard in (None, "none") else GuardedPlayer(player, str(guard))


def opponent_in(view: View, anything: PlayerLike) -> ToolkitPlayer:
    """Make the opponent for an env. A model that names no view of its own gets the env's."""
    try:
        return player_on(view.geometry, anything).shown(view)
    except UnclearViewError:
        if "observation=" in str(anything):
            raise
        return player_on(view.geometry, anything, observation=view.layout)


def make_player(anything: PlayerLike, /, **options: object) -> Player:
    """Make a Player of a name, a path, a Kaggle agent function, or a PyTorch or Stable-Baselines3 model.

    A name is `random`, `tactical`, `negamax`, `alphabeta`, `perfect` or a preset. A path leads to an agent
    file, a folder, an archive, a notebook or a saved model. Either may be followed by options, as in
    `negamax:depth=6`, and keywords do the same: `make_player("negamax", depth=6)`.

    `alphabeta` and `search` take your own `evaluation(position)`, and `search` a `rollout(position, action)`,
    each as a function or as a .py file: `make_player("alphabeta", evaluation=mine, depth=6)`.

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
    if isinstance(anything, Player) and not options:
        return anything
    return player_on(STANDARD, anything, **options)
