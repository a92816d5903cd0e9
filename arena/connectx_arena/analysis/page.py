"""An analysis as one self-contained web page."""

import json
from dataclasses import asdict
from importlib.resources import files

from connectx_agent.inputs import ConnectXError
from connectx_arena.analysis.findings import GameAnalysis
from connectx_arena.analysis.review import FolderAnalysis
from connectx_arena.display import blocks_page


def analysis_page(analysis: object) -> str:
    """Turn what `analyse` returned for a game or a folder into the HTML of one page, which works offline."""
    if isinstance(analysis, FolderAnalysis):
        return blocks_page(f"The games of {analysis.team}", analysis.blocks())
    if not isinstance(analysis, GameAnalysis):
        raise ConnectXError(
            "a page needs a game or a folder: an episode, a finished game's moves, or a file of `evaluate`"
        )
    # The page's script puts names in as text. With "<" escaped, no name can end the data block either.
    data = json.dumps(asdict(analysis)).replace("<", "\\u003c")
    return files(__package__).joinpath("page.html").read_text("utf-8").replace("/*GAME*/", data)
