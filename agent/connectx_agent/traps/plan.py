"""Finding the lines in which an opponent is likeliest to go wrong, over many moves.

A plan is a graph of turns, valued by expectimax. Our turn has the worth of the move that is best under its
belief, among those that keep the result. The opponent's turn has the mean worth of its replies.

The graph grows as in a best-first search. `next_question` walks down by priority, `examine` in questions.py
answers the question at the end, and `record` adds the finding and backs it up. Several questions may be open
at once. When enough is known, `planned_lines` reads off our moves.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from connectx_agent.jit import Array
from connectx_agent.rules import WIN, Game
from connectx_agent.traps.questions import Finding, Question, question_about
from connectx_agent.traps.turn import Guess, Opponent, Turn

_HEAD_START = 1.16  # For the upside of a move that was begun, so that a line is followed to its end.
_RIVALS_SHARE = 0.5  # Of the attention that our most promising move gets, for another that promises as much.
_LEAST_UPSIDE = 0.05  # No move is known better than this, since the best traps are rare finds.
_ANSWERS_COST = 3.0  # Asking again takes longer than the first look at a position.
_NEGLIGIBLE = 1e-7  # A priority that is not worth a question.
_OFF_THE_PLAN = 0.01  # What a way counts for a turn's belief, for each move of ours that is not the best.
_Value = TypeVar("_Value")


def _best(by_action: dict[int, float]) -> int:
    return max(by_action, key=by_action.__getitem__)


def _update(turn: Turn) -> None:
    """Compute a turn's worth, upside and priority from its children's."""
    if turn.is_ours and (points := turn.points_by_action()):
        _update_ours(turn, points)
    elif turn.answers:
        _update_opponents(turn)
    else:
        turn.worth, turn.upside, cost = turn.guess
        turn.priority = 0.0 if turn.is_waiting else turn.upside / cost


def _update_ours(turn: Turn, points: dict[int, float]) -> None:
    """Take the worth of the best move. Most attention goes to the one that may turn out to be best."""
    best = _best(points)
    children = {action: turn.children[action] for action in points}
    turn.worth = children[best].worth
    turn.upside = max(points[action] + child.upside for action, child in children.items()) - points[best]

    promises = {}
    for action, child in children.items():
        promises[action] = points[action] + child.upside * (_HEAD_START if child.children else 1)
    favourite = _best(promises)
    largest_upside = max(child.upside for child in children.values()) + _LEAST_UPSIDE

    priorities = {}
    for action, child in children.items():
        gap = (promises[favourite] - promises[action]) / largest_upside
        share = 1 if action == favourite else _RIVALS_SHARE / (1 + gap) ** 2
        priorities[action] = child.priority * share
    turn.next_action = _best(priorities)
    turn.priority = priorities[turn.next_action]


def _update_opponents(turn: Turn) -> None:
    """Take the mean over the replies. Attention goes to a likely one, or to asking the opponent again."""
    asking_again = turn.uncertainty / math.sqrt(len(turn.answers)) / (_ANSWERS_COST * turn.guess.cost)
    turn.priority = 0.0 if turn.is_waiting else asking_again
    turn.next_action = None
    turn.worth = turn.guess.worth
    upside_below = 0.0
    for action, chance in turn.chances().items():
        child = turn.children[action]
        turn.worth = turn.worth + turn.replies[action] * (child.worth - turn.guess.worth)
        upside_below += chance * child.upside
        if chance * child.priority > turn.priority:
            turn.priority, turn.next_action = chance * child.priority, action
    turn.upside = math.hypot(turn.uncertainty, upside_below)


def _back_up(path: list[Turn]) -> None:
    for turn in reversed(path):
        _update(turn)


def _select(root: Turn) -> list[Turn]:
    """Return the path to the best question. The turns on it take the belief that this way to them gives."""
    path = [root]
    while (action := path[-1].next_action) is not None:
        child = path[-1].children[action]
        child.belief = path[-1].belief_after(action)
        path.append(child)
    return path


def _hand_down_beliefs(turns: list[Turn]) -> None:
    """Give each turn the belief over all ways to it. `turns` are in the order of their plies."""
    reached: dict[Turn, Array] = {}  # The chance to get there, against each opponent.
    for turn in turns:
        chances = reached.pop(turn, turn.belief)
        if chances.any():
            turn.belief = chances / chances.sum()
        for action, share in turn.replies.items():
            child = turn.children[action]
            reached[child] = reached.get(child, 0) + chances * share
        if turn.is_ours and (points := turn.points_by_action()):
            best = _best(points)
            for action in points:
                child = turn.children[action]
                reached[child] = reached.get(child, 0) + chances * (1 if action == best else _OFF_THE_PLAN)


class Plan:
    """The plan of one seat, whose `mark` is ours."""

    def __init__(self, opponent: Opponent, mark: int) -> None:
        self.opponent = opponent
        self.mark = mark
        self.turns: dict[tuple[int, ...], Turn] = {}  # By the stones.

    def _key(self, game: Game) -> tuple[int, ...]:
        if self.opponent.is_symmetric:
            return tuple(min(game.stones, game.mirrored().stones))
        return tuple(game.stones)

    def find(self, game: Game) -> Turn | None:
        """Return a position's turn if it was reached before, perhaps as the mirror image."""
        return self.turns.get(self._key(game))

    def turn_at(
        self, game: Game, score: int, belief: Array | None = None, opinion: float | None = None
    ) -> Turn:
        """Return a position's turn, which is made if need be."""
        key = self._key(game)
        if key not in self.turns:
            belief = self.opponent.shares if belief is None else belief
            turn = self.turns[key] = Turn(game, game.mark == self.mark, score, belief, opinion)
            turn.guess = self._guess(turn)
            _update(turn)
        return self.turns[key]

    def _guess(self, turn: Turn, expects_mistakes: bool = True) -> Guess:
        if turn.game.over or turn.score == WIN or not expects_mistakes:
            return Guess(np.full(len(turn.belief), turn.sure_points))
        return self.opponent.guess(turn)

    def forget_before(self, ply: int) -> None:
        """Drop the turns that a game has passed."""
        self.turns = {key: turn for key, turn in self.turns.items() if turn.game.ply >= ply}

    def next_question(self, root: Turn) -> tuple[Question, list[Turn]] | None:
        """Open the most promising question, and return it with the path to its turn."""
        while root.priority > _NEGLIGIBLE:
            path = _select(root)
            turn = path[-1]
            is_open = turn.priority > _NEGLIGIBLE  # Or another order of moves has dealt with it meanwhile.
            turn.is_waiting |= is_open
            _back_up(path)
            if is_open:
                return question_about(turn), path
        return None

    def record(self, path: list[Turn], finding: Finding) -> None:
        """Add the finding to the turn at the end of a question's path, and back it up."""
        turn = path[-1]
        turn.is_waiting = False
        opinions = finding.opinions or {}
        for action, score in finding.scores.items():
            turn.children[action] = self.turn_at(
                turn.game.after(action), score, turn.belief, opinions.get(action)
            )
        if not turn.is_ours:
            turn.answers.append(finding.answer)
            turn.replies, turn.uncertainty = self.opponent.weigh(turn)
        _back_up(path)

    def withdraw(self, path: list[Turn]) -> None:
        """Take back a question that got no finding, so that it can be asked again."""
        path[-1].is_waiting = False
        _back_up(path)

    def refresh(self, expects_mistakes: bool = True) -> None:
        """Bring all turns up to date. A finding updates only its own path, and a turn may lie on several.

        Unless it `expects_mistakes`, only those that were found count.
        """
        turns = sorted(self.turns.values(), key=lambda turn: turn.game.ply)
        _hand_down_beliefs(turns)
        for turn in reversed(turns):
            turn.guess = self._guess(turn, expects_mistakes)
            if turn.answers:
                turn.replies, turn.uncertainty = self.opponent.weigh(turn)
            _update(turn)


def planned_lines(
    root: Turn, choose: Callable[[Turn], list[int]], least_chance: float
) -> Iterator[tuple[Game, float]]:
    """Yield games that end with a move of ours, each with its share among those that we `choose`.

    It goes ply by ply, and drops the positions that come with less than `least_chance`.
    """
    reached = {root: (root.game, 1.0)}  # For each turn, a game that leads to it, and its chance to come.
    while reached:
        following: dict[Turn, tuple[Game, float]] = {}
        for turn, (game, chance) in reached.items():
            shares = _evenly(turn, choose(turn)) if turn.is_ours else turn.chances()
            children = oriented(turn.children, turn, game)
            for action, share in oriented(shares, turn, game).items():
                if turn.is_ours:
                    yield game.after(action), share
                line, so_far = following.get(children[action], (game.after(action), 0.0))
                following[children[action]] = line, so_far + chance * share
        reached = {
            turn: (game, chance) for turn, (game, chance) in following.items() if chance >= least_chance
        }


def best_actions(turn: Turn, leeway: float) -> list[int]:
    """Return our moves within `leeway` of the best, as far as they were examined and promise something."""
    points = turn.points_by_action()
    least = max(points.values(), default=0) - leeway
    return [
        action
        for action, own in points.items()
        if own >= least and own > turn.sure_points and turn.children[action].children
    ]


def _evenly(turn: Turn, actions: list[int]) -> dict[int, float]:
    """Give each position that the actions lead to the same share. Mirror images split theirs."""
    ways = Counter(turn.children[action] for action in actions)
    return {action: 1 / len(ways) / ways[turn.children[action]] for action in actions}


def oriented(by_action: dict[int, _Value], turn: Turn, game: Game) -> dict[int, _Value]:
    """Translate the actions of a turn to those of `game`, which may be its mirror image."""
    if turn.game.stones == game.stones:
        return by_action
    return {game.columns - 1 - action: value for action, value in by_action.items()}
