"""`tune` in three stages: a trial of the original, a search, and the matches of its best setting."""

import statistics
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from time import monotonic
from typing import Unpack

from connectx_agent.inputs import ConnectXError, positive_number, require_choice, whole_number
from connectx_arena.aliases import FilePath
from connectx_arena.grading import positions_to_ask
from connectx_arena.matches import (
    MAX_GAMES,
    ConditionOptions,
    Fixture,
    Result,
    Schedule,
    Side,
    check_playable,
    paces,
    play_fixture,
    read_conditions,
)
from connectx_arena.outputs import checked_output
from connectx_arena.positions import BALANCED
from connectx_arena.tuning.budget import DEFAULT_MINUTES, LEAST_MATCH_GAMES, MOST_MATCH_GAMES, granted_seconds
from connectx_arena.tuning.objective import Objective
from connectx_arena.tuning.proposals import choice_counts, import_optuna, proposals
from connectx_arena.tuning.ranges import Ranges, Setting, read_ranges
from connectx_arena.tuning.report import Tuning
from connectx_arena.tuning.surface import Surface
from connectx_arena.tuning.trials import TOO_SLOW, Job, timed
from connectx_arena.tuning.trials_file import TrialLog, open_trials
from connectx_arena.tuning.variants import Variants
from connectx_arena.workers import Pool, open_pool
from connectx_players.hosting import seconds_allowed
from connectx_players.making import PlayerLike
from connectx_players.progress import Show, progress

_MATCH_SHARE = 0.2  # Of the time.
_SPARE_SHARE = 0.03  # For starting the program, and for its report.
_TRIALS = 120  # That the search's time is cut into, if the player is quick enough.
_LEAST_TRIALS = 12  # For which the minutes must suffice.
_SURE_TRIALS = 4  # Which are made whatever the time.
_SLOWEST_GAMES = 3  # Times a trial's share of the time, after which its games end early.
_SLOWEST_GRADE = 10  # The same, after which its grade fails.
_LEAST_PATIENCE = 5.0  # Seconds, for a game or a grade.
_LEAST_GAMES = 4
_MOST_GAMES = 1_000
_LEAST_POSITIONS = 60
_LEAST_OVERAGE = 3.0


def tune(
    player: PlayerLike,
    ranges: Mapping[str, object],
    *,
    minutes: float = DEFAULT_MINUTES,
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

    The best setting then plays a match against each rival, and one against the original. After a kill, the
    same call resumes.

    Args:
        player: Anything that `make_player` takes.
        ranges: For each name, `(low, high)`, a list of values, or text such as `"2..6"` or `"a,b,c"`.
        minutes: The time for all of it. Too little to show anything is refused at once.
        against: Rivals to measure the settings by, in place of the original. The verdict is against them.
        by: `"games"`, or `"grade"` for the share of good moves on solved positions.
        positions: A file of solved positions to grade on, in place of our suite.
        games: The length of each last match. By default they get a fifth of the time.
        options: Those of `make_player` that stay as they are, such as a live model's `iterations`.
        out: A file in which the trials are kept.
        workers: The number of local processes, by default one for each core.
        scheduler: The address of a Dask cluster to use in their place.
        **conditions: As for `round_robin`. The openings are balanced. Without a budget, a preset gets
            1,000 iterations, and `alphabeta` with your evaluation a depth of 4.
    """
    start = monotonic()
    positive_number("minutes", minutes)
    checked = read_ranges(ranges)
    require_choice("by", by, ("games", "grade"))
    is_graded = positions or by == "grade"
    if is_graded and against:
        raise ConnectXError("a grade has no opponents; give one of against and by=grade")
    if games is not None:
        whole_number("games", games, 2, MAX_GAMES)
    import_optuna()
    variants = Variants(player, options, read_conditions(tune, {"openings": BALANCED, **conditions}), checked)
    objective = Objective(variants, [against] if isinstance(against, str) else against)
    original, rules = variants.original, variants.conditions
    players = [original, *objective.rivals]
    check_playable(players, rules, workers, scheduler)
    rivals = ", ".join(each.name for each in objective.rivals)
    measure = f"score against {rivals or 'the original'}"
    if is_graded:
        objective.positions = positions_to_ask(positions, rules.geometry, None)
        measure = "share of good moves"

    with open_pool(players, workers, scheduler) as pool, progress("Seconds") as show:
        plan = _plan(objective, checked, pool, minutes, games)
        variants.watch_all_files()
        path = checked_output(out, "trials.jsonl", *original.files(), positions)
        with open_trials(path, objective, checked, start) as log:
            tuner = _Tuner(objective, checked, pool, log, plan, show)
            best = tuner.search(tuner.try_the_original())
            matches = tuner.final_matches(best, games)

    trials = log.by_stage["search"]
    notes = [*original.notes, *objective.openings.notes]
    if log.earlier:
        notes.append(f"The file keeps {log.earlier:,} trials of an earlier release, which were not used.")
    if log.resumed:
        notes.append(f"It went on from {log.resumed:,} saved trials.")
    notes += variants.notes
    overage = objective.trial_conditions.overage
    if overage < rules.overage and any(trial.failure == TOO_SLOW for trial in trials):
        notes.append(f"A trial had {overage:.0f} s of overage a game. More minutes allow slower settings.")
    hardest = min(matches[:-1] or matches, key=lambda match: match.score_interval[0])
    return Tuning(best, variants.name_of(best), hardest, trials, measure, checked, tuple(notes), matches)


@dataclass(frozen=True)
class _Plan:
    """The seconds for a tuning, for the final matches within that, and for one game of the original's."""

    seconds: float
    match_seconds: float
    game_seconds: float


def _plan(objective: Objective, ranges: Ranges, pool: Pool, minutes: float, games: int | None) -> _Plan:
    """Share out the time by the players' pace, or refuse it if that is too little."""
    players = [objective.variants.original, *objective.rivals]
    own, *others = paces(players, objective.variants.conditions, pool)
    game_seconds = own + max([own, *others])
    search_games = _LEAST_GAMES * max([_LEAST_TRIALS, *choice_counts(ranges).values()])
    match_games = (games or LEAST_MATCH_GAMES) * len(players)
    search_seconds = game_seconds * max(search_games / pool.workers, 4 * _LEAST_GAMES)
    match_seconds = game_seconds * max(match_games / pool.workers, 2)
    seconds = granted_seconds(minutes, search_seconds + match_seconds, search_games + match_games)
    return _Plan(seconds, max(match_seconds, _MATCH_SHARE * seconds), game_seconds)


@dataclass
class _Tuner:
    """The stages of one tuning. A *unit* is a game or an answer."""

    objective: Objective
    ranges: Ranges
    pool: Pool
    log: TrialLog
    plan: _Plan
    show: Show

    def __post_init__(self) -> None:
        self.trials = self.log.by_stage["search"]
        self.objective.pairs_dealt = sum(trial.size for trial in self.trials) // 2
        self.search_seconds = (1 - _SPARE_SHARE) * self.plan.seconds - self.plan.match_seconds

    def _run(self, stage: str, jobs: Iterable[Job]) -> None:
        for trial in self.pool.map(timed, jobs):
            self.log.add(stage, trial)
            self.show(self.log.seconds(), self.plan.seconds, f"{len(self.trials)} trials")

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
            self._run("original", [objective.job({}, size if trials else 2)])
        last = trials[-1]
        if last.failure:
            raise ConnectXError(f"the original cannot be tuned, since {last.failure}")

        # One slow setting must not use up the time of many, and the best must fit in a final match.
        affordable = 2 * self.plan.match_seconds * self.pool.workers / LEAST_MATCH_GAMES
        objective.game_patience = max(affordable, 2 * self.plan.game_seconds, _LEAST_PATIENCE)
        enough = 2 * max(trial.overage for trial in trials) + max(self.plan.seconds / 40, _LEAST_OVERAGE)
        if enough < objective.trial_conditions.overage:
            objective.trial_conditions = replace(objective.trial_conditions, overage=enough)
        return last.seconds / last.size

    def search(self, unit_seconds: float) -> Setting:
        """Try Optuna's settings until the search's time is up, and return that with the best fitted score."""
        self._run("search", (self._search_job(setting, unit_seconds) for setting in self._settings_to_try()))
        surface = Surface(self.ranges, self.trials)
        if not surface.settings:
            commonest = statistics.mode(trial.failure for trial in self.trials)
            raise ConnectXError(
                f"all {len(self.trials)} settings that were tried failed, most often since {commonest}"
            )
        return surface.best()

    def _has_time_for_a_trial(self) -> bool:
        """Say whether one more will end in time. It may first have to wait for a worker."""
        recent = self.trials[-10:] or self.log.by_stage["original"][-1:]
        in_a_row = self.pool.window / self.pool.workers
        return self.log.seconds() + in_a_row * max(trial.seconds for trial in recent) < self.search_seconds

    def _settings_to_try(self) -> Iterator[Setting]:
        """Yield Optuna's proposals, without those whose outcome is known, for as long as the search lasts."""
        repeats = 0
        proposed = proposals(self.ranges, self.trials, self.objective.trial_conditions.seed)
        for number, setting in enumerate(proposed, len(self.trials)):
            if repeats > _TRIALS or (number >= _SURE_TRIALS and not self._has_time_for_a_trial()):
                return
            known = [trial for trial in self.trials if trial.setting == setting]
            if known and (self.objective.positions or known[-1].failure):  # It would only come out the same.
                repeats += 1
            else:
                yield setting

    def _search_job(self, setting: Setting, unit_seconds: float) -> Job:
        """Return a trial's job. All answer the same positions, but each gets the next openings."""
        share = self.search_seconds * self.pool.workers / _TRIALS
        if self.objective.positions:
            count = max(round(share / unit_seconds), _LEAST_POSITIONS)
            patience = max(_SLOWEST_GRADE * share, _SLOWEST_GAMES * count * unit_seconds, _LEAST_PATIENCE)
            return self.objective.job(setting, count, patience)
        recent = [trial.seconds / trial.size for trial in self.trials[-20:] if trial.size]
        count = round(share / statistics.median([unit_seconds, *recent]))
        return self.objective.job(setting, min(max(count, _LEAST_GAMES), _MOST_GAMES), _SLOWEST_GAMES * share)

    def _seconds_for_matches(self) -> float:
        """Return their share, less up to half of it if the search has run over, and less the last game."""
        share = self.plan.match_seconds
        overrun = max(0.0, self.log.seconds() - self.search_seconds)
        return share - min(overrun, share / 2) - self.plan.game_seconds

    def final_matches(self, best: Setting, games: int | None) -> tuple[Result, ...]:
        """Play the best setting against each rival and then the original, for so many games or on time."""
        variants = self.objective.variants
        tuned = variants.player_with(best, variants.name_of(best))
        # The places go into the seeds, and the search had place 1.
        players = {0: tuned} | dict(enumerate([*self.objective.rivals, variants.original], 2))
        pairings = [(0, place) for place in players if place]
        schedule = Schedule(pairings, games or MOST_MATCH_GAMES, None)

        def fixtures() -> Iterator[Fixture]:
            for pairing, number in schedule.unplayed(None if games else self._seconds_for_matches()):
                opening = self.objective.openings.for_pair(2 * (number // 2) + 1)
                yield Fixture(pairing, number, (tuned, players[pairing[1]]), variants.conditions, opening)

        for record in self.pool.map(play_fixture, fixtures(), may_be_quick=True):
            schedule.add(record)
            self.show(self.log.seconds(), self.plan.seconds, f"{schedule.done:,} games of the best setting")
        limits = variants.conditions.limits
        sides = {place: Side(each.name, seconds_allowed(each, limits)) for place, each in players.items()}
        return tuple(schedule.results(sides))
