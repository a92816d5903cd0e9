"""A player's grade: the share of its moves that are good and perfect, and its worst blunders."""

import os
import random
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import InitVar, asdict, dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from connectx_agent.inputs import whole_number
from connectx_agent.kaggle import read_geometry
from connectx_agent.play import PRESETS
from connectx_agent.rules import STANDARD, VALUE_NAMES, Game, Geometry, position_text
from connectx_agent.solver import require_solvable
from connectx_arena.display import Block, Board, Displayed, Table
from connectx_arena.grading.answers import (
    Assignment,
    GradedMove,
    grade_answers,
    grade_in_a_batch,
    grade_our_own,
)
from connectx_arena.grading.memory import must_be_led
from connectx_arena.matches import Conditions, available_cores, check_playable, open_pool, read_conditions
from connectx_arena.positions import (
    MAX_POSITIONS,
    Question,
    count_mistakes,
    counts_blocks,
    default_questions,
    look_ahead,
    notes_on,
    read_questions,
    reason_for,
    value_after,
)
from connectx_arena.scoring import Moments, describe_score, score_interval
from connectx_players.guarding import guard_summary
from connectx_players.hosting import close_idle_hosts
from connectx_players.making import player_on
from connectx_players.progress import progress
from connectx_players.toolkit import ToolkitPlayer

DEFAULT_POSITIONS = 1_000
GRADING_OVERAGE = 20.0  # Enough to load and compile, and less to wait for a player that hangs.
_OTHER_BOARD_POSITIONS = 200
PRESET_ITERATIONS = 1_000
_PEERS = ("random", "negamax", *PRESETS)
_PEER_ITERATIONS = 300
_LED = "It keeps state between moves, so it was led through a game that reaches each position."
_PHASES = ("opening", "middle", "end")
_BLUNDERS, _REASONS_SHOWN = 3, 5
_ASSIGNMENT_SIZE = 10


@dataclass(frozen=True)
class Shares:
    """A move is good if it keeps the position's result, and perfect if it has the best exact score."""

    positions: int
    good: float
    good_interval: tuple[float, float]
    perfect: float
    perfect_interval: tuple[float, float]


@dataclass(frozen=True)
class Blunder:
    position: str  # As `analyse` takes it.
    board: list[int]
    action: int
    value_before: str
    value: str
    better: list[int]
    why: str | None = None  # Where the rules prove a reason.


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
        peers: The figures of the built-in players on the same positions.
        mistakes: Their numbers, in `mistakes_by_reason` and `mistakes_by_look_ahead`.
    """

    player: str
    phases: dict[str, Shares]  # The thirds of a full board.
    blunders: list[Blunder]
    failures: dict[str, int]  # By reason, the positions without a valid answer.
    peers: dict[str, Shares]  # On the same positions, where every move's score is known.
    notes: tuple[str, ...] = ()  # A sentence on each choice or guess.
    guard: dict[str, int] | None = None  # The moves, by what the player's guard did.
    geometry: Geometry = STANDARD
    answers: InitVar[
        Sequence[tuple[Question, GradedMove]]
    ] = ()  # No field, so that `asdict` stays plain data.

    def __post_init__(self, answers: Sequence[tuple[Question, GradedMove]]) -> None:
        vars(self)["answers"] = answers

    @cached_property
    def mistakes(self) -> dict[str, dict[str, int]]:
        """It is worked out when it is asked for, since a training loop seldom wants it."""
        return count_mistakes(
            _lesson(question, move.action)
            for question, move in answers_of(self)
            if not move.good and move.action is not None
        )

    @property
    def remarks(self) -> list[str]:
        """Sentences on all that a reader of the grade should know."""
        failures = Counter(self.failures).most_common(_REASONS_SHOWN)
        return [
            *self.notes,
            *guard_summary("it", self.guard or {}),
            *(f"It lost {count} positions by {reason}" for reason, count in failures),
        ]

    def to_json(self) -> dict[str, Any]:
        """Get what `connectx grade --json` prints."""
        return {name: value for name, value in asdict(self).items() if name != "geometry"} | self.mistakes

    def blocks(self) -> Iterator[Block]:
        yield f"{self.player}. A good move keeps the result, and a perfect one has the best exact score."
        yield shares_table("phase", [("all", self), *self.phases.items()])
        yield "The intervals are 95%."
        yield from self.remarks
        yield from counts_blocks(self.mistakes)
        if self.blunders or not self.failures:
            yield "Its worst blunders:" if self.blunders else "No move threw the result away."
        for blunder in self.blunders:
            better = " or ".join(str(action + 1) for action in blunder.better)
            yield (
                f"It played column {blunder.action + 1}, "
                f"from a {blunder.value_before} to a {blunder.value}; better: column {better}."
                + (f" {blunder.why}" if blunder.why else "")
            )
            yield f"  {analyse_command(blunder.position, self.geometry)}"
            yield Board(Game.from_cells(blunder.board, self.geometry))
        if self.peers:
            ranked = sorted([*self.peers.items(), (f"> {self.player}", self)], key=lambda pair: -pair[1].good)
            own = [index for index, (_, shares) in enumerate(ranked) if shares is self]
            yield shares_table("player", ranked)._replace(highlighted=own)

    def __str__(self) -> str:
        good = describe_score(self.good, self.good_interval)
        perfect = describe_score(self.perfect, self.perfect_interval)
        summary = f"{self.player} on {self.positions:,} positions: good {good}, perfect {perfect}"
        return ". ".join([summary, *(remark.rstrip(".") for remark in self.remarks)])


def analyse_command(position: str, geometry: Geometry) -> str:
    sizes = geometry._asdict().items() if geometry != STANDARD else ()
    return f'connectx analyse "{position}"' + "".join(f" --{name} {size}" for name, size in sizes)


def answers_of(grade: Grade) -> Sequence[tuple[Question, GradedMove]]:
    answers: Sequence[tuple[Question, GradedMove]] = vars(grade).get("answers", ())
    return answers


def _lesson(question: Question, action: int) -> tuple[str | None, str]:
    game, score, move_scores = question
    reason = reason_for(game, action)
    return reason.name if reason else None, look_ahead(
        game, action, score, move_scores[action] if move_scores else None
    )


def shares_table(title: str, named: Sequence[tuple[str, Shares]]) -> Table:
    rows = [
        (
            name,
            shares.positions,
            describe_score(shares.good, shares.good_interval),
            describe_score(shares.perfect, shares.perfect_interval),
        )
        for name, shares in named
    ]
    return Table((title, "positions", "good", "perfect"), rows)


def _shares(moves: Sequence[GradedMove]) -> Shares:
    counts = sum(move.good for move in moves), sum(move.perfect for move in moves)
    good, perfect = (Moments(len(moves), count, count) for count in counts)
    return Shares(len(moves), good.mean, score_interval(good), perfect.mean, score_interval(perfect))


def _blunders(moves: Sequence[GradedMove], questions: Sequence[Question]) -> Iterator[Blunder]:
    """The worst are those that lose the most, and of those the ones closest to the end of the game."""

    def severity(move: GradedMove) -> tuple[int, int]:
        game, score, _ = questions[move.number]
        return int(np.sign(score)) - move.value, 2 * score + game.ply

    for move in sorted(
        (move for move in moves if not move.good and not move.failure), key=severity, reverse=True
    )[:_BLUNDERS]:
        question = questions[move.number]
        game, before = question.game, int(np.sign(question.score))
        better = [action for action in game.legal_actions() if value_after(question, action) == before]
        reason = reason_for(game, move.action or 0)
        yield Blunder(
            position_text(game),
            game.cells(),
            move.action or 0,
            VALUE_NAMES[before],
            VALUE_NAMES[move.value],
            better,
            reason.why if reason else None,
        )


@lru_cache(maxsize=2)
def _peer_shares(asked: tuple[Question, ...], seed: int) -> dict[str, Shares]:
    questions = (
        random.Random(0).sample(asked, DEFAULT_POSITIONS) if len(asked) > DEFAULT_POSITIONS else list(asked)
    )
    names = [f"{name}:iterations={_PEER_ITERATIONS}" if name in PRESETS else name for name in _PEERS]
    return {name: _shares(grade_our_own(player_on(STANDARD, name), seed, questions)) for name in names}


def questions_from(
    positions: str | os.PathLike[str] | None, geometry: Geometry, limit: int | None
) -> list[Question]:
    """Get those of a file, or else our own."""
    if limit is not None:
        whole_number("limit", limit, 1, MAX_POSITIONS)
    if positions is None:
        return default_questions(
            geometry, limit or (DEFAULT_POSITIONS if geometry == STANDARD else _OTHER_BOARD_POSITIONS)
        )
    questions = read_questions(Path(positions), geometry)[:limit]
    if not all(question.move_scores for question in questions):
        require_solvable(geometry)
    return questions


def examinee(
    caller: Callable[..., Any],
    player: Any,
    conditions: dict[str, Any],
    workers: int | None,
    scheduler: str | None,
) -> tuple[ToolkitPlayer, Conditions, str]:
    """Get a player as it is asked about single positions, its conditions, and its name with any budget."""
    has_budget = conditions.get("iterations") is not None or conditions.get("seconds") is not None
    budget = {} if has_budget else {"iterations": PRESET_ITERATIONS}
    rules = read_conditions(caller, {"overage": GRADING_OVERAGE} | conditions | budget)
    given = player_on(rules.geometry, player)
    fitted, name = rules.fit(given), given.name
    if fitted.allowance != given.allowance:
        name += f" at {rules.seconds:g} s a move" if rules.seconds else f" at {rules.iterations:,} iterations"
    check_playable([fitted], rules, workers, scheduler)
    return fitted, rules, name


def _ask_one_by_one(
    player: ToolkitPlayer,
    conditions: Conditions,
    questions: list[Question],
    workers: int | None,
    scheduler: str | None,
    on_progress: Callable[[int, int], None] | None,
) -> list[GradedMove]:
    with ExitStack() as stack:
        stack.callback(close_idle_hosts)
        led = player.may_keep_state and must_be_led(player, conditions, questions)
        if workers == 1 and not scheduler:  # Then the same host goes on, and the pool closes it.
            stack.pop_all()
    assignments = [
        Assignment(player, conditions, first, questions[first : first + _ASSIGNMENT_SIZE], led)
        for first in range(0, len(questions), _ASSIGNMENT_SIZE)
    ]
    moves: list[GradedMove] = []
    with (
        open_pool([player], min(workers or available_cores(), len(assignments)), scheduler) as pool,
        progress("Positions", on_progress) as show_progress,
    ):
        for answers in pool.map(grade_answers, assignments):
            moves += answers
            show_progress(len(moves), len(questions))
    return sorted(moves)


def grade(
    player: Any,
    positions: str | os.PathLike[str] | None = None,
    *,
    limit: int | None = None,
    peers: bool = True,
    observation: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[int, int], None] | None = None,
    **conditions: Any,
) -> Grade:
    """Compare a player's moves with perfect play on solved positions, and return a `Grade`.

    A live model is asked in this process and in one batch, which is quick enough for a training loop. Its
    mode and the random generators are left as they were.

    Args:
        player: Anything that `make_player` takes. A preset without a budget gets 1,000 iterations.
        positions: A file of solved positions. Without one, our suite of 1,000 is used.
        limit: Use only the first so many positions.
        peers: Also grade the built-in players, for comparison.
        observation: For a model, what it sees: a view's name or a function.
        workers: The number of local processes, by default one for each core.
        scheduler: The address of a Dask cluster to use in their place.
        on_progress: Called with the positions done and their total.
        **conditions: `rows`, `columns`, `inarow`, `iterations`, `seconds`, `overage`, `seed` and `memory`,
            as for `round_robin`.
    """
    is_live = not isinstance(player, str | os.PathLike) and not scheduler
    if observation is not None:
        player = player_on(read_geometry(conditions), player, observation=observation)
    fitted, rules, name = examinee(grade, player, conditions, workers, scheduler)
    geometry = rules.geometry
    questions = questions_from(positions, geometry, limit)
    fully_scored = all(question.move_scores for question in questions)
    moves = grade_in_a_batch(fitted, rules, questions) if is_live else []
    if not moves:
        moves = _ask_one_by_one(fitted, rules, questions, workers, scheduler, on_progress)
    elif on_progress:
        on_progress(len(moves), len(moves))
    by_phase = defaultdict(list)
    for move in moves:
        by_phase[len(_PHASES) * questions[move.number].game.ply // geometry.cells].append(move)
    return Grade(
        **vars(_shares(moves)),
        player=name,
        geometry=geometry,
        phases={_PHASES[phase]: _shares(by_phase[phase]) for phase in sorted(by_phase)},
        blunders=list(_blunders(moves, questions)),
        failures=dict(Counter(move.failure for move in moves if move.failure)),
        peers=dict(_peer_shares(tuple(questions), rules.seed)) if peers and fully_scored else {},
        guard=dict(Counter(move.guard for move in moves if move.guard)),
        notes=(*notes_on(fitted, geometry), *[_LED] * any(move.led for move in moves)),
        answers=list(zip(questions, moves, strict=True)),
    )
