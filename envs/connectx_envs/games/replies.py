"""Asking an opponent for its move in Python, as opposed to inside a kernel.

A user's code may draw from the global generators of `random`, NumPy and PyTorch. `Replies` seeds those before
each move and puts them back afterwards, so that an env's seed decides its games.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from connectx_agent.jit import Array, derive_seed
from connectx_agent.rules import Game, Geometry
from connectx_players.files import describe_fault
from connectx_players.hosting import borrowed_generators, seed_for_move, seed_libraries
from connectx_players.player import Episode
from connectx_players.toolkit import ToolkitPlayer

_NO_MEMORY = Episode(kaggles_rules=False)  # For our own players, which keep nothing in an episode.


class OpponentError(RuntimeError):
    """The opponent raised an exception or played an illegal move."""


@contextmanager
def _failures_blamed_on(player: ToolkitPlayer) -> Iterator[None]:
    """Turn whatever a user's code raises in the block into an `OpponentError`."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if not player.runs_users_code:
            raise
        raise OpponentError(f"the opponent {player.name} failed: {describe_fault(error)}") from error


def reply(player: ToolkitPlayer, game: Game, rng: list[int], episode: Episode) -> int:
    """Return a player's action, or raise `OpponentError` if it fails or the action is illegal."""
    with _failures_blamed_on(player):
        action = player.choose(game, rng, episode)
    if isinstance(action, int) and game.is_legal(action):
        return action
    raise OpponentError(
        f"the opponent {player.name} played the illegal move {action}; legal: {game.legal_actions()}"
    )


class Replies:
    """Asks the opponents of an env's games, which it knows by their numbers. The single env has only game 0.

    Attributes:
        seeds: For each game, the last seed that the global generators got. Each follows from the one before.
            They are apart from the game's `rng`, so that an agent does not shift the seats and openings.
        episodes: What the opponent remembers of each game in which it has moved. A restart drops that.
    """

    def __init__(self, count: int) -> None:
        self.seeds = np.zeros(count, np.int64)
        self.episodes: dict[int, Episode] = {}

    def ask_each(self, player: ToolkitPlayer, games: Iterable[tuple[int, Game, list[int]]]) -> list[int]:
        """Ask a player in some games, one by one. Each comes as its number, its position and its `rng`."""
        if not player.runs_users_code:
            return [int(player.choose(game, rng, _NO_MEMORY)) for _, game, rng in games]
        with borrowed_generators():
            return [self._ask_seeded(player, *each) for each in games]

    def _ask_seeded(self, player: ToolkitPlayer, number: int, game: Game, rng: list[int]) -> int:
        seed = self.seeds[number] = derive_seed(int(self.seeds[number]))
        with _failures_blamed_on(player):
            episode = self.episodes[number] = seed_for_move(player, self.episodes.get(number), seed)
        return reply(player, game, rng, episode)

    def ask_at_once(
        self, player: ToolkitPlayer, first_number: int, grids: Array, geometry: Geometry, rngs: Array
    ) -> Array | None:
        """Return a player's actions on grids of (games, rows, columns), or None if it takes no batches.

        The one call uses up a seed of the first of the games.
        """
        seed = derive_seed(int(self.seeds[first_number]))
        with borrowed_generators(), _failures_blamed_on(player):
            seed_libraries(seed)
            actions = player.choose_all(grids, geometry, rngs)
        if actions is not None:
            self.seeds[first_number] = seed
        return actions
