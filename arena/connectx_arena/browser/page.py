"""The page as one file that needs nothing else: page.html with page.css, scripts/ and its settings inside."""

import json
from importlib.resources import files
from urllib.parse import quote

from connectx_agent.inputs import ConnectXError
from connectx_agent.rules import Geometry
from connectx_arena.aliases import Json
from connectx_arena.analysis import CAUSES, FORFEITS, FolderAnalysis, GameAnalysis, PositionAnalysis
from connectx_arena.judging import REASONS


def board_page(geometry: Geometry, **settings: object) -> str:
    """Return the page. `settings` has a `review`, a `position`, a `folder` or a served `opponent`."""
    folder = files(__package__)
    modules = {
        script.name: f"data:text/javascript;charset=utf-8,{quote(script.read_bytes())}"
        for script in sorted(folder.joinpath("scripts").iterdir(), key=str)
    }
    settings |= {"geometry": geometry._asdict(), "forfeits": FORFEITS}
    page = folder.joinpath("page.html").read_text("utf-8")
    page = page.replace("/*STYLE*/", folder.joinpath("page.css").read_text("utf-8"))
    page = page.replace("/*MODULES*/", json.dumps({"imports": modules}))
    # The scripts put names in as text. With "<" escaped, no name can end the data block either.
    return page.replace("/*SETTINGS*/", json.dumps(settings).replace("<", "\\u003c"))


def review_json(analysis: GameAnalysis) -> Json:
    """Return a game's analysis as the page takes it."""
    return analysis.to_json() | {"conclusion": " ".join(analysis.conclusion())}


def analysis_page(analysis: object) -> str:
    """Turn what `analyse` returned into the HTML of one page, which works offline."""
    if not isinstance(analysis, FolderAnalysis | GameAnalysis | PositionAnalysis):
        raise ConnectXError(f"a page needs what `analyse` returned, not {type(analysis).__name__}")
    geometry = Geometry(analysis.rows, analysis.columns, analysis.inarow)
    if isinstance(analysis, PositionAnalysis):
        return board_page(geometry, position=analysis.to_json())
    if isinstance(analysis, GameAnalysis):
        return board_page(geometry, review=review_json(analysis))
    words = {"summary": list(analysis.summary()), "causes": CAUSES, "reasons": REASONS}
    return board_page(geometry, folder=analysis.to_json() | words)
