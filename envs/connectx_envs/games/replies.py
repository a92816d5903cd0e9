"""Asking the opponent for its move."""

from connectx_agent.jit import Array
from connectx_agent.rules import Game, Geometry
from connectx_players.files import describe_fault
from connectx_players.player import Episode
from connectx_players.toolkit import ToolkitPlayer


class OpponentError(RuntimeError):
    """The opponent raised an exception or played an illegal move."""


def _failure(opponent: ToolkitPlayer, error: BaseException) -> BaseException:
    if not opponent.runs_users_code:
        raise error
    return OpponentError(f"the opponent {opponent.name} failed: {describe_fault(error)}")


def reply(opponent: ToolkitPlayer, game: Game, rng: list[int], episode: Episode) -> int:
    try:
        action = opponent.choose(game, rng, episode)
    except (Exception, SystemExit) as error:
        raise _failure(opponent, error) from error
    if isinstance(action, int) and game.is_legal(action):
        return action
    raise OpponentError(
        f"the opponent {opponent.name} played the illegal move {action}; legal: {game.legal_actions()}"
    )


def replies_at_once(opponent: ToolkitPlayer, grids: Array, geometry: Geometry, rngs: Array) -> Array | None:
    try:
        return opponent.choose_all(grids, geometry, rngs)
    except Exception as error:
        raise _failure(opponent, error) from error
