"""A game in progress, for Python code: checked input, a list of moves and a winner. Nothing here compiles.

A `Game` keeps each player's stones as bits, laid out as bitboard.py shows. Kaggle's *flat board* lists the
cells row by row from the top, with 0 for an empty one and else the player's *mark*, 1 or 2.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from connectx_agent.inputs import ConnectXError, whole_number
from connectx_agent.jit import Int128
from connectx_agent.rules.bitboard import Bitboard, make_bitboard, mirror_image
from connectx_agent.rules.line_board import make_line_board
from connectx_agent.rules.lines import has_line, line_steps, window_cells, window_starts
from connectx_agent.rules.primitives import AnyBoard

MAX_SIDE = 60  # A row or a column must fit in one word, with room to shift.


class Geometry(NamedTuple):
    """The size of a board, and the length of a winning line."""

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
        return (bits + 63) // 64 if bits <= 128 else 0

    def __str__(self) -> str:
        return f"{self.rows} rows, {self.columns} columns, {self.inarow} in a row"


STANDARD = Geometry()


def checked_geometry(rows: object, columns: object, inarow: object) -> Geometry:
    """Make a Geometry of a user's values, or raise with the cause."""
    return Geometry(
        whole_number("rows", rows, 1, MAX_SIDE),
        whole_number("columns", columns, 1, MAX_SIDE),
        whole_number("inarow", inarow, 1),
    )


class Game:
    """A position, with the actions played since it was set up. Those are checked, and then played."""

    def __init__(self, geometry: Geometry = STANDARD, actions: Iterable[int] = ()) -> None:
        self.geometry = geometry
        self.rows, self.columns, inarow = geometry
        self._inarow = min(inarow, max(self.rows, self.columns) + 1)  # Longer is as impossible.
        self.stones = [0, 0, 0]  # By mark.
        self.heights = [0] * self.columns
        self.actions: list[int] = []
        self.ply = 0  # The stones on the board.
        self.mark = 1  # Of the player to move.
        self.winner = 0  # A mark, or 0.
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
        columns = moves.replace(",", " ").split()
        if len(columns) == 1 and "," not in moves:
            columns = list(columns[0])
        for number, column in enumerate(columns, 1):
            if not (column.isascii() and column.isdigit() and len(column) < 10):
                raise ConnectXError(f"move {number}: {column[:20]!r} is not a column number")
        return cls(geometry, [int(column) - 1 for column in columns])

    @classmethod
    def from_cells(cls, cells: Sequence[int], geometry: Geometry = STANDARD) -> "Game":
        """Read Kaggle's flat board, top row first, and refuse a position that breaks the rules."""
        if len(cells) != geometry.cells:
            raise ConnectXError(f"the board has {len(cells)} cells, but {geometry} needs {geometry.cells}")
        game = cls(geometry)
        for index in reversed(range(geometry.cells)):
            mark = cells[index]
            if mark not in (0, 1, 2):
                raise ConnectXError(f"cell {index} of the board holds {mark!r}, not 0, 1 or 2")
            if mark:
                row, action = divmod(index, game.columns)
                height = game.rows - 1 - row
                if game.heights[action] != height:
                    raise ConnectXError(f"a stone is floating above an empty cell in column {action + 1}")
                game.stones[int(mark)] |= game.cell_bit(action, height)
                game.heights[action] += 1
        _, first, second = map(int.bit_count, game.stones)
        if first - second not in (0, 1):
            raise ConnectXError(f"impossible stone count: player 1 has {first} and player 2 has {second}")
        game.ply = first + second
        game.mark = 1 + first - second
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
        mark, rows = self.mark, self.rows
        self.stones[mark] |= 1 << (action * (rows + 1) + self.heights[action])
        self.heights[action] += 1
        self.actions.append(action)
        self.mark = 3 - mark
        self.ply += 1
        has_enough_stones = self.ply >= 2 * self._inarow - 1
        if has_enough_stones and has_line(self.stones[mark], rows, self._inarow):
            self.winner = mark
            self.over = True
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
        """Copy the game with left and right swapped."""
        game = self.after()
        game.heights.reverse()
        game.actions = [self.columns - 1 - action for action in self.actions]
        game.stones = [mirror_image(stones, self.rows, self.columns) for stones in self.stones]
        return game

    def cells(self) -> list[int]:
        """Write Kaggle's flat board."""
        cells = [0] * self.geometry.cells
        for action, filled in enumerate(self.heights):
            first_player = self.stones[1] >> (action * (self.rows + 1))
            for height in range(filled):
                cells[(self.rows - 1 - height) * self.columns + action] = 2 - ((first_player >> height) & 1)
        return cells

    def last_cell(self) -> int | None:
        """Find the last stone played in the flat board."""
        if not self.actions:
            return None
        action = self.actions[-1]
        return (self.rows - self.heights[action]) * self.columns + action

    def winning_cells(self) -> list[int]:
        """Find the winner's line or lines in the flat board."""
        lines = self.after()  # A copy in which only the cells of those lines have the mark 1.
        lines.stones[1] = 0
        for step in line_steps(self.rows):
            starts = window_starts(self.stones[self.winner], step, self._inarow)
            lines.stones[1] |= window_cells(starts, step, self._inarow)
        return [index for index, mark in enumerate(lines.cells()) if mark == 1]

    def bitboard(self) -> Bitboard:
        """Return the position in Python's integers, whatever its size."""
        occupied = self.stones[1] | self.stones[2]
        return make_bitboard(self.stones[self.mark], occupied, self.rows, self.columns, self._inarow)

    def board(self) -> AnyBoard:
        """Return the position in the form that compiled code takes."""
        return self.compiled_bitboard() if self.geometry.words else make_line_board(self.bitboard())

    def compiled_bitboard(self) -> Bitboard:
        """Return `board()` where that is a Bitboard, which is up to 128 bits."""
        board = self.bitboard()
        if self.geometry.words == 1:
            return board
        mover, occupied, *sizes, bottom, cells = board
        return Bitboard._make([Int128(mover), Int128(occupied), *sizes, Int128(bottom), Int128(cells)])

    def cell_bit(self, action: int, height: int) -> int:
        return 1 << (action * (self.rows + 1) + height)


def move_string(actions: Sequence[int], columns: int) -> str:
    """Write actions the way `Game.from_moves` reads them."""
    numbers = [str(action + 1) for action in actions]
    if columns <= 9:
        return "".join(numbers)
    if len(numbers) == 1:
        return f"{numbers[0]},"  # Or "10" would be read as two moves.
    return ",".join(numbers)
