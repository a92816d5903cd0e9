"""Playing drawn and lost positions for the opponent's mistakes. A *trap* is a sound move that invites one.

turn, plan, questions      an expectimax search for such moves, against any model of the opponents
kinds, ladder, imitator    our model of the opponents on Kaggle
trapper                    running that search during a game
lines                      the file that stores a plan's moves
"""

from connectx_agent.traps.imitator import Imitator
from connectx_agent.traps.kinds import KINDS
from connectx_agent.traps.ladder import Ladder
from connectx_agent.traps.lines import (
    PREPARED_FILE,
    decode_lines,
    encode_lines,
    prepared_lines,
    read_lines,
)
from connectx_agent.traps.plan import Plan, best_actions, planned_lines
from connectx_agent.traps.questions import Finding, Question, examine, question_about
from connectx_agent.traps.trapper import Trapper
from connectx_agent.traps.turn import Guess, Replies, Turn
