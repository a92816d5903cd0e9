"""The second seat's opening on Kaggle's board, planned beforehand with far more time than a game has.

After its header, the file has one line of moves for each position. The line's last move is our answer.
"""

import pkgutil
from functools import cache

from connectx_agent.inputs import ConnectXError
from connectx_agent.rules import STANDARD, Game

PREPARED_FILE = "second_seat.txt"
PREPARED_HEADER = "connectx prepared lines 1"


@cache
def _answers() -> dict[tuple[int, ...], int]:
    header, *lines = (pkgutil.get_data(__package__, PREPARED_FILE) or b"").decode().splitlines()
    if header != PREPARED_HEADER:
        raise ConnectXError(f"{PREPARED_FILE} does not start with {PREPARED_HEADER!r}")
    moves = ([int(column) - 1 for column in line] for line in lines if not line.startswith("#"))
    return {tuple(Game(STANDARD, actions[:-1]).stones): actions[-1] for actions in moves}


def prepared_action(game: Game) -> int | None:
    if game.geometry != STANDARD:
        return None
    if (action := _answers().get(tuple(game.stones))) is not None:
        return action
    mirrored = _answers().get(tuple(game.mirrored().stones))
    return None if mirrored is None else game.columns - 1 - mirrored
