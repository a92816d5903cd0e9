"""The state of a *proof*, which is one thread's search for the answer to one question.

The stack has a frame for each ply of the line being searched. Positions lie in numbered *slots*: the root in
slot 0, and the children of the frame at level L from `first_slot(L)` on. The same places of `queues` hold the
order of those children.
"""

from dataclasses import dataclass
from typing import NamedTuple

from connectx_agent.jit import Int64, Span, Words, inline, load_bits, records, store_bits, words
from connectx_agent.network import Network, Weights, make_network, zero_weights
from connectx_agent.rules import Bitboard, Game, Geometry, with_stones
from connectx_agent.solver.book import Book
from connectx_agent.solver.follow_up import every_second_row
from connectx_agent.solver.table import Table, make_tables

UNRESOLVED = -128  # In place of a score: the search must go on.
CLAIMS = 1 << 12
SLOT_BITS = 16


@dataclass(slots=True)
class Frame:
    slot: Int64  # Of its position.
    goal: Int64  # The score that the player to move is to reach.
    best: Int64  # The highest upper bound among the moves that failed.
    pending: Int64  # Moves left in its queue.
    opened_at: Int64  # The count of nodes at that time.


@dataclass(slots=True)
class Cursor:
    level: Int64  # Of the frame to open next.
    nodes: Int64  # Visited so far.


class Position(NamedTuple):
    board: Bitboard
    moves: int  # Those that do not lose at once.
    key: int  # From `position_key`, or 0 to keep it out of the table.


class Proof(NamedTuple):
    frames: Span[Frame]  # By level.
    positions: Words  # By slot, the four sets of a `Position`.
    queues: Words  # Each child as `priority << SLOT_BITS | slot`, a frame's most promising one last.
    cursor: Span[Cursor]  # Only the first is used. The others keep threads out of each other's cache line.
    table: Table
    claims: Words  # Shared with the other threads, and empty if there are none; see threads.py.
    book: Book
    upper_cells: Words  # One set, from `every_second_row`.
    centrality: Words  # By bit, a small priority for central columns.
    network: Network  # It orders the moves of early positions, unless it is empty.


def make_proofs(
    geometry: Geometry, book: Book, table_bytes: int, threads: int, weights: Weights | None
) -> list[Proof]:
    """Allocate a proof for each thread. They share one table."""
    board = Game(geometry).bitboard()
    levels = geometry.cells + 2
    slots = levels * board.columns
    claims = words(CLAIMS if threads > 1 else 0)
    upper_cells = words(2)
    store_bits(upper_cells, 0, every_second_row(board), board.cells)
    centrality = words((board.rows + 1) * board.columns)
    for bit in range(len(centrality)):
        action = bit // (board.rows + 1)
        centrality[bit] = board.columns - abs(2 * action + 1 - board.columns)
    return [
        Proof(
            frames=records(Frame, levels),
            positions=words(slots * 4 * geometry.words),
            queues=words(slots),
            cursor=records(Cursor, 8),
            table=table,
            claims=claims,
            book=book,
            upper_cells=upper_cells,
            centrality=centrality,
            network=make_network(weights or zero_weights(geometry)),
        )
        for table in make_tables(geometry, table_bytes, threads)
    ]


@inline
def store_position(proof: Proof, slot: int, position: Position) -> None:
    """Write a position into a slot."""
    board, moves, key = position
    store_bits(proof.positions, 4 * slot, board.mover, board.cells)
    store_bits(proof.positions, 4 * slot + 1, board.occupied, board.cells)
    store_bits(proof.positions, 4 * slot + 2, moves, board.cells)
    store_bits(proof.positions, 4 * slot + 3, key, board.cells)


@inline
def load_position(proof: Proof, root: Bitboard, slot: int) -> Position:
    """Read a slot. `root` only gives the board's size. Compiled, what goes unused is not read."""
    mover = load_bits(proof.positions, 4 * slot, root.cells)
    occupied = load_bits(proof.positions, 4 * slot + 1, root.cells)
    moves = load_bits(proof.positions, 4 * slot + 2, root.cells)
    key = load_bits(proof.positions, 4 * slot + 3, root.cells)
    return Position(with_stones(root, mover, occupied), moves, key)


@inline
def first_slot(root: Bitboard, level: int) -> int:
    return (level + 1) * root.columns


@inline
def slot_of(queued: int) -> int:
    return queued & ((1 << SLOT_BITS) - 1)
