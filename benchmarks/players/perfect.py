"""A Kaggle agent file: perfect play by BitBully, at random among the moves with the best exact score."""

import random
from typing import Any

import bitbully

_solver = bitbully.BitBully(opening_book="12-ply-dist")


def agent(observation: Any) -> int:
    columns = [list(observation.board[column::7][::-1]) for column in range(7)]
    scores = _solver.score_all_moves(bitbully.Board(columns))
    return int(random.choice(sorted(action for action in scores if scores[action] == max(scores.values()))))
