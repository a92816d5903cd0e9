"""Our own searches, which stand in for the kinds of opponents. Each time they have a new style and budget."""

import math
import random
from functools import partial
from typing import cast

from connectx_agent.alphabeta import MAX_DEPTH, advance_deepening, deepen, make_deepening, make_style
from connectx_agent.jit import Budget, StepBudget, derive_seed
from connectx_agent.mcts import FileOption, Search, SearchOptions
from connectx_agent.network import weights_for
from connectx_agent.rules import Game, Geometry, actions_in, sensible_moves
from connectx_agent.solver import Solver
from connectx_agent.traps.kinds import KINDS, Kind
from connectx_agent.traps.questions import Finding, Question, examine

_JITTER = 1.8  # The factor by which a budget may be off, so that no trap rests on one horizon.
_FIRST_NODES = 6_000  # For a search in the first question. Most positions are never asked about again.
_GROWTH = 3  # Of those nodes with each further question, up to the kind's own.
_NODES_A_STEP = {"rollouts": 8, "alphabeta": 1, "network": 10}  # In the same time.
_FAINT_BLINDNESS = 0.25  # A dear search is not asked where it is surer than this to see the end.


def _largest_budget(search: str) -> int:
    imitations = [kind.imitation for kind in KINDS.values()]
    return math.ceil(_JITTER * max(each.budget for each in imitations if each.search == search))


def _nodes_for(kind: Kind, question: Question, most_nodes: float) -> float:
    """Return the work that a kind's imitation gets in a question, which is 0 if it is not asked."""
    imitation = kind.imitation
    nodes = imitation.budget * _NODES_A_STEP[imitation.search]
    if imitation.asked_from == 0:
        return min(nodes, most_nodes, _FIRST_NODES * _GROWTH**question.number)
    may_err = question.game.ply >= min(kind.books) and kind.blindness(question.distance) > _FAINT_BLINDNESS
    is_due = question.number >= imitation.asked_from and nodes <= most_nodes
    return nodes if may_err and is_due else 0


class Imitator:
    """Answers the questions of a plan against the `Ladder`. `network` is as the option of that name."""

    def __init__(self, geometry: Geometry, network: FileOption = "auto") -> None:
        self._engine = make_deepening(geometry, KINDS["deep"].imitation.budget)
        # A call without work loads the kernel, off the clock.
        advance_deepening(self._engine, Game(geometry).compiled_bitboard(), 0, make_style(0), 0, 0)
        # Plain searches, as others write them. Ours err in other places.
        plain = partial(SearchOptions, criterion="none", prove=True, recycle=False)
        self._trees = {
            "rollouts": Search(plain(iterations=_largest_budget("rollouts"), c_ucb1=0.35), geometry)
        }
        if weights_for(cast(bytes | str | None, network), geometry):
            options = plain(iterations=_largest_budget("network"), network=network, c_puct=1.0, final="bound")
            self._trees["network"] = Search(options, geometry)

    def examine(
        self, question: Question, solver: Solver, budget: Budget, most_nodes: float = math.inf
    ) -> Finding | None:
        """Examine a position, and add the network's opinions. No search gets more than about `most_nodes`."""
        finding = examine(question, solver, partial(self._ask, budget=budget, most_nodes=most_nodes), budget)
        if finding and finding.scores:
            return finding._replace(opinions=self._opinions(question))
        return finding

    def _opinions(self, question: Question) -> dict[int, float]:
        """Return the points that the network gives us after each action, at first sight."""
        tree = self._trees.get("network")
        if tree is None:
            return {}
        tree.move_to(question.game, seed=1)
        tree.run(StepBudget(question.game.columns))  # A search tries each move once before it goes deeper.
        for_the_mover = {child.action: child.reward / child.visits for child in tree.children()}
        if question.is_ours:
            return for_the_mover
        return {action: 1 - points for action, points in for_the_mover.items()}

    def _ask(self, question: Question, budget: Budget, most_nodes: float) -> dict[str, int]:
        """Return the action of each kind that is asked this time."""
        game = question.game
        board = game.bitboard()
        actions = actions_in(board, sensible_moves(board))
        if len(actions) == 1 or board.winning_moves():
            return dict.fromkeys(KINDS, actions[0])

        seed = derive_seed(game.stones, question.number)
        jitter = _JITTER ** random.Random(seed).uniform(-1, 1)
        allowed = sum(1 << action for action in actions)
        advance_deepening(self._engine, game.compiled_bitboard(), allowed, make_style(seed), MAX_DEPTH, 0)
        for tree in self._trees.values():
            tree.move_to(game, seed)

        answer = {}
        for name, kind in KINDS.items():
            search = kind.imitation.search
            steps = math.ceil(jitter * _nodes_for(kind, question, most_nodes) / _NODES_A_STEP[search])
            if steps and (search == "alphabeta" or search in self._trees):
                answer[name] = self._go_on(search, game, steps, budget)
        return answer

    def _go_on(self, search: str, game: Game, steps: int, budget: Budget) -> int:
        """Return a search's action after so many steps in all. It goes on where a weaker kind stopped."""
        if search == "alphabeta":
            further = StepBudget(steps - int(self._engine.progress[0].nodes), within=budget)
            return deepen(self._engine, game.compiled_bitboard(), further)
        tree = self._trees[search]
        further = StepBudget(steps - tree.root().visits)
        tree.run(further)
        budget.spend(further.done * _NODES_A_STEP[search])
        return tree.choose()
