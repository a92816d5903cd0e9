"""Playing drawn and lost positions for the opponent's mistakes: models of opponents, and a plan."""

from connectx_agent.traps.lookahead import Style, look_ahead, make_lookahead
from connectx_agent.traps.opponents import BOOK_PLIES, normalised
from connectx_agent.traps.planner import Planner, Turn
from connectx_agent.traps.prepared import PREPARED_FILE, PREPARED_HEADER, prepared_action
