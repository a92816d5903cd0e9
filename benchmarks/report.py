"""Rewrite the tables and pictures in docs/ from the results on file."""

import re
from pathlib import Path

from connectx_arena import plot_tree_shapes
from connectx_arena.studies import plot_replication
from connectx_players.files import write_atomically
from studies.tables import table_of

RESULTS = Path(__file__).with_name("results")
DOCS = Path(__file__).parent.parent / "docs"


def with_current_tables(page: str) -> str:
    def table(marker: re.Match[str]) -> str:
        return f"<!-- study: {marker[1]} -->\n{table_of(marker[1], RESULTS)}\n<!-- end -->"

    return re.sub(r"<!-- study: (\w+) -->.*?<!-- end -->", table, page, flags=re.DOTALL)


if __name__ == "__main__":
    for path in DOCS.glob("*.md"):
        write_atomically(path, with_current_tables(path.read_text("utf-8")), resumes=True)
    plot_replication(RESULTS).savefig(DOCS / "images/replication.png", dpi=90)
    plot_tree_shapes().savefig(DOCS / "images/tree-shapes.png", dpi=90)
