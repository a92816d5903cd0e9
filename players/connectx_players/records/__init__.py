"""The record of a user's player: its source, its constants and its files, fixed when it is made.

`record.py` defines it, `reading.py` makes one, and `checking.py` holds a player to it while it plays.
"""

from connectx_players.records.checking import FileCheck, PlayerChangedError, settled_time
from connectx_players.records.constants import (
    WORDS,
    Constant,
    require_constants_hold,
    resolve_constants,
    with_constants,
)
from connectx_players.records.needs import KAGGLE_FOLDER, KAGGLE_ROOT, find_needs
from connectx_players.records.reading import (
    decode_module,
    read_record,
    read_used_file,
    with_included,
    with_values,
)
from connectx_players.records.record import CHANCE_COMMENT, Record, Role, UsedFile
from connectx_players.records.syntax import (
    NOT_A_SECRET,
    Definition,
    agent_candidates,
    imported_names,
    names_bound,
    names_read,
    parse_quietly,
    undefined_names,
)
