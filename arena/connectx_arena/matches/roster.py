"""Who plays in a games file. Its header lists them, and a league's list grows.

A player is known by what it does, whatever it is called. `enrol` finds the players of a run in that list.
"""

import itertools
import json
import re
from collections.abc import Sequence
from typing import NamedTuple

from connectx_agent.version import VERSION
from connectx_players.toolkit import ToolkitPlayer

_VERSION_LABEL = re.compile(r" \((version \d+|release [^()]*)\)$")


class Entry(NamedTuple):
    """A player as a file lists it: its name, its `Identity`, and the release that added it."""

    name: str
    summary: object
    fingerprint: str | None
    release: str


class Roster(NamedTuple):
    entries: list[Entry]
    places: list[int]  # Among them, of each player of this run.
    has_strangers: bool  # Whether one of those is new, and is not just a saved one as this release knows it.


def enrol(saved: Sequence[Entry], players: Sequence[ToolkitPlayer], names: Sequence[str]) -> Roster:
    """Find each player among the saved entries, or else add one for it."""
    entries = list(saved)
    ours = list(map(_entry_of, players, names))
    candidates = []
    for (index, own), (place, entry) in itertools.product(enumerate(ours), enumerate(saved)):
        is_outdated = players[index].changes_with_releases and entry.release != VERSION
        if (own.fingerprint or own.summary) == (entry.fingerprint or entry.summary) and not is_outdated:
            is_renamed = _VERSION_LABEL.sub("", entry.name) != own.name
            candidates.append((is_renamed, index, place))

    places: dict[int, int] = {}
    for _, index, place in sorted(candidates):  # Two players may be alike in all but their names.
        if index not in places and place not in places.values():
            places[index] = place
            entries[place] = ours[index]._replace(release=saved[place].release)

    has_strangers = False
    for index, own in enumerate(ours):
        if index not in places:
            places[index] = len(entries)
            entries.append(own)
            has_strangers |= not any(_is_forerunner(entry, own) for entry in saved)
    ordered = [places[index] for index in sorted(places)]
    _label_earlier_versions(entries, ordered)
    return Roster(entries, ordered, has_strangers)


def _entry_of(player: ToolkitPlayer, name: str) -> Entry:
    summary, fingerprint = player.identity()
    return Entry(name, json.loads(json.dumps(summary)), fingerprint, VERSION)  # As it reads back.


def _is_forerunner(entry: Entry, own: Entry) -> bool:
    """Say whether an entry may be an earlier release's view of one of our players."""
    return entry.release != VERSION and (entry.name == own.name or entry.summary == own.summary)


def _label_earlier_versions(entries: list[Entry], places: list[int]) -> None:
    """Add a label to each saved name that a player of this run has, as in "a.py (version 1)"."""
    taken = {entries[place].name for place in places}
    for place, entry in enumerate(entries):
        if place in places or entry.name not in taken:
            continue
        labels = [f"version {number}" for number in range(1, len(entries) + 1)]
        if entry.release != VERSION:
            labels.insert(0, f"release {entry.release:.40}")
        used = {each.name for each in entries}
        names = (f"{entry.name} ({label})" for label in labels)
        entries[place] = entry._replace(name=next(name for name in names if name not in used))
