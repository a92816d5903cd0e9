"""The opponents of Kaggle's ladder as the `Opponent` of a plan: each kind of search, with each of its books.

A book plays perfectly until it ends. What a search plays is estimated from the `Imitator`'s answers, and
where those are few, from a weaker kind's moves.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from connectx_agent.jit import Array
from connectx_agent.rules import actions_in, sensible_moves
from connectx_agent.traps.kinds import KINDS
from connectx_agent.traps.turn import Guess, Replies, Turn

_PRIOR_ANSWERS = 1.2  # What the weaker kind weighs. With less, a plan would chase single unlucky answers.
_USUAL_DOUBT = 0.2  # The points that our network gives the loser, in the lines that we play.
_LEAST_DOUBT = 0.01
_LOVE_OF_CLARITY = 1.5  # The power by which doubt makes a good move rarer. It fits all kinds.
_CHEAP_DISTANCE = 25  # Up to here, the Python around a question takes longer than the searches.
_HIGHEST_COST = 10


class Competitor(NamedTuple):
    """One opponent that we may have. Worths and beliefs have a place for each."""

    kind: int  # Its place in KINDS.
    book: int  # In plies.
    takes_quickest: bool  # Whether its book has the quickest win, or any win.


COMPETITORS = [
    Competitor(number, book, takes_quickest)
    for number, kind in enumerate(KINDS.values())
    for book in kind.books
    for takes_quickest in (False, True)
]
_KIND_NUMBERS, _BOOKS, _TAKES_QUICKEST = map(np.array, zip(*COMPETITORS, strict=True))


def _for_each_competitor(by_kind: list[float]) -> Array:
    return np.take(by_kind, _KIND_NUMBERS)


_INTUITION = _for_each_competitor([kind.intuition for kind in KINDS.values()])
_TASTE = np.array([[kind.taste] for kind in KINDS.values()])  # (kinds, 1)


@cache
def _usual_mistakes(ply: int, distance: int) -> Array:
    """Return how many mistakes to expect of each competitor, from its move at `ply` to the end."""
    if distance <= 0:
        return np.zeros(len(COMPETITORS))
    chances = _for_each_competitor([kind.mistakes * kind.blindness(distance) for kind in KINDS.values()])
    mistakes: Array = np.where(ply >= _BOOKS, chances, 0) + _usual_mistakes(ply + 2, distance - 2)
    return mistakes


def _with_fewer_mistakes(chances: Array, is_good: Array, kept: float) -> Array:
    """Keep a share of the mistakes' chances, and give the rest to the good moves in proportion."""
    wrong = chances.dot(~is_good)
    gained = (1 - kept * wrong) / (1 - wrong)
    return np.where(is_good, gained * chances, kept * chances)


def _doubt(turn: Turn) -> float:
    """Return how far our network doubts that the opponent gets its result."""
    return _USUAL_DOUBT if turn.opinion is None else turn.opinion * (1 - turn.sure_points) + _LEAST_DOUBT


def _with_own_taste(turn: Turn, chances: Array, is_good: Array) -> Array:
    """Spread some of each kind's good moves by how clear they look, so that no line rests on one pick."""
    appeal = np.zeros(len(is_good))
    for action, child in turn.children.items():
        appeal[action] = is_good[action] / _doubt(child) ** _LOVE_OF_CLARITY
    by_taste = chances.dot(is_good)[:, None] * appeal / appeal.sum()
    return np.where(is_good, (1 - _TASTE) * chances + _TASTE * by_taste, chances)


def _chances_of_searches(turn: Turn, is_good: Array) -> Array:
    """Return the chance that each kind's search plays each action, as (kinds, columns)."""
    board = turn.game.bitboard()
    sensible = is_good.astype(float)
    sensible[actions_in(board, sensible_moves(board))] = 1
    chances: dict[str | None, Array] = {None: sensible / sensible.sum()}
    for name, kind in KINDS.items():
        prior = _with_fewer_mistakes(
            chances[kind.like], is_good, kind.repeated * kind.blindness(turn.distance)
        )
        seen = [answer[name] for answer in turn.answers if name in answer]
        weight = min(len(seen), kind.imitation.trust)
        counts = _PRIOR_ANSWERS * prior
        for action in seen:
            counts[action] += weight / len(seen)
        chances[name] = counts / (_PRIOR_ANSWERS + weight)
    return _with_own_taste(turn, np.array([chances[name] for name in KINDS]), is_good)


class Ladder:
    """The `Opponent` that is one of the COMPETITORS."""

    is_symmetric = True
    shares = _for_each_competitor([kind.share / (2 * len(kind.books)) for kind in KINDS.values()])

    def guess(self, turn: Turn) -> Guess:
        """Expect mistakes while the end is out of sight, and more of them where our network misjudges."""
        at_stake = 1 - turn.sure_points
        mistakes = _usual_mistakes(*turn.opponents_next_move) * (_doubt(turn) / _USUAL_DOUBT) ** _INTUITION
        flawless = np.exp(-mistakes)
        upside = at_stake * float(turn.belief.dot(flawless * (1 - flawless)))
        cost = min(1 + 2.0 ** (turn.distance - _CHEAP_DISTANCE - 1), _HIGHEST_COST)
        return Guess(1 - at_stake * flawless, upside, cost)

    def weigh(self, turn: Turn) -> tuple[Replies, float]:
        """Take each competitor's chances from its book, or else from its search. "Good" is meant for them."""
        scores = np.full(turn.game.columns, np.inf)
        for action, child in turn.children.items():
            scores[action] = child.score
        is_good = scores <= turn.result
        is_quickest = scores == scores.min()

        books = np.where(_TAKES_QUICKEST[:, None], is_quickest / is_quickest.sum(), is_good / is_good.sum())
        searches = _chances_of_searches(turn, is_good)[_KIND_NUMBERS]
        is_in_book = turn.game.ply < _BOOKS
        chances = np.where(is_in_book[:, None], books, searches)  # (competitors, columns)
        replies = {action: chances[:, action] for action in np.flatnonzero(chances.any(axis=0)).tolist()}

        asked = len(turn.answers)
        is_open = _for_each_competitor([kind.imitation.has_more_to_say(asked) for kind in KINDS.values()])
        wrong = chances.dot(~is_good) * is_open
        standard_errors = np.sqrt(abs(wrong * (1 - wrong)) / asked)
        return replies, float(turn.belief.dot(standard_errors * (1 - turn.guess.worth)))
