"""The blocks that a report is made of: sentences, headings, tables and boards."""

import os
import re
import shlex
import subprocess
from collections.abc import Collection, Sequence
from typing import NamedTuple, TypeAlias

from connectx_agent.rules import Game

# Control codes, the marks that turn the direction of text, and halves of surrogate pairs.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(value: object) -> str:
    """Return a value as text, with an escape for each character that could act on a terminal or a page."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(value))


def shell_word(text: str) -> str:
    """Quote text for a command that the user is to paste into this system's shell."""
    return subprocess.list2cmdline([text]) if os.name == "nt" else shlex.quote(text)


class Heading(NamedTuple):
    text: str


class Table(NamedTuple):
    headers: Sequence[object]  # Empty for a plain list of names and values.
    rows: Sequence[Sequence[object]]
    highlighted: Collection[int] = ()  # The indices of the rows that stand out.


class Board(NamedTuple):
    """A position. It prints as text, and shows as a picture in a notebook."""

    game: Game
    better: Collection[int] = ()  # Actions that the picture marks as better than the last move.

    def __repr__(self) -> str:
        from connectx_envs.rendering import board_text  # Late, since the envs import Gymnasium.

        return board_text(self.game)

    def _repr_html_(self) -> str:
        from connectx_envs.rendering import board_html

        return board_html(self.game, self.better)


Block: TypeAlias = str | Heading | Table | Board
