"""The agent as it runs inside a submission, where no fault may cost the game."""

import sys
import traceback
from types import ModuleType
from typing import Any

from connectx_agent.bitboard import make_bitboard
from connectx_agent.compiled import COMPILED
from connectx_agent.engine import Engine, ask_engine
from connectx_agent.game import STANDARD
from connectx_agent.observation import read_field
from connectx_agent.options import Options
from connectx_agent.report import Report
from connectx_agent.rules import actions_in, sensible_moves

FAULT_NOTICE = "connectx: the search failed, so a simple move is played instead"
NO_NUMBA_NOTICE = "connectx: Numba is not available, so the search runs in plain Python and is much weaker"


def fallback_action(observation: Any, configuration: Any) -> int:
    """Win, block, avoid playing under a threat, prefer the centre. Takes any size and checks nothing."""
    rows, columns, inarow = (int(read_field(configuration, *item)) for item in STANDARD._asdict().items())
    cells = list(read_field(observation, "board"))
    mark = read_field(observation, "mark", 1 + sum(map(bool, cells)) % 2)
    mover = occupied = 0
    for index, cell in enumerate(cells):
        bit = 1 << index % columns * (rows + 1) + rows - 1 - index // columns
        mover, occupied = mover | bit * bool(cell == mark), occupied | bit * bool(cell)
    board = make_bitboard(mover, occupied, rows, columns, min(inarow, rows + columns))
    return next(iter(actions_in(board, sensible_moves(board))), 0)


class GuardedPlayer:
    def __init__(self, options: Options) -> None:
        self._engine = Engine(options)
        self.report: Report | None = None

    def act(self, observation: Any, configuration: Any) -> int:
        try:
            self.report = ask_engine(self._engine, observation, configuration)
        except Exception:
            print(f"{FAULT_NOTICE}\n{traceback.format_exc()}", file=sys.stderr)
            self.report = None
            self._engine.release()
            return fallback_action(observation, configuration)
        return self.report.action


def player_of_this_process(source_digest: str, options: Options) -> GuardedPlayer:
    """Get the player of the first load. Kaggle executes the file anew for each episode and seat.

    Sharing it means one compilation and one tree in memory, however many episodes follow.
    """
    if not COMPILED:
        print(NO_NUMBA_NOTICE, file=sys.stderr)
    name = f"_connectx_submission_{source_digest}"
    shared = vars(sys.modules.setdefault(name, ModuleType(name)))
    player_class = shared.setdefault("player_class", GuardedPlayer)
    player: GuardedPlayer = shared.setdefault(repr(options), player_class(options))
    return player
