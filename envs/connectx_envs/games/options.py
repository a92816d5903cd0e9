"""The options that the single and the vector env share, and those of `reset`, each checked in one place."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from connectx_agent.inputs import (
    ConnectXError,
    non_negative_number,
    require_choice,
    require_keywords,
    whole_number,
)
from connectx_agent.jit import derive_seed
from connectx_agent.kaggle import AgentFunction
from connectx_agent.network import weights_for
from connectx_agent.rules import Game, Geometry, checked_geometry, read_cells
from connectx_agent.solver import require_solvable
from connectx_envs.games.openings import opening_actions
from connectx_envs.games.stepping import SEATS
from connectx_players.views import View, checked_layout

_MAX_THREAT_CELLS = 400
_OPENING_TRIALS = 8


@dataclass
class EnvOptions:
    """The options as the user gave them. The docstring of `ConnectFourEnv` says what each means.

    Attributes:
        geometry: The board.
        view: How it is observed.
        opening_plies: The fewest and the most random moves before a game.
        illegal_reward: The reward for a move into a full column.
    """

    rows: int = 6
    columns: int = 7
    inarow: int = 4
    seat: str = "first"
    observation: str | AgentFunction = "channels_last"
    illegal: str = "lose"
    illegal_penalty: float = 0.1
    openings: int | Sequence[int] = 0
    action_values: bool | str = False
    regret_penalty: float = 0.0

    def __post_init__(self) -> None:
        """Check the options, and work out the attributes from them."""
        geometry = self.geometry = checked_geometry(self.rows, self.columns, self.inarow)
        self.view = View(checked_layout(self.observation), geometry)
        if self.observation == "threats" and geometry.cells > _MAX_THREAT_CELLS:
            raise ConnectXError(f"the observation 'threats' takes boards of up to {_MAX_THREAT_CELLS} cells")

        require_choice("seat", self.seat, SEATS)
        if self.seat != "first" and Game(geometry, [0]).over:
            raise ConnectXError(f"with {geometry} the first move ends the game, so seat must be 'first'")
        self.opening_plies = _opening_plies(self.openings, geometry)

        require_choice("illegal", self.illegal, ("lose", "penalty", "error"))
        penalty = non_negative_number("illegal_penalty, which is subtracted,", self.illegal_penalty)
        self.illegal_reward = -penalty if self.illegal == "penalty" else -1.0

        require_choice("action_values", self.action_values, (True, False, "learned"))
        if self.action_values == "learned":
            weights_for("shipped", geometry)  # Which raises on another board.
        elif self.action_values:
            require_solvable(geometry)
        self.regret_penalty = non_negative_number("regret_penalty", self.regret_penalty)
        if self.regret_penalty and not self.action_values:
            raise ConnectXError("regret_penalty needs action_values")


OPTION_NAMES = tuple(EnvOptions.__annotations__)


def read_options(given: Mapping[str, Any]) -> EnvOptions:
    """Check the keywords that an env did not take itself. A misspelt one gets the nearest of all names."""
    envs_own = ("opponent", "render_mode", "num_envs", "autoreset_mode", "max_episode_steps", "threads")
    require_keywords("ConnectFour-v0", given, {*OPTION_NAMES, *set(envs_own).difference(given)})
    return EnvOptions(**given)


def _opening_plies(openings: int | Sequence[int], geometry: Geometry) -> tuple[int, int]:
    """Read the option `openings`, a number or a range, as the fewest plies and the most."""
    is_range = isinstance(openings, tuple | list) and len(openings) == 2
    low, high = openings if is_range else (openings, openings)  # type: ignore[misc]
    limit = max(0, geometry.cells - 2)  # So that each side gets a move.
    fewest = whole_number("openings", low, 0, limit)
    most = whole_number("openings", high, fewest, limit)
    for trial in range(_OPENING_TRIALS):
        if most and not opening_actions(geometry, most, most, [derive_seed(trial)]):
            raise ConnectXError(f"random openings of {most} plies are nearly always decided; use fewer")
    return fewest, most


def starting_position(options: Mapping[str, object], geometry: Geometry, *also_allowed: str) -> Game | None:
    """Check the options of `reset`, and return the position that they give, if any."""
    for name in options:
        require_choice("an option of reset", name, ("moves", "board", "opponent", *also_allowed))
    if "moves" in options and "board" in options:
        raise ConnectXError("give reset either moves or a board, not both")
    moves = options.get("moves")
    if "board" in options:
        game = Game.from_cells(read_cells(options["board"], geometry), geometry)
    elif moves is None:
        return None
    elif isinstance(moves, str):
        game = Game.from_moves(moves, geometry)
    elif isinstance(moves, Iterable):
        game = Game(geometry, [whole_number("an action", action, 0) for action in moves])
    else:
        raise ConnectXError(f'moves must be a string such as "4453" or a list of actions, not {moves!r}')
    game.require_unfinished()
    return game
