"""The board in a browser: one page, which is saved as a file or served for play."""

from connectx_arena.browser.page import analysis_page
from connectx_arena.browser.server import BoardServer
