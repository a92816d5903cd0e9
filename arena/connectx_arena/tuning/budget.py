"""Whether the minutes of a tuning or a curve are enough to show anything."""

import math

from connectx_agent.inputs import ConnectXError

DEFAULT_MINUTES = 5.0
LEAST_MATCH_GAMES = 40  # These show a gain of about 120 Elo.
MOST_MATCH_GAMES = 2_000
_ALWAYS_GRANTED = 20.0  # Seconds. Starting alone may take some, so nothing shorter is refused.
_LEAST_SECONDS = 2.0  # A pace counts only the moves, and not what goes on around them.


def granted_seconds(minutes: float, needed: float, games: int) -> float:
    """Return the seconds to spend. Refuse if the fewest `games` that can show anything need more."""
    if needed > max(60 * minutes, _ALWAYS_GRANTED):
        raise ConnectXError(
            f"--minutes {minutes:g} cannot show anything. That takes at least {games:,} games, and at these "
            f"players' pace they need about --minutes {math.ceil(1.1 * needed / 60):,}. "
            "More workers or quicker players need less"
        )
    return max(60 * minutes, needed, _LEAST_SECONDS)
