"""Testing a guess about what a model sees.

Where a model's view was guessed, each other view gives another *reading* of it. All answer our suite. If
another plays clearly better, the user is told, but the guess is never switched.
"""

import math

import numpy as np

from connectx_agent.jit import Array
from connectx_agent.rules import STANDARD, Geometry
from connectx_arena.judging import sign
from connectx_arena.positions.suite import suite_for
from connectx_players.hosting import Limits, ask
from connectx_players.toolkit import ToolkitPlayer

_CLEAR_LEAD = 3.0  # In standard errors of the difference, position by position.


def notes_on(player: ToolkitPlayer, geometry: Geometry) -> tuple[str, ...]:
    """Return the player's own notes, and one more if another reading plays clearly better."""
    readings = player.other_readings() if geometry == STANDARD else {}
    if len(readings) < 2:
        return player.notes
    good = {option: _good_moves(reading) for option, reading in readings.items()}
    guessed = next(iter(good.values()))
    best = max(good, key=lambda option: good[option].mean())
    lead = good[best] - guessed
    if lead.mean() <= _CLEAR_LEAD * lead.std() / math.sqrt(len(lead)):
        return player.notes
    shares = f"{good[best].mean():.0%} good moves in place of {guessed.mean():.0%}"
    return (*player.notes, f"The guess is probably wrong: with {best} it makes {shares}.")


def _good_moves(player: ToolkitPlayer) -> Array:
    """Return 1 for each position of the suite in which a player keeps the result, and 0 for the others."""
    suite = suite_for(STANDARD)
    answers = ask(player, [position.game for position in suite], range(len(suite)), Limits())
    is_good = [
        not answer.cause and position.rate(answer.action)[0] == sign(position.score)
        for position, answer in zip(suite, answers, strict=True)
    ]
    return np.array(is_good, float)
