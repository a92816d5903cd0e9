"""The files that a user asks for: checking their names before the work, and making and saving plots."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from connectx_agent.inputs import ConnectXError
from connectx_arena.aliases import FilePath
from connectx_players.files import output_path, require_writable, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


def checked_output(given: FilePath | None, usual_name: str, *others: FilePath | None) -> Path | None:
    """Return the file to write, if one is `given`. Fail now if it cannot be written or is one of `others`."""
    if not given:
        return None
    path = output_path(given, usual_name)
    require_writable(path, filter(None, others))
    return path


def checked_picture(given: FilePath | None, usual_name: str, *others: FilePath | None) -> Path | None:
    """Do as `checked_output` does, and also refuse a name under which no plot can be saved."""
    path = checked_output(given, usual_name, *others)
    if path and path.suffix.lower() not in _PICTURE_SUFFIXES:
        raise ConnectXError(f"a plot is saved as {', '.join(_PICTURE_SUFFIXES)}, and not as {path.name}")
    return path


def new_figure(width: float, height: float) -> "Figure":
    """Return an empty figure of so many inches."""
    from matplotlib.figure import Figure  # It is slow to import, and most commands draw nothing.

    return Figure(figsize=(width, height), layout="constrained")


def save_picture(figure: "Figure", path: Path) -> None:
    """Write a figure in the format that the file's name ends with."""
    content = io.BytesIO()
    figure.savefig(content, format=path.suffix[1:].lower(), dpi=120)
    write_atomically(path, content.getvalue())
