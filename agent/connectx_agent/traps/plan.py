"""Finding the lines in which an opponent is likeliest to go wrong, over many moves.

A plan is a graph of positions, valued by expectimax. Our turn is worth its best move that keeps the result,
and the opponent's turn is worth the mean over its replies.

The graph grows as in a best-first search. `next_question` walks down by priority, `examine` in questions.py
answers the question at the end, and `record` adds the finding and backs it up. Several questions may be open
at once. When enough is known, `lines` reads off our moves.
"""

import math
from collections.abc import Iterator
from typing import TypeAlias, TypeVar

from connectx_agent.rules import WIN, Game
from connectx_agent.traps.questions import Finding, Opponent, Question, Turn

_HEAD_START = 1.08  # How much more another move must promise before one that was begun is left.
_RIVALS_SHARE = 0.5  # Of the attention that our most promising move gets, for another that promises as much.
_FOCUS = 5  # With this power, a move that promises a fifth less gets a third of that share.
_ANSWERS_COST = 2.0  # Asking again takes longer than the first look at a position.
_NEGLIGIBLE = 1e-7  # A priority that is not worth a question.
_ALIKE = 0.005  # Points that do not tell two moves apart.
_RAREST = 0.002  # A move that we would play less often than this is not prepared.
Mix: TypeAlias = dict[Turn, dict[int, float]]  # For each of our turns, the weight of each action.
_Value = TypeVar("_Value")


def _sound_moves(turn: Turn) -> dict[int, Turn]:
    """Return our moves that keep the result."""
    return {action: child for action, child in turn.children.items() if child.result >= turn.result}


def _is_leaf(turn: Turn) -> bool:
    if turn.is_ours:
        return not _sound_moves(turn)
    return not turn.children


def _our_priorities(turn: Turn) -> dict[Turn, float]:
    """Return the priority of each of our moves. The one that may bring the most points is preferred."""
    promises = {}
    for child in _sound_moves(turn).values():
        gain = child.points + child.upside - turn.sure_points
        promises[child] = gain * _HEAD_START if child.children else gain
    best = max(promises, key=promises.__getitem__)
    best_promise = max(promises[best], _NEGLIGIBLE)

    priorities = {}
    for child, promise in promises.items():
        ratio = max(promise, 0) / best_promise
        share = 1 if child is best else _RIVALS_SHARE * ratio**_FOCUS
        priorities[child] = child.priority * share
    return priorities


def _opponents_priorities(turn: Turn) -> dict[Turn, float]:
    """Return the priority of each of the opponent's replies, and of asking it here again."""
    asking_again = turn.uncertainty / math.sqrt(len(turn.answers)) / _ANSWERS_COST
    priorities = {turn: 0.0 if turn.is_waiting else asking_again}
    for action, chance in turn.chances.items():
        child = turn.children[action]  # Two replies that mirror each other share one.
        priorities[child] = priorities.get(child, 0.0) + chance * child.priority
    return priorities


def _priorities(turn: Turn) -> dict[Turn, float]:
    """Return the priority of each child. The turn itself stands for a question about it."""
    if _is_leaf(turn):
        return {turn: 0.0 if turn.is_waiting else turn.upside}
    if turn.is_ours:
        return _our_priorities(turn)
    return _opponents_priorities(turn)


def _update(turn: Turn) -> None:
    """Compute a turn's points, upside and priority from its children's."""
    if _is_leaf(turn):
        turn.points = turn.prior_points
        turn.upside = turn.prior_points - turn.sure_points  # It may bring twice the gain that we expect.
    elif turn.is_ours:
        children = _sound_moves(turn).values()
        turn.points = max(child.points for child in children)
        turn.upside = max(child.points + child.upside for child in children) - turn.points
    else:
        replies = [(chance, turn.children[action]) for action, chance in turn.chances.items()]
        left_out = 1 - sum(turn.chances.values())
        turn.points = left_out * turn.prior_points + sum(chance * child.points for chance, child in replies)
        upside_below = sum(chance * child.upside for chance, child in replies)
        turn.upside = math.hypot(turn.uncertainty, upside_below)
    turn.priority = max(_priorities(turn).values())


def _back_up(path: list[Turn]) -> None:
    for turn in reversed(path):
        _update(turn)


def _select(root: Turn) -> tuple[list[Turn], float]:
    """Follow the highest priorities down to a question. Return the path, and that question's priority."""
    path = [root]
    while True:
        priorities = _priorities(path[-1])
        step = max(priorities, key=priorities.__getitem__)
        if step is path[-1]:
            return path, priorities[step]
        path.append(step)


class Plan:
    """The plan of one seat, whose `mark` is ours."""

    def __init__(self, opponent: Opponent, mark: int) -> None:
        self.opponent = opponent
        self.mark = mark
        self.turns: dict[tuple[int, ...], Turn] = {}  # By the stones.

    def turn_at(self, game: Game, score: int) -> Turn:
        """Return a position's turn, which is new or was reached before, perhaps as the mirror image."""
        stones = game.stones
        if self.opponent.is_symmetric:
            stones = min(stones, game.mirrored().stones)
        key = tuple(stones)
        if key not in self.turns:
            turn = Turn(game, game.mark == self.mark, score)
            turn.prior_points = self._prior_points(turn)
            _update(turn)
            self.turns[key] = turn
        return self.turns[key]

    def _prior_points(self, turn: Turn) -> float:
        if turn.game.over or turn.score == WIN:
            return turn.sure_points
        return self.opponent.prior_points(turn)

    def forget_before(self, ply: int) -> None:
        """Drop the turns that a game has passed."""
        self.turns = {key: turn for key, turn in self.turns.items() if turn.game.ply >= ply}

    def next_question(self, root: Turn) -> tuple[Question, list[Turn]] | None:
        """Open the most promising question, and return it with the path to its turn."""
        while root.priority > _NEGLIGIBLE:
            path, priority = _select(root)
            turn = path[-1]
            if priority <= _NEGLIGIBLE:  # Another order of moves has dealt with it since the last back-up.
                _back_up(path)
                continue
            turn.is_waiting = True
            _back_up(path)
            question = Question(turn.game, turn.is_ours, not turn.children, number=len(turn.answers))
            return question, path
        return None

    def record(self, path: list[Turn], finding: Finding) -> None:
        """Add the finding to the turn at the end of a question's path, and back it up."""
        turn = path[-1]
        turn.is_waiting = False
        for action, score in finding.scores.items():
            turn.children[action] = self.turn_at(turn.game.after(action), score)
        if not turn.is_ours:
            turn.answers.append(finding.answer)
            turn.chances, turn.uncertainty = self.opponent.weigh(turn)
        _back_up(path)

    def withdraw(self, path: list[Turn]) -> None:
        """Take back a question that got no finding, so that it can be asked again."""
        path[-1].is_waiting = False
        _back_up(path)

    def refresh(self, priors: bool = True) -> None:
        """Bring all turns up to date. A finding updates only its own path, and a turn may lie on several.

        Without `priors`, only the mistakes that were found count.
        """
        for turn in self.turns.values():
            turn.prior_points = self._prior_points(turn) if priors else turn.sure_points
            if turn.children and not turn.is_ours:
                turn.chances, turn.uncertainty = self.opponent.weigh(turn)
        _back_up(sorted(self.turns.values(), key=lambda turn: turn.game.ply))

    def points_by_action(self, game: Game, turn: Turn) -> dict[int, float]:
        """Return the points of our moves that keep the result, in a position that `turn` stands for."""
        children = _oriented(_sound_moves(turn), turn, game)
        return {action: child.points for action, child in children.items()}

    def lines(
        self, root: Turn, least_chance: float = 0.0, mix: Mix | None = None
    ) -> Iterator[tuple[Game, float]]:
        """Yield games whose last move is ours, each with our chance to choose that move.

        It goes ply by ply, and drops the positions that come with less than `least_chance`.
        """
        reached = {root: (root.game, 1.0)}  # For each turn, a game that leads to it, and its chance to come.
        while reached:
            following: dict[Turn, tuple[Game, float]] = {}
            for turn, (game, chance) in reached.items():
                shares = _our_shares(turn, mix or {}) if turn.is_ours else turn.chances
                children = _oriented(turn.children, turn, game)
                for action, share in _oriented(shares, turn, game).items():
                    if turn.is_ours:
                        yield game.after(action), share
                    line, so_far = following.get(children[action], (game.after(action), 0.0))
                    following[children[action]] = line, so_far + chance * share
            reached = {
                turn: (game, chance) for turn, (game, chance) in following.items() if chance >= least_chance
            }


def prepared_moves(turn: Turn) -> dict[int, Turn]:
    """Return our moves that are worth preparing: those that were examined, and that promise something."""
    return {
        action: child
        for action, child in _sound_moves(turn).items()
        if child.children and child.points > child.sure_points
    }


def _our_shares(turn: Turn, mix: Mix) -> dict[int, float]:
    """Return how often we play each action: as the mix says, or else evenly among the best."""
    weights = mix.get(turn)
    if not weights:
        least = turn.points - _ALIKE
        weights = {action: 1.0 for action, child in prepared_moves(turn).items() if child.points > least}
    total = sum(weights.values())
    return {action: weight / total for action, weight in weights.items() if weight > _RAREST * total}


def _oriented(by_action: dict[int, _Value], turn: Turn, game: Game) -> dict[int, _Value]:
    """Translate the actions of a turn to those of `game`, which may be its mirror image."""
    if turn.game.stones == game.stones:
        return by_action
    return {game.columns - 1 - action: value for action, value in by_action.items()}
