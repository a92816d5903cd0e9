"""Saving a plot as the file that a user named."""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from connectx_agent.inputs import ConnectXError
from connectx_players.files import output_path, require_writable, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = (".png", ".svg", ".pdf")


def picture_path(given: str | None, usual_name: str, inputs: Iterable[str]) -> Path | None:
    """Fail before the work if the picture could not be saved."""
    if given is None:
        return None
    if (path := output_path(given, usual_name)).suffix.lower() not in _KINDS:
        raise ConnectXError(f"a plot is saved as {', '.join(_KINDS)}, and not as {path.name}")
    require_writable(path, inputs)
    return path


def save_picture(figure: "Figure", path: Path) -> None:
    figure.savefig(content := io.BytesIO(), format=path.suffix[1:].lower(), dpi=120)
    write_atomically(path, content.getvalue())
