"""The one table of the solver's budgets. They count nodes, so that no result depends on a machine's speed."""

from enum import Enum

from connectx_agent.rules import STANDARD, Geometry


class Effort(Enum):
    """Millions of nodes on Kaggle's board, on another of up to 64 bits, and on a wider one.

    The solver visits some 15 million a second. Early positions of other boards are mostly out of its reach.
    """

    # For the value or the score of one position.
    ANALYSIS = 15, 15, 1.5  # Of a position or a game, for which someone is waiting.
    FOLDER = 200, 3, 3  # Of a folder's episodes.
    LOOK_AHEAD = 5, 5, 5  # Whether it is won within some moves.
    OPENING = 20, 20, 20  # Whether it is drawn, and so a balanced opening.
    SUITE = 3, 3, 3  # One that is made on the spot for a grade.
    SAVED_MISTAKE = 1_000, 10, 10
    TRAINING = 2_000, 20, 20
    FIRST_MOVE = 30, 30, 30  # From which `exploit` starts.
    PLAN = 300, 300, 300  # With all its moves, as `exploit` grows its plan.
    UNLIMITED = 1e12, 1e12, 1e12

    # For all the exact scores and lines of one analysis together.
    LINES_OF_A_POSITION = 150, 150, 15
    LINES_ON_THE_PAGE = 25, 25, 2.5
    LINES_OF_MISTAKES = 10, 10, 1  # Those of one game.
    LINES_OF_OTHER_MOVES = 6, 6, 0.6

    def nodes(self, geometry: Geometry) -> int:
        """Return the budget on a board."""
        standard, narrow, wide = self.value
        other = narrow if geometry.words == 1 else wide
        return int(1e6 * (standard if geometry == STANDARD else other))
