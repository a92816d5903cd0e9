"""Running a study. Its file gets a row as each match ends, and the match under way is saved game by game."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import derive_seed
from connectx_agent.kaggle import read_geometry
from connectx_arena import Result, curve, evaluate, tune
from connectx_arena.journal import Journal, open_journal
from connectx_arena.studies import STUDY, pooled, read_study
from connectx_players.files import write_atomically, writing
from connectx_players.making import PlayerLike, player_on

Row: TypeAlias = dict[str, Any]


def score(row: Row) -> float:
    """Return the score of one match, from 0 to 1."""
    return pooled([row])[0]


def spell(preset: str, **options: object) -> str:
    """Write a player's name."""
    words = [
        f"{name}={value:.3g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in options.items()
    ]
    return f"{preset}:{','.join(words)}" if words else preset


class Study:
    """A series of matches, saved in `folder` as `name`.json, so that a second run plays only what is missing.

    `workers` and `scheduler` are as for `evaluate`.
    """

    def __init__(
        self, folder: Path, name: str, workers: int | None = None, scheduler: str | None = None
    ) -> None:
        self.folder = folder
        self.name = name
        self.on_match: Callable[[Row], None] = lambda _: None
        self._where: dict[str, Any] = {"workers": workers, "scheduler": scheduler}
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)

    def results_of(self, name: str) -> list[Row]:
        """Return the matches of another study in the same folder, without those that were played again."""
        rows = [row for row in read_study(self.folder, name) if "version" not in row["label"]]
        if not rows:
            raise ConnectXError(f"the study {self.name} builds on {name}; run that first")
        return rows

    def tuned(self, player: str, ranges: dict[str, Any], minutes: float, **options: Any) -> dict[str, Any]:
        """Return the best values that `tune` finds. Its trials are kept beside the study."""
        seed = derive_seed(self.name, player, ranges, options) % 2**31
        trials = self.folder / f"{self.name}-{seed}.trials.jsonl"
        tuning = tune(
            player, ranges, minutes=minutes, games=2, seed=seed, out=trials, **self._where, **options
        )
        return tuning.best

    def curve(
        self, label: Row, player: str, name: str, values: list[float], games: int, **conditions: Any
    ) -> None:
        """Measure each value of an option against the player as it is, unless that is on file."""
        seed = derive_seed(self.name, label, player, games, conditions) % 2**31
        key = {"opponent": player, "games": games, "conditions": conditions}
        with open_journal(self.folder / f"{self.name}.json", STUDY) as journal:
            on_file = [saved["label"] for saved in journal.rows if key.items() <= saved.items()]
            if all(label | {name: value} in on_file for value in values):
                return
            journal.warn_of_other_release()
            games_file = self.folder / f"{self.name}-{seed}.partial.jsonl"
            measured = curve(
                player, {name: values}, games=games, seed=seed, out=games_file, **self._where, **conditions
            )
            rows = [
                {"label": label | setting, "player": result.player} | key | _counts(seed, result)
                for setting, result in zip(measured.settings, measured.matches, strict=True)
                if label | setting not in on_file
            ]
            _add(journal, rows)
        games_file.unlink()
        for row in rows:
            self.on_match(row)

    def match(
        self, label: Row, player: PlayerLike, opponent: PlayerLike, games: int, **conditions: Any
    ) -> Row:
        """Play a match unless it is on file. Every match has seeds of its own, so no figure reuses games.

        If a player's code or files are not known to be as they were, the match is played again. The earlier
        row stays, and tables show it apart.
        """
        first, second = (player_on(read_geometry(conditions), each) for each in (player, opponent))
        fingerprints = [first.identity().fingerprint, second.identity().fingerprint]  # Of a user's players.
        key = {
            "label": label,
            "player": first.name,
            "opponent": second.name,
            "games": games,
            "conditions": conditions,
        }
        seed = derive_seed(self.name, key) % 2**31
        row = json.loads(json.dumps(key, default=str))
        if any(fingerprints):
            row["fingerprints"] = fingerprints
        with open_journal(self.folder / f"{self.name}.json", STUDY) as journal:
            for saved in journal.rows:
                if row.items() <= saved.items():
                    return saved
            journal.warn_of_other_release()
            number = derive_seed(seed, fingerprints) if any(fingerprints) else seed
            games_file = self.folder / f"{self.name}-{number}.partial.jsonl"
            result = evaluate(
                first, second, games=games, seed=seed, out=games_file, **self._where, **conditions
            )
            row |= _counts(seed, result)
            _add(journal, [row])
        games_file.unlink()
        self.on_match(row)
        return row


def _counts(seed: int, result: Result) -> Row:
    return {
        "seed": seed,
        "pairs": result.pairs,
        "first": list(result.by_seat["first"].values()),  # Wins, draws, losses.
        "second": list(result.by_seat["second"].values()),
        "distinct_games": result.distinct_games,
    }


def _add(journal: Journal[Row], rows: list[Row]) -> None:
    """Write a study anew with more rows, since its format is one JSON object and cannot be appended to."""
    lines = ",\n".join(json.dumps(each, separators=(",", ":")) for each in [*journal.rows, *rows])
    head = json.dumps(journal.header).removesuffix("}")
    write_atomically(Path(str(journal.name)), f'{head},"matches":[\n{lines}\n]}}\n', resumes=True)
