"""`tune` in three stages: a search, a play-off of its leaders, and a match against the original.

Before them the original itself is tried, to learn how long a game or an answer takes.
"""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Unpack

from connectx_agent.inputs import ConnectXError, positive_number, require_choice, whole_number
from connectx_arena.aliases import FilePath
from connectx_arena.grading import positions_to_ask
from connectx_arena.matches import (
    MAX_GAMES,
    PRESET_ITERATIONS,
    ConditionOptions,
    Fixture,
    Result,
    Side,
    check_playable,
    play_fixture,
    read_conditions,
    summarise,
)
from connectx_arena.outputs import checked_output
from connectx_arena.positions import BALANCED
from connectx_arena.tuning.objective import Objective
from connectx_arena.tuning.proposals import choice_counts, import_optuna, proposals
from connectx_arena.tuning.ranges import Ranges, Setting, extreme_settings, read_ranges, spelled
from connectx_arena.tuning.report import Tuning
from connectx_arena.tuning.surface import Surface
from connectx_arena.tuning.trials import TOO_SLOW, Job, timed
from connectx_arena.tuning.trials_file import TrialLog, open_trials
from connectx_arena.workers import Pool, open_pool
from connectx_players.hosting import seconds_allowed
from connectx_players.making import PlayerLike
from connectx_players.progress import Show, progress

_SEARCH_SHARE = 0.55  # Of the time. What the three leave is for starting.
_PLAYOFF_SHARE = 0.2
_MATCH_SHARE = 0.2
_TRIALS = 120  # That the search's time is cut into, if the player is quick enough.
_SLOWEST_GAMES = 3  # Times a trial's share of the time, after which its games end early.
_SLOWEST_GRADE = 20  # The same, after which its grade fails.
_LEAST_GAMES = 4
_MOST_GAMES = 200
_LEAST_POSITIONS = 60
_LEAST_OVERAGE = 3.0
_FINALISTS = 8
_OUTCLASSED = 0.75  # Against an original that loses so badly, good settings all score alike.
_MATCH_GAMES = 2_000
_LEAST_MATCH_PAIRS = 5


def tune(
    player: PlayerLike,
    ranges: Mapping[str, object],
    *,
    minutes: float = 5.0,
    against: Sequence[PlayerLike] = (),
    by: str = "games",
    positions: FilePath | None = None,
    games: int | None = None,
    options: Mapping[str, object] | None = None,
    out: FilePath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **conditions: Unpack[ConditionOptions],
) -> Tuning:
    """Search for the best values of a player's constants or options, and return a `Tuning`.

    ```python
    tuning = tune("my_agent.py", {"DEPTH": (2, 6), "ORDER": ["centre", "left"]}, minutes=2)
    ```

    It ends with a match of the best setting against the original. After a kill, the same call resumes.

    Args:
        player: Anything that `make_player` takes.
        ranges: For each name, `(low, high)`, a list of values, or text such as `"2..6"` or `"a,b,c"`.
        minutes: The time for all of it.
        against: Opponents to measure the settings by, in place of the original.
        by: `"games"`, or `"grade"` for the share of good moves on solved positions.
        positions: A file of solved positions to grade on, in place of our suite.
        games: The length of the last match. By default it gets a fifth of the time.
        options: Those of `make_player` that stay as they are, such as a live model's `iterations`.
        out: A file in which the trials are kept.
        workers: The number of local processes, by default one for each core.
        scheduler: The address of a Dask cluster to use in their place.
        **conditions: As for `round_robin`. The openings are balanced, and a preset without a budget gets
            1,000 iterations.
    """
    seconds = 60 * positive_number("minutes", minutes)
    checked = read_ranges(ranges)
    require_choice("by", by, ("games", "grade"))
    is_graded = positions or by == "grade"
    if is_graded and against:
        raise ConnectXError("a grade has no opponents; give one of against and by=grade")
    if games is not None:
        whole_number("games", games, 2, MAX_GAMES)
    given = read_conditions(tune, {"openings": BALANCED, **conditions})
    rules = given.with_a_budget()
    if isinstance(against, str):
        against = [against]
    objective = Objective(player, dict(options or {}), rules, against)
    for setting in extreme_settings(checked):  # So that a value which the player refuses fails now.
        objective.player_with(setting)
    import_optuna()
    original = objective.original
    players = [original, *objective.opponents]
    check_playable(players, rules, workers, scheduler)
    opponents = ", ".join(each.name for each in objective.opponents) if against else "the original"
    measure = f"score against {opponents}"
    if is_graded:
        objective.positions = positions_to_ask(positions, rules.geometry, None)
        measure = "share of good moves"
    path = checked_output(out, "trials.jsonl", *original.files(), positions)

    with (
        open_trials(path, objective, checked) as log,
        open_pool(players, workers, scheduler) as pool,
        progress("Seconds") as show,
    ):
        tuner = _Tuner(objective, checked, pool, log, seconds, show)
        tuner.search(tuner.try_the_original())
        best = tuner.play_off()
        match = tuner.final_match(best, games)

    trials = log.by_stage["search"]
    notes = [*original.notes, *objective.openings.notes]
    if log.earlier:
        notes.append(f"The file keeps {log.earlier:,} trials of an earlier release, which were not used.")
    if log.resumed:
        notes.append(f"It went on from {log.resumed:,} saved trials.")
    if rules != given and original.allowance.iterations == PRESET_ITERATIONS:
        notes.append(
            f"It was tuned at {PRESET_ITERATIONS:,} iterations a move; "
            "--iterations or --seconds changes that."
        )
    overage = objective.trial_conditions.overage
    if overage < rules.overage and any(trial.failure == TOO_SLOW for trial in trials):
        notes.append(f"A trial had {overage:.0f} s of overage a game. More minutes allow slower settings.")
    return Tuning(best, objective.name_of(best), match, trials, measure, checked, tuple(notes))


@dataclass
class _Tuner:
    """The stages of one tuning, which may take so many `seconds`. A *unit* is a game or an answer."""

    objective: Objective
    ranges: Ranges
    pool: Pool
    log: TrialLog
    seconds: float
    show: Show

    def __post_init__(self) -> None:
        self.trials = self.log.by_stage["search"]
        self.games_dealt = sum(trial.size for trial in self.trials)  # Each trial gets new openings.
        self.work = self.seconds * max(1, self.pool.window // 2)  # The seconds of all workers together.

    def _run(self, stage: str, jobs: Iterable[Job]) -> None:
        for trial in self.pool.map(timed, jobs):
            self.log.add(stage, trial)
            self.show(self.log.seconds(), self.seconds, f"{len(self.trials)} trials")

    def _units_in(self, seconds: float, unit_seconds: float) -> int:
        """Return how many games or answers fit into a time."""
        if positions := self.objective.positions:
            return min(max(round(seconds / unit_seconds), _LEAST_POSITIONS), len(positions))
        return max(2 * round(seconds / unit_seconds / 2), _LEAST_GAMES)

    def try_the_original(self) -> float:
        """Return the seconds that a unit takes. If the original forfeits, a forfeit cannot fail a setting."""
        objective = self.objective
        trials = self.log.by_stage["original"]
        size = _LEAST_POSITIONS if objective.positions else _LEAST_GAMES
        # A short trial pays for loading. A full one follows, and another if that was the first to fail.
        while True:
            objective.is_strict = not any(trial.failure for trial in trials)
            if len(trials) == 3 or (len(trials) == 2 and not trials[-1].failure):
                break
            self._run("original", [objective.job({}, 0, size if trials else 2)])
        last = trials[-1]
        if last.failure:
            raise ConnectXError(f"the original cannot be tuned, since {last.failure}")
        # One setting that runs down Kaggle's whole overage would use up the time of many.
        enough = 2 * max(trial.overage for trial in trials) + max(self.seconds / 40, _LEAST_OVERAGE)
        if enough < objective.conditions.overage:
            objective.trial_conditions = replace(objective.conditions, overage=enough)
        return last.seconds / last.size

    def search(self, unit_seconds: float) -> None:
        """Try Optuna's settings until the search's time is up, or it only proposes what is known."""
        self._run("search", (self._search_job(setting, unit_seconds) for setting in self._settings_to_try()))

    def _settings_to_try(self) -> Iterator[Setting]:
        """Yield Optuna's proposals, without those whose outcome is known, for as long as the search lasts."""
        fewest = max([_FINALISTS // 2, *choice_counts(self.ranges).values()])
        repeats = 0
        proposed = proposals(self.ranges, self.trials, self.objective.conditions.seed)
        for number, setting in enumerate(proposed, len(self.trials)):
            is_time_up = self.log.seconds() > _SEARCH_SHARE * self.seconds and number >= fewest
            if is_time_up or repeats > _TRIALS:
                return
            known = [trial for trial in self.trials if trial.setting == setting]
            if known and (self.objective.positions or known[-1].failure):  # It would only come out the same.
                repeats += 1
            else:
                yield setting

    def _search_job(self, setting: Setting, unit_seconds: float) -> Job:
        """Return a trial's job. All answer the same positions, but each gets new openings."""
        share = _SEARCH_SHARE * self.work / _TRIALS
        if self.objective.positions:
            count = self._units_in(share, unit_seconds)
            return self.objective.job(setting, 0, count, _SLOWEST_GRADE * max(share, count * unit_seconds))
        recent = [trial.seconds / trial.size for trial in self.trials[-20:] if trial.size]
        count = min(self._units_in(share, statistics.median([unit_seconds, *recent])), _MOST_GAMES)
        self.games_dealt += count
        return self.objective.job(setting, self.games_dealt - count, count, _SLOWEST_GAMES * share)

    def play_off(self) -> Setting:
        """Halve the leaders round by round, and return the last. In a round, all meet the same new units."""
        objective, trials = self.objective, self.trials
        leaders = Surface(self.ranges, trials).leaders(_FINALISTS)
        if not leaders:
            commonest = statistics.mode(trial.failure for trial in trials)
            raise ConnectXError(
                f"all {len(trials)} settings that were tried failed, most often since {commonest}"
            )
        best, score = leaders[0]
        if objective.opponents == [objective.original] and score > _OUTCLASSED:
            objective.opponents = [objective.player_with(best, "the leader")]
        left = [setting for setting, _ in leaders]
        merits = defaultdict(float, {spelled(setting): score for setting, score in leaders})
        their_trials = [trial for trial in trials if trial.setting in left]
        unit_seconds = statistics.fmean(trial.seconds / trial.size for trial in their_trials)
        rounds = math.ceil(math.log2(len(left)))
        first = max(trial.size for trial in trials) if objective.positions else self.games_dealt
        for number in range(1, rounds + 1):
            seconds_each = _PLAYOFF_SHARE * self.work / rounds / len(left)
            available = len(objective.positions) - first if objective.positions else _MATCH_GAMES
            count = min(self._units_in(seconds_each, unit_seconds), available)
            if count <= 0:
                break
            stage = f"round {number} after {len(trials)} trials"
            resumed = [trial.setting for trial in self.log.by_stage[stage]]
            jobs = (objective.job(setting, first, count) for setting in left if setting not in resumed)
            self._run(stage, jobs)
            weight = 2 ** (number - 1)  # Later rounds are longer.
            for trial in self.log.by_stage[stage]:
                merits[spelled(trial.setting)] += -math.inf if trial.failure else weight * trial.score
            left.sort(key=lambda setting: -merits[spelled(setting)])
            left = left[: math.ceil(len(left) / 2)]
            first += count
        return left[0]

    def final_match(self, best: Setting, games: int | None) -> Result:
        """Play the best setting against the original, for so many games or else for its share of the time."""
        objective = self.objective
        players = objective.player_with(best, objective.name_of(best)), objective.original
        end = self.log.seconds() + _MATCH_SHARE * self.seconds

        def fixtures() -> Iterator[Fixture]:
            for number in range(math.ceil((games or _MATCH_GAMES) / 2)):
                if games or number < _LEAST_MATCH_PAIRS or self.log.seconds() < end:
                    yield from objective.pair(players, number, is_final=True)

        records = []
        for record in self.pool.map(play_fixture, fixtures()):
            records.append(record)
            self.show(self.log.seconds(), self.seconds, f"{len(records)} games against the original")
        tuned, original = (
            Side(each.name, seconds_allowed(each, objective.conditions.limits)) for each in players
        )
        return summarise(tuned, original, sorted(records))
