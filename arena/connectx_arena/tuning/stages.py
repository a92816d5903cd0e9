"""Tuning in three stages: Optuna's search, a play-off of its leaders, and a match against the original."""

import hashlib
import itertools
import math
import os
import statistics
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from connectx_agent.inputs import ConnectXError, positive_number, require_choice, whole_number
from connectx_arena.grading import PRESET_ITERATIONS, questions_from
from connectx_arena.matches import (
    MAX_GAMES,
    Pool,
    Result,
    Side,
    available_cores,
    check_playable,
    open_pool,
    read_conditions,
    summarise,
)
from connectx_arena.positions import BALANCED, Question
from connectx_arena.tuning.bench import Bench
from connectx_arena.tuning.journal import Journal, open_journal
from connectx_arena.tuning.ranges import Choices, Range, Setting, read_ranges, spelled
from connectx_arena.tuning.report import Tuning
from connectx_arena.tuning.surface import Surface
from connectx_arena.tuning.trials import TOO_SLOW, Job, Trial, play_all, run
from connectx_players.files import output_path, require_writable
from connectx_players.hosting import budget_of
from connectx_players.progress import Show, progress

DEFAULT_MINUTES = 5.0
_SEARCH_SHARE, _PLAYOFF_SHARE, _MATCH_SHARE = 0.55, 0.2, 0.2  # Of the time. The rest is for starting.
_TRIALS = 120  # That the search's time is cut into, if the player is quick enough.
_SLOWEST_GAMES, _SLOWEST_GRADE = 3, 20  # Times the usual, after which games end early and a grade fails.
_LEAST_GAMES, _MOST_GAMES, _LEAST_POSITIONS = 4, 200, 60
_LEAST_OVERAGE = 3.0
_TRIALS_A_FIT = 5
_FINALISTS = 8
_OUTCLASSED = 0.75  # Against an original that loses so badly, good settings all score alike.
_MATCH_GAMES, _LEAST_MATCH_PAIRS = 2_000, 5


def _optuna() -> Any:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "IProgress")  # About a progress bar that we do not use.
            import optuna
    except ImportError as error:
        raise ConnectXError('tuning needs the `tune` extra: pip install ".[tune]" in the clone') from error
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    return optuna


class _Tuner:
    def __init__(
        self, bench: Bench, ranges: dict[str, Range], pool: Pool, journal: Journal, seconds: float, show: Show
    ) -> None:
        self._bench, self._ranges, self._pool, self._journal = bench, ranges, pool, journal
        self._seconds, self._show = seconds, show
        self._choices = {
            name: len(each.extremes) for name, each in ranges.items() if isinstance(each, Choices)
        }
        self._games_dealt = sum(each.size for each in journal.trials("search"))
        self._work = seconds * max(1, pool.window // 2)  # The seconds of all workers together.

    def _measured(self, stage: str, jobs: Iterator[Job]) -> Iterator[Trial]:
        for trial in self._pool.map(run, jobs):
            self._journal.add(stage, trial)
            self._show(self._journal.seconds, self._seconds, f"{len(self._journal.trials('search'))} trials")
            yield trial

    def try_the_original(self) -> None:
        """Its speed sizes the trials. If it forfeits itself, a forfeit cannot disqualify a setting."""
        count = _LEAST_POSITIONS if self._bench.questions else _LEAST_GAMES
        while len(trials := self._journal.trials("original")) < 2 or (trials[-1].failure and len(trials) < 3):
            self._bench.is_strict = not any(each.failure for each in trials)
            list(self._measured("original", iter([self._bench.job({}, 0, count if trials else 2)])))
        if trials[-1].failure:
            raise ConnectXError(f"the original cannot be tuned, since {trials[-1].failure}")
        self._bench.is_strict = not any(each.failure for each in trials)
        self._unit_seconds = trials[-1].seconds / trials[-1].size
        # One setting that runs down Kaggle's whole overage would use up the time of many.
        self._bench.limit_overage(
            2 * max(each.overage for each in trials) + max(self._seconds / 40, _LEAST_OVERAGE)
        )

    def _count_for(self, seconds: float, unit_seconds: float) -> int:
        if self._bench.questions:
            return min(max(round(seconds / unit_seconds), _LEAST_POSITIONS), len(self._bench.questions))
        return max(2 * round(seconds / unit_seconds / 2), _LEAST_GAMES)

    def _trial_of(self, setting: Setting) -> Job:
        """All settings answer the same positions, but games need new openings to add evidence."""
        share = _SEARCH_SHARE * self._work / _TRIALS
        if self._bench.questions:
            count = self._count_for(share, self._unit_seconds)
            return self._bench.job(setting, 0, count, _SLOWEST_GRADE * max(share, count * self._unit_seconds))
        recent = [each.seconds / each.size for each in self._journal.trials("search")[-20:] if each.size]
        count = min(self._count_for(share, statistics.median([self._unit_seconds, *recent])), _MOST_GAMES)
        self._games_dealt += count
        return self._bench.job(setting, self._games_dealt - count, count, _SLOWEST_GAMES * share)

    def _settings(self) -> Iterator[Setting]:
        """Ask Optuna. It is told the fitted scores, since it would chase the luck in the measured ones."""
        optuna, first = _optuna(), len(self._journal.trials("search"))
        sampler = optuna.samplers.TPESampler(
            seed=self._bench.rules.seed % 2**31 + first, n_startup_trials=10 + 5 * len(self._ranges)
        )
        distributions = {name: each.distribution(optuna) for name, each in self._ranges.items()}
        for number in itertools.count(first):
            if (number - first) % _TRIALS_A_FIT == 0:
                study, trials = (
                    optuna.create_study(direction="maximize", sampler=sampler),
                    self._journal.trials("search"),
                )
                surface = Surface(self._ranges, trials)
                scores = (
                    surface.scores([each.setting for each in trials])
                    if surface.settings
                    else [0.0] * len(trials)
                )
                for trial, score in zip(trials, scores, strict=True):
                    drawn = {name: each.drawn_for(trial.setting[name]) for name, each in self._ranges.items()}
                    value = 0.0 if trial.failure else score
                    study.add_trial(
                        optuna.trial.create_trial(params=drawn, distributions=distributions, value=value)
                    )
            if number < max(self._choices.values(), default=0):  # Each choice gets its turn.
                study.enqueue_trial({name: number % count for name, count in self._choices.items()})
            drawn = study.ask(distributions).params
            yield {name: each.value_of(drawn[name]) for name, each in self._ranges.items()}

    def _jobs(self) -> Iterator[Job]:
        least, repeats = max([_FINALISTS // 2, *self._choices.values()]), 0
        for number, setting in enumerate(self._settings(), len(self._journal.trials("search"))):
            if repeats > _TRIALS or (
                self._journal.seconds > _SEARCH_SHARE * self._seconds and number >= least
            ):
                return
            known = [each for each in self._journal.trials("search") if each.setting == setting]
            if known and (self._bench.questions or known[-1].failure):  # It would only come out the same.
                repeats += 1
            else:
                yield self._trial_of(setting)

    def search(self) -> list[Trial]:
        list(self._measured("search", self._jobs()))
        return self._journal.trials("search")

    def play_off(self, trials: list[Trial]) -> Setting:
        """Halve the leaders round by round. Within a round, all meet the same openings or positions."""
        bench, leaders = self._bench, Surface(self._ranges, trials).leaders(_FINALISTS)
        if not leaders:
            commonest = Counter(each.failure for each in trials).most_common(1)[0][0]
            raise ConnectXError(
                f"all {len(trials)} settings that were tried failed, most often since {commonest}"
            )
        if bench.opponents == [bench.original] and leaders[0][1] > _OUTCLASSED and not bench.questions:
            bench.opponents = [bench.player_with(leaders[0][0], "the leader")]
        settings = {spelled(setting): setting for setting, _ in leaders}
        merits = {spelled(setting): score for setting, score in leaders}
        unit_seconds = statistics.fmean(
            each.seconds / each.size for each in trials if spelled(each.setting) in settings
        )
        rounds, first = (
            math.ceil(math.log2(len(leaders))),
            max(each.size for each in trials) if bench.questions else self._games_dealt,
        )
        for number in range(1, rounds + 1):
            if bench.questions and first >= len(bench.questions):
                break
            count = self._count_for(_PLAYOFF_SHARE * self._work / rounds / len(merits), unit_seconds)
            count = min(count, len(bench.questions) - first if bench.questions else _MATCH_GAMES)
            stage = f"round {number} after {len(trials)} trials"
            missing = merits.keys() - {spelled(each.setting) for each in self._journal.trials(stage)}
            list(self._measured(stage, (bench.job(settings[name], first, count) for name in sorted(missing))))
            for trial in self._journal.trials(stage):
                if (name := spelled(trial.setting)) in merits:  # Later rounds are longer, and weigh more.
                    merits[name] += -math.inf if trial.failure else 2 ** (number - 1) * trial.score
            merits = dict(sorted(merits.items(), key=lambda pair: -pair[1])[: math.ceil(len(merits) / 2)])
            first += count
        return settings[next(iter(merits))]

    def final_match(self, best: Setting, games: int | None) -> Result:
        bench = self._bench
        player, end = (
            bench.player_with(best, bench.name_of(best)),
            self._journal.seconds + _MATCH_SHARE * self._seconds,
        )

        def pairs() -> Iterator[list[Any]]:
            for pair in range(((games or _MATCH_GAMES) + 1) // 2):
                if games or pair < _LEAST_MATCH_PAIRS or self._journal.seconds < end:
                    yield list(bench.fixtures(player, [bench.original], range(pair, pair + 1), is_final=True))

        records = []
        for pair in self._pool.map(play_all, pairs()):
            records += pair
            self._show(self._journal.seconds, self._seconds, f"{len(records)} games against the original")
        sides = (Side(each.name, budget_of(each, bench.rules)) for each in (player, bench.original))
        return summarise(next(sides), next(sides), sorted(records, key=lambda record: record.number))


def _digest_of(questions: Sequence[Question]) -> str:
    solved = [(question.game.stones, question.score, question.move_scores) for question in questions]
    return f"sha256:{hashlib.sha256(repr(solved).encode()).hexdigest()}"


def tune(
    player: Any,
    ranges: Mapping[str, Any],
    *,
    minutes: float = DEFAULT_MINUTES,
    against: Sequence[Any] = (),
    by: str = "games",
    positions: str | os.PathLike[str] | None = None,
    games: int | None = None,
    options: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **conditions: Any,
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
    seconds, spans = 60 * positive_number("minutes", minutes), read_ranges(ranges)
    require_choice("by", by := "grade" if positions else by, ("games", "grade"))
    against = [against] if isinstance(against, str) else against
    if by == "grade" and against:
        raise ConnectXError("a grade has no opponents; give one of against and by=grade")
    if games is not None:
        whole_number("games", games, 2, MAX_GAMES)
    has_budget = conditions.get("iterations") is not None or conditions.get("seconds") is not None
    rules = read_conditions(
        tune, {"openings": BALANCED} | conditions | ({} if has_budget else {"iterations": PRESET_ITERATIONS})
    )
    bench = Bench(player, dict(options or {}), rules, against, [])
    for index in range(max(len(each.extremes) for each in spans.values())):  # So that a bad range fails now.
        bench.player_with({name: each.extremes[index % len(each.extremes)] for name, each in spans.items()})
    _optuna()
    check_playable([bench.original, *bench.opponents], rules, workers, scheduler)
    bench.questions = questions_from(positions, rules.geometry, None) if by == "grade" else []
    if path := output_path(out, "trials.jsonl") if out else None:
        require_writable(path, [*bench.original.files(), *filter(None, [positions])])
    players = [bench.original, *bench.opponents]
    settings = {
        "players": [each.identity() for each in players],
        "ranges": {name: str(each) for name, each in spans.items()},
        "conditions": asdict(rules) | {"openings": bench.openings.setting, "memory": None},
        "positions": len(bench.questions) and _digest_of(bench.questions),
    }
    names = ", ".join(each.name for each in bench.opponents) if against else "the original"
    with (
        open_journal(path, settings) as journal,
        open_pool(players, workers or available_cores(), scheduler) as pool,
        progress("Seconds") as show,
    ):
        tuner = _Tuner(bench, spans, pool, journal, seconds, show)
        tuner.try_the_original()
        best = tuner.play_off(trials := tuner.search())
        match = tuner.final_match(best, games)
    notes = [*bench.original.notes, *bench.openings.notes]
    if journal.earlier:
        notes.append(f"The file keeps {journal.earlier:,} trials of an earlier release, which were not used.")
    if journal.resumed:
        notes.append(f"It went on from {journal.resumed:,} saved trials.")
    if not has_budget and bench.original.allowance.iterations == PRESET_ITERATIONS:
        notes.append(
            f"It was tuned at {PRESET_ITERATIONS:,} iterations a move; --iterations or --seconds "
            "changes that."
        )
    if any(each.failure == TOO_SLOW for each in trials) and bench.trial_rules != rules:
        notes.append(
            f"A trial had {bench.trial_rules.overage:.0f} s of overage a game. More minutes allow "
            "slower settings."
        )
    measure = "share of good moves" if bench.questions else f"score against {names}"
    return Tuning(best, bench.name_of(best), match, trials, measure, spans, tuple(notes))
