"""The function `grade`: choosing the positions, sharing them among workers, and summing up the answers."""

import random
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Unpack

from connectx_agent.inputs import whole_number
from connectx_agent.kaggle import read_geometry
from connectx_agent.play import PRESETS
from connectx_agent.rules import Geometry
from connectx_agent.solver import require_solvable
from connectx_arena.aliases import FilePath, OnProgress
from connectx_arena.grading.asking import GradedAnswer, grade_answers
from connectx_arena.grading.history import history_needed
from connectx_arena.grading.pace import announce_duration
from connectx_arena.grading.results import Grade, Shares, shares_of
from connectx_arena.judging import JudgedMove, judge_move, sign
from connectx_arena.matches import ConditionOptions, Conditions, check_playable, read_conditions
from connectx_arena.positions import MAX_POSITIONS, ScoredPosition, notes_on, read_positions, suite_for
from connectx_arena.workers import open_pool
from connectx_players.hosting import History, takes_batches
from connectx_players.making import PlayerLike, player_on
from connectx_players.progress import progress
from connectx_players.toolkit import ToolkitPlayer

_OVERAGE = 20.0  # Enough to load and compile, and less to wait for a player that hangs.
_POSITIONS_IN_A_JOB = 10
_PHASES = ("opening", "middle", "end")  # The thirds of a full board.
_BLUNDERS = 3
_PEERS = ("random", "negamax", *(f"{preset}:iterations=300" for preset in PRESETS))
_MOST_POSITIONS_FOR_PEERS = 1_000
_SAW_HISTORY = "It keeps state between moves, so it was led through a game that reaches each position."


def grade(
    player: PlayerLike,
    positions: FilePath | None = None,
    *,
    limit: int | None = None,
    peers: bool = False,
    observation: object = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_progress: OnProgress = None,
    **conditions: Unpack[ConditionOptions],
) -> Grade:
    """Compare a player's moves with perfect play on solved positions, and return a `Grade`.

    A grade tells which mistakes a player makes. How strong it is, is for `rate` to say.

    A model is asked in this process and in one batch, which is quick enough for a training loop. Its
    mode and the random generators are left as they were.

    Args:
        player: Anything that `make_player` takes. A preset without a budget gets 1,000 iterations.
        positions: A file of solved positions. Without one, our suite of 1,000 is used.
        limit: Use only the first so many positions.
        peers: Also grade some built-in players, into the grade's `peers`. To compare strength, use `rate`.
        observation: For a model, what it sees: a view's name or a function.
        workers: The number of local processes, by default one for each core.
        scheduler: The address of a Dask cluster to use in their place.
        on_progress: Called with the positions done and their total.
        **conditions: `rows`, `columns`, `inarow`, `iterations`, `seconds`, `overage`, `seed` and `memory`,
            as for `round_robin`.
    """
    if observation is not None:
        player = player_on(read_geometry(conditions), player, observation=observation)
    made, rules, name = player_to_ask(grade, player, conditions)
    check_playable([made], rules, workers, scheduler)
    asked = positions_to_ask(positions, rules.geometry, limit)
    answers = []
    with progress("Positions", on_progress) as show_progress:
        for some in _ask_in_workers(made, rules, asked, workers, scheduler):
            answers += some
            show_progress(len(answers), len(asked))
    answered = list(zip(asked, sorted(answers), strict=True))

    by_phase = defaultdict(list)
    for position, answer in answered:
        by_phase[len(_PHASES) * position.game.ply // rules.geometry.cells].append(answer)
    notes = notes_on(made, rules.geometry)
    if any(answer.saw_history for answer in answers):
        notes += (_SAW_HISTORY,)
    has_peers = peers and all(position.move_scores for position in asked)
    return Grade(
        **vars(shares_of(answers)),
        player=name,
        geometry=rules.geometry,
        phases={_PHASES[phase]: shares_of(by_phase[phase]) for phase in sorted(by_phase)},
        blunders=_worst_blunders(answered),
        failures=dict(Counter(answer.failure for _, answer in answered if answer.failure)),
        peers=dict(_peers_shares(tuple(asked), rules.seed)) if has_peers else {},
        guard=dict(Counter(answer.guard for _, answer in answered if answer.guard)),
        notes=notes,
        answers=answered,
        is_users_agent=made.runs_users_code and made.board is None,  # A model knows its board.
    )


def player_to_ask(
    caller: Callable[..., object], player: PlayerLike, given: ConditionOptions
) -> tuple[ToolkitPlayer, Conditions, str]:
    """Return a player as it is asked about single positions, its conditions, and its name with any budget."""
    conditions = read_conditions(caller, {"overage": _OVERAGE, **given}).with_a_budget()
    as_named = player_on(conditions.geometry, player)
    made = conditions.make_player(as_named)
    if made.allowance == as_named.allowance:
        return made, conditions, made.name
    if conditions.seconds:
        return made, conditions, f"{made.name} at {conditions.seconds:g} s a move"
    return made, conditions, f"{made.name} at {conditions.iterations:,} iterations"


def positions_to_ask(file: FilePath | None, geometry: Geometry, limit: int | None) -> list[ScoredPosition]:
    """Return the first so many positions of a file, or else of our suite."""
    if limit is not None:
        whole_number("limit", limit, 1, MAX_POSITIONS)
    if file is None:
        return suite_for(geometry, limit)
    positions = read_positions(Path(file), geometry)[:limit]
    if not all(position.move_scores for position in positions):
        require_solvable(geometry)
    return positions


def _ask_in_workers(
    player: ToolkitPlayer,
    conditions: Conditions,
    positions: Sequence[ScoredPosition],
    workers: int | None,
    scheduler: str | None,
) -> Iterator[list[GradedAnswer]]:
    """Yield the graded answers of each job as it ends. A model's one job stays in this process."""
    numbered = list(enumerate(positions))
    size = len(positions) if takes_batches(player) and not scheduler else _POSITIONS_IN_A_JOB
    jobs = [dict(numbered[first : first + size]) for first in range(0, len(positions), size)]
    with open_pool([player], workers, scheduler, len(jobs)) as pool:
        games = [position.game for position in positions]
        if not takes_batches(player):
            announce_duration(player, conditions.limits, games, pool)
        history: History = "after a failure"
        if player.may_keep_state:
            [history] = pool.map(partial(history_needed, player, conditions), [games])
        yield from pool.map(lambda job: list(grade_answers(player, conditions, job, history)), jobs)


def _worst_blunders(answered: Sequence[tuple[ScoredPosition, GradedAnswer]]) -> list[JudgedMove]:
    """Judge the mistakes that lose the most, and of those the ones closest to the end of the game."""
    ranked = []
    for position, answer in answered:
        if not answer.good and answer.action is not None:
            loss = sign(position.score) - answer.value
            lateness = 2 * position.score + position.game.ply
            ranked.append((-loss, -lateness, answer.number, answer.action, position))
    worst = sorted(ranked)[:_BLUNDERS]
    return [judge_move(position.judge(), position.game, action) for *_, action, position in worst]


@lru_cache(maxsize=2)
def _peers_shares(positions: Sequence[ScoredPosition], seed: int) -> dict[str, Shares]:
    """Grade our own players on the same positions, or on a sample of them."""
    if len(positions) > _MOST_POSITIONS_FOR_PEERS:
        positions = random.Random(0).sample(positions, _MOST_POSITIONS_FOR_PEERS)
    conditions = Conditions(*positions[0].game.geometry, seed=seed)
    shares = {}
    for name in _PEERS:
        answers = grade_answers(player_on(conditions.geometry, name), conditions, dict(enumerate(positions)))
        shares[name] = shares_of(list(answers))
    return shares
