"""The one child process in which a user's code runs, for matches, grades, builds and the check."""

from connectx_players.hosting.host import (
    POLL_SECONDS,
    STDERR_LIMIT,
    Host,
    Reply,
    borrowed_host,
    close_idle_hosts,
)
from connectx_players.hosting.lineage import kill_lineage, leave_with, new_lineage
