"""Planning the second seat's opening: `python -m connectx_submission.second_seat [MINUTES] [FILE]`.

This is what `connectx exploit` does, with the ladder as the player. Each finding goes into a journal beside
the file, so a second run goes on from the first.
"""

import json
import sys
from functools import cache
from pathlib import Path
from time import monotonic

from connectx_agent import traps
from connectx_agent.jit import StepBudget
from connectx_agent.play import make_options
from connectx_agent.rules import LOSS, STANDARD, Game
from connectx_agent.traps import DEEP_LADDER, PREPARED_FILE, Finding, Imitator, Plan, Question, encode_lines
from connectx_arena.exploiting import grow
from connectx_arena.matches import available_cores, json_values, local_pool
from connectx_players.files import write_atomically
from connectx_players.progress import progress, show_progress_on_stderr

PREPARED_PATH = Path(traps.__file__).with_name(PREPARED_FILE)
_MINUTES = 90.0
_LEAST_CHANCE = 0.0002  # A rarer position is left to the planning during the game.
_VARIED_PLIES = 12  # What an opponent could learn by heart. After them the best move is played.
_TEMPERATURE = 0.05  # In points. Matches chose it, as the least that gives 30 openings in 120 games.


@cache
def _imitator() -> Imitator:
    return Imitator(STANDARD, make_options("search"))


def _ask_the_ladder(question: Question) -> list[int]:
    return _imitator().ask(question, StepBudget(1 << 62))


def _resumed(journal: Path) -> Plan:
    plan = Plan(DEEP_LADDER, mark=2)
    plan.turn_at(Game(STANDARD, [3]), LOSS)
    entries = [entry for entry, _ in json_values(journal.read_text(), journal)] if journal.exists() else []
    for actions, scores, answer in entries:
        plan.record([plan.turn_at(Game(STANDARD, actions), LOSS)], Finding(dict(scores), answer))
    write_atomically(journal, "".join(json.dumps(entry) + "\n" for entry in entries), resumes=True)
    plan.refresh()
    return plan


def prepare(path: Path, minutes: float) -> Plan:
    journal, start = path.with_suffix(".partial.jsonl"), monotonic()
    plan = _resumed(journal)
    root = plan.turn_at(Game(STANDARD, [3]), LOSS)
    with local_pool(available_cores()) as pool, journal.open("a") as file, progress("Seconds") as show:
        for question, (scores, answer) in grow(lambda: [(plan, root)], _ask_the_ladder, pool):
            print(json.dumps([question.game.actions, list(scores.items()), answer]), file=file, flush=True)
            show(monotonic() - start, 60 * minutes, f"{root.points:.1%} expected")
            if monotonic() > start + 60 * minutes:
                break
    plan.refresh()
    lines = plan.lines(root, _LEAST_CHANCE, _TEMPERATURE, _VARIED_PLIES)
    write_atomically(path, encode_lines(lines, STANDARD, mirror=True), resumes=True)
    return plan


if __name__ == "__main__":
    from connectx_submission import second_seat  # Workers cannot find a cached function in __main__.

    show_progress_on_stderr()
    minutes, file = [*sys.argv[1:], None, None][:2]
    second_seat.prepare(Path(file or PREPARED_PATH), float(minutes or _MINUTES))
