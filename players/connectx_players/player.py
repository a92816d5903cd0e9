"""What a user sees of a player, and what they write to make one of their own."""

import random
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import cloudpickle

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import derive_seed
from connectx_agent.kaggle import read_clock, read_game
from connectx_agent.play import ACT_TIMEOUT, OVERAGE
from connectx_agent.rules import Game


@dataclass
class Episode:
    """One game from one seat: its clock, and what the player remembers of it.

    A subclass of `Player` gets one in `choose`.

    Attributes:
        act_timeout: The seconds that each move may take.
        overage: The seconds that are left for all that goes beyond that.
        memory: Whatever the player wants to keep during this game. It starts as None.
    """

    act_timeout: float = ACT_TIMEOUT
    overage: float = OVERAGE
    # Whether an agent function forfeits by answering with a NumPy integer, as it does on Kaggle.
    kaggles_rules: bool = True
    memory: Any = None
    # Whether a guard passes the answer on. It converts any integer, so none forfeits.
    guarded: bool = False
    # Whether the player is called like a Kaggle agent. Its own seed then decides the moves, and `rng` not.
    is_called: bool = False


class Allowance(NamedTuple):
    """What a player spends on a move. With neither, it goes by Kaggle's clock."""

    iterations: int | None = None
    seconds: float | None = None


def is_next_turn(game: Game, earlier: Game) -> bool:
    """Say whether a position can follow from an earlier one by a move of each player."""
    if game.geometry != earlier.geometry or game.ply != earlier.ply + 2:
        return False
    return not any(old & ~new for old, new in zip(earlier.stones, game.stones, strict=True))


class Player:
    """Anything that plays ConnectX. `make_player` makes one, and every command and env takes one.

    A player of your own needs only `choose`:

    ```python
    class Leftmost(Player):
        name = "leftmost"

        def choose(self, game, rng, episode):
            return game.legal_actions()[0]
    ```

    It is also a Kaggle agent: `player(observation, configuration)` returns an action.

    Attributes:
        name: What reports call it.
        notes: A sentence on each choice or guess that went into it.
        may_keep_state: Set this if its move depends on what it saw in earlier turns. A grade then leads it
            through those turns before it asks about a position.
    """

    name = "player"
    notes: tuple[str, ...] = ()
    may_keep_state = False
    _last_call: tuple[Game, Episode] | None = None

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int | str:
        """Return an action. To forfeit with an invalid answer, return a text that describes that answer.

        Args:
            game: The position. It has `cells()`, `mark`, `legal_actions()`, and `after(action)` for a copy.
            rng: Holds a seed. Draw all chance from it, as in `random.Random(rng[0])`, and matches will
                repeat.
            episode: The clock, and `memory` for whatever is to be kept during one game.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method choose(self, game, rng, episode)")

    def start_game(self, **conditions: Any) -> Episode:
        """Return the `Episode` for a new game, which `choose` then gets at each move."""
        return Episode(**conditions)

    def __call__(self, observation: object, configuration: object = None) -> int:
        """Play as a Kaggle agent."""
        game = read_game(observation, configuration)
        if self._last_call and is_next_turn(game, self._last_call[0]):
            episode = self._last_call[1]
        else:
            episode = self.start_game(kaggles_rules=False)
            episode.is_called = True
        self._last_call = game, episode
        episode.act_timeout, episode.overage = read_clock(observation, configuration)
        action = self.choose(game, [derive_seed(random.random())], episode)
        if isinstance(action, str):
            raise ConnectXError(f"{self.name} answered {action}, which is no action")
        return action

    def __getstate__(self) -> bytes:
        """Pickle its attributes with cloudpickle, which takes lambdas too."""
        return bytes(cloudpickle.dumps(vars(self) | {"_last_call": None}))

    def __setstate__(self, state: bytes | dict[str, object]) -> None:
        vars(self).update(cloudpickle.loads(state) if isinstance(state, bytes) else state)

    def __deepcopy__(self, memo: object) -> Self:
        """Return the player itself. What it knows of a game is in the Episode, so envs can share it."""
        return self

    def __repr__(self) -> str:
        return f"<Player {self.name}>"
