"""Planning the second seat's opening: `python -m connectx_submission.second_seat [FILE]`, in ten minutes.

This is the engine's own planner. It fixes our answer to a position, and goes on to each likely reply with a
share of the work. Each line is saved at once, and a second run plans only those that the file lacks.
"""

import heapq
import itertools
import math
import sys
from pathlib import Path

import numpy as np

from connectx_agent import traps
from connectx_agent.jit import Array, StepBudget
from connectx_agent.play import make_options
from connectx_agent.rules import LOSS, STANDARD, WIN, Game, move_string
from connectx_agent.solver import Solver
from connectx_agent.traps import BOOK_PLIES, PREPARED_FILE, PREPARED_HEADER, Planner, Turn, normalised
from connectx_players.files import write_atomically

PREPARED_PATH = Path(traps.__file__).with_name(PREPARED_FILE)
_EFFORT = 12_000
_TURNS = 4_500  # Opened for a position that every game reaches.
_SPREAD = 0.7  # Rare lines get more than their share, since real opponents differ from the models.
_CONTENDERS = (7, 4, 2)
_BOOK_WEIGHT = 3  # Opponents without a long book lose anyway, so the work goes to the others.
_LEAST_CHANCE, _LAST_PLY = 0.0003, 19


def _best_of(
    planner: Planner, options: dict[int, Turn], result: int, belief: Array, work: int
) -> tuple[int, Turn]:
    """Sequential halving. A line shows its worth only after much work, so each move first gets a share."""
    ranked = list(options.items())
    for most in _CONTENDERS:
        ranked = ranked[:most]
        for _, theirs in ranked * math.ceil(work / (len(_CONTENDERS) * len(ranked))):
            if not theirs.settled:
                planner.grow_theirs(theirs, belief, StepBudget(1 << 62))
        ranked.sort(key=lambda item: (item[1].result == result, item[1].scores @ belief), reverse=True)
    return ranked[0]


def prepare(path: Path, turns: int = _TURNS, least_chance: float = _LEAST_CHANCE) -> list[str]:
    lines = path.read_text().splitlines()[1:] if path.exists() else []
    known = {tuple(Game.from_moves(line[:-1]).stones): int(line[-1]) - 1 for line in lines}
    planner = Planner(make_options(), Solver(table_bytes=1 << 29), STANDARD, may_prove=True)
    planner.effort, planner.reads_early_scores = _EFFORT, True
    budget, order, seen = StepBudget(1 << 62), itertools.count(), set[tuple[int, ...]]()
    belief = normalised(planner.belief * np.where(BOOK_PLIES >= 12, _BOOK_WEIGHT, 1))
    waiting = [(-1.0, next(order), Game(STANDARD, [3]), LOSS, belief)]  # The likeliest comes first.
    while waiting:
        minus_chance, _, game, result, belief = heapq.heappop(waiting)
        if {key := tuple(game.stones), tuple(game.mirrored().stones)} & seen:
            continue
        seen.add(key)
        turn = planner.our_turn(game, result)
        planner.grow(turn, belief, budget)
        options = {known[key]: turn.children[known[key]]} if key in known else dict(turn.children)
        work = 1 if key in known else math.ceil(turns * (-minus_chance) ** _SPREAD)
        action, theirs = _best_of(planner, options, result, belief, work)
        if key not in known:
            lines.append(move_string([*game.actions, action], game.columns))
            write_atomically(path, "\n".join([PREPARED_HEADER, *sorted(lines), ""]), resumes=True)
            print(
                f"{lines[-1]:20} chance {-minus_chance:6.1%}, score {theirs.scores @ belief:.1%}", flush=True
            )
        for reply, ours in theirs.children.items():
            weights = belief * theirs.chances[reply] * theirs.blind
            chance = -minus_chance * float(weights.sum())
            if (
                chance >= least_chance
                and not ours.game.over
                and ours.result != WIN
                and ours.game.ply <= _LAST_PLY
            ):
                position = game.after(action, reply)
                heapq.heappush(waiting, (-chance, next(order), position, ours.result, normalised(weights)))
    return lines


if __name__ == "__main__":
    prepare(Path(sys.argv[1]) if len(sys.argv) > 1 else PREPARED_PATH)
