"""A study's results file: one row a match, saved as each ends. The match under way is saved game by game."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import derive_seed
from connectx_agent.kaggle import read_geometry
from connectx_agent.version import VERSION
from connectx_arena.matches import evaluate, warn_of_other_release
from connectx_arena.scoring import Moments, pair_moments
from connectx_arena.tuning import tune
from connectx_players.files import read_text, write_atomically, writing
from connectx_players.making import PlayerLike, player_on

_FORMAT = "connectx-study"
_STUDY_VERSION = 1
Row: TypeAlias = dict[str, Any]


def _read_file(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {"release": VERSION, "matches": []}
    with suppress(KeyError, TypeError, ValueError, RecursionError):
        saved: dict[str, Any] = json.loads(read_text(path))
        if (saved["format"], saved["version"]) == (_FORMAT, _STUDY_VERSION):
            for row in saved["matches"]:
                row.update(
                    {name: [int(count) for count in row[name]] for name in ("pairs", "first", "second")}
                )
            return saved
    raise ConnectXError(f"{path} is not a study of version {_STUDY_VERSION}")


def read_study(folder: Path, name: str) -> list[Row]:
    """Get the finished matches of a study; none if it has not begun."""
    return list(_read_file(folder / f"{name}.json")["matches"])


def pooled(rows: list[Row]) -> Moments:
    moments = pair_moments(
        [halves / 4] * 2 for row in rows for halves, n in enumerate(row["pairs"]) for _ in range(n)
    )
    return moments.worth(sum(row.get("distinct_games", 2 * sum(row["pairs"])) for row in rows))


def score(row: Row) -> float:
    """Get the score, from 0 to 1, of a row that `Study.match` returned."""
    return pooled([row]).mean


def spell(preset: str, **options: Any) -> str:
    """Write a player's name."""
    words = [
        f"{name}={value:.3g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in options.items()
    ]
    return f"{preset}:{','.join(words)}" if words else preset


class Study:
    """A series of matches, saved in `folder` as `name`.json, so that a second run plays only what is missing.

    Call `match` for each, or pass the study to a function of `ALL_STUDIES`. `workers` and `scheduler` are as
    for `evaluate`.
    """

    def __init__(
        self, folder: Path, name: str, workers: int | None = None, scheduler: str | None = None
    ) -> None:
        self.folder, self.name = (folder := Path(folder)), name
        self.on_match: Callable[[Row], None] = lambda _: None
        self._where: dict[str, Any] = {"workers": workers, "scheduler": scheduler}
        saved = _read_file(folder / f"{name}.json")
        self._rows: list[Row] = saved["matches"]
        self._release = saved.get("release", "0.1.0")

    def results_of(self, name: str) -> list[Row]:
        """Get the rows of another study in the same folder."""
        rows = read_study(self.folder, name)
        if not rows:
            raise ConnectXError(f"the study {self.name} builds on {name}; run that first")
        return rows

    def tuned(self, player: str, ranges: dict[str, Any], minutes: float, **options: Any) -> dict[str, Any]:
        """Get the best values that `tune` finds. Its trials are kept beside the study, so it is done once."""
        seed = derive_seed(self.name, player, ranges, options) % 2**31
        with writing(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
        trials = self.folder / f"{self.name}-{seed}.trials.jsonl"
        return tune(
            player, ranges, minutes=minutes, games=2, seed=seed, out=trials, **self._where, **options
        ).best

    def _saved_row(self, key: Row, marks: list[str | None]) -> Row | None:
        """Only a user's own player has a mark. A row from before marks were saved is taken on trust."""
        rows = (row for row in self._rows if all(row.get(name) == value for name, value in key.items()))
        return next((row for row in rows if row.get("fingerprints", marks) == marks), None)

    def match(
        self, label: dict[str, Any], player: PlayerLike, opponent: PlayerLike, games: int, **conditions: Any
    ) -> Row:
        """Play a match unless it is on file. Every match has seeds of its own, so no figure reuses games.

        If a player's code or files have changed since, the match is played again and replaces the old one.
        """
        players = [player_on(read_geometry(conditions), each) for each in (player, opponent)]
        path = self.folder / f"{self.name}.json"
        marks = [each.identity().fingerprint for each in players]
        key: Row = {
            "label": label,
            "player": players[0].name,
            "opponent": players[1].name,
            "games": games,
            "conditions": conditions,
        }
        if saved := self._saved_row(json.loads(json.dumps(key, default=str)), marks):
            return saved
        warn_of_other_release(path, {"release": self._release})
        seed = derive_seed(self.name, key) % 2**31
        with writing(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
        partial = (
            self.folder / f"{self.name}-{derive_seed(seed, marks) if any(marks) else seed}.partial.jsonl"
        )
        result = evaluate(
            players[0], players[1], games=games, seed=seed, out=partial, **self._where, **conditions
        )
        key = json.loads(json.dumps(key, default=str))
        self._rows = [row for row in self._rows if any(row.get(name) != value for name, value in key.items())]
        row: Row = (
            key
            | ({"fingerprints": marks} if any(marks) else {})
            | {
                "seed": seed,
                "pairs": result.pairs,
                "first": list(result.by_seat["first"].values()),  # Wins, draws, losses.
                "second": list(result.by_seat["second"].values()),
                "distinct_games": result.distinct_games,
            }
        )
        self._rows.append(row)
        lines = ",\n".join(json.dumps(row, separators=(",", ":")) for row in self._rows)
        head = json.dumps({"format": _FORMAT, "version": _STUDY_VERSION, "release": self._release})[1:-1]
        text = f'{{{head},"matches":[\n{lines}\n]}}\n'
        write_atomically(self.folder / f"{self.name}.json", text, resumes=True)
        partial.unlink()
        self.on_match(row)
        return row
