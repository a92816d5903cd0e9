"""Playing drawn and lost positions for the opponent's mistakes. A *trap* is a sound move that invites one.

plan, questions    an expectimax search for such moves, against any model of an opponent
ladder             our model of the opponents on Kaggle
trapper            running that search during a game
spreading, lines   making varied openings of a plan, and the file that stores them
"""

from connectx_agent.traps.ladder import DEEP_LADDER, WHOLE_LADDER, Imitator, is_hard_to_see
from connectx_agent.traps.lines import (
    PREPARED_FILE,
    decode_lines,
    encode_lines,
    prepared_lines,
    read_lines,
)
from connectx_agent.traps.plan import Plan
from connectx_agent.traps.questions import Finding, Question, Turn, examine, points_from_mistakes
from connectx_agent.traps.spreading import spread
from connectx_agent.traps.trapper import Trapper
