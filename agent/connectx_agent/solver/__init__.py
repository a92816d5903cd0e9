"""The exact solver. A *value* is WIN, DRAW or LOSS, and a *score* also tells how soon; see alphabeta.py.

solver                  `solve` and `Solver`, which turn a score into questions of the form "at least this?"
alphabeta, expansion    the kernel that answers one such question, and its work at one node
proof                   the stack that it works on
table, keys, book       what is known: from earlier nodes, and about the opening
follow_up, ordering     rules that settle a node without a search, and the order of the other moves
threads                 several threads on one question
moves                   the question about one move, for other kernels
"""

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
    Book,
    book_value,
    pattern_ranks,
    profile_sizes,
    standard_book,
)
from connectx_agent.solver.follow_up import loses_as_the_board_fills
from connectx_agent.solver.moves import BEYOND_REACH, beyond_reach_error, move_reaches
from connectx_agent.solver.proof import Proof
from connectx_agent.solver.solver import (
    DEFAULT_MEGABYTES,
    MAX_MEGABYTES,
    MAX_THREADS,
    Solver,
    require_solvable,
    solve,
    thread_solver,
)
