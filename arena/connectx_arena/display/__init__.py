"""The one renderer. A result says what it has to say as blocks, and these become HTML or Markdown.

The command line prints the same blocks in a terminal.
"""

from connectx_arena.display.blocks import Block, Board, Heading, Table, printable, shell_word
from connectx_arena.display.markup import Displayed, blocks_html, table_markdown
