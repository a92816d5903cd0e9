"""Exact values: alpha-beta, its table, and the opening book."""

from connectx_agent.solver.alphabeta import advance_proof
from connectx_agent.solver.book import BOOK_FILE, SCORES_FILE
from connectx_agent.solver.book_builder import BOOK_PATH, encode_book, encode_scores
from connectx_agent.solver.proof import Proof
from connectx_agent.solver.scores import (
    DEFAULT_MEGABYTES,
    MAX_MEGABYTES,
    MAX_THREADS,
    Solver,
    require_solvable,
    shared_solver,
    solve,
)
from connectx_agent.solver.values import BEYOND_REACH, beyond_reach_error, exact_values, move_reaches

__all__ = [
    "BEYOND_REACH",
    "BOOK_FILE",
    "BOOK_PATH",
    "DEFAULT_MEGABYTES",
    "MAX_MEGABYTES",
    "MAX_THREADS",
    "SCORES_FILE",
    "Proof",
    "Solver",
    "advance_proof",
    "beyond_reach_error",
    "encode_book",
    "encode_scores",
    "exact_values",
    "move_reaches",
    "require_solvable",
    "shared_solver",
    "solve",
]
