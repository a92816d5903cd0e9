"""Planning the second seat's opening: `python -m connectx_submission.second_seat [MINUTES] [FILE]`.

This is what `connectx exploit` does, with the ladder as the player. It first examines the present lines, so
that their traps are not lost. Each finding goes into a journal beside the file, so a second run goes on from
the first.
"""

import gc
import json
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from time import monotonic

from connectx_agent import traps
from connectx_agent.jit import StepBudget
from connectx_agent.rules import LOSS, STANDARD, Game
from connectx_agent.solver import thread_solver
from connectx_agent.traps import (
    PREPARED_FILE,
    Finding,
    Imitator,
    Ladder,
    Plan,
    Question,
    Turn,
    best_actions,
    encode_lines,
    planned_lines,
    prepared_lines,
    question_about,
)
from connectx_arena.exploiting import grow
from connectx_arena.journal import json_values
from connectx_arena.judging import Effort
from connectx_arena.workers import Pool, available_cores, local_pool
from connectx_players.files import write_atomically
from connectx_players.progress import progress, show_progress_on_stderr

PREPARED_PATH = Path(traps.__file__).with_name(PREPARED_FILE)
_MINUTES = 60.0
_ROUND_SECONDS = 400.0  # After which the whole plan is brought up to date.
_TABLE_MEGABYTES = 200  # The pool restarts a worker that grows by 300.
_FIRST_ANSWERS = 3  # In each position of the present lines. The last one is the deep engine's first.
_LEAST_CHANCE = 0.00005  # A rarer position is left to the planning during the game.
_LEAST_WORK = 40  # In cheap questions. The planning during the game does that much by itself.
_LEEWAY = 0.012  # The points that our first move may cost for the sake of variety. Later ones get less.


@cache
def _imitator() -> Imitator:
    return Imitator(STANDARD)


def _examine(question: Question) -> Finding | None:
    solver = thread_solver(STANDARD, memory=_TABLE_MEGABYTES)
    return _imitator().examine(question, solver, StepBudget(Effort.PLAN.nodes(STANDARD)))


def _with_finding(question: Question) -> tuple[Question, Finding | None]:
    return question, _examine(question)


def _entry(question: Question, finding: Finding) -> str:
    """Return a line of the journal."""
    opinions = [(action, round(points, 3)) for action, points in (finding.opinions or {}).items()]
    return json.dumps([question.game.actions, list(finding.scores.items()), finding.answer, opinions]) + "\n"


def _resumed(journal: Path) -> tuple[Plan, Turn]:
    """Rebuild the plan and its root from the findings so far, and drop a last one that was cut short."""
    plan = Plan(Ladder(), mark=2)
    root = plan.turn_at(Game(STANDARD, [3]), LOSS)
    entries = [entry for entry, _ in json_values(journal.read_text(), journal)] if journal.exists() else []
    for actions, scores, answer, opinions in entries:
        turn = plan.turn_at(Game(STANDARD, actions), LOSS)
        plan.record([turn], Finding(dict(scores), answer, dict(opinions)))
    write_atomically(journal, "".join(json.dumps(entry) + "\n" for entry in entries), resumes=True)
    return plan, root


def _is_examined(turn: Turn) -> bool:
    return bool(turn.children) if turn.is_ours else len(turn.answers) >= _FIRST_ANSWERS


def _on_the_present_lines(turn: Turn) -> list[Turn]:
    """Return the children to which the present lines lead, or which they answer."""
    if turn.is_ours:
        return [
            turn.children[action] for action in prepared_lines().actions(turn.game) if action in turn.children
        ]
    return [child for child in turn.children.values() if prepared_lines().actions(child.game)]


def _examine_present_lines(plan: Plan, root: Turn, pool: Pool) -> Iterator[tuple[Question, Finding]]:
    """Yield each finding once it is recorded, ply by ply."""
    turns = [root]
    while turns:
        for _ in range(_FIRST_ANSWERS):
            questions = [question_about(turn) for turn in turns if not _is_examined(turn)]
            for question, finding in pool.map(_with_finding, questions):
                if finding:
                    plan.record([plan.turn_at(question.game, LOSS)], finding)
                    yield question, finding
        turns = list(dict.fromkeys(child for turn in turns for child in _on_the_present_lines(turn)))


def _findings(plan: Plan, root: Turn, pool: Pool) -> Iterator[tuple[Question, Finding]]:
    """Yield each finding once it is recorded, for as long as the caller wishes."""
    yield from _examine_present_lines(plan, root, pool)
    while root.priority:
        plan.refresh()
        round_end = monotonic() + _ROUND_SECONDS
        for found in grow(lambda: [(plan, root)], _examine, pool):
            yield found
            if monotonic() > round_end:
                break


def _lines(root: Turn) -> Iterator[tuple[Game, float]]:
    """Yield the moves that were planned with more work than a game has time for."""

    @cache
    def work(turn: Turn) -> float:
        questions = len(turn.answers) or bool(turn.children)
        return questions * turn.guess.cost + sum(map(work, turn.children.values()))

    def choose(turn: Turn) -> list[int]:
        if work(turn) < _LEAST_WORK:
            return []
        return best_actions(turn, _LEEWAY / turn.game.ply)

    return planned_lines(root, choose, _LEAST_CHANCE)


def prepare(path: Path, minutes: float) -> Plan:
    """Grow the plan for so many minutes, and write its lines to `path`."""
    journal = path.with_suffix(".partial.jsonl")
    plan, root = _resumed(journal)
    start = monotonic()
    with local_pool(available_cores()) as pool, journal.open("a") as file, progress("Seconds") as show:
        for question, finding in _findings(plan, root, pool):
            file.write(_entry(question, finding))
            show(monotonic() - start, 60 * minutes)
            if monotonic() > start + 60 * minutes:
                break
    plan.refresh()
    write_atomically(path, encode_lines(_lines(root), STANDARD, mirror=True), resumes=True)
    return plan


if __name__ == "__main__":
    from connectx_submission import second_seat  # Workers cannot find a cached function in __main__.

    gc.disable()  # Millions of turns make each collection slow, and none of them is garbage.
    show_progress_on_stderr()
    minutes, file = [*sys.argv[1:], None, None][:2]
    second_seat.prepare(Path(file or PREPARED_PATH), float(minutes or _MINUTES))
