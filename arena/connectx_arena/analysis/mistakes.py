"""The value of a position's moves, and the mistakes of a game.

Budgets are counted in iterations and nodes, so that the same input always gives the same result.
"""

from collections.abc import Callable
from typing import NamedTuple

from connectx_agent.jit import StepBudget, derive_seed, falls_back
from connectx_agent.mcts import Search
from connectx_agent.play import Branch, describe_branch, make_options
from connectx_agent.rules import DRAW, LOSS, VALUE_NAMES, WIN, Game, Geometry
from connectx_agent.solver import Solver
from connectx_arena.analysis.findings import GameAnalysis, MoveAnalysis, PositionAnalysis
from connectx_arena.analysis.replays import Replay

_SOLVER_NODES = 15_000_000  # For one value: some seconds.
_LIKELY_MISTAKE = 0.25  # Of expected score, where nothing is proven.
_POSITION_WORK, _GAME_WORK = 8_400_000, 840_000  # Iterations times cells.
_VALUES = {name: value for value, name in VALUE_NAMES.items()}


class _Analyst:
    @falls_back
    def __init__(self, geometry: Geometry, iterations: int) -> None:
        self._iterations = iterations
        self._search = Search(make_options("search", iterations=iterations, recycle=False), geometry)
        self._solver = Solver(geometry) if geometry.words else None
        self._nodes = _SOLVER_NODES if geometry.words == 1 else _SOLVER_NODES // 10  # Mostly out of reach.

    def value(self, game: Game) -> int | None:
        if game.over:
            return LOSS if game.winner else DRAW
        if game.bitboard().winning_moves():
            return WIN
        value = self._solver.value(game, StepBudget(self._nodes)) if self._solver else None
        if value is None:
            self._nodes = self._nodes * 2 // 3  # What comes next is no easier, and the user is waiting.
        return value

    def branches(self, game: Game) -> dict[int, Branch]:
        self._search.move_to(game, derive_seed(game.stones))
        self._search.run(StepBudget(self._iterations))
        searched = {child.action: describe_branch(child) for child in self._search.children()}
        return {
            action: searched.get(action, Branch(action, 0, 0.0, 0, 0, None))
            for action in game.legal_actions()
        }

    def settle(self, game: Game, branch: Branch) -> Branch:
        """Add the solver's value where the tree has no proof."""
        value = None if branch.proven else self.value(game.after(branch.action))
        return branch if value is None else branch._replace(proven=VALUE_NAMES[-value])


def _expected(branch: Branch) -> float:
    return branch.mean_reward if branch.proven is None else (_VALUES[branch.proven] + 1) / 2


def _merit(branch: Branch) -> tuple[int, int]:
    return _VALUES[branch.proven or "draw"], branch.visits


def _best_value(branches: list[Branch]) -> str | None:
    values = {branch.proven for branch in branches}
    return "win" if "win" in values else None if None in values else "draw" if "draw" in values else "loss"


def analyse_position(game: Game, iterations: int | None = None) -> PositionAnalysis:
    game.require_unfinished()
    analyst = _Analyst(
        game.geometry, _POSITION_WORK // game.geometry.cells if iterations is None else iterations
    )
    branches = [analyst.settle(game, branch) for branch in analyst.branches(game).values()]
    best = max(branches, key=lambda branch: (bool(game.after(branch.action).winner), _merit(branch)))
    return PositionAnalysis(
        *game.geometry, game.cells(), game.mark, _best_value(branches), best.action, branches
    )


class _Outlook(NamedTuple):
    """A position, for its player to move."""

    proven: str | None
    estimate: float


def _analyse_move(
    analyst: _Analyst, game: Game, action: int, following: _Outlook | None
) -> tuple[MoveAnalysis, _Outlook]:
    """`following` comes from a search of the next position, which says more than a move's few visits here."""
    branches = analyst.branches(game)
    outlook = _expected(max((branch for branch in branches.values() if branch.visits), key=_merit))
    played = analyst.settle(game, branches[action])
    if following and following.proven:
        played = played._replace(proven=VALUE_NAMES[-_VALUES[following.proven]])
    estimate = 1 - following.estimate if following else _expected(played)
    played = branches[action] = played._replace(mean_reward=estimate)

    before = _best_value(list(branches.values()))
    if before is None and (value := analyst.value(game)) is not None:
        before = VALUE_NAMES[value]
    if before != played.proven:
        branches = {other: analyst.settle(game, branch) for other, branch in branches.items()}
    proven = before is not None and played.proven is not None
    if proven:
        mistake = before != played.proven
        better = [branch.action for branch in branches.values() if mistake and branch.proven == before]
    else:
        better = [b.action for b in branches.values() if _expected(b) >= _expected(played) + _LIKELY_MISTAKE]
        mistake = bool(better)
    move = MoveAnalysis(
        game.ply + 1, game.mark, action, before, played.proven, estimate, mistake, proven, better
    )
    return move, _Outlook(before, outlook)


def analyse_game(
    replay: Replay, iterations: int | None = None, on_move: Callable[[int, int], None] | None = None
) -> GameAnalysis:
    positions = replay.positions()
    final = positions.pop()
    analyst = _Analyst(
        final.geometry, _GAME_WORK // final.geometry.cells if iterations is None else iterations
    )
    moves: list[MoveAnalysis] = []
    outlook: _Outlook | None = None
    # Backwards, since the proof of a late position is part of the proofs before it.
    for game, action in reversed(list(zip(positions, replay.actions, strict=True))):
        move, outlook = _analyse_move(analyst, game, action, outlook)
        moves.insert(0, move)
        if on_move:
            on_move(len(moves), len(positions))

    winner = final.winner if final.over else 3 - replay.forfeit[0] if replay.forfeit else None
    if final.over:
        ending = f"{replay.names[final.winner - 1]} won" if final.winner else "The game was drawn"
    elif replay.forfeit:
        ending = f"{replay.names[replay.forfeit[0] - 1]} {replay.forfeit[1]} and lost"
    else:
        ending = "The game is unfinished"
    decisive = [move.number for move in moves if final.over and move.mistake and move.mark != winner]
    start = replay.start.cells()
    return GameAnalysis(
        *final.geometry, replay.names, start, moves, winner, ending, max(decisive, default=None)
    )
