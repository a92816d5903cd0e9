"""The options that the single and the vector env share, checked in one place."""

import inspect
from collections.abc import Sequence
from typing import Any, NamedTuple

from connectx_agent.inputs import (
    ConnectXError,
    non_negative_number,
    require_choice,
    require_keywords,
    whole_number,
)
from connectx_agent.jit import Array, derive_seed
from connectx_agent.network import weights_for
from connectx_agent.rules import Game, Geometry, checked_geometry, read_cells
from connectx_agent.solver import require_solvable
from connectx_envs.games.action_values import estimated_values, exact_values
from connectx_envs.games.openings import opening_actions
from connectx_players.views import View, checked_layout

_MAX_THREAT_CELLS = 400
_ENVS_OWN_OPTIONS = ("opponent", "render_mode", "num_envs", "autoreset_mode", "max_episode_steps", "threads")


class Setup(NamedTuple):
    geometry: Geometry
    encoding: View
    seat: str
    illegal: str
    illegal_reward: float
    openings: tuple[int, int] = (0, 0)  # The fewest plies and the most.
    action_values: bool | str = False
    regret_penalty: float = 0.0

    def values_of(self, boards: Array, chosen: Array) -> Array:
        """Get the action values of the chosen ones of some saved boards."""
        return (estimated_values if self.action_values == "learned" else exact_values)(
            self.geometry, boards, chosen
        )


def make_setup(
    rows: int = 6,
    columns: int = 7,
    inarow: int = 4,
    seat: str = "first",
    observation: Any = "channels_last",
    illegal: str = "lose",
    illegal_penalty: float = 0.1,
    openings: int | Sequence[int] = 0,
    action_values: bool | str = False,
    regret_penalty: float = 0.0,
    **unknown: Any,
) -> Setup:
    known = {*inspect.signature(make_setup).parameters, *_ENVS_OWN_OPTIONS} - unknown.keys()
    require_keywords("ConnectFour-v0", unknown, known)
    geometry = checked_geometry(rows, columns, inarow)
    require_choice("seat", seat, ("first", "second", "random"))
    require_choice("illegal", illegal, ("lose", "penalty", "error"))
    penalty = non_negative_number("illegal_penalty, which is subtracted,", illegal_penalty)
    if seat != "first" and Game(geometry, [0]).over:
        raise ConnectXError(f"with {geometry} the first move ends the game, so seat must be 'first'")
    reward = -penalty if illegal == "penalty" else -1.0
    require_choice("action_values", action_values, (True, False, "learned"))
    if action_values == "learned":
        weights_for("shipped", geometry)
    elif action_values:
        require_solvable(geometry)
    if non_negative_number("regret_penalty", regret_penalty) and not action_values:
        raise ConnectXError("regret_penalty needs action_values")
    if observation == "threats" and geometry.cells > _MAX_THREAT_CELLS:
        raise ConnectXError(f"the observation 'threats' takes boards of up to {_MAX_THREAT_CELLS} cells")
    encoding = View(checked_layout(observation), geometry)
    return Setup(
        geometry,
        encoding,
        seat,
        illegal,
        reward,
        _opening_range(openings, geometry),
        action_values,
        float(regret_penalty),
    )


FIXED_OPTIONS = {
    *inspect.signature(make_setup).parameters,
    "encoding",
    "num_envs",
    "autoreset_mode",
    "threads",
}


def _opening_range(openings: Any, geometry: Geometry) -> tuple[int, int]:
    """Two cells stay free, so that each side gets a move."""
    pair = openings if isinstance(openings, tuple | list) and len(openings) == 2 else (openings, openings)
    fewest = whole_number("openings", pair[0], 0, max(0, geometry.cells - 2))
    most = whole_number("openings", pair[1], fewest, max(0, geometry.cells - 2))
    if most and not all(opening_actions(geometry, most, most, [derive_seed(trial)]) for trial in range(8)):
        raise ConnectXError(f"random openings of {most} plies are nearly always decided already; use fewer")
    return fewest, most


def starting_position(options: dict[str, Any], geometry: Geometry, *others: str) -> Game | None:
    """Read the position from the options of `reset`, if they give one."""
    for name in options:
        require_choice("an option of reset", name, ("moves", "board", "opponent", *others))
    if "moves" in options and "board" in options:
        raise ConnectXError("give reset either moves or a board, not both")
    moves = options.get("moves")
    if "board" in options:
        game = Game.from_cells(read_cells(options["board"], geometry), geometry)
    elif moves is None:
        return None
    elif isinstance(moves, str):
        game = Game.from_moves(moves, geometry)
    elif hasattr(moves, "__iter__"):
        game = Game(geometry, [whole_number("an action", action, 0) for action in moves])
    else:
        raise ConnectXError(f'moves must be a string such as "4453" or a list of actions, not {moves!r}')
    game.require_unfinished()
    return game
