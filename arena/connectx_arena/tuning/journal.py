"""The trials of a tuning on disk, so that it can resume: JSON Lines, a header and then one line a trial."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic
from typing import Any

from connectx_agent.inputs import ConnectXError
from connectx_agent.version import VERSION
from connectx_arena.matches import json_values
from connectx_arena.tuning.trials import Trial
from connectx_players.files import (
    cache_folder,
    read_text,
    require_writable,
    sole_writer,
    write_atomically,
    writing,
)

_FORMAT, _VERSION = "connectx-trials", 1


class Journal:
    """A trial's stage is `"original"`, `"search"`, or the number of a round of the play-off."""

    def __init__(self, path: Path, rows: list[dict[str, Any]], earlier: int) -> None:
        self._path = path
        self.earlier = earlier  # Trials of a release that knew its players by other hashes.
        rows = rows[earlier:]
        self._start = monotonic() - max(
            (row["at"] for row in rows if row["stage"] in ("original", "search")), default=0.0
        )
        self.resumed, self._trials = len(rows), defaultdict[str, list[Trial]](list)
        for row in rows:
            self._trials[row["stage"]].append(Trial(*(row[name] for name in Trial._fields)))

    @property
    def seconds(self) -> float:
        """Those of this run, and of the search in earlier ones."""
        return float(monotonic() - self._start)

    def trials(self, stage: str) -> list[Trial]:
        return list(self._trials[stage])

    def add(self, stage: str, trial: Trial) -> None:
        self._trials[stage].append(trial)
        row = {"stage": stage, "at": round(self.seconds, 2), **trial._asdict()}
        with writing(self._path), self._path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(row) + "\n")


def _is_whole(row: Any, names: set[str]) -> bool:
    return (
        isinstance(row, dict)
        and row.keys() == {"stage", "at", *Trial._fields}
        and all(type(row[name]) in (int, float) for name in ("at", "score", "size", "seconds", "overage"))
        and isinstance(row["setting"], dict)
        and (row["stage"] == "original" or row["setting"].keys() == names)
        and bool(row["size"] > 0 or row["failure"])
    )


def _saved_rows(path: Path, header: dict[str, Any]) -> tuple[list[dict[str, Any]], int]:
    """Return the trials on file, and how many at their start are an earlier release's."""
    text = read_text(path) if path.exists() else ""
    saved, *rows = [value for value, _ in json_values(text, path)] or [header if not text.strip() else None]
    if not isinstance(saved, dict) or saved.get("format") != _FORMAT:
        raise ConnectXError(f"{path} is not a file of trials from `connectx tune`")
    if saved.get("version") != _VERSION:
        raise ConnectXError(
            f"{path} has format version {saved.get('version')!r}; this release reads {_VERSION}"
        )
    differing = [name for name, value in header.items() if saved.get(name) != value and name != "release"]
    earlier = saved.get("earlier", 0)
    if differing and saved.get("release") != VERSION and set(differing) <= {"players", "positions"}:
        earlier = len(rows)
    elif differing:
        raise ConnectXError(
            f"{path} holds trials with different settings ({', '.join(differing)}); it was left as it is"
        )
    if not all(_is_whole(row, set(header["ranges"])) for row in rows):
        raise ConnectXError(f"{path} has a damaged trial")
    return rows, earlier


@contextmanager
def open_journal(out: Path | None, settings: dict[str, Any]) -> Iterator[Journal]:
    """Without `out` it lies in the user's cache, until the tuning is complete."""
    header = json.loads(
        json.dumps({"format": _FORMAT, "version": _VERSION, "release": VERSION, **settings}, default=str)
    )
    path = (
        out
        or cache_folder("tuning") / f"{hashlib.sha256(json.dumps(header).encode()).hexdigest()[:32]}.jsonl"
    )
    require_writable(path)
    with sole_writer(path, "tuning"):
        rows, earlier = _saved_rows(path, header)
        header["earlier"] = earlier
        write_atomically(path, "".join(json.dumps(each) + "\n" for each in (header, *rows)), resumes=True)
        yield Journal(path, rows, earlier)
        if not out:
            path.unlink()
