"""The one child process in which a user's code runs, for matches, grades, builds and the check."""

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
from connectx_players.hosting.seats import Seat, Sitting, answer_at, budget_of, needs_of, take_seat
from connectx_players.hosting.seeded import Seeded, seed_libraries, seeded_for_now
from connectx_players.hosting.streams import captured_output, process_state
