"""A game's analysis as one self-contained web page."""

import json
from dataclasses import asdict
from importlib.resources import files

from connectx_arena.analysis.mistakes import GameAnalysis


def analysis_page(analysis: GameAnalysis) -> str:
    """The page's script puts names in as text. With "<" escaped, no name can end the data block either."""
    data = json.dumps(asdict(analysis)).replace("<", "\\u003c")
    return files(__package__).joinpath("page.html").read_text("utf-8").replace("/*GAME*/", data)
