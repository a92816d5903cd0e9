"""Which setting to try next, by Optuna's tree-structured Parzen estimator."""

import importlib
import itertools
import warnings
from collections.abc import Iterator, Sequence
from types import ModuleType

from connectx_agent.inputs import ConnectXError
from connectx_arena.tuning.ranges import Choices, Ranges, Setting
from connectx_arena.tuning.surface import Surface
from connectx_arena.tuning.trials import Trial

_TRIALS_A_FIT = 5


def import_optuna() -> ModuleType:
    """Return Optuna, silenced, or say how to install it."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "IProgress")  # About a progress bar that we do not use.
            optuna = importlib.import_module("optuna")
    except ImportError as error:
        raise ConnectXError('tuning needs the `tune` extra: pip install ".[tune]" in the clone') from error
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    return optuna


def choice_counts(ranges: Ranges) -> dict[str, int]:
    return {name: len(each.extremes) for name, each in ranges.items() if isinstance(each, Choices)}


def proposals(ranges: Ranges, trials: Sequence[Trial], seed: int) -> Iterator[Setting]:
    """Yield settings without end, going by the list of `trials` as it grows. Each choice first gets a turn.

    Optuna is told the fitted scores, since it would chase the luck in the measured ones.
    """
    optuna = import_optuna()
    first = len(trials)
    sampler = optuna.samplers.TPESampler(seed=seed % 2**31 + first, n_startup_trials=10 + 5 * len(ranges))
    distributions = {name: each.distribution(optuna.distributions) for name, each in ranges.items()}
    choices = choice_counts(ranges)
    for number in itertools.count(first):
        if (number - first) % _TRIALS_A_FIT == 0:
            study = optuna.create_study(direction="maximize", sampler=sampler)
            fitted = Surface(ranges, trials).scores([trial.setting for trial in trials])
            for trial, score in zip(trials, fitted, strict=True):
                point = {name: each.coordinate(trial.setting[name]) for name, each in ranges.items()}
                value = 0.0 if trial.failure else score
                study.add_trial(
                    optuna.trial.create_trial(params=point, distributions=distributions, value=value)
                )
        if number < max(choices.values(), default=0):
            study.enqueue_trial({name: number % count for name, count in choices.items()})
        drawn = study.ask(distributions).params
        yield {name: each.value_at(drawn[name]) for name, each in ranges.items()}
