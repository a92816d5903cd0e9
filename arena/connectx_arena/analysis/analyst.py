"""What search and solver can say of each move of a position.

Budgets are counted in iterations and nodes, so that the result does not depend on the machine's speed.
"""

from typing import NamedTuple

from connectx_agent.jit import Budget, StepBudget, derive_seed, falls_back
from connectx_agent.mcts import Node, Search, Tree, read_children
from connectx_agent.play import Branch, describe_branch, make_options
from connectx_agent.rules import DRAW, LOSS, VALUE_NAMES, WIN, Game, Geometry
from connectx_agent.solver import Solver
from connectx_arena.analysis.best_play import BestPlay
from connectx_arena.analysis.findings import Column, PositionAnalysis, Prospect
from connectx_arena.positions import score_in_words

_NODES_FOR_A_VALUE = 15_000_000  # About a second.
_POSITION_WORK = 8_400_000  # Iterations times cells.
_NODES_FOR_LINES = 150_000_000
_VISITS_IN_A_LINE = 5  # With fewer, the search has no opinion on a move.
_VERBS = {"win": "wins", "draw": "draws", "loss": "loses"}


class Searched(NamedTuple):
    """By action: what the search found, and the most visited line that follows."""

    branches: dict[int, Branch]
    lines: dict[int, list[int]]


def _line_below(tree: Tree, node: Node) -> list[int]:
    line = []
    while children := read_children(tree, node):
        node = max(children, key=lambda child: merit(describe_branch(child)))
        if node.visits < _VISITS_IN_A_LINE and not describe_branch(node).proven:
            break
        line.append(int(node.action))
    return line


@falls_back
def search_position(game: Game, iterations: int, threads: int = 1) -> Searched:
    search = Search(
        make_options("search", iterations=iterations, recycle=False, threads=threads), game.geometry
    )
    search.move_to(game, derive_seed(game.stones))
    search.run(StepBudget(iterations))
    children = search.children()
    untried = {action: Branch(action, 0, 0.0, 0, 0, None) for action in game.legal_actions()}
    return Searched(
        untried | {child.action: describe_branch(child) for child in children},
        {child.action: _line_below(search.tree, child) for child in children},
    )


VALUES = {name: value for value, name in VALUE_NAMES.items()}


def merit(branch: Branch) -> tuple[int, int]:
    return VALUES[branch.proven or "draw"], branch.visits


def best_value(branches: list[Branch]) -> str | None:
    values = {branch.proven for branch in branches}
    return "win" if "win" in values else None if None in values else "draw" if "draw" in values else "loss"


class Analyst:
    """The solver's side of an analysis."""

    @falls_back
    def __init__(self, geometry: Geometry, threads: int = 1) -> None:
        self._solver = Solver(geometry, threads=threads) if geometry.words else None
        self._best_play = BestPlay(self._solver)
        self._share = 1.0 if geometry.words == 1 else 0.1  # Wider boards are mostly out of reach.

    def budget(self, nodes: int) -> Budget:
        return StepBudget(round(nodes * self._share))

    def value(self, game: Game) -> int | None:
        if game.over:
            return LOSS if game.winner else DRAW
        if game.bitboard().winning_moves():
            return WIN
        value = self._solver.value(game, self.budget(_NODES_FOR_A_VALUE)) if self._solver else None
        if value is None:
            self._share *= 2 / 3  # What comes next is no easier, and the user is waiting.
        return value

    def settle(self, game: Game, branch: Branch) -> Branch:
        """Add the solver's value where the tree has no proof."""
        value = None if branch.proven else self.value(game.after(branch.action))
        return branch if value is None else branch._replace(proven=VALUE_NAMES[-value])

    def score(self, game: Game, branch: Branch, budget: Budget) -> int | None:
        """Get the exact score of a move, for the player who makes it."""
        if branch.proven == "draw":
            return 0
        score = self._best_play.score(game.after(branch.action), budget)
        return None if score is None else -score

    def prospect(self, game: Game, branch: Branch, searched: Searched, budget: Budget) -> Prospect:
        after, score = game.after(branch.action), self.score(game, branch, budget)
        line = [] if score is None else self._best_play.line(after, -score, budget)
        is_estimate, guess = not after.after(*line).over, searched.lines.get(branch.action, [])
        if is_estimate and guess[: len(line)] == line:
            line = guess
        if score is not None:
            outcome = score_in_words(game, score)
        elif proven := branch.proven or self._looked_up(after):
            outcome = _VERBS[proven]
        else:
            outcome = f"scores about {branch.mean_reward:.0%}" if branch.visits else "was not searched"
        return Prospect(branch.action, score, outcome, line, is_estimate)

    def _looked_up(self, after: Game) -> str | None:
        value = self._solver.look_up(after) if self._solver else None
        return None if value is None else VALUE_NAMES[-value]


def analyse_position(
    game: Game, iterations: int | None = None, threads: int = 1, nodes: int = _NODES_FOR_LINES
) -> PositionAnalysis:
    game.require_unfinished()
    iterations = _POSITION_WORK // game.geometry.cells if iterations is None else iterations
    searched, analyst = search_position(game, iterations, threads), Analyst(game.geometry, threads)
    branches = [analyst.settle(game, branch) for branch in searched.branches.values()]
    budget, best_first = analyst.budget(nodes), sorted(branches, key=merit, reverse=True)
    scores = {branch.action: analyst.score(game, branch, budget) for branch in best_first}  # Before any line.
    prospects = {branch.action: analyst.prospect(game, branch, searched, budget) for branch in best_first}
    if None in scores.values():
        best = max(best_first, key=lambda branch: bool(game.after(branch.action).winner))
    else:
        best = max(best_first, key=lambda branch: scores[branch.action] or 0)
    columns = [Column.of(branch, prospects[branch.action]) for branch in branches]
    return PositionAnalysis(
        *game.geometry, game.cells(), game.mark, best_value(branches), best.action, columns
    )
