"""Where a model's view was guessed, trying the others on our suite. We tell the user, and never switch."""

import math

import numpy as np

from connectx_agent.jit import Array
from connectx_agent.rules import STANDARD, Geometry
from connectx_arena.positions.questions import Question, default_questions, grids_of, value_after
from connectx_players.player import Episode
from connectx_players.toolkit import ToolkitPlayer

_CLEAR_LEAD = 3.0  # In standard errors of the difference, position by position.


def _good_moves(player: ToolkitPlayer, questions: list[Question]) -> Array:
    actions = player.choose_all(grids_of(questions), STANDARD, np.ones(len(questions), np.int64))
    if actions is None:
        actions = np.array([player.choose(question.game, [1], Episode()) for question in questions])
    pairs = zip(questions, actions.tolist(), strict=True)
    return np.array(
        [value_after(question, action) == np.sign(question.score) for question, action in pairs], float
    )


def notes_on(player: ToolkitPlayer, geometry: Geometry) -> tuple[str, ...]:
    """Get the player's own notes, and one more if another reading plays clearly better."""
    readings = player.other_readings() if geometry == STANDARD else {}
    if len(readings) < 2:
        return player.notes
    questions = default_questions(STANDARD, 1_000)
    good = {option: _good_moves(reading, questions) for option, reading in readings.items()}
    own, best = next(iter(good.values())), max(good, key=lambda option: good[option].mean())
    lead = good[best] - own
    if lead.mean() <= _CLEAR_LEAD * lead.std() / math.sqrt(len(lead)):
        return player.notes
    shares = f"{good[best].mean():.0%} good moves in place of {own.mean():.0%}"
    return (*player.notes, f"The guess is probably wrong: with {best} it makes {shares}.")
