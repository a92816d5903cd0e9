"""Write the positions of `connectx grade` anew, with our own solver. It takes some minutes."""

from pathlib import Path

from connectx_agent.rules import STANDARD, position_text
from connectx_arena import positions
from connectx_arena.judging import Effort
from connectx_players.files import write_atomically

SIZE = 1_000

if __name__ == "__main__":
    lines = []
    for position in positions.make_suite(STANDARD, SIZE, Effort.UNLIMITED):
        scores = " ".join(map(str, position.written_scores()))
        lines.append(f"{position_text(position.game)} {scores}\n")
    write_atomically(Path(positions.__file__).with_name(positions.SUITE_FILE), "".join(lines), resumes=True)
