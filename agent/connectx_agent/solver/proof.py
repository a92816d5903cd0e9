"""What a proof keeps: a stack of frames, and the positions and queues of their children."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

from connectx_agent.jit import Span, Words, count_bits, inline, load_bits, records, store_bits, words
from connectx_agent.network import Network, Weights, make_network, no_weights
from connectx_agent.rules import Bitboard, Game, Geometry
from connectx_agent.solver.book import Book
from connectx_agent.solver.follow_up import every_second_row
from connectx_agent.solver.table import Table, make_tables

UNRESOLVED = -128
MOVER, OCCUPIED, MOVES, KEY, _SETS = range(5)  # A position's places in `Proof.positions`.
CLAIMS = 1 << 12
SLOT_BITS = 16


@dataclass(slots=True)
class Frame:
    slot: Annotated[int, "i8"]  # Of its position.
    goal: Annotated[int, "i8"]
    best: Annotated[int, "i8"]  # The highest upper bound among the moves that failed.
    pending: Annotated[int, "i8"]  # Moves left in this frame's queue.
    opened_at: Annotated[int, "i8"]


@dataclass(slots=True)
class Cursor:
    level: Annotated[int, "i8"]
    nodes: Annotated[int, "i8"]


class Proof(NamedTuple):
    """One thread's search. The children of the frame at level L have the slots from (L + 1) * columns."""

    frames: Span[Frame]
    positions: Words  # By slot. The moves are those that do not lose at once. A key of 0 is not in the table.
    queues: Words  # For each frame its children as `priority << SLOT_BITS | slot`, the most promising last.
    cursor: Span[Cursor]
    table: Table
    claims: Words  # Shared: the buckets of the positions being searched. Empty for a lone thread.
    book: Book
    upper_cells: Words  # The top row, and every second row below it.
    centrality: Words  # By bit.
    network: Network  # It orders the moves of early positions, unless it is empty.


def make_proofs(
    geometry: Geometry, book: Book, table_bytes: int, threads: int, weights: Weights | None
) -> list[Proof]:
    board, slots = Game(geometry).bitboard(), (geometry.cells + 2) * geometry.columns
    claims = words(CLAIMS * (threads > 1))
    upper_cells = words(2)
    store_bits(upper_cells, 0, every_second_row(board), board.cells)
    centrality = words((board.rows + 1) * board.columns)
    for bit in range(len(centrality)):
        action = bit // (board.rows + 1)
        centrality[bit] = board.columns - abs(2 * action + 1 - board.columns)
    return [
        Proof(
            records(Frame, geometry.cells + 2),
            words(slots * _SETS * geometry.words),
            words(slots),
            records(Cursor, 8),
            table,
            claims,
            book,
            upper_cells,
            centrality,
            make_network(weights or no_weights(geometry)),
        )
        for table in make_tables(geometry, table_bytes, threads)
    ]


@inline
def store_position(proof: Proof, slot: int, board: Bitboard, moves: int, key: int) -> None:
    store_bits(proof.positions, slot * _SETS + MOVER, board.mover, board.cells)
    store_bits(proof.positions, slot * _SETS + OCCUPIED, board.occupied, board.cells)
    store_bits(proof.positions, slot * _SETS + MOVES, moves, board.cells)
    store_bits(proof.positions, slot * _SETS + KEY, key, board.cells)


@inline
def stored(proof: Proof, root: Bitboard, slot: int, which: int) -> int:
    return load_bits(proof.positions, slot * _SETS + which, root.cells)


@inline
def empty_cells(proof: Proof, root: Bitboard, slot: int) -> int:
    return count_bits(root.cells ^ stored(proof, root, slot, OCCUPIED))


@inline
def slot_of(item: int) -> int:
    return item & ((1 << SLOT_BITS) - 1)
