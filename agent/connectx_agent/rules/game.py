"""A game in progress, for Python code: checked input, a move list and a winner. Nothing here compiles."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from connectx_agent.inputs import ConnectXError, whole_number
from connectx_agent.jit import Int128
from connectx_agent.rules.bitboard import Bitboard, make_bitboard
from connectx_agent.rules.line_board import make_line_board
from connectx_agent.rules.lines import has_line
from connectx_agent.rules.primitives import AnyBoard

MAX_SIDE = 60  # A row or a column must fit in one word, with room to shift.


class Geometry(NamedTuple):
    rows: int = 6
    columns: int = 7
    inarow: int = 4

    @property
    def cells(self) -> int:
        return self.rows * self.columns

    @property
    def words(self) -> int:
        """The words of a bitboard in compiled code: 1, 2, or 0 if the board is too large for one."""
        bits = (self.rows + 1) * self.columns
        return 1 if bits <= 64 else 2 if bits <= 128 else 0

    def __str__(self) -> str:
        return f"{self.rows} rows, {self.columns} columns, {self.inarow} in a row"


STANDARD = Geometry()


def checked_geometry(rows: Any, columns: Any, inarow: Any) -> Geometry:
    return Geometry(
        whole_number("rows", rows, 1, MAX_SIDE),
        whole_number("columns", columns, 1, MAX_SIDE),
        whole_number("inarow", inarow, 1),
    )


class Game:
    """A position, with the actions played since it was set up. Marks are 1 and 2, as on Kaggle."""

    def __init__(self, geometry: Geometry = STANDARD, actions: Iterable[int] = ()) -> None:
        self.geometry = geometry
        self.rows, self.columns = geometry.rows, geometry.columns
        self._inarow = min(geometry.inarow, max(self.rows, self.columns) + 1)  # Longer is as impossible.
        self.stones = [0, 0, 0]  # Bitboards by mark.
        self.heights = [0] * self.columns
        self.actions: list[int] = []
        self.ply = 0
        self.mark = 1
        self.winner = 0
        self.over = False
        for number, action in enumerate(actions, 1):
            if self.over:
                raise ConnectXError(f"move {number} comes after the end of the game")
            if not self.is_legal(action):
                cause = "is full" if 0 <= action < self.columns else f"is not within 1 to {self.columns}"
                raise ConnectXError(f"move {number}: column {action + 1} {cause}")
            self.play(action)

    @classmethod
    def from_moves(cls, moves: str, geometry: Geometry = STANDARD) -> "Game":
        """Read columns counted from 1: "4453", or "4,4,10,3" where a column may have two digits."""
        spaced = moves.replace(",", " ").split()
        columns = list(spaced[0]) if len(spaced) == 1 and "," not in moves else spaced
        for number, column in enumerate(columns, 1):
            if not (column.isascii() and column.isdigit() and len(column) < 10):
                raise ConnectXError(f"move {number}: {column[:20]!r} is not a column number")
        return cls(geometry, [int(column) - 1 for column in columns])

    @classmethod
    def from_cells(cls, cells: Sequence[Any], geometry: Geometry = STANDARD) -> "Game":
        """Read Kaggle's flat board, top row first, and refuse a position that breaks the rules."""
        if len(cells) != geometry.cells:
            raise ConnectXError(f"the board has {len(cells)} cells, but {geometry} needs {geometry.cells}")
        game = cls(geometry)
        for index in reversed(range(geometry.cells)):
            if cells[index] not in (0, 1, 2):
                raise ConnectXError(f"cell {index} of the board holds {cells[index]!r}, not 0, 1 or 2")
            if cells[index]:
                row, action = divmod(index, game.columns)
                if game.heights[action] != game.rows - 1 - row:
                    raise ConnectXError(f"a stone is floating above an empty cell in column {action + 1}")
                game.stones[int(cells[index])] |= game.cell_bit(action, game.heights[action])
                game.heights[action] += 1
        first, second = game.stones[1].bit_count(), game.stones[2].bit_count()
        if first - second not in (0, 1):
            raise ConnectXError(f"impossible stone count: player 1 has {first} and player 2 has {second}")
        game.ply, game.mark = first + second, 1 + first - second
        if has_line(game.stones[game.mark], game.rows, game._inarow):
            raise ConnectXError(f"the game is already over: player {game.mark} has won, yet play went on")
        if has_line(game.stones[3 - game.mark], game.rows, game._inarow):
            game.winner = 3 - game.mark
        game.over = bool(game.winner) or game.ply == geometry.cells
        return game

    def require_unfinished(self) -> None:
        if self.over:
            cause = f"player {self.winner} has won" if self.winner else "the board is full"
            raise ConnectXError(f"the game is already over: {cause}")

    def is_legal(self, action: int) -> bool:
        return 0 <= action < self.columns and self.heights[action] < self.rows

    def legal_actions(self) -> list[int]:
        return [action for action, height in enumerate(self.heights) if height < self.rows]

    def play(self, action: int) -> None:
        """Drop the mover's stone. The action must be legal and the game unfinished."""
        mark, rows, height = self.mark, self.rows, self.heights[action]
        stones = self.stones[mark] = self.stones[mark] | (1 << (action * (rows + 1) + height))
        self.heights[action] = height + 1
        self.actions.append(action)
        self.mark = 3 - mark
        self.ply += 1
        if has_line(stones, rows, self._inarow):
            self.winner, self.over = mark, True
        elif self.ply == rows * self.columns:
            self.over = True

    def after(self, *actions: int) -> "Game":
        """Copy the game and play legal actions on the copy."""
        game = Game.__new__(Game)
        vars(game).update(vars(self), stones=self.stones[:], heights=self.heights[:], actions=self.actions[:])
        for action in actions:
            game.play(action)
        return game

    def actions_since(self, earlier: "Game") -> list[int]:
        """List the columns that have grown, from left to right."""
        return [action for action in range(self.columns) if self.heights[action] > earlier.heights[action]]

    def mirrored(self) -> "Game":
        game, height = self.after(), self.rows + 1
        game.heights.reverse()
        game.actions = [self.columns - 1 - action for action in self.actions]
        for mark in (1, 2):
            columns = (self.stones[mark] >> (action * height) for action in reversed(range(self.columns)))
            game.stones[mark] = sum(
                (bits % (1 << height)) << (at * height) for at, bits in enumerate(columns)
            )
        return game

    def cells(self) -> list[int]:
        """Write Kaggle's flat board."""
        cells = [0] * self.geometry.cells
        for action, filled in enumerate(self.heights):
            first = self.stones[1] >> (action * (self.rows + 1))
            for height in range(filled):
                cells[(self.rows - 1 - height) * self.columns + action] = 2 - ((first >> height) & 1)
        return cells

    def last_cell(self) -> int | None:
        """Find the last stone played in the flat board."""
        if not self.actions:
            return None
        return (self.rows - self.heights[self.actions[-1]]) * self.columns + self.actions[-1]

    def winning_cells(self) -> list[int]:
        """Find the winner's line or lines in the flat board."""
        stones, lines = self.stones[self.winner], 0
        for step in (1, self.rows, self.rows + 1, self.rows + 2):
            window = sum(1 << (step * offset) for offset in range(self._inarow))
            for start in range(stones.bit_length()):
                if ((stones >> start) & window) == window:
                    lines |= window << start
        return [
            index
            for index in range(self.geometry.cells)
            if lines & self.cell_bit(index % self.columns, self.rows - 1 - index // self.columns)
        ]

    def bitboard(self) -> Bitboard:
        """Get the position in Python's integers, whatever its size."""
        occupied = self.stones[1] | self.stones[2]
        return make_bitboard(self.stones[self.mark], occupied, self.rows, self.columns, self._inarow)

    def board(self) -> AnyBoard:
        """Get the position in the form that compiled code takes."""
        board = self.bitboard()
        if self.geometry.words == 2:
            return board._replace(
                **{name: Int128(getattr(board, name)) for name in ("mover", "occupied", "bottom", "cells")}
            )
        return board if self.geometry.words else make_line_board(board)

    def cell_bit(self, action: int, height: int) -> int:
        return 1 << (action * (self.rows + 1) + height)


def move_string(actions: Sequence[int], columns: int) -> str:
    """Write actions the way `Game.from_moves` reads them."""
    if columns <= 9:
        return "".join(str(action + 1) for action in actions)
    return ",".join(str(action + 1) for action in actions) + ("," if len(actions) == 1 else "")
