"""Rating any player on one scale, by games against a fixed ladder of our own players.

`rating.py` is the way in. It plays the games that `climb.py` chooses: round by round, against the rungs of
the `ladder` that are nearest to the `estimate` so far. A model plays in `batches`. `results` has the report.
"""

from connectx_arena.rating.ladder import LADDER, OPENING_PLIES, Rung
from connectx_arena.rating.rating import rate
from connectx_arena.rating.results import Rating, RungScore
