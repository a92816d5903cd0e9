"""The one interface through which envs, matches, grades and builds see any player."""

import random
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self, cast

import cloudpickle

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array, derive_seed
from connectx_agent.kaggle import read_clock, read_game
from connectx_agent.network import SHIPPED_FILE
from connectx_agent.play import ACT_TIMEOUT, OVERAGE, Mover, Options
from connectx_agent.rules import Game, Geometry
from connectx_agent.solver import BOOK_FILE, SCORES_FILE
from connectx_agent.traps import PREPARED_FILE

NETWORK_DATA = f"network/{SHIPPED_FILE}"
BOOK_DATA = (f"solver/{BOOK_FILE}", f"solver/{SCORES_FILE}", f"traps/{PREPARED_FILE}")


@dataclass
class Episode:
    """One game from one seat: its clock, and what the player remembers of it.

    A subclass of `Player` gets one in `choose`. `act_timeout` and `overage` are the seconds that it has.
    """

    act_timeout: float = ACT_TIMEOUT
    overage: float = OVERAGE
    kaggles_rules: bool = True  # If not, a function may also answer with a NumPy integer.
    memory: Any = None
    guarded: bool = False  # Then a file may do that too, since Kaggle gets the guard's own answer.
    is_called: bool = False  # As a Kaggle agent. Then a seed alone decides the moves, as in a submission.


class PlayerFile(NamedTuple):
    """What each kind of player is offered in turn, until one recognises it."""

    path: Path
    data: bytes  # Empty for a folder.
    options: dict[str, Any]
    board: Geometry


class Allowance(NamedTuple):
    """What a player spends on a move. With neither, it goes by Kaggle's clock."""

    iterations: int | None = None
    seconds: float | None = None


class Identity(NamedTuple):
    """What a player does, whatever it is called and wherever it is stored, as a games file records it."""

    summary: Any
    fingerprint: str | None = None  # A hash of all of it, where the summary is not enough.


class Compiled(NamedTuple):
    """A player in the form that a kernel can ask for moves."""

    mover: Mover
    mistakes: int  # Out of CHANCE_SIDES.
    seed_for: Callable[[int, list[int]], int] | None  # From the rng's state and the stones, if it needs one.


@dataclass(frozen=True)
class Program:
    """What a submission needs of a player."""

    source: str  # Of the main module, whose last callable is the agent.
    path: str | None = None  # Beside which the user's modules and data lie. None if the source is ours.
    # Inside `connectx_agent`, if the source imports it. None is the installed file.
    engine_files: Mapping[str, bytes | None] = field(
        default_factory=lambda: dict.fromkeys([NETWORK_DATA, *BOOK_DATA])
    )
    model: Any = None  # A Policy, to be turned into NumPy.
    board: Geometry | None = None  # The only one that it plays on.
    roots: tuple[str, ...] = ()  # More folders that hold the user's modules.
    agent: str = ""  # With a model: the expression that makes an agent of `model`, its exported form.
    batch: int = 1  # The boards that the model is given at a time.
    guard: str | None = None
    original: "Original | None" = None
    constants: tuple[tuple[str, str], ...] = ()  # To be set in the user's modules.
    criteria: tuple[Any, ...] = ()  # The user's own functions of shape, to be turned into machine code.


class Original(NamedTuple):
    """A player run by its own means, to which its built file is compared."""

    player: "Player"
    called: str  # As in "the file plays as ... does".
    hosted: bool = True  # If not, it only exists in this process.
    reloads: bool = True  # Whether each game starts from a fresh state, as for a file on Kaggle.


def is_next_turn(game: Game, earlier: Game) -> bool:
    """Say whether a position can follow from an earlier one by a move of each player."""
    if game.geometry != earlier.geometry or game.ply != earlier.ply + 2:
        return False
    return not any(old & ~new for old, new in zip(earlier.stones, game.stones, strict=True))


class _Services:
    """What the toolkit asks of a player besides its move. The defaults suit any subclass of `Player`."""

    name = "player"
    notes: tuple[str, ...] = ()
    allowance = Allowance()
    runs_users_code = True  # Which a match keeps in a process of its own.
    may_keep_state = False  # Between the moves of a game.
    threads = 1  # The cores that a move takes.
    changes_with_releases = False  # Then its games from another release are those of another version.
    files: tuple[Path, ...] = ()  # That it was read from.
    engine_options: Options | None = None  # If it is one of our presets.

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int | str:
        raise NotImplementedError

    def fitted(self, geometry: Geometry, **defaults: Any) -> Self:
        """Get the player for a board, or raise. `defaults` are options for a preset that names none."""
        return self

    def in_host(self) -> "Player":
        """Get what plays in a host process, where a copy of this player arrives for each game."""
        return cast(Player, self)

    def prepare(self, geometry: Geometry) -> None:
        """Do off the clock what the first move would otherwise do."""

    def start_game(self, **conditions: Any) -> Episode:
        return Episode(**conditions)

    def load(self, episode: Episode) -> None:
        """Do the part of a game's first move that is loading, unless it is done."""

    def ranking(self, game: Game, rng: list[int], episode: Episode) -> Sequence[int | str]:
        """Like `choose`, followed by the next best actions if the player can name them."""
        return [self.choose(game, rng, episode)]

    def other_readings(self) -> dict[str, "Player"]:
        """Get the player as it would be if a guess had gone otherwise, by the option that says so."""
        return {}

    def choose_all(self, grids: Array, geometry: Geometry) -> Array | None:
        """Choose in many of Kaggle's boards at once, or return None if each needs `choose`."""
        return None

    def draw_all(self, grids: Array, geometry: Geometry, rngs: Array) -> Array | None:
        """The same for a player that needs chance. Each board has a generator's state, which moves on."""
        return self.choose_all(grids, geometry)

    def compiled(self, geometry: Geometry, thread: int) -> Compiled | None:
        """Get the compiled form, if there is one. Each thread has its own."""
        return None

    def remarks(self) -> dict[str, Any]:
        """Tell what there is to say of the last move besides its action."""
        return {}

    def identity(self, ignored: Path) -> Identity:
        """`ignored` is the games file, which may lie among the player's own."""
        from connectx_players.code import fingerprint

        state = {name: value for name, value in vars(self).items() if name not in ("name", "_called")}
        return Identity(*[fingerprint((type(self), state), ignored)] * 2)

    def program(self) -> Program:
        raise ConnectXError(
            f"{self.name} is a subclass of Player, which Kaggle does not have; "
            "write it as a function agent(observation, configuration), and build that"
        )

    def __getstate__(self) -> bytes:
        """Use cloudpickle, which takes lambdas too."""
        return bytes(cloudpickle.dumps(vars(self) | {"_called": None}))

    def __setstate__(self, state: bytes | dict[str, Any]) -> None:
        vars(self).update(cloudpickle.loads(state) if isinstance(state, bytes) else state)

    def __deepcopy__(self, memo: Any) -> Self:
        """What it knows of a game is in the Episode, so copies of an env can share it."""
        return self

    def __repr__(self) -> str:
        return f"<Player {self.name}>"


class Player(_Services):
    """Anything that plays ConnectX. `make_player` makes one, and every command and env takes one.

    A player of your own needs only `choose`:

    ```python
    class Leftmost(Player):
        name = "leftmost"

        def choose(self, game, rng, episode):
            return game.legal_actions()[0]
    ```

    It is also a Kaggle agent: `player(observation, configuration)` returns an action. `name` is what reports
    call it, and `notes` has a sentence on each choice or guess that went into it. All that it inherits is for
    the toolkit, and can be left as it is.
    """

    _called: tuple[Game, Episode] | None = None

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int | str:
        """Get an action, or the description of an answer that is none.

        Args:
            game: The position. It has `cells()`, `mark`, `legal_actions()`, and `after(action)` for a copy.
            rng: The state of a generator, in `rng[0]`. Seed all chance from it, and matches will repeat.
            episode: The clock, and `memory` for whatever is to be kept during one game.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method choose(self, game, rng, episode)")

    def __call__(self, observation: Any, configuration: Any = None) -> int:
        """Play as a Kaggle agent."""
        game = read_game(observation, configuration)
        last, episode = self._called or (game, Episode())
        if not is_next_turn(game, last):
            episode = self.start_game(kaggles_rules=False)
            episode.is_called = True
        self._called = game, episode
        episode.act_timeout, episode.overage = read_clock(observation, configuration)
        action = self.choose(game, [derive_seed(random.random())], episode)
        if isinstance(action, str):
            raise ConnectXError(f"{self.name} answered {action}, which is no action")
        return action
