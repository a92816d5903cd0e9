"""Bundle, check, and only then write."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from connectx_agent.inputs import ConnectXError, require_writable, write_atomically
from connectx_agent.kaggle import kaggle_is_installed
from connectx_agent.play import DEFAULT_PRESET, PRESETS
from connectx_agent.players import Preset, parse_player
from connectx_submission.bundling import bundle
from connectx_submission.checking import Check, TrialGame, check_source


class Build(NamedTuple):
    path: Path
    size: int
    check: Check | None  # None if it was not asked for, or kaggle-environments is missing.


def build(
    player: str = DEFAULT_PRESET,
    output: str | os.PathLike[str] = "submission.py",
    *,
    check: bool = True,
    on_game: Callable[[TrialGame], None] | None = None,
) -> Build:
    """Write a preset, such as "search:criterion=wdc", as one file. A failure leaves `output` untouched."""
    preset, path = parse_player(player), Path(output)
    if not isinstance(preset, Preset):
        raise ConnectXError(f"only a preset can be built ({', '.join(PRESETS)}), not {player!r}")
    require_writable(path)
    source = bundle(preset.options())
    checked = check_source(source, on_game) if check and kaggle_is_installed() else None
    write_atomically(path, source)
    return Build(path, len(source.encode()), checked)
