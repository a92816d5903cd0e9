"""The board in a browser: one page, which is saved as a file, or which `server.py` above serves for play.

`page.py` puts the page together, and `opponent.py` is whom the user plays. scripts/main.js lists the scripts.
"""

from connectx_arena.browser.opponent import Opponent
from connectx_arena.browser.page import analysis_page, board_page, review_json
