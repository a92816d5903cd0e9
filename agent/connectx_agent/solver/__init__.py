"""Exact values: alpha-beta, its table, and the opening book."""

from connectx_agent.solver.alphabeta import advance_proof
from connectx_agent.solver.book import (
    BOOK_FILE,
    BOOK_MAGIC,
    BOOK_VERSION,
    NOT_IN_BOOK,
    SCORE_OFFSET,
    SCORE_PLIES,
    SCORES_FILE,
    SCORES_MAGIC,
    pattern_ranks,
    profile_sizes,
)
from connectx_agent.solver.follow_up import loses_as_the_board_fills
from connectx_agent.solver.proof import Proof
from connectx_agent.solver.scores import (
    DEFAULT_MEGABYTES,
    MAX_MEGABYTES,
    MAX_THREADS,
    Solver,
    require_solvable,
    solve,
    thread_solver,
)
from connectx_agent.solver.values import BEYOND_REACH, beyond_reach_error, move_reaches
