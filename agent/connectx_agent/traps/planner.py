"""Finding the line in which the opponent is likeliest to go wrong, over several moves.

The plan is a graph of positions that grows where it promises most. At our turns it takes the best move that
keeps the result. At the opponent's it takes the mean over their replies, of which the solver tells the
mistakes. That is expectimax. Each position has one expected score for each kind of opponent, and the *belief*
weighs the kinds by how well they explain the moves so far, in the game and down the line.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from connectx_agent.jit import Array, Budget, StepBudget, derive_seed
from connectx_agent.mcts import Search, SearchOptions, is_lost
from connectx_agent.rules import DRAW, LOSS, WIN, Game, Geometry, actions_in, non_losing_moves
from connectx_agent.solver import SCORE_PLIES, Solver
from connectx_agent.traps.opponents import BOOK_HURRIES, BOOK_PLIES, PRIOR, SIGHT, Opponents, normalised

_EXPLORATION = 0.1
_WORTH_SOLVING = 0.025  # The least chance of a reply.
_NODES_A_PROOF = 150  # Times the effort.
_GLANCE_ITERATIONS = 60
_SLIP_CHANCE, _SLIP_CHANCE_BY_REWARD = 0.04, 0.45  # For each move beyond the plan.
_SIGHTS = sorted(set(SIGHT.tolist()), reverse=True)


@dataclass(eq=False)
class Turn:
    """A position of the plan. Its result and scores are ours, whoever is to move."""

    game: Game
    result: int  # With best play. At the opponent's turn, until that is opened, only that of the turn before.
    scores: Array  # By kind of opponent, from 0 to 1.
    settled: bool = False
    work: int = 0  # The turns of the opponent's that were opened below it.
    children: dict[int, "Turn"] = field(default_factory=dict)  # By action.
    chances: dict[int, Array] = field(default_factory=dict)  # Of the opponent's replies, by kind.
    rest: Array | float = 0.0  # The part of the scores that comes from replies that the plan leaves out.
    blind: Array | bool = True  # The kinds that do not see their win yet.


def _hopes(game: Game, result: int, reward: float) -> Array:
    """Guess the scores beyond the plan, from a search's reward and the opponent's moves out of sight."""
    slip = _SLIP_CHANCE + _SLIP_CHANCE_BY_REWARD * min(reward, 0.5)
    blind = (game.geometry.cells - np.maximum(game.ply, BOOK_PLIES) - SIGHT - 2).clip(0) / 2
    hopes: Array = 1 - (1 - (result + 1) / 2) * (1 - slip) ** blind
    return hopes


def _ended(game: Game, result: int) -> Turn:
    return Turn(game, result, np.full(len(PRIOR), (result + 1) / 2), settled=True)


def _folded(game: Game, action: int) -> int:
    """Both halves of a symmetric position are planned as the left one."""
    mirrored = game.columns - 1 - action
    return mirrored if mirrored < action and game.mirrored().stones == game.stones else action


def _take_best(turn: Turn, belief: Array) -> None:
    if turn.children:
        turn.scores = max((child.scores for child in turn.children.values()), key=belief.dot)


class Planner:
    """Keeps its plan and its belief through one game."""

    def __init__(self, options: SearchOptions, solver: Solver, geometry: Geometry, may_prove: bool) -> None:
        self._solver, self._opponents = solver, Opponents(options, geometry)
        glance = replace(options, iterations=_GLANCE_ITERATIONS, seconds=None, recycle=False, prove=True)
        self._glance = Search(glance, geometry)
        self.effort = 0  # The nodes that each model of the opponent may search.
        self.reads_early_scores = False  # A submission lacks their file, and must play as the package does.
        self._may_prove = may_prove  # If not, only the book answers.
        self.forget()

    def forget(self) -> None:
        self.belief = PRIOR
        self._turns: dict[tuple[int, ...], Turn] = {}

    def observe(self, before: Game, result: int, reply: int, budget: Budget) -> None:
        """Learn from the opponent's reply to a position that had this result for us."""
        turn = self._their_turn(before, result, 0.0)
        if not turn.settled and not turn.chances:
            self._open_theirs(turn, self.belief, budget)
        if (chances := turn.chances.get(_folded(before, reply))) is not None:
            self.belief = normalised(self.belief * chances + 1e-4 * PRIOR)
        self._turns = {key: kept for key, kept in self._turns.items() if kept.game.ply > before.ply}

    def plan(self, game: Game, result: int, actions: list[int], budget: Budget) -> dict[int, float]:
        """Get our expected score after each of the actions, all of which keep the result."""
        root = self.our_turn(game, result)
        if not root.children:
            self._open_ours(root, budget)
        wanted = {action: _folded(game, action) for action in actions}
        root.children = {key: child for key, child in root.children.items() if key in wanted.values()}
        while root.children and not root.settled and budget.next_slice():
            self.grow(root, self.belief, budget)
        return {
            action: float(root.children[key].scores @ self.belief)
            for action, key in wanted.items()
            if key in root.children
        }

    def our_turn(self, game: Game, result: int, reward: float = 0.25) -> Turn:
        if result == WIN or game.over:
            return _ended(game, result)
        if (key := tuple(game.stones)) not in self._turns:
            self._turns[key] = Turn(game, result, _hopes(game, result, reward))
        return self._turns[key]

    def _their_turn(self, game: Game, result: int, reward: float) -> Turn:
        if game.over or not non_losing_moves(game.bitboard()) or game.bitboard().winning_moves():
            return _ended(game, result)
        turn = self.our_turn(game, result, reward)
        if result < turn.result:  # Another order of moves had only presumed a draw.
            turn.result, turn.scores = result, _hopes(game, result, reward)
        return turn

    def grow(self, turn: Turn, belief: Array, budget: Budget) -> None:
        """Open one more turn of the opponent's below one of ours, and bring the scores up to date."""
        if not turn.children:
            self._open_ours(turn, budget)
        if unsettled := [child for child in turn.children.values() if not child.settled]:
            bonus = _EXPLORATION * math.sqrt(math.log(turn.work + 2))
            chosen = max(
                unsettled, key=lambda child: child.scores @ belief + bonus / math.sqrt(child.work + 0.1)
            )
            self.grow_theirs(chosen, belief, budget)
        turn.work += 1
        turn.children = {key: child for key, child in turn.children.items() if child.result == turn.result}
        _take_best(turn, belief)
        turn.settled = all(child.settled for child in turn.children.values())

    def grow_theirs(self, turn: Turn, belief: Array, budget: Budget) -> None:
        """The work goes to the replies in proportion to their chances and to what is left to gain."""
        needs = {
            reply: (belief * turn.blind * turn.chances[reply]) @ (1.02 - child.scores) / (child.work + 1)
            for reply, child in turn.children.items()
            if not child.settled
        }
        if needs:
            reply = max(needs, key=needs.__getitem__)
            self.grow(turn.children[reply], normalised(belief * turn.chances[reply] + 1e-12), budget)
        elif not turn.chances:
            self._open_theirs(turn, belief, budget)
        turn.work += 1
        turn.settled = not np.any(turn.blind) or all(child.settled for child in turn.children.values())
        if turn.chances:
            planned = sum(turn.chances[reply] * child.scores for reply, child in turn.children.items())
            turn.scores = np.multiply(turn.rest + planned, turn.blind)

    def _open_ours(self, turn: Turn, budget: Budget) -> None:
        game = turn.game
        self._glance.move_to(game, derive_seed(game.stones))
        self._glance.run(StepBudget(_GLANCE_ITERATIONS))
        budget.spend(10 * _GLANCE_ITERATIONS)
        for child in self._glance.children():
            if child.action == _folded(game, child.action) and not (is_lost(child) and turn.result == DRAW):
                reward = 0.0 if is_lost(child) else child.reward / child.visits
                theirs = self._their_turn(game.after(child.action), turn.result, reward)
                if theirs.result == turn.result:
                    turn.children[child.action] = theirs

    def _for_a_proof(self, budget: Budget) -> Budget:
        return StepBudget(_NODES_A_PROOF * self.effort * self._may_prove, within=budget)

    def _reaches(self, game: Game, goal: int, budget: Budget) -> bool | None:
        return self._solver.reaches(game, goal, self._for_a_proof(budget))

    def _sees_win(self, game: Game, plies_before: int, budget: Budget) -> Array:
        """Say which kinds see the mover's win, if they look from so many plies before."""
        seen = np.zeros(len(SIGHT), bool)
        for sight in _SIGHTS:
            goal = (game.geometry.cells - game.ply - sight + plies_before) // 2 + 1
            if goal > WIN and not self._reaches(game, goal, budget):
                break
            seen |= sight == SIGHT
        return seen

    def _result_after(self, position: Game, at_least: int, budget: Budget) -> int | None:
        for better in range(at_least + 1, WIN + 1):
            if not (reached := self._reaches(position, better, budget)):
                return None if reached is None else better - 1
        return WIN

    def _quickest(self, positions: list[Game], winning: Array, budget: Budget) -> Array:
        """Mark the opponent's quickest wins, or all of them where an exact score is too dear."""
        if winning.sum() < 2 or (positions[0].ply <= SCORE_PLIES and not self.reads_early_scores):
            return winning
        scores = np.zeros(len(positions))
        for index in np.flatnonzero(winning):
            if (score := self._solver.score(positions[index], self._for_a_proof(budget))) is None:
                return winning
            scores[index] = score
        quickest: Array = scores == scores.min()
        return quickest

    def _open_theirs(self, turn: Turn, belief: Array, budget: Budget) -> None:
        game, guessed = turn.game, turn.scores
        if turn.result == DRAW and self._reaches(game, WIN, budget):
            turn.result = LOSS  # Our move threw the draw away, and `grow` drops it.
            guessed = turn.scores = _hopes(game, LOSS, 0.25)
        replies = actions_in(game.bitboard(), non_losing_moves(game.bitboard()))
        chances = self._opponents.chances(game, replies, self.effort, budget)
        in_book = game.ply < BOOK_PLIES
        wins = self._sees_win(game, 0, budget) if turn.result == LOSS else np.zeros(len(SIGHT), bool)
        likely = (belief * ~wins) @ chances
        results: list[int | None] = [None] * len(replies)
        for index in np.argsort(-likely, kind="stable").tolist():
            position, book_move_missing = (
                game.after(replies[index]),
                in_book.any() and turn.result not in results,
            )
            if likely[index] >= _WORTH_SOLVING or book_move_missing or self._solver.in_book(position):
                results[index] = self._result_after(position, turn.result, budget)
            if results[index] == WIN:
                chances[self._sees_win(position, 1, budget), index] *= 1e-3
        chances = normalised(chances)
        keeping = turn.result if turn.result in results else None
        keeps = np.array([result == keeping for result in results]) + 1e-4
        chances[in_book] = (normalised(keeps) + normalised(chances[in_book] * keeps)) / 2
        if (hurrying := in_book & BOOK_HURRIES).any() and turn.result == LOSS:
            quickest = self._quickest([game.after(reply) for reply in replies], keeps > 1, budget)
            chances[hurrying] = normalised(chances[hurrying] * (quickest + 0.03))
        chances[wins] = normalised(chances[wins] * keeps)

        for index, (reply, result) in enumerate(zip(replies, results, strict=True)):
            key = _folded(game, reply)
            turn.chances[key] = turn.chances.get(key, 0.0) + chances[:, index]
            if result is not None and key == reply:
                turn.children[key] = child = self.our_turn(game.after(reply), result)
                if not child.children and not child.settled:
                    self._open_ours(child, budget)
                    _take_best(child, belief)
        turn.rest = guessed * sum(each for key, each in turn.chances.items() if key not in turn.children)
        turn.blind = ~wins
