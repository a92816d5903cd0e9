"""Exact values: alpha-beta, its table, and the opening book."""

from connectx_agent.solver.book_builder import BOOK_PATH, encode_book
from connectx_agent.solver.scores import DEFAULT_BUCKET_BITS, Solver, require_solvable, solve

__all__ = ["BOOK_PATH", "DEFAULT_BUCKET_BITS", "Solver", "encode_book", "require_solvable", "solve"]
