"""The positions that pairs of games start from: random ones, balanced ones, or those of a user's file.

`make_openings` reads the option `openings`, and gives one of the three kinds.
"""

import hashlib
import itertools
import math
import os
import random
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from connectx_agent.inputs import ConnectXError, whole_number
from connectx_agent.jit import StepBudget, derive_seed
from connectx_agent.mcts import Search
from connectx_agent.play import make_options
from connectx_agent.rules import (
    DRAW,
    LOSS,
    STANDARD,
    WIN,
    Game,
    Geometry,
    actions_to,
    make_bitboard,
    read_position,
)
from connectx_agent.solver import Book, book_value, standard_book
from connectx_arena.aliases import FilePath
from connectx_arena.judging import Effort, Judge
from connectx_players.files import read_text

OpeningsLike: TypeAlias = int | FilePath
BALANCED = "balanced"
_ATTEMPTS = 1_000  # To find one more opening.
_BALANCED_PLIES = 8  # The least with thousands of drawn positions on Kaggle's board.
_SOLVABLE_CELLS = 30  # With no more empty cells, a proof takes a moment.
_SEARCH_ITERATIONS = 2_000
_EVEN_WITHIN = 0.04  # Of a mean reward of one half.
_MAX_LINES = 100_000


class Openings:
    """A seeded series of positions.

    Attributes:
        setting: What a games file records of them.
        notes: What a report should say of them.
    """

    setting: int | str
    notes: tuple[str, ...] = ()

    def for_pair(self, pair: int) -> list[int]:
        """Return the actions that both games of a pair begin with."""
        raise NotImplementedError


def make_openings(given: OpeningsLike, geometry: Geometry, seed: int) -> Openings:
    """Return the openings for a number of random plies, for "balanced", or for the path of a file."""
    if given == BALANCED:
        return _Balanced(geometry, seed)
    if isinstance(given, str) and given.removeprefix("-").isdecimal():
        given = int(given)
    if not isinstance(given, str | os.PathLike):
        return _Random(geometry, seed, whole_number("openings", given, 0, geometry.cells - 1))
    path = os.path.expanduser(given)
    if not os.path.exists(path):
        raise ConnectXError(
            f"openings is a number of random plies, {BALANCED} or a file, and there is no file {path}"
        )
    return _Listed(geometry, seed, Path(path))


def _undecided(geometry: Geometry, actions: list[int]) -> Game | None:
    """Return the position after some actions, unless one is illegal or the game is over or won at once."""
    try:
        game = Game(geometry, actions)
    except ConnectXError:
        return None
    return None if game.over or game.bitboard().winning_moves() else game


def _may_be_drawn(actions: list[int], empty: Game, book: Book) -> bool:
    """Sift openings on Kaggle's board by the book. By a `Game`, finding one takes longer than playing it."""
    heights = [0] * empty.columns
    mover = other = 0
    for action in actions:
        mover, other = other, mover | empty.cell_bit(action, heights[action])
        heights[action] += 1
    if max(heights) > empty.rows:
        return False
    return book_value(book, make_bitboard(mover, mover | other, *STANDARD)) not in (WIN, LOSS)


class _Random(Openings):
    """Openings of a given number of random plies, without needless repeats.

    An opening's actions are the digits of a number. A stride that shares no factor with the count of such
    numbers visits each once. One that is illegal or already decided is replaced by a random one.
    """

    def __init__(self, geometry: Geometry, seed: int, plies: int) -> None:
        self._geometry = geometry
        self._seed = seed
        self.setting = self._plies = plies
        self._count = geometry.columns**plies
        rng = random.Random(seed)
        strides = itertools.count(rng.randrange(self._count))
        self._stride = next(stride for stride in strides if math.gcd(stride, self._count) == 1)
        self._first = rng.randrange(self._count)

    def for_pair(self, pair: int) -> list[int]:
        if not self._plies:
            return []
        columns = self._geometry.columns
        number = self._first + pair * self._stride
        redraws = random.Random(derive_seed(self._seed, pair))
        for _ in range(_ATTEMPTS):
            actions = [number // columns**ply % columns for ply in range(self._plies)]
            if _undecided(self._geometry, actions):
                return actions
            number = redraws.randrange(self._count)
        raise ConnectXError(
            f"random openings of {self._plies} plies are nearly always decided already; use fewer"
        )


class _Balanced(Openings):
    """Positions that are a draw with best play, found as they are needed.

    No two are the same or mirror images, until they run out.
    """

    setting = BALANCED

    def __init__(self, geometry: Geometry, seed: int) -> None:
        self._geometry = geometry
        self._plies = min(_BALANCED_PLIES, max(1, geometry.cells // 4))
        self._found: list[list[int]] = []
        self._more = self._find_all(random.Random(derive_seed(BALANCED, seed)))
        self._search = None
        is_small = geometry.words > 0 and geometry.cells - self._plies <= _SOLVABLE_CELLS
        if geometry != STANDARD and not is_small:
            options = make_options("search", iterations=_SEARCH_ITERATIONS, recycle=False)
            self._search = Search(options, geometry)
            self.notes = (
                "The solver cannot reach this board, so the search judged which openings are balanced.",
            )

    def for_pair(self, pair: int) -> list[int]:
        missing = max(0, pair + 1 - len(self._found))
        self._found += itertools.islice(self._more, missing)
        if not self._found:
            raise ConnectXError(f"{self._geometry} has no balanced opening; give a number of random plies")
        return self._found[pair % len(self._found)]

    def _find_all(self, rng: random.Random) -> Iterator[list[int]]:
        """Yield new openings, until many attempts in a row have brought none."""
        patience = 5 * _ATTEMPTS if self._geometry == STANDARD else _ATTEMPTS
        book = standard_book() if self._geometry == STANDARD else None
        empty = Game(self._geometry)
        tried = set()
        attempts = 0  # Since the last find.
        while attempts < patience:
            attempts += 1
            actions = rng.choices(range(self._geometry.columns), k=self._plies)
            if book and not _may_be_drawn(actions, empty, book):
                continue
            game = _undecided(self._geometry, actions)
            if not game or tuple(game.stones) in tried:
                continue
            tried |= {tuple(game.stones), tuple(game.mirrored().stones)}
            if self._is_even(game):
                attempts = 0
                yield game.actions

    def _is_even(self, game: Game) -> bool:
        """Say whether the solver proves a draw or, where it cannot, the search expects an even score."""
        search = self._search
        if not search:
            return Judge(self._geometry, Effort.OPENING).value(game) == DRAW
        search.move_to(game, derive_seed(game.stones))
        search.run(StepBudget(_SEARCH_ITERATIONS))
        best = max(search.children(), key=lambda child: child.visits)
        return search.proven_value() is None and abs(best.reward / best.visits - 0.5) <= _EVEN_WITHIN


class _Listed(Openings):
    """A position a line, as moves. Scores after them are ignored, so a file of solved positions serves."""

    def __init__(self, geometry: Geometry, seed: int, path: Path) -> None:
        text = re.sub("#.*", "", read_text(path))
        if text.count("\n") > _MAX_LINES:
            raise ConnectXError(f"{path} has more than the limit of {_MAX_LINES:,} lines")
        # A signed number or a 0 after a line's first word cannot be a column.
        has_scores = bool(re.search(r"\S[ \t]+([-+]\d|0\b)", text))
        self._openings = []
        for number, line in enumerate(map(str.strip, text.split("\n")), 1):
            try:
                if line:
                    self._openings.append(_actions_of(line, has_scores, geometry))
            except ConnectXError as error:
                raise ConnectXError(f"{path}, line {number}: {error}") from error
        if not self._openings:
            raise ConnectXError(f'{path} holds no opening; write one a line, as in "4453"')
        self._first = derive_seed(seed) if seed else 0  # The default seed plays the file from its top.
        self.setting = f"sha256:{hashlib.sha256(repr(self._openings).encode()).hexdigest()}"

    def for_pair(self, pair: int) -> list[int]:
        return self._openings[(self._first + pair) % len(self._openings)]


def _actions_of(line: str, has_scores: bool, geometry: Geometry) -> list[int]:
    """Return the actions that lead to the position on a line, such as "4453", "4 4 5 3" or "4453 -2"."""
    words = line.split()
    is_a_list = line.startswith(("[", "{")) or ", " in line
    if len(words) > 1 and not is_a_list:
        if has_scores:
            line = words[0]
        elif any(len(word) > 1 for word in words):
            raise ConnectXError(
                f"it is unclear whether {line!r} ends in moves or in a score; write the moves together"
            )
    actions = actions_to(read_position(line, geometry))
    if actions is None:
        raise ConnectXError("no game leads to this position")
    return actions
