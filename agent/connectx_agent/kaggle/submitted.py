"""The agent as it runs inside a submission, where no fault may cost the game."""

import sys
import traceback
from functools import cache
from time import perf_counter
from typing import Any, cast

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import announce_again, is_compiled, is_interruption, stop_compiling
from connectx_agent.kaggle.function import EngineAgent, ask_engine
from connectx_agent.kaggle.observation import read_field
from connectx_agent.mcts import Evaluate
from connectx_agent.play import Engine, Options, Report
from connectx_agent.rules import STANDARD, actions_in, make_bitboard, sensible_moves

FAULT_NOTICE = "connectx: the search failed, so a simple move is played instead"


def fallback_action(observation: Any, configuration: Any) -> int:
    """Win, block, avoid playing under a threat, prefer the centre. Takes any size and checks nothing."""
    rows, columns, inarow = (int(read_field(configuration, *item)) for item in STANDARD._asdict().items())
    cells = list(read_field(observation, "board"))
    mark = read_field(observation, "mark", 1 + sum(map(bool, cells)) % 2)
    mover = occupied = 0
    for index, cell in enumerate(cells):
        row, action = divmod(index, columns)
        bit = 1 << (action * (rows + 1) + rows - 1 - row)
        mover |= bit if cell == mark else 0
        occupied |= bit if cell else 0
    board = make_bitboard(mover, occupied, rows, columns, min(inarow, rows + columns))
    return next(iter(actions_in(board, sensible_moves(board))), 0)


class _FaultTolerantPlayer:
    """Goes from compiled code to plain Python to the simple move, and reports each step once."""

    def __init__(self, options: Options, evaluate: Evaluate | None = None) -> None:
        self._engine = Engine(options, evaluate)
        self._reported: set[type] = set()
        self.report: Report | None = None

    def act(self, observation: Any, configuration: Any) -> int:
        self.report, start, has_failed = None, perf_counter(), False
        while True:
            try:
                self.report = report = ask_engine(
                    self._engine, observation, configuration, perf_counter() - start
                )
                return report.action
            except Exception as error:
                self._engine.release()
                # A handler may have left by now, so only a second failure counts against the compiled code.
                if is_compiled() and not isinstance(error, ConnectXError) and not is_interruption(error):
                    if has_failed:
                        stop_compiling(error)
                    has_failed = True
                    continue
                if type(error) not in self._reported:
                    self._reported.add(type(error))
                    print(f"{FAULT_NOTICE}\n{traceback.format_exc()}", file=sys.stderr)
                return fallback_action(observation, configuration)


# Kaggle executes the file anew for each episode and seat. They all share one tree.
_player_of_this_process = cache(_FaultTolerantPlayer)


def submitted_agent(evaluate: Evaluate | None = None, **options: Any) -> EngineAgent:
    """With `evaluate`, the search runs around that model."""
    tolerant = (
        _FaultTolerantPlayer(Options(**options), evaluate)
        if evaluate
        else _player_of_this_process(Options(**options))
    )
    announce_again()

    def agent(observation: Any, configuration: Any = None) -> int:
        action = tolerant.act(observation, configuration)
        player.report = tolerant.report
        return action

    player = cast(EngineAgent, agent)
    player.report = None
    return player
