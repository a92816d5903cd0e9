"""Showing results: the same blocks in a terminal, a notebook and a page."""

from connectx_arena.display.blocks import Block, Board, Displayed, Heading, Table, blocks_html, blocks_page
from connectx_arena.display.pictures import picture_path, save_picture
