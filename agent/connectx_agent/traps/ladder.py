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
from connectx_agent.traps.questions import Question, Turn, plies_to_go, points_from_mistakes


class _Kind(NamedTuple):
    """A strength of search that opponents have."""

    nodes: int  # Of alpha-beta, on average.
    sight: int  # Half the time, it sees an end that is so many plies away. Measured at plies 12 to 16.
    asked_from: int  # The first answer that includes it. Only a position that stays promising gets that far.


_ROLLOUT_SEARCH = _Kind(0, 12, 0)
_ENGINES = (_Kind(20_000, 16, 0), _Kind(200_000, 21, 0), _Kind(1_400_000, 25, 1), _Kind(4_000_000, 27, 2))
_KINDS = (_ROLLOUT_SEARCH, *_ENGINES)
_BLUR = 1.5  # Plies over which sight fades, by the same measurement.
_JITTER = 0.4  # Of a kind's nodes, so that no trap rests on one horizon.
_USUAL_BOOK = 10  # In plies.
_LONGEST_BOOK = 16
_SHORT_BOOKS = 0.1  # What a shorter book weighs. A line that beats the long ones beats it too.
_BLIND_MISTAKES = 0.4  # How often an engine that cannot see the end errs, where it has only one good move.
_REPEATED = 0.6  # The share of a kind's mistakes that the next kind also makes, if it is blind too.
_PRIOR_ANSWERS = 1.5  # What that guess weighs. With less, a plan would chase single unlucky answers.
_FIRST_ROLLOUTS = 1_000  # They double each time that a position is asked about.
_MOST_ROLLOUTS = 16_000
_NODES_A_ROLLOUT = 8  # In the same time.
_FAINT = 0.001  # A reply with a smaller chance is not followed.


class Imitator:
    """Our own searches, which stand in for the kinds of opponents."""

    def __init__(self, geometry: Geometry, options: SearchOptions) -> None:
        self._engine = make_deepening(geometry, _ENGINES[-1].nodes)
        # A call without work loads the kernel, off the clock.
        advance_deepening(self._engine, Game(geometry).compiled_bitboard(), 0, make_style(0), 0, 0)
        # The network foresees few mistakes, since it makes few. Rollouts go wrong where most opponents do.
        options = replace(
            options, iterations=_MOST_ROLLOUTS, seconds=None, recycle=False, network=None, threads=1
        )
        self._rollouts = Search(options, geometry)

    def ask(self, question: Question, budget: Budget, most_nodes: float = math.inf) -> list[int]:
        """Return the move of each kind, from the weakest on, as far as they are asked this time."""
        game = question.game
        board = game.bitboard()
        actions = actions_in(board, sensible_moves(board))
        if len(actions) == 1 or board.winning_moves():
            return actions[:1] * len(_KINDS)
        seed = derive_seed(game.stones, question.number)

        rollouts = min(_FIRST_ROLLOUTS << question.number, _MOST_ROLLOUTS)
        self._rollouts.move_to(game, seed)
        self._rollouts.run(StepBudget(rollouts))
        budget.spend(_NODES_A_ROLLOUT * rollouts)
        moves = [self._rollouts.choose()]

        # One alpha-beta serves all its kinds, since each goes on where the weaker one stopped.
        root = game.compiled_bitboard()
        status = self._engine.progress[0]
        allowed = sum(1 << action for action in actions)
        jitter = random.Random(seed).uniform(-_JITTER, _JITTER)
        advance_deepening(self._engine, root, allowed, make_style(seed), MAX_DEPTH, 0)
        has_seen_the_end = False  # Then a larger budget costs nothing.
        for kind in _ENGINES:
            is_too_dear = question.number < kind.asked_from or kind.nodes > most_nodes
            if is_too_dear and not has_seen_the_end:
                break
            nodes = round(kind.nodes * (1 + jitter))
            further_nodes = StepBudget(nodes - int(status.nodes), within=budget)
            moves.append(deepen(self._engine, root, further_nodes))
            has_seen_the_end = status.nodes < nodes
        return moves


def _blindness(kind: _Kind, distance: int) -> float:
    """Return the chance that a kind does not see an end that is so many plies away."""
    return 1 / (1 + math.exp((kind.sight - distance) / _BLUR))


def is_hard_to_see(game: Game, score: int) -> bool:
    """Say whether a deep engine may still go wrong, after our next move."""
    return plies_to_go(game, score) > _ENGINES[-2].sight - _BLUR


def _book_chance(ply: int, result: int) -> float:
    """Return the chance that the opponent's move at this ply comes from its book.

    Whoever still has the win has had a book so far, and nobody else. Any longer book is as likely.
    """
    if result != LOSS:
        return 0.0
    longer_books = max(_LONGEST_BOOK - ply, 0) / 2
    ends_here = 1 if ply >= _USUAL_BOOK else _SHORT_BOOKS
    return longer_books / (longer_books + ends_here)


@cache
def _prior_points(shares: tuple[float, ...], result: int, ply: int, distance: int) -> float:
    def mistake_rate(ply: int, distance: int) -> float:
        blind = sum(share * _blindness(kind, distance) for kind, share in zip(_KINDS, shares, strict=True))
        return _BLIND_MISTAKES * blind * (1 - _book_chance(ply, result))

    return points_from_mistakes(mistake_rate, result, ply, distance)


def _evenly(actions: list[int]) -> dict[int, float]:
    return dict.fromkeys(actions, 1 / len(actions))


def _add_weighted(total: dict[int, float], weight: float, chances: dict[int, float]) -> None:
    for action, chance in chances.items():
        total[action] += weight * chance


def _next_kinds_chances(
    weaker: dict[int, float], good: list[int], repeated: float, seen: list[int]
) -> dict[int, float]:
    """Return the chance of each move of a kind, from those of the next `weaker` one and the moves `seen`.

    The prior is that it makes the share `repeated` of the weaker one's mistakes, and else a `good` move.
    """
    prior = {action: chance if action in good else chance * repeated for action, chance in weaker.items()}
    mended = (1 - sum(prior.values())) / len(good)
    for action in good:
        prior[action] = prior.get(action, 0.0) + mended
    total = len(seen) + _PRIOR_ANSWERS
    return {action: (seen.count(action) + _PRIOR_ANSWERS * prior[action]) / total for action in prior}


class Ladder(NamedTuple):
    """An `Opponent` for a plan, which has so many `shares` of each kind."""

    shares: tuple[float, ...]
    is_symmetric: bool = True

    def prior_points(self, turn: Turn) -> float:
        return _prior_points(self.shares, turn.result, *turn.opponents_next_move)

    def weigh(self, turn: Turn) -> tuple[dict[int, float], float]:
        """Mix the moves of the books with those of the searches. "Good" is meant for the opponent."""
        good = [action for action, child in turn.children.items() if child.result <= turn.result]
        lowest_score = min(turn.children[action].score for action in good)
        quickest = [action for action in good if turn.children[action].score == lowest_score]
        in_book = _book_chance(turn.game.ply, turn.result)
        searched = self._chances_out_of_book(turn, good)

        chances = dict.fromkeys(turn.children, 0.0)
        _add_weighted(chances, in_book / 2, _evenly(good))  # Half of the books take any win,
        _add_weighted(chances, in_book / 2, _evenly(quickest))  # and half the quickest.
        _add_weighted(chances, 1 - in_book, searched)
        followed = {action: chance for action, chance in chances.items() if chance > _FAINT}

        right = sum(searched[action] for action in good)
        standard_error = math.sqrt(abs(right * (1 - right)) / len(turn.answers))
        points_at_stake = (1 - in_book) * (1 - turn.sure_points)
        return followed, points_at_stake * standard_error

    def _chances_out_of_book(self, turn: Turn, good: list[int]) -> dict[int, float]:
        """Return the chance of each reply, over all kinds of search."""
        board = turn.game.bitboard()
        distance = plies_to_go(turn.game, turn.score)
        chances = _evenly(actions_in(board, sensible_moves(board)))
        mixed = dict.fromkeys(turn.children, 0.0)
        for index, kind in enumerate(_KINDS):
            seen = [answer[index] for answer in turn.answers if index < len(answer)]
            chances = _next_kinds_chances(chances, good, _REPEATED * _blindness(kind, distance), seen)
            _add_weighted(mixed, self.shares[index], chances)
        return mixed


# A plan draws the kind anew at each move. So while a deep engine can be trapped the others must weigh next to
# nothing, or their many small chances would add up to more. They lose to almost any trap.
DEEP_LADDER = Ladder((0.01, 0.01, 0.03, 0.45, 0.5))
WHOLE_LADDER = Ladder((0.3, 0.25, 0.25, 0.1, 0.1))
