"""The speed of `alphabeta` with a user's evaluation: against a minimax in Python, and against its own."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from connectx_agent import Position
from connectx_agent.rules import Game
from connectx_players import make_player
from harness import run
from speed import against, race

BOARDS = [Game.from_moves(moves).cells() for moves in ("", "44", "4453", "435261", "44443352")]
WINDOWS = [
    [7 * (row + down * step) + column + right * step for step in range(4)]
    for down, right in ((0, 1), (1, 0), (1, 1), (1, -1))
    for row in range(6 - 3 * down)
    for column in range(7)
    if 0 <= column + 3 * right < 7
]
WIN = 1e9


def threes(position: Position) -> float:
    return position.own_windows[3] - 100 * position.other_windows[3]


def minimax(board: list[int], mark: int, depth: int) -> float:
    """Return a position's value for the player to move, by a search without pruning."""
    own = [0] * 5
    other = [0] * 5
    for window in WINDOWS:
        stones = [board[cell] for cell in window]
        if 3 - mark not in stones:
            own[stones.count(mark)] += 1
        if mark not in stones:
            other[stones.count(3 - mark)] += 1
    if other[4]:
        return -WIN
    if depth == 0:
        return threes(SimpleNamespace(own_windows=own, other_windows=other))

    values = []
    for column in range(7):
        if not board[column]:
            child = board.copy()
            child[max(cell for cell in range(column, 42, 7) if not board[cell])] = mark
            values.append(-minimax(child, 3 - mark, depth - 1))
    return max(values, default=0)


def depth_four() -> dict[str, Any]:
    """Moves a second. Ours is called as Kaggle calls an agent."""
    player = make_player("alphabeta", evaluation=threes, depth=4)

    def python(_: int) -> float:
        return len([minimax(board, 1, 4) for board in BOARDS])

    def compiled(_: int) -> float:
        return len([player({"board": board}) for board in BOARDS * 200])

    return against("python", race(7, python=python, compiled=compiled))


def positions() -> dict[str, Any]:
    """Positions a second, in searches of a million."""

    def searching(**options: Any) -> Callable[[int], float]:
        player = make_player("alphabeta", nodes=1_000_000, **options)

        def contender(_: int) -> float:
            nodes = 0
            for board in BOARDS:
                player({"board": board})
                nodes += player.report.nodes
            return nodes

        return contender

    return against("built_in", race(15, built_in=searching(), own=searching(evaluation=threes)))


if __name__ == "__main__":
    run(__doc__, depth_four, positions)
