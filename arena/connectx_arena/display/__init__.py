"""Showing results: the same blocks in a terminal, a notebook and a page; and a notebook's progress bar."""

from connectx_arena.display.blocks import Block, Board, Displayed, Heading, Table, blocks_html, blocks_page
from connectx_arena.display.progress import notebook_progress
