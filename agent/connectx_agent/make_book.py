"""Rebuild the opening book: `python -m connectx_agent.make_book [FILE]`, with the `book` extra installed."""

import sys
from pathlib import Path

from connectx_agent.inputs import write_atomically
from connectx_agent.solver import BOOK_PATH, SCORES_FILE, encode_book, encode_scores

if __name__ == "__main__":
    try:
        book = encode_book()
    except ModuleNotFoundError:
        sys.exit('The source database is missing. In the clone, run: pip install ".[book]"')
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else BOOK_PATH
    write_atomically(target, book)
    print(f"Wrote {target} ({len(book):,} bytes)")
    if target == BOOK_PATH:
        write_atomically(target.with_name(SCORES_FILE), encode_scores())
