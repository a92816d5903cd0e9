"""Finding the lines in which an opponent is likeliest to go wrong, over many moves.

A plan is a graph of positions. Our turn is worth its best move that keeps the result, and the opponent's
the mean over its replies. That is expectimax. The graph grows one question at a time, where it promises
most, and several questions may be open at once.
"""

import math
from collections.abc import Iterator
from typing import TypeAlias, TypeVar

from connectx_agent.rules import WIN, Game
from connectx_agent.traps.questions import Finding, Opponent, Question, Turn

_HEAD_START = 1.08  # How much more another move must promise before one that was begun is left.
_RIVALS_SHARE = 0.5  # Of the attention that our most promising move gets, for another that promises as much.
_FOCUS = 5  # A move that promises a fifth less gets a third of that.
_ANSWERS_COST = 2.0  # Asking again takes longer than the first look at a position.
_NEGLIGIBLE = 1e-7  # A need that is not worth a question.
_ALIKE = 0.005  # Points that do not tell two moves apart.
_RAREST = 0.002  # A move that we would play less often than this is not prepared.
Mix: TypeAlias = dict[Turn, dict[int, float]]  # The weight of each of our actions.
_Value = TypeVar("_Value")


def _options(turn: Turn) -> dict[int, Turn]:
    """Get our moves that keep the result."""
    return {action: child for action, child in turn.children.items() if child.result >= turn.result}


def _is_leaf(turn: Turn) -> bool:
    return not (_options(turn) if turn.is_ours else turn.children)


def _needs(turn: Turn) -> dict[Turn, float]:
    """Get the need of each way on from a turn. The turn itself stands for a question about it."""
    if _is_leaf(turn):
        return {turn: 0.0 if turn.is_waiting else turn.upside}
    if turn.is_ours:
        promise = {
            child: (child.points + child.upside - turn.sure_points) * (_HEAD_START if child.children else 1)
            for child in _options(turn).values()
        }
        best = max(promise, key=promise.__getitem__)
        most = max(promise[best], _NEGLIGIBLE)
        return {
            child: child.need * (1 if child is best else _RIVALS_SHARE * (max(own, 0) / most) ** _FOCUS)
            for child, own in promise.items()
        }
    needs = {turn: 0.0 if turn.is_waiting else turn.doubt / math.sqrt(len(turn.answers)) / _ANSWERS_COST}
    for action, chance in turn.chances.items():
        child = turn.children[action]
        needs[child] = needs.get(child, 0.0) + chance * child.need
    return needs


def _update(turn: Turn) -> None:
    """Bring a turn's points, upside and need in line with its children's."""
    if _is_leaf(turn):  # It may bring twice the gain that we hope for.
        turn.points, turn.upside = turn.hope, turn.hope - turn.sure_points
    elif turn.is_ours:
        options = _options(turn).values()
        turn.points = max(child.points for child in options)
        turn.upside = max(child.points + child.upside for child in options) - turn.points
    else:
        replies = [(chance, turn.children[action]) for action, chance in turn.chances.items()]
        unknown = 1 - sum(turn.chances.values())
        turn.points = unknown * turn.hope + sum(chance * child.points for chance, child in replies)
        below = sum(chance * child.upside for chance, child in replies)
        turn.upside = math.hypot(turn.doubt, below)
    turn.need = max(_needs(turn).values())


def _update_path(path: list[Turn]) -> None:
    for turn in reversed(path):
        _update(turn)


class Plan:
    """The plan of one seat, whose `mark` is ours."""

    def __init__(self, opponent: Opponent, mark: int) -> None:
        self.opponent, self.mark = opponent, mark
        self.turns: dict[tuple[int, ...], Turn] = {}

    def turn_at(self, game: Game, score: int) -> Turn:
        """Get a position's turn, which is new or was reached before, perhaps as the mirror image."""
        key = tuple(min(game.stones, game.mirrored().stones) if self.opponent.is_symmetric else game.stones)
        if key not in self.turns:
            turn = self.turns[key] = Turn(game, game.mark == self.mark, score)
            turn.hope = self._hope(turn)
            _update(turn)
        return self.turns[key]

    def _hope(self, turn: Turn) -> float:
        return turn.sure_points if turn.game.over or turn.score == WIN else self.opponent.hope(turn)

    def forget_before(self, ply: int) -> None:
        self.turns = {key: turn for key, turn in self.turns.items() if turn.game.ply >= ply}

    def next_question(self, root: Turn) -> tuple[Question, list[Turn]] | None:
        """Get the most promising question that is not open yet, with the path to its turn."""
        while root.need > _NEGLIGIBLE:
            path = [root]
            while (step := max(needs := _needs(path[-1]), key=needs.__getitem__)) is not path[-1]:
                path.append(step)
            # The path may lead to nothing, if another order of moves has dealt with its end.
            is_needed = needs[step] > _NEGLIGIBLE
            step.is_waiting |= is_needed
            _update_path(path)
            if is_needed:
                return Question(step.game, step.is_ours, not step.children, len(step.answers)), path
        return None

    def record(self, path: list[Turn], finding: Finding) -> None:
        turn = path[-1]
        turn.is_waiting = False
        turn.answers += [] if turn.is_ours else [finding.answer]
        turn.children |= {
            action: self.turn_at(turn.game.after(action), score) for action, score in finding.scores.items()
        }
        if not turn.is_ours:
            turn.chances, turn.doubt = self.opponent.weigh(turn)
        _update_path(path)

    def withdraw(self, path: list[Turn]) -> None:
        """Take back a question that got no finding, so that it can be asked again."""
        path[-1].is_waiting = False
        _update_path(path)

    def refresh(self, hopes: bool = True) -> None:
        """Bring all turns up to date. A finding updates only its own path, and a turn may lie on several.

        Without `hopes`, only what was found counts.
        """
        for turn in self.turns.values():
            turn.hope = self._hope(turn) if hopes else turn.sure_points
            if turn.children and not turn.is_ours:
                turn.chances, turn.doubt = self.opponent.weigh(turn)
        _update_path(sorted(self.turns.values(), key=lambda turn: turn.game.ply))

    def points_by_action(self, game: Game, turn: Turn) -> dict[int, float]:
        """Get what our moves that keep the result are worth, in a position that `turn` stands for."""
        return {action: child.points for action, child in _oriented(_options(turn), turn, game).items()}

    def lines(
        self, root: Turn, least_chance: float = 0.0, mix: Mix | None = None
    ) -> Iterator[tuple[Game, float]]:
        """Yield games whose last move is ours, each with our chance to choose that move.

        Where the `mix` says nothing, we choose among our best moves.
        """
        reached = {root: (root.game, 1.0)}
        while reached:
            following: dict[Turn, tuple[Game, float]] = {}
            for turn, (game, chance) in reached.items():
                shares = _shares((mix or {}).get(turn) or _best_moves(turn)) if turn.is_ours else turn.chances
                children = _oriented(turn.children, turn, game)
                for action, share in _oriented(shares, turn, game).items():
                    if turn.is_ours:
                        yield game.after(action), share
                    line, so_far = following.get(children[action], (game.after(action), 0.0))
                    following[children[action]] = line, so_far + chance * share
            reached = {turn: each for turn, each in following.items() if each[1] >= least_chance}


def prepared_moves(turn: Turn) -> dict[int, Turn]:
    """Only a move that has been examined, and that promises something, is worth preparing."""
    return {
        action: child
        for action, child in _options(turn).items()
        if child.children and child.points > child.sure_points
    }


def _best_moves(turn: Turn) -> dict[int, float]:
    return {
        action: 1.0 for action, child in prepared_moves(turn).items() if child.points > turn.points - _ALIKE
    }


def _shares(weights: dict[int, float]) -> dict[int, float]:
    total = sum(weights.values())
    return {action: weight / total for action, weight in weights.items() if weight > _RAREST * total}


def _oriented(by_action: dict[int, _Value], turn: Turn, game: Game) -> dict[int, _Value]:
    """Translate the actions of a turn to those of `game`, which may be its mirror image."""
    if turn.game.stones == game.stones:
        return by_action
    return {game.columns - 1 - action: value for action, value in by_action.items()}
