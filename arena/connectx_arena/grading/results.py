"""A player's grade and its report: the shares of its good and perfect moves, and its worst blunders."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from connectx_agent.rules import STANDARD, Game, Geometry
from connectx_arena.aliases import Counts, Interval, Json
from connectx_arena.display import Block, Board, Displayed, Table
from connectx_arena.grading.asking import GradedAnswer
from connectx_arena.judging import JudgedMove, count_mistakes, counts_blocks, look_ahead, reason_for
from connectx_arena.positions import ScoredPosition
from connectx_arena.scoring import describe_score, estimate
from connectx_players.guarding import guard_summary

_REASONS_SHOWN = 5
_JUST_BEYOND = ("3 or 4 moves", "5 to 8 moves", "9 to 12 moves")
_SEARCH_DEEPER = (
    "Some of its mistakes lie just beyond its depth. Our compiled search looks deeper with your own "
    'evaluation, as in alphabeta:evaluation=mine.py. The page "Improve an agent" of the manual shows how.'
)
GOOD_AND_PERFECT = "A good move keeps the result, and a perfect one has the best exact score."


@dataclass(frozen=True)
class Shares:
    """The shares of good and of perfect moves in so many positions, with their 95% intervals."""

    positions: int
    good: float
    good_interval: Interval
    perfect: float
    perfect_interval: Interval

    def in_words(self) -> tuple[str, str]:
        return describe_score(self.good, self.good_interval), describe_score(
            self.perfect, self.perfect_interval
        )


def shares_of(answers: Sequence[GradedAnswer]) -> Shares:
    """Count the good and the perfect answers."""
    good = Counter(answer.good for answer in answers)
    perfect = Counter(answer.perfect for answer in answers)
    return Shares(len(answers), *estimate(good.items()), *estimate(perfect.items()))


def shares_table(title: str, named: Sequence[tuple[str, Shares]]) -> Table:
    rows = [(name, shares.positions, *shares.in_words()) for name, shares in named]
    return Table((title, "positions", "good", "perfect"), rows)


def analyse_command(position: str, geometry: Geometry) -> str:
    """Return the command that explains a position."""
    command = f'connectx analyse "{position}"'
    if geometry == STANDARD:
        return command
    return command + " --rows {} --columns {} --inarow {}".format(*geometry)


def _errs_just_beyond_its_depth(mistakes: dict[str, Counts]) -> bool:
    """Say whether a player sees what lies two moves ahead, while a tenth of its mistakes lie within 12."""
    by_look_ahead = Counter(mistakes["mistakes_by_look_ahead"])
    total = by_look_ahead.total()
    looks_ahead = by_look_ahead["1 or 2 moves"] < total / 10
    return looks_ahead and sum(by_look_ahead[name] for name in _JUST_BEYOND) >= total / 10


@dataclass(frozen=True)
class Grade(Shares, Displayed):
    """How a player's moves compare with perfect play. Print it, or let a notebook show it.

    Attributes:
        positions: How many positions it answered.
        good: The share of its moves that keep the result, from 0 to 1. `good_interval` is the 95% interval.
        perfect: The share that have the best exact score, with `perfect_interval`.
        phases: The same figures for the opening, the middle and the end.
        blunders: Its worst moves, each with the `position`, its `action` and the `better` ones.
        failures: By reason, the positions in which it gave no valid answer.
        peers: The figures of the built-in players on the same positions, if they were asked for.
        mistakes: Their numbers, in `mistakes_by_reason` and `mistakes_by_look_ahead`.
    """

    player: str
    phases: dict[str, Shares]
    blunders: list[JudgedMove]
    failures: Counts
    peers: dict[str, Shares]
    notes: tuple[str, ...] = ()  # A sentence on each choice or guess.
    guard: Counts | None = None  # The moves, by what the player's guard did.
    geometry: Geometry = STANDARD
    answers: Sequence[tuple[ScoredPosition, GradedAnswer]] = field(default=(), repr=False, compare=False)
    is_users_agent: bool = field(default=False, repr=False)  # And neither a model nor one of ours.

    @cached_property
    def mistakes(self) -> dict[str, Counts]:
        """The counts of its mistakes. They are worked out late, since a training loop seldom wants them."""
        mistakes = []
        for position, answer in self.answers:
            if not answer.good and answer.action is not None:
                reason = reason_for(position.game, answer.action)
                mistakes.append((reason.name, look_ahead(position.judge(), position.game, answer.action)))
        return count_mistakes(mistakes)

    @property
    def remarks(self) -> list[str]:
        """Sentences on all that a reader of the grade should know."""
        commonest = Counter(self.failures).most_common(_REASONS_SHOWN)
        failures = [f"It lost {count} positions by {reason}" for reason, count in commonest]
        return [*self.notes, *guard_summary("it", self.guard or {}), *failures]

    def to_json(self) -> Json:
        """Return what `connectx grade --json` prints."""
        values = Displayed.to_json(replace(self, answers=()))
        del values["geometry"], values["answers"], values["is_users_agent"]
        return values | self.mistakes

    def blocks(self) -> Iterator[Block]:
        yield f"{self.player}. {GOOD_AND_PERFECT}"
        yield shares_table("phase", [("all", self), *self.phases.items()])
        yield "The intervals are 95%."
        yield from self.remarks
        yield from counts_blocks(self.mistakes)
        if self.is_users_agent and _errs_just_beyond_its_depth(self.mistakes):
            yield _SEARCH_DEEPER
        if self.blunders:
            yield "Its worst blunders:"
        elif not self.failures:
            yield "No move threw the result away."
        for blunder in self.blunders:
            yield f"It played {blunder.describe()}"
            yield f"  {analyse_command(blunder.position, self.geometry)}"
            yield Board(Game.from_cells(blunder.board, self.geometry))
        yield "A grade tells which mistakes a player makes. `connectx rate` tells how strong it is."

    def __str__(self) -> str:
        good, perfect = self.in_words()
        summary = f"{self.player} on {self.positions:,} positions: good {good}, perfect {perfect}"
        return ". ".join([summary, *(remark.rstrip(".") for remark in self.remarks)])
