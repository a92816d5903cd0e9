"""The analysis of one position: what the search and the solver can say of each of its moves.

The search runs first. What its tree proves is told to the judge, who solves the rest. Each move then gets an
`Outlook`. Budgets count iterations and nodes, so that the result does not depend on the machine's speed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from connectx_agent.jit import StepBudget, derive_seed, falls_back
from connectx_agent.mcts import Node, Search, Tree, read_children
from connectx_agent.play import Branch, describe_branch, make_options
from connectx_agent.rules import VALUE_NAMES, Game, Geometry, move_string
from connectx_arena.aliases import Json
from connectx_arena.display import Block, Board, Displayed, Table
from connectx_arena.judging import Effort, Judge, name_of_value
from connectx_arena.pickling import Stored

_POSITION_WORK = 8_400_000  # Iterations times cells.
_VISITS_IN_A_LINE = 5  # With fewer, the search has no opinion on a move.
_VERBS = {"win": "wins", "draw": "draws", "loss": "loses"}
_VALUES = {name: value for value, name in VALUE_NAMES.items()}
HOW_MOVES_COUNT = "A number of moves counts both players', from this one to the end."


@dataclass(frozen=True)
class Outlook(Stored):
    """Where a move leads, for the player who makes it. The first six fields are those of a `Branch`."""

    action: int
    visits: int
    mean_reward: float
    depth: int
    width: int
    proven: str | None  # By the search or by the solver.
    score: int | None = None  # Pons' score, if the solver finished.
    outcome: str = ""  # As in "loses in 10 moves".
    line: Sequence[int] = ()  # The actions of best play that follow, to the end of the game.
    is_estimate: bool = True  # Then the line is the search's, or stops early.


@dataclass(frozen=True)
class PositionAnalysis(Displayed):
    """One position: its `proven` result if known, its `best_action`, and a row for each of its `actions`."""

    rows: int
    columns: int
    inarow: int
    board: list[int]
    mark: int
    proven: str | None  # For the player to move.
    best_action: int
    actions: list[Outlook]  # Every legal one. Those that the search leaves out have no visits.

    def __setstate__(self, state: Json) -> None:
        """Convert the branches of an earlier release's pickle, which may have further attributes."""
        actions = [Outlook(**each._asdict() | getattr(each, "__dict__", {})) for each in state["actions"]]
        super().__setstate__(state | {"actions": actions})

    def blocks(self) -> Iterator[Block]:
        yield Board(Game.from_cells(self.board, Geometry(self.rows, self.columns, self.inarow)))
        searched = []
        solved = []
        for move in self.actions:
            reward = f"{move.mean_reward:.3f}" if move.visits else ""
            searched.append((move.action + 1, move.visits, reward, move.depth, move.width))
            line = line_text(move.line, move.is_estimate, self.columns)
            solved.append((move.action + 1, move.outcome, line))
        yield Table(("column", "visits", "mean reward", "depth", "width"), searched)
        yield Table(("column", "outcome", "then, with best play"), solved)
        yield HOW_MOVES_COUNT
        proof = f", a proven {self.proven}" if self.proven else ""
        if self.proven == "loss":
            proof = ", but every column loses against best play"
        yield f"Best column: {self.best_action + 1}{proof}."


def line_text(line: Sequence[int], is_estimate: bool, columns: int) -> str:
    """Return a line as a string of moves, and say so if it is an estimate."""
    moves = move_string(line, columns)
    return f"{moves} (an estimate)" if moves and is_estimate else moves


def merit(move: Branch | Outlook) -> tuple[int, int]:
    """Return what moves are ranked by: the proven value, and then the visits."""
    return _VALUES[move.proven or "draw"], move.visits


def expected_score(move: Branch) -> float:
    """Return the points that a move brings, from 0 to 1, by its proof or else by the search."""
    return (_VALUES[move.proven] + 1) / 2 if move.proven else move.mean_reward


class SearchedPosition:
    """A position after so many iterations of the search. It may be made in any thread.

    Attributes:
        game: The position.
        branches: By legal action, what the search found.
        lines: By action that it tried, the line that it expects to follow.
        expected: The points that the search expects for the player to move.
    """

    @falls_back
    def __init__(self, game: Game, iterations: int, threads: int = 1) -> None:
        search = Search(
            make_options("search", iterations=iterations, recycle=False, threads=threads), game.geometry
        )
        search.move_to(game, derive_seed(game.stones))
        search.run(StepBudget(iterations))
        self.game = game
        self.branches = {action: Branch(action, 0, 0.0, 0, 0, None) for action in game.legal_actions()}
        self.lines = {}
        for child in search.children():
            self.branches[child.action] = describe_branch(child)
            self.lines[child.action] = list(_line_below(search.tree, child))
        tried = [self.branches[action] for action in self.lines]
        self.expected = expected_score(max(tried, key=merit))
        self._proven_value = search.proven_value()

    def tell(self, judge: Judge) -> None:
        """Tell a judge what the tree has proven."""
        if self._proven_value is not None:
            judge.tell_value(self.game, self._proven_value)
        for action, branch in self.branches.items():
            if branch.proven:
                judge.tell_value(self.game.after(action), -_VALUES[branch.proven])

    def settled(self, judge: Judge, action: int, may_search: bool = True) -> Branch:
        """Return a move's branch with the judge's value as its proof."""
        value = judge.move_value(self.game, action, may_search)
        return self.branches[action]._replace(proven=name_of_value(value))

    def outlook(self, judge: Judge, action: int, budget: StepBudget) -> Outlook:
        """Return where a move leads: exactly as far as the budget reaches, and beyond that by the search."""
        after = self.game.after(action)
        opponents_score = judge.score(after, budget)
        line = judge.best_line(after, budget)
        is_estimate = not after.after(*line).over
        guess = self.lines.get(action, [])
        if is_estimate and guess[: len(line)] == line:
            line = guess
        branch = self.settled(judge, action, may_search=False)
        score = None if opponents_score is None else -opponents_score
        return Outlook(*branch, score, _outcome(self.game, branch, score), line, is_estimate)


def _line_below(tree: Tree, node: Node) -> Iterator[int]:
    while children := read_children(tree, node):
        node = max(children, key=lambda child: merit(describe_branch(child)))
        if node.visits < _VISITS_IN_A_LINE and not describe_branch(node).proven:
            return
        yield node.action


def _outcome(game: Game, move: Branch, score: int | None) -> str:
    """Say in words where a move leads, as exactly as that is known."""
    if not move.proven:
        return f"scores about {move.mean_reward:.0%}" if move.visits else "was not searched"
    if not score:
        return _VERBS[move.proven]
    empty = game.geometry.cells - game.ply
    if score < 0:
        return f"loses in {2 * (empty // 2 + score + 1)} moves"
    moves = 2 * ((empty + 1) // 2 - score) + 1
    return "wins at once" if moves == 1 else f"wins in {moves} moves"


def analyse_position(
    game: Game, iterations: int | None = None, threads: int = 1, effort: Effort = Effort.LINES_OF_A_POSITION
) -> PositionAnalysis:
    """Search and solve each move of a position. `effort` is the budget for their exact scores and lines."""
    game.require_unfinished()
    if iterations is None:
        iterations = _POSITION_WORK // game.geometry.cells
    searched = SearchedPosition(game, iterations, threads)
    judge = Judge(game.geometry, Effort.ANALYSIS, threads, is_repeatable=True)
    searched.tell(judge)
    branches = [searched.settled(judge, action) for action in game.legal_actions()]
    best_first = [branch.action for branch in sorted(branches, key=merit, reverse=True)]

    budget = judge.budget(effort)
    for action in best_first:  # All scores come before any line, in case the budget runs out.
        judge.score(game.after(action), budget)
    outlooks = [searched.outlook(judge, action, budget) for action in best_first]
    if any(move.score is None for move in outlooks):
        best = max(outlooks, key=lambda move: game.after(move.action).winner)
    else:
        best = max(outlooks, key=lambda move: move.score or 0)
    outlooks.sort(key=lambda move: move.action)
    proven = name_of_value(judge.value(game))
    return PositionAnalysis(*game.geometry, game.cells(), game.mark, proven, best.action, outlooks)
