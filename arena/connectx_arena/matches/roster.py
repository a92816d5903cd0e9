"""Who plays in a games file. Its header lists them, and a league's list grows."""

import json
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from connectx_agent.inputs import ConnectXError
from connectx_agent.version import VERSION
from connectx_players.toolkit import ToolkitPlayer

UNNAMED_RELEASE = "0.1.0"  # A header without a release is from the first.
_VERSION_LABEL = re.compile(r" \((version \d+|release [^()]*)\)$")


class Entry(NamedTuple):
    name: str
    summary: Any
    fingerprint: str | None
    release: str

    def plays_like(self, saved: "Entry") -> bool:
        if not (self.fingerprint or saved.fingerprint):
            return bool(self.summary == saved.summary)
        return self.fingerprint == saved.fingerprint


def entries_of(header: dict[str, Any], name: object) -> list[Entry]:
    count = len(header["names"])
    release = header.get("release", UNNAMED_RELEASE)
    columns = (
        header["names"],
        header["settings"].get("players"),
        header.get("fingerprints", [None] * count),
        header.get("releases", [release] * count),
    )
    if not all(isinstance(column, list) and len(column) == count for column in columns):
        raise ConnectXError(f"{name} has a damaged header")
    return [
        Entry(str(name), summary, mark, str(release)[:40])
        for name, summary, mark, release in zip(*columns, strict=True)
    ]


def with_entries(header: dict[str, Any], entries: Sequence[Entry], is_league: bool) -> dict[str, Any]:
    names, summaries, fingerprints, releases = map(list, zip(*entries, strict=True))
    listed = {"names": names, "fingerprints": fingerprints, "releases": releases, "league": is_league}
    return header | listed | {"settings": header["settings"] | {"players": summaries}}


class Roster(NamedTuple):
    entries: list[Entry]
    places: list[int]  # Among them, of each player of this run.
    strangers: bool  # Whether one of those is new, and is not just a saved one as this release knows it.


def _entry_of(player: ToolkitPlayer, name: str) -> Entry:
    summary, fingerprint = player.identity()
    return Entry(name, json.loads(json.dumps(summary)), fingerprint, VERSION)


def _labelled(entries: list[Entry], places: list[int]) -> list[Entry]:
    """A player of this run has its name to itself. A saved one of that name becomes an earlier version."""
    taken = {entries[place].name for place in places}
    labelled = list(entries)
    for index, entry in enumerate(entries):
        if index not in places and entry.name in taken:
            used = {each.name for each in labelled}
            labels = [f"release {entry.release}"] if entry.release != VERSION else []
            labels += [f"version {number}" for number in range(1, len(entries) + 1)]
            names = (f"{entry.name} ({label})" for label in labels)
            labelled[index] = entry._replace(name=next(name for name in names if name not in used))
    return labelled


def enrol(saved: Sequence[Entry], players: Sequence[ToolkitPlayer], names: Sequence[str]) -> Roster:
    """Find each player among the saved ones by what it does, whatever it is called. Add the others."""
    entries, places, strangers = list(saved), dict[int, int](), False
    ours = [_entry_of(player, name) for player, name in zip(players, names, strict=True)]

    def is_saved_as(index: int, entry: Entry) -> bool:
        is_outdated = players[index].changes_with_releases and entry.release != VERSION
        return ours[index].plays_like(entry) and not is_outdated

    for needs_its_name in (True, False):  # Two players may be alike in all but their names.
        for index, own in enumerate(ours):
            for place, entry in enumerate(saved):
                is_free = index not in places and place not in places.values()
                has_name = _VERSION_LABEL.sub("", entry.name) == own.name
                if is_free and (has_name or not needs_its_name) and is_saved_as(index, entry):
                    places[index] = place
                    entries[place] = own._replace(release=entry.release)
    for index, own in enumerate(ours):
        if index not in places:
            places[index] = len(entries)
            entries.append(own)
            earlier = (each for each in saved if each.release != VERSION)
            is_successor = any(each.name == own.name or each.summary == own.summary for each in earlier)
            strangers |= bool(saved) and not is_successor
    ordered = [places[index] for index in range(len(ours))]
    return Roster(_labelled(entries, ordered), ordered, strangers)
