"""A Kaggle agent file: OpenSpiel's C++ MCTS with its solver on, for `actTimeout` seconds a move."""

import random
from typing import Any

import pyspiel

_UCT_C = 1.0  # On its reward scale of ±1.


def _history(columns: list[list[int]], heights: tuple[int, ...], dead_ends: set[Any]) -> list[int] | None:
    """Find an order of moves that leads to the position."""
    if not any(heights):
        return []
    for action, height in enumerate(heights):
        lower = (*heights[:action], height - 1, *heights[action + 1 :])
        if height and columns[action][height - 1] == 2 - sum(heights) % 2 and lower not in dead_ends:
            if (moves := _history(columns, lower, dead_ends)) is not None:
                return [*moves, action]
            dead_ends.add(lower)
    return None


_moves: list[int] = []


def agent(observation: Any, configuration: Any) -> int:
    width = configuration.columns
    columns = [[mark for mark in observation.board[column::width][::-1] if mark] for column in range(width)]
    if _moves:
        _moves.extend(action for action in range(width) if len(columns[action]) > _moves.count(action))
    else:
        _moves.extend(_history(columns, tuple(map(len, columns)), set()) or [])
    size = {"rows": configuration.rows, "columns": width, "x_in_row": configuration.inarow}
    game = pyspiel.load_game("connect_four", size)
    state = game.new_initial_state()
    for action in _moves:
        state.apply_action(action)
    seed = random.getrandbits(31)
    evaluator = pyspiel.RandomRolloutEvaluator(1, seed)
    bot = pyspiel.MCTSBot(
        game, evaluator, _UCT_C, 10**9, 4000, True, seed, False, max_wall_clock_time=configuration.actTimeout
    )
    _moves.append(bot.step(state))
    return _moves[-1]
