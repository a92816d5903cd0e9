"""Playing drawn and lost positions for the opponent's mistakes: a plan, its opponents, and prepared lines."""

from connectx_agent.traps.ladder import DEEP_LADDER, WHOLE_LADDER, Imitator, is_hard_to_see
from connectx_agent.traps.lines import (
    PREPARED_FILE,
    decode_lines,
    encode_lines,
    prepared_lines,
    read_lines,
)
from connectx_agent.traps.plan import Plan
from connectx_agent.traps.questions import Finding, Question, Turn, examine, points_from_slips
from connectx_agent.traps.spreading import spread
from connectx_agent.traps.trapper import Trapper
