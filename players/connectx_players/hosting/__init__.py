"""Getting moves from a player, and the one child process in which a user's code runs for that.

`host.py` and `child.py` are the two ends of that process. A `Seat` holds a player for one game, in a host or
here, and `ask` puts single positions to it. Matches, grades, builds and the check all go through these.
"""

from connectx_players.hosting.asking import History, PlayerSession, ask, takes_batches
from connectx_players.hosting.comparing import Proof, compare, differs_from_itself
from connectx_players.hosting.host import (
    DEFAULT_MEMORY,
    POLL_SECONDS,
    STDERR_LIMIT,
    Host,
    Reply,
    borrowed_host,
    close_idle_hosts,
    kept,
)
from connectx_players.hosting.lineage import kill_lineage, leave_with, new_lineage
from connectx_players.hosting.sample_games import sample_games
from connectx_players.hosting.seats import Answer, Limits, Seat, cores_needed, seconds_allowed, take_seat
from connectx_players.hosting.seeded import (
    Seeded,
    borrowed_generators,
    seed_for_move,
    seed_libraries,
    seeded_for_now,
)
from connectx_players.hosting.streams import captured_output, process_state
