"""The page as one file that needs nothing else: page.html with page.css, page.js and its settings inside."""

import json
from importlib.resources import files

from connectx_agent.inputs import ConnectXError
from connectx_arena.aliases import Json
from connectx_arena.analysis import FolderAnalysis, GameAnalysis, PositionAnalysis
from connectx_arena.display import blocks_page


def board_page(settings: Json) -> str:
    """Return the page. Besides the board, `settings` has a `review`, a `position` or a served `opponent`."""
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
    kind = "review" if isinstance(analysis, GameAnalysis) else "position"
    board = {"rows": analysis.rows, "columns": analysis.columns, "inarow": analysis.inarow}
    return board_page(board | {kind: analysis.to_json()})
