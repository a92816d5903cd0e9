"""The opponents of Kaggle's ladder, as one opponent that draws its moves: a perfect book, and then a search.

The searches come in kinds, from weak to strong. Each time that the `Imitator` is asked, it has them choose a
move, in a new style. A `Ladder` turns those answers into the chance of each reply.
"""

import math
import random
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from connectx_agent.alphabeta import MAX_DEPTH, advance_deepening, deepen, make_deepening, make_style
from connectx_agent.jit import Budget, StepBudget, derive_seed
from connectx_agent.mcts import Search, SearchOptions
from connectx_agent.rules import LOSS, Game, Geometry, actions_in, sensible_moves
from connectx_agent.traps.questions import Question, Turn, plies_to_go, points_from_slips


class _Kind(NamedTuple):
    nodes: int  # Of alpha-beta, on average.
    sight: int  # Half the time, it sees an end that is so many plies away. Measured at plies 12 to 16.
    asked_from: int  # The first answer that includes it. Only a position that stays promising gets that far.


_ROLLOUT_SEARCH = _Kind(0, 12, 0)
_ENGINES = (_Kind(20_000, 16, 0), _Kind(200_000, 21, 0), _Kind(1_400_000, 25, 1), _Kind(4_000_000, 27, 2))
_KINDS = (_ROLLOUT_SEARCH, *_ENGINES)
_BLUR = 1.5  # Plies over which sight fades, by the same measurement.
_JITTER = 0.4  # Of a kind's nodes, so that no trap rests on one horizon.
_USUAL_BOOK, _LONGEST_BOOK = 10, 16  # In plies.
_SHORT_BOOKS = 0.1  # What a shorter book weighs. A line that beats the long ones beats it too.
_SLIP = 0.4  # How often an engine that cannot see the end errs, where it has only one good move.
_REPEATED = 0.6  # The share of a kind's mistakes that the next kind also makes, if it is blind too.
_PRIOR_ANSWERS = 1.5  # What that guess weighs. With less, a plan would chase single unlucky answers.
_FIRST_ROLLOUTS, _MOST_ROLLOUTS = 1_000, 16_000
_NODES_A_ROLLOUT = 8  # In the same time.
_FAINT = 0.001  # A reply with a smaller chance is not followed.


class Imitator:
    def __init__(self, geometry: Geometry, options: SearchOptions) -> None:
        self._engine = make_deepening(geometry, _ENGINES[-1].nodes)
        advance_deepening(self._engine, Game(geometry).compiled_bitboard(), 0, make_style(0), 0, 0)
        # The network foresees few mistakes, since it makes few. Rollouts go wrong where most opponents do.
        options = replace(
            options, iterations=_MOST_ROLLOUTS, seconds=None, recycle=False, network=None, threads=1
        )
        self._rollouts = Search(options, geometry)

    def ask(self, question: Question, budget: Budget, most_nodes: float = math.inf) -> list[int]:
        """Get the moves of the kinds, in order, as far as they are asked this time."""
        game, seed = question.game, derive_seed(question.game.stones, question.number)
        actions = actions_in(game.bitboard(), sensible_moves(game.bitboard()))
        if len(actions) == 1 or game.bitboard().winning_moves():
            return actions[:1] * len(_KINDS)
        rollouts = min(_FIRST_ROLLOUTS << question.number, _MOST_ROLLOUTS)
        self._rollouts.move_to(game, seed)
        self._rollouts.run(StepBudget(rollouts))
        budget.spend(_NODES_A_ROLLOUT * rollouts)
        moves, board, progress = [self._rollouts.choose()], game.compiled_bitboard(), self._engine.progress[0]
        allowed, scale = sum(1 << each for each in actions), random.Random(seed).uniform(-_JITTER, _JITTER)
        advance_deepening(self._engine, board, allowed, make_style(seed), MAX_DEPTH, 0)
        has_seen_the_end = False  # Then a larger budget costs nothing.
        for kind in _ENGINES:
            if not has_seen_the_end and (question.number < kind.asked_from or kind.nodes > most_nodes):
                break
            nodes = round(kind.nodes * (1 + scale))
            moves.append(deepen(self._engine, board, StepBudget(nodes - int(progress.nodes), within=budget)))
            has_seen_the_end = progress.nodes < nodes
        return moves


def _blindness(kind: _Kind, distance: int) -> float:
    return 1 / (1 + math.exp((kind.sight - distance) / _BLUR))


def is_hard_to_see(game: Game, score: int) -> bool:
    """Say whether a deep engine may still go wrong, after our next move."""
    return plies_to_go(game, score) > _ENGINES[-2].sight - _BLUR


def _book_chance(ply: int, result: int) -> float:
    """Whoever still has the win has had a book so far, and nobody else. Any longer book is as likely."""
    if result != LOSS:
        return 0.0
    longer_books = max(_LONGEST_BOOK - ply, 0) / 2
    return longer_books / (longer_books + (1 if ply >= _USUAL_BOOK else _SHORT_BOOKS))


@cache
def _hope(shares: tuple[float, ...], result: int, ply: int, distance: int) -> float:
    def slip(ply: int, distance: int) -> float:
        blind = sum(share * _blindness(kind, distance) for kind, share in zip(_KINDS, shares, strict=True))
        return _SLIP * blind * (1 - _book_chance(ply, result))

    return points_from_slips(slip, result, ply, distance)


def _evenly(actions: list[int]) -> dict[int, float]:
    return dict.fromkeys(actions, 1 / len(actions))


def _next_kinds_moves(
    weaker: dict[int, float], good: list[int], repeated: float, seen: list[int]
) -> dict[int, float]:
    """Guess that a kind repeats only some of the weaker one's mistakes, and add the moves that were seen."""
    guess = {action: share * (1 if action in good else repeated) for action, share in weaker.items()}
    mended = (1 - sum(guess.values())) / len(good)
    guess |= {action: guess.get(action, 0.0) + mended for action in good}
    weight = len(seen) + _PRIOR_ANSWERS
    return {action: (seen.count(action) + _PRIOR_ANSWERS * share) / weight for action, share in guess.items()}


class Ladder(NamedTuple):
    """An `Opponent` for a plan."""

    shares: tuple[float, ...]  # By kind.
    is_symmetric: bool = True

    def hope(self, turn: Turn) -> float:
        return _hope(self.shares, turn.result, *turn.next_test)

    def weigh(self, turn: Turn) -> tuple[dict[int, float], float]:
        good = [action for action, child in turn.children.items() if child.result <= turn.result]
        least = min(turn.children[action].score for action in good)
        quickest = [action for action in good if turn.children[action].score == least]
        in_book, searched = _book_chance(turn.game.ply, turn.result), self._searched(turn, good)
        chances = dict.fromkeys(turn.children, 0.0)
        # Half of the books take any win, and half the quickest.
        for weight, moves in (
            (in_book / 2, _evenly(good)),
            (in_book / 2, _evenly(quickest)),
            (1 - in_book, searched),
        ):
            for action, share in moves.items():
                chances[action] += weight * share
        right = sum(searched[action] for action in good)
        doubt = (
            (1 - in_book) * (1 - turn.sure_points) * math.sqrt(abs(right * (1 - right)) / len(turn.answers))
        )
        return {action: chance for action, chance in chances.items() if chance > _FAINT}, doubt

    def _searched(self, turn: Turn, good: list[int]) -> dict[int, float]:
        """Get the chance of each reply out of the book."""
        board, distance = turn.game.bitboard(), plies_to_go(turn.game, turn.score)
        moves, mixed = _evenly(actions_in(board, sensible_moves(board))), dict.fromkeys(turn.children, 0.0)
        for index, (kind, share) in enumerate(zip(_KINDS, self.shares, strict=True)):
            seen = [answer[index] for answer in turn.answers if index < len(answer)]
            moves = _next_kinds_moves(moves, good, _REPEATED * _blindness(kind, distance), seen)
            for action, chance in moves.items():
                mixed[action] += share * chance
        return mixed


# A plan draws the kind anew at each move. So while a deep engine can be trapped the others must weigh next to
# nothing, or their many small chances would add up to more. They lose to almost any trap.
DEEP_LADDER = Ladder((0.01, 0.01, 0.03, 0.45, 0.5))
WHOLE_LADDER = Ladder((0.3, 0.25, 0.25, 0.1, 0.1))
