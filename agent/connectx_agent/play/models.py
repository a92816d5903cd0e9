"""A user's model as a player, alone or inside the search. Installed players and built files both use this."""

import sys
from typing import cast

import numpy as np

from connectx_agent.jit import Array
from connectx_agent.mcts import Evaluate
from connectx_agent.play.report import Report
from connectx_agent.rules import Game


def action_scores(game: Game, evaluate: Evaluate) -> Array:
    """Score each action. A model that has only a value looks one move ahead."""
    scores, _ = evaluate(_grids([game]))
    if scores is not None:
        if np.isnan(scores[0][game.legal_actions()]).any():  # In a submission, where a move is still due.
            print("connectx: the model's scores hold NaN", file=sys.stderr)
        return cast(Array, np.nan_to_num(scores[0], nan=-np.inf))
    children = {action: game.after(action) for action in game.legal_actions()}
    going_on = [action for action, child in children.items() if not child.over]
    scores = np.zeros(game.columns)
    scores[[action for action, child in children.items() if child.winner]] = np.inf
    if going_on:
        scores[going_on] = -evaluate(_grids([children[action] for action in going_on]))[1]
    return cast(Array, scores)


def _grids(games: list[Game]) -> Array:
    return np.array([game.cells() for game in games], np.int8).reshape(-1, games[0].rows, games[0].columns)


def drawn_scores(scores: Array, temperature: float, chance: "np.random.Generator") -> Array:
    """Add noise, so that the highest score is a draw from their softmax.

    Probabilities count as their logs.
    """
    if not temperature:
        return scores
    are_probabilities = (scores >= 0).all(-1, keepdims=True) & np.isclose(scores.sum(-1, keepdims=True), 1)
    logits = np.where(are_probabilities, np.log(np.maximum(scores, 1e-30)), scores)
    return cast(Array, logits / temperature + chance.gumbel(size=scores.shape))


def ranked_by_scores(game: Game, scores: Array) -> list[int]:
    return sorted(game.legal_actions(), key=lambda action: -scores[action])


def ranked_by_search(report: Report) -> list[int]:
    by_visits = sorted(report.branches, key=lambda branch: -branch.visits)
    return list(dict.fromkeys([report.action, *(branch.action for branch in by_visits)]))
