"""Exact values: alpha-beta, its table, and the opening book."""

from connectx_agent.solver.book import SCORES_FILE
from connectx_agent.solver.book_builder import BOOK_PATH, encode_book, encode_scores
from connectx_agent.solver.scores import DEFAULT_BUCKET_BITS, Solver, require_solvable, shared_solver, solve

__all__ = [
    "BOOK_PATH",
    "DEFAULT_BUCKET_BITS",
    "SCORES_FILE",
    "Solver",
    "encode_book",
    "encode_scores",
    "require_solvable",
    "shared_solver",
    "solve",
]
