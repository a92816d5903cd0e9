"""What envs, matches, grades and builds need of a player, beyond its moves.

Every kind of player is a `ToolkitPlayer`, and overrides the few methods whose defaults do not suit it. One
that changes how another plays, such as the guard, is a `Wrapper`.
"""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self, SupportsIndex

from connectx_agent.functions import OwnFunction
from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array
from connectx_agent.network import SHIPPED_FILE
from connectx_agent.play import Mover, Options
from connectx_agent.rules import Game, Geometry
from connectx_agent.solver import BOOK_FILE, SCORES_FILE
from connectx_agent.traps import PREPARED_FILE
from connectx_players.player import Allowance, Episode, Player
from connectx_players.records import Record
from connectx_players.views import View

NETWORK_DATA = f"network/{SHIPPED_FILE}"
BOOK_DATA = (f"solver/{BOOK_FILE}", f"solver/{SCORES_FILE}", f"traps/{PREPARED_FILE}")
_PICKLE_VERSION = 1
_kinds: dict[str, type["ToolkitPlayer"]] = {}


class PlayerFile(NamedTuple):
    """A path that the user named. Each kind of player is offered it in turn, until one recognises it."""

    path: Path
    data: bytes  # Empty for a folder.
    options: dict[str, Any]
    board: Geometry


class Identity(NamedTuple):
    """What a player does, whatever it is called and wherever it is stored, as a games file records it."""

    summary: object
    fingerprint: str | None = None  # A hash of all of it, where the summary is not enough.


class Compiled(NamedTuple):
    """A player in the form that a kernel can ask for moves."""

    mover: Mover
    mistakes: int  # Out of CHANCE_SIDES.
    seed_for: Callable[[int, list[int]], int] | None  # From the rng's state and the stones, if it needs one.
    # To be called after the kernel. It raises if a user's function has failed there.
    require_no_fault: Callable[[], None] = lambda: None


class Original(NamedTuple):
    """A player run by its own means, to which its built file is compared."""

    player: "ToolkitPlayer"
    called: str  # As in "the file plays as ... does".
    hosted: bool = True  # If not, it only exists in this process.
    reloads: bool = True  # Whether each game starts from a fresh state, as for a file on Kaggle.


@dataclass(frozen=True)
class Program:
    """What a submission needs of a player.

    Attributes:
        record: The user's own code, if there is any. Its last callable is the agent, or a model's view.
        source: Our own code, which follows the user's and then ends with the agent.
        engine_files: What to put inside `connectx_agent`, if that is imported. None is the installed file.
        model: A policy, to be turned into NumPy and given to `source` as `model`.
        batch: The boards that the model is given at a time.
        guard: The level of the guard around all of it.
        original: What the built file must play like.
        functions: The user's own evaluations, rollouts and criteria, to be turned into machine code.
    """

    record: Record | None = None
    source: str = ""
    engine_files: Mapping[str, bytes | None] = field(
        default_factory=lambda: dict.fromkeys([NETWORK_DATA, *BOOK_DATA])
    )
    model: "ToolkitPlayer | None" = None
    batch: int = 1
    guard: str | None = None
    original: Original | None = None
    functions: tuple[OwnFunction, ...] = ()


class ToolkitPlayer(Player):
    """A player as the toolkit uses it. A subclass that names a `kind` is pickled as plain data."""

    kind: ClassVar[str] = ""
    allowance = Allowance()
    runs_users_code = True  # Which a match keeps in a process of its own.
    threads = 1  # The cores that a move takes.
    changes_with_releases = False  # Then its games from another release are those of another version.
    board: Geometry | None = None  # The only one that it plays on.
    engine_options: Options | None = None  # If it is one of our presets.

    def __init_subclass__(cls, kind: str = "") -> None:
        if kind:
            cls.kind = kind
            _kinds[kind] = cls

    def fitted(self, geometry: Geometry, **defaults: Any) -> Self:
        """Return the player for a board, or raise. `defaults` are options for a preset that names none."""
        return self

    def shown(self, view: View) -> Self:
        """Return the player as the opponent in an env with this view."""
        return self

    def prepare(self, geometry: Geometry) -> None:
        """Do off the clock what the first move would otherwise do."""

    def load(self, episode: Episode) -> None:
        """Do the part of a game's first move that is loading, unless it is done."""

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int | str:
        return self.ranking(game, rng, episode)[0]

    def ranking(self, game: Game, rng: list[int], episode: Episode) -> Sequence[int | str]:
        """Return its action, followed by the next best if it can name them. Override this or `choose`."""
        return [self.choose(game, rng, episode)]

    def choose_all(self, grids: Array, geometry: Geometry, rngs: Array) -> Array | None:
        """Choose in many of Kaggle's boards at once, or return None if each needs `choose`.

        `grids` is (boards, rows, columns). `rngs` has a generator's state for each board, which moves on.
        """
        return None

    def compiled(self, geometry: Geometry, thread: int) -> Compiled | None:
        """Return the compiled form, if there is one. Each thread has its own."""
        return None

    def remarks(self) -> dict[str, Any]:
        """Tell what there is to say of the last move besides its action."""
        return {}

    def other_readings(self) -> dict[str, "ToolkitPlayer"]:
        """Return the player as it would be if a guess had gone otherwise, by the option that says so."""
        return {}

    def files(self) -> list[Path]:
        """List the files that it was read from."""
        return []

    def identity(self) -> Identity:
        """Return what tells this player from any other."""
        raise NotImplementedError

    def program(self) -> Program:
        """Return what `build` packs."""
        raise NotImplementedError

    def carry_files(self) -> None:
        """Take all its files into its pickles from now on, since they go to another machine."""

    def saved(self) -> dict[str, Any]:
        """Return the keywords of `restored`, as plain data that names no class of ours."""
        raise NotImplementedError

    @classmethod
    def restored(cls, **saved: Any) -> Self:
        """Make the player again from what `saved` gave."""
        return cls(**saved)

    def _named_alike(self, other: Self) -> Self:
        """Give another form of this player its name and its notes."""
        other.name = self.name
        other.notes = self.notes
        return other

    def __call__(self, observation: object, configuration: object = None) -> int:
        if not configuration and self.board:
            configuration = self.board._asdict()
        return super().__call__(observation, configuration)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        if not self.kind:
            return super().__reduce_ex__(protocol)
        return restore_player, (_PICKLE_VERSION, self.kind, self.name, self.notes, self.saved())


def restore_player(
    version: int, kind: str, name: str, notes: tuple[str, ...], saved: dict[str, Any]
) -> ToolkitPlayer:
    """Make a player of its pickled data. Pickles name this function, so it must stay where it is."""
    if version != _PICKLE_VERSION:
        raise ConnectXError(f"{name} was pickled in version {version}; this release reads {_PICKLE_VERSION}")
    player = _kinds[kind].restored(**saved)
    player.name = name
    player.notes = notes
    return player


class Wrapper(ToolkitPlayer):
    """A player around another, to which it passes whatever it does not change."""

    _SHARED = (
        "name", "notes", "may_keep_state", "allowance", "runs_users_code", "threads",
        "changes_with_releases", "board",
    )  # fmt: skip

    def __init__(self, player: ToolkitPlayer) -> None:
        self.player = player
        for attribute in self._SHARED:
            setattr(self, attribute, getattr(player, attribute))

    def around(self, player: ToolkitPlayer) -> Self:
        """Return the same wrapper around another form of its player."""
        return self._named_alike(self.restored(**self.saved() | {"player": player}))

    def fitted(self, geometry: Geometry, **defaults: Any) -> Self:
        return self.around(self.player.fitted(geometry, **defaults))

    def shown(self, view: View) -> Self:
        return self.around(self.player.shown(view))

    def prepare(self, geometry: Geometry) -> None:
        self.player.prepare(geometry)

    def start_game(self, **conditions: Any) -> Episode:
        return self.player.start_game(**conditions)

    def load(self, episode: Episode) -> None:
        self.player.load(episode)

    def remarks(self) -> dict[str, Any]:
        return self.player.remarks()

    def other_readings(self) -> dict[str, ToolkitPlayer]:
        return self.player.other_readings()

    def files(self) -> list[Path]:
        return self.player.files()

    def __copy__(self) -> Self:
        return self.around(copy.copy(self.player))
