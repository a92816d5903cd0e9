"""Turning a user's model, or a search's report, into a ranking of the actions.

Installed players and built files both use this. `Evaluate` says what a model takes and returns.
"""

import sys
from typing import cast

import numpy as np

from connectx_agent.jit import Array
from connectx_agent.mcts import Evaluate
from connectx_agent.play.report import Report
from connectx_agent.rules import Game


def action_scores(game: Game, evaluate: Evaluate) -> Array:
    """Return the model's score of each action, as (columns,). One that has only values looks a move ahead."""
    scores, _ = evaluate(_grids([game]))
    if scores is None:
        return _scores_by_values(game, evaluate)
    if np.isnan(scores[0, game.legal_actions()]).any():  # In a submission, where a move is still due.
        print("connectx: the model's scores hold NaN", file=sys.stderr)
    return cast(Array, np.nan_to_num(scores[0], nan=-np.inf))


def _scores_by_values(game: Game, evaluate: Evaluate) -> Array:
    """Score a win as infinity, a full board as 0, and any other move by the value that it leaves."""
    scores = np.zeros(game.columns)
    unfinished = {}
    for action in game.legal_actions():
        child = game.after(action)
        if child.winner:
            scores[action] = np.inf
        elif not child.over:
            unfinished[action] = child
    if unfinished:
        _, values = evaluate(_grids(list(unfinished.values())))
        scores[list(unfinished)] = -cast(Array, values)
    return scores


def _grids(games: list[Game]) -> Array:
    """Return Kaggle's boards, as (count, rows, columns)."""
    return np.array([game.cells() for game in games], np.int8).reshape(-1, games[0].rows, games[0].columns)


def drawn_scores(scores: Array, temperature: float, chance: "np.random.Generator") -> Array:
    """Add noise to scores of (..., columns), so that the highest is a draw from their softmax.

    Rows of probabilities count as their logarithms. At a temperature of 0 nothing changes.
    """
    if not temperature:
        return scores
    are_probabilities = (scores >= 0).all(-1, keepdims=True) & np.isclose(scores.sum(-1, keepdims=True), 1)
    logits = np.where(are_probabilities, np.log(np.maximum(scores, 1e-30)), scores)
    return cast(Array, logits / temperature + chance.gumbel(size=scores.shape))


def ranked_by_scores(game: Game, scores: Array) -> list[int]:
    """List the legal actions, the highest score first."""
    return sorted(game.legal_actions(), key=lambda action: -scores[action])


def ranked_by_search(report: Report) -> list[int]:
    """List the action that was played, and then the other tried ones by their visits."""
    by_visits = sorted(report.branches, key=lambda branch: -branch.visits)
    return [report.action, *(branch.action for branch in by_visits if branch.action != report.action)]
