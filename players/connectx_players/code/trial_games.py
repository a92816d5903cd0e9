"""Finding the files that an agent reads, by watching it play a few trial games in a child process.

An agent's `Record` starts with the files that its source names outright. Trial games add those whose names it
computes. Each file goes by its key: its path from the agent's folder, or its absolute path if it lies
outside. Its role there is "module", "data", "outside", or "spare" if it was not seen to be read but may be.
"""

import fnmatch
import itertools
import os
import string
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path, PurePosixPath
from time import perf_counter
from typing import Any, NamedTuple

from connectx_agent.rules import Game, Geometry
from connectx_players.files import FileAccesses, files_under, is_users_file, watch_lookups, watched_files
from connectx_players.hosting import Host, Limits, Seat, sample_games
from connectx_players.player import Episode
from connectx_players.records import Record, Role, UsedFile, find_needs, read_used_file
from connectx_players.toolkit import ToolkitPlayer, Wrapper

_GAMES = 4
_SECONDS = 10.0  # After this, only the last turn of each game is asked, and after twice this none.
_LIMITS = Limits(overage=30.0)  # For one move, with its loading.


class _Step(NamedTuple):
    """The keys of the files and folders that an agent asked for while it loaded, or during one move."""

    is_loading: bool
    used: dict[str, str]  # Files that it read or looked for, with the path of each.
    missing: set[str]  # Files that it asked for, and that do not exist.
    listed: set[str]  # Folders whose names it read.
    modules: set[str]  # The files that its imported modules may have come from.


def _key_of(path: str, folders: Sequence[str]) -> str:
    """Return a path relative to the first of the folders that holds it, or unchanged if none does."""
    for form, folder in itertools.product((Path(path), Path(path).resolve()), folders):
        if form.is_relative_to(folder):
            return form.relative_to(folder).as_posix()
    return path


class _Observed(Wrapper):
    """Watches a player inside the child process. After a move, `remarks()["steps"]` has what was seen."""

    def __init__(self, player: ToolkitPlayer, folders: Sequence[str]) -> None:
        super().__init__(player)
        self._folders = folders

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int | str:
        self._accesses: list[FileAccesses] = []
        with watched_files() as loading:
            self._accesses.append(loading)
            self.player.load(episode)
        with watched_files() as moving:
            self._accesses.append(moving)
            return self.player.choose(game, rng, episode)

    def remarks(self) -> dict[str, Any]:
        return {"steps": [self._step(each, each is self._accesses[0]) for each in self._accesses]}

    def _step(self, accesses: FileAccesses, is_loading: bool) -> _Step:
        surroundings = getattr(self.player, "surroundings", None)  # An agent file may run in a copied folder.
        folders = tuple(surroundings.folders if surroundings else self._folders)

        # A listing may be followed by a look at each file in it, which asks for none of them by name.
        by_name = {path for path in accesses.looked_for if os.path.dirname(path) not in accesses.listed}
        paths = accesses.read | (by_name - accesses.written)  # What it only writes, it does not need.
        stems = [name.replace(".", "/") for name in surroundings.modules] if surroundings else []
        return _Step(
            is_loading,
            used={_key_of(path, folders): path for path in paths if is_users_file(path, folders)},
            missing={_key_of(path, folders) for path in paths if not os.path.exists(path)},
            listed={_key_of(path, folders) for path in accesses.listed},
            modules={stem + ending for stem in stems for ending in (".py", "/__init__.py")},
        )


def _watch(player: ToolkitPlayer, folders: Sequence[str], geometry: Geometry) -> Iterator[_Step]:
    """Play the trial games, and yield what the player asked for at each step."""
    with closing(Host()) as host:
        host.call(watch_lookups).result()
        start = perf_counter()
        for turns in itertools.islice(sample_games(geometry), _GAMES):
            if not host.alive or perf_counter() - start > 2 * _SECONDS:
                return
            seat = Seat(_Observed(player, folders), _LIMITS, 0, host)
            for game in turns:
                is_wanted = game is turns[-1] or perf_counter() - start < _SECONDS
                if is_wanted and host.alive:
                    yield from seat.ask(game).remarks.get("steps", ())


def _common_pattern(keys: Iterable[str]) -> str:
    """Return the pattern of some names, as "page_*.json" for "page_10.json" and "page_11.json"."""
    names = sorted(keys)
    start = os.path.commonprefix(names).rstrip(string.digits)  # noqa: RUF071 - by letters, as meant.
    return f"{start}*{os.path.splitext(names[0])[1]}"


def _series_patterns(steps: Sequence[_Step], known: Iterable[str]) -> set[str]:
    """Return the patterns of file names that change with the position, as in a large opening book.

    The sign of such a series is that new files of one kind keep turning up in different moves. Files are of
    one kind if they share their top folder and their suffix.
    """
    loaded = {key for step in steps if step.is_loading for key in (*step.used, *step.missing)}
    seen = {*known, *loaded}
    first_steps: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)  # For each kind, of each file.
    for number, step in enumerate(steps):
        for key in {*step.used, *step.missing} - seen:
            seen.add(key)
            top_folder = key.partition("/")[0] if "/" in key else ""
            suffix = os.path.splitext(key)[1]
            if not os.path.isabs(key):
                first_steps[top_folder, suffix][key] = number
    patterns = {_common_pattern(files) for files in first_steps.values() if len(set(files.values())) > 1}

    # It may also list a folder as it loads, and later open only the names that it found there.
    listed = {key for step in steps for key in step.listed if not os.path.isabs(key)}
    read_while_loading = {str(PurePosixPath(key).parent) for key in loaded}
    for folder in listed - read_while_loading:
        if folder == ".":
            patterns.update(f"*{suffix}" for top_folder, suffix in first_steps if not top_folder)
        else:
            patterns.add(f"{folder}/*")
    return patterns


def _add(files: dict[str, UsedFile], key: str, path: str | Path, role: Role) -> None:
    """Record a file. One that was only kept as a spare gets its true role."""
    if key not in files:
        files[key] = read_used_file(Path(path), role)
    elif files[key].role == "spare":
        files[key] = files[key]._replace(role=role)


def _files_seen(record: Record, steps: Sequence[_Step]) -> dict[str, UsedFile]:
    """Return a record's files together with those that the steps used."""
    files = dict(record.files)
    folders = [Path(folder) for folder in (record.folder, *record.roots)]
    modules = {key for step in steps for key in step.modules}
    used = {key: path for step in steps for key, path in step.used.items() if key != record.name}
    for key, path in used.items():
        if os.path.isabs(key):
            _add(files, key, path, "outside")
        else:
            originals = [folder / key for folder in folders if (folder / key).is_file()]
            _add(files, key, originals[0] if originals else path, "module" if key in modules else "data")

    found_code = {key: files[key].read() for key in used if key.endswith(".py")}
    if found_code and not record.is_detached:  # What that code names on a rare path counts too.
        needs = find_needs({record.name: record.source} | found_code, folders)
        for key, file in (needs.data | needs.modules).items():
            _add(files, key, file, "module" if key in needs.modules else "data")
    return files


def with_observed_files(record: Record, player: ToolkitPlayer, geometry: Geometry) -> Record:
    """Play trial games, and return the record with all the files that the player was seen to use."""
    steps = list(_watch(player, (record.folder, *record.roots), geometry))
    files = _files_seen(record, steps)

    # The unseen rest of a series is kept as spare. It can be played, and `build` asks before it packs it.
    known = [key for key, file in record.files.items() if file.role != "spare"]
    series = []
    for pattern in sorted(_series_patterns(steps, known)):
        for key in fnmatch.filter(files_under(Path(record.folder)), pattern):
            _add(files, key, Path(record.folder, key), "spare")
        if any(files[key].role == "spare" for key in fnmatch.filter(files, pattern)):
            series.append(pattern)
    files.pop(record.name, None)
    return replace(record, files=files, series=tuple(series), is_complete=True)
