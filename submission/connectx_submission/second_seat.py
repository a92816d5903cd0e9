"""Planning the second seat's opening: `python -m connectx_submission.second_seat [MINUTES] [FILE]`.

This is what `connectx exploit` does, with the ladder as the player. Each finding goes into a journal beside
the file, so a second run goes on from the first.
"""

import itertools
import json
import random
import sys
from functools import cache, partial
from pathlib import Path
from time import monotonic

from connectx_agent import traps
from connectx_agent.jit import StepBudget
from connectx_agent.play import make_options
from connectx_agent.rules import LOSS, STANDARD, Game
from connectx_agent.traps import (
    DEEP_LADDER,
    PREPARED_FILE,
    Finding,
    Imitator,
    Plan,
    Question,
    Turn,
    encode_lines,
    spread,
)
from connectx_arena.exploiting import grow
from connectx_arena.journal import json_values
from connectx_arena.workers import available_cores, local_pool
from connectx_players.files import write_atomically
from connectx_players.progress import progress, show_progress_on_stderr

PREPARED_PATH = Path(traps.__file__).with_name(PREPARED_FILE)
_MINUTES = 90.0
_LEAST_CHANCE = 0.0002  # A rarer position is left to the planning during the game.
_VARIED_PLIES = 12  # What an opponent could learn by heart. After them the best move is played.
_GAMES = 120
_OPENINGS = 42  # Each ten more openings in so many games cost about two points in a hundred.
_ROUND_SECONDS = 600.0  # After which the openings are mixed anew.


@cache
def _imitator() -> Imitator:
    return Imitator(STANDARD, make_options("search"))


def _ask_the_ladder(question: Question) -> list[int]:
    return _imitator().ask(question, StepBudget(1 << 62))


def _resumed(journal: Path) -> Plan:
    """Rebuild the plan from the findings so far, and drop a last one that was cut short."""
    plan = Plan(DEEP_LADDER, mark=2)
    plan.turn_at(Game(STANDARD, [3]), LOSS)
    entries = [entry for entry, _ in json_values(journal.read_text(), journal)] if journal.exists() else []
    for actions, scores, answer in entries:
        plan.record([plan.turn_at(Game(STANDARD, actions), LOSS)], Finding(dict(scores), answer))
    write_atomically(journal, "".join(json.dumps(entry) + "\n" for entry in entries), resumes=True)
    plan.refresh()
    return plan


def _where_to_grow(plan: Plan, root: Turn, reached: dict[Turn, float]) -> list[tuple[Plan, Turn]]:
    """Go on from a position that our openings reach, so that the rarer ones are tested too."""
    turns = list(reached)
    (turn,) = random.choices(turns, [reached[turn] * turn.priority + 1e-12 for turn in turns])
    return [(plan, turn), (plan, root)]


def prepare(path: Path, minutes: float) -> Plan:
    """Grow the plan for so many minutes, and write its lines to `path`."""
    journal = path.with_suffix(".partial.jsonl")
    start = monotonic()
    plan = _resumed(journal)
    root = plan.turn_at(Game(STANDARD, [3]), LOSS)
    end = start + 60 * minutes
    with local_pool(available_cores()) as pool, journal.open("a") as file, progress("Seconds") as show:
        for rounds in itertools.count():
            plan.refresh()
            mix, reached = spread(root, _VARIED_PLIES, _GAMES, _OPENINGS)
            if rounds and monotonic() >= end:
                break
            round_end = min(monotonic() + _ROUND_SECONDS, end)
            roots = partial(_where_to_grow, plan, root, reached)
            for question, finding in grow(roots, _ask_the_ladder, pool):
                entry = [question.game.actions, list(finding.scores.items()), finding.answer]
                print(json.dumps(entry), file=file, flush=True)
                show(monotonic() - start, 60 * minutes)
                if monotonic() > round_end:
                    break
    lines = plan.lines(root, _LEAST_CHANCE, mix)
    write_atomically(path, encode_lines(lines, STANDARD, mirror=True), resumes=True)
    return plan


if __name__ == "__main__":
    from connectx_submission import second_seat  # Workers cannot find a cached function in __main__.

    show_progress_on_stderr()
    minutes, file = [*sys.argv[1:], None, None][:2]
    second_seat.prepare(Path(file or PREPARED_PATH), float(minutes or _MINUTES))
