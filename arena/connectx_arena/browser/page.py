"""The page as one file that needs nothing else."""

import json
from importlib.resources import files
from typing import Any

from connectx_agent.inputs import ConnectXError
from connectx_arena.analysis import FolderAnalysis, GameAnalysis, PositionAnalysis
from connectx_arena.display import blocks_page


def board_page(settings: dict[str, Any]) -> str:
    """`settings` has a game's `review`, or a `position`, or the `opponent` that a server plays."""
    page, style, script = (
        files(__package__).joinpath(f"page.{kind}").read_text("utf-8") for kind in ("html", "css", "js")
    )
    # The script puts names in as text. With "<" escaped, no name can end the data block either.
    data = json.dumps(settings).replace("<", "\\u003c")
    return page.replace("/*STYLE*/", style).replace("/*SCRIPT*/", script).replace("/*SETTINGS*/", data)


def analysis_page(analysis: object) -> str:
    """Turn what `analyse` returned into the HTML of one page, which works offline."""
    if isinstance(analysis, FolderAnalysis):
        return blocks_page(f"The games of {analysis.team}", analysis.blocks())
    if not isinstance(analysis, GameAnalysis | PositionAnalysis):
        raise ConnectXError(f"a page needs what `analyse` returned, not {type(analysis).__name__}")
    geometry = {"rows": analysis.rows, "columns": analysis.columns, "inarow": analysis.inarow}
    return board_page(
        geometry | {"review" if isinstance(analysis, GameAnalysis) else "position": analysis.to_json()}
    )
