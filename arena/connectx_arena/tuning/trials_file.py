"""The journal of a tuning: a header with the players, ranges and conditions, and a row for each trial."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from time import monotonic
from typing import NamedTuple

from connectx_agent.version import VERSION
from connectx_arena.aliases import Json
from connectx_arena.journal import Format, Journal, open_journal
from connectx_arena.tuning.objective import Objective
from connectx_arena.tuning.ranges import Ranges
from connectx_arena.tuning.trials import Trial
from connectx_players.files import cache_folder


class _Row(NamedTuple):
    stage: str
    at: float  # The seconds since the tuning began.
    trial: Trial


def _read_row(row: Json, header: Json) -> _Row:
    """Return a row with its fields forced into their types. Only the original's setting is empty."""
    numbers = float(row["score"]), int(row["size"]), float(row["seconds"])
    trial = Trial(row["setting"], *numbers, row["failure"], float(row["overage"]))
    names = set() if row["stage"] == "original" else set(header["ranges"])
    if trial.setting.keys() != names or not (trial.size > 0 or trial.failure):
        raise ValueError
    return _Row(str(row["stage"]), float(row["at"]), trial)


_TRIALS = Format("connectx-trials", 1, "a file of trials from `connectx tune`", "trial", _read_row)


class TrialLog:
    """The trials of this run and of those that it resumes.

    Attributes:
        by_stage: A stage is "original" or "search". A file of 0.5 also has the rounds of a play-off.
        earlier: How many are on file from an earlier release, whose players may differ. They are not used.
        resumed: How many others were on file.
    """

    def __init__(self, journal: Journal[_Row], start: float) -> None:
        self._journal = journal
        self.earlier: int = journal.header["earlier"]
        rows = journal.rows[self.earlier :]
        self.resumed = len(rows)
        self.by_stage: dict[str, list[Trial]] = defaultdict(list)
        for row in rows:
            self.by_stage[row.stage].append(row.trial)
        searched_for = max((row.at for row in rows if row.stage in ("original", "search")), default=0.0)
        self._start = start - searched_for

    def seconds(self) -> float:
        """Return the time since this run's `start`, and of the search in those before it."""
        return monotonic() - self._start

    def add(self, stage: str, trial: Trial) -> None:
        self.by_stage[stage].append(trial)
        self._journal.append({"stage": stage, "at": round(self.seconds(), 2), **trial._asdict()})


@contextmanager
def open_trials(out: Path | None, objective: Objective, ranges: Ranges, start: float) -> Iterator[TrialLog]:
    """Start a file or resume it. Without `out` it lies in the user's cache, until the tuning is complete."""
    players = [objective.variants.original, *objective.opponents]
    conditions = asdict(objective.variants.conditions)
    positions = [(game.stones, score, move_scores) for game, score, move_scores in objective.positions]
    settings = {
        "players": [player.identity() for player in players],
        "ranges": {name: str(each) for name, each in ranges.items()},
        "conditions": conditions | {"openings": objective.openings.setting, "memory": None},
        "positions": f"sha256:{_digest(positions)}" if positions else 0,
    }
    settings = json.loads(json.dumps(settings, default=str))  # As they read back.
    path = out or cache_folder("tuning") / f"{_digest([VERSION, settings]):.32}.jsonl"
    with open_journal(path, _TRIALS) as journal:
        differing = {name for name in settings if settings[name] != journal.header.get(name)}
        earlier = journal.header.get("earlier", 0)
        if journal.header["release"] != VERSION:
            # Another release may have known the same players and positions by other hashes.
            if differing or any(player.changes_with_releases for player in players):
                earlier = len(journal.rows)
            differing -= {"players", "positions"}
        journal.require_same(sorted(differing))
        journal.begin(**settings, release=VERSION, earlier=earlier)
        yield TrialLog(journal, start)
    if not out:
        path.unlink()


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()
