"""Write the positions of `connectx grade` anew, with our own solver. It takes some minutes."""

from pathlib import Path

from connectx_agent.rules import STANDARD
from connectx_arena import positions
from connectx_arena.grading import DEFAULT_POSITIONS
from connectx_arena.positions import SUITE_FILE, make_questions, question_line
from connectx_players.files import write_atomically

if __name__ == "__main__":
    questions = make_questions(STANDARD, DEFAULT_POSITIONS, nodes=10**10)
    lines = "".join(f"{question_line(question)}\n" for question in questions)
    write_atomically(Path(positions.__file__).with_name(SUITE_FILE), lines)
