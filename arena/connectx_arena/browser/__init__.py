"""The board in a browser: one page, which is saved as a file, or which `server.py` above serves for play."""

from connectx_arena.browser.page import analysis_page, board_page
