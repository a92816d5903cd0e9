"""Users' code as a player: functions, files, folders, archives and notebooks, loaded as Kaggle does."""

from connectx_players.code.agent_file import AgentFile, decode_source, temporary_folder
from connectx_players.code.constants import Constants, checked_constants, with_constants
from connectx_players.code.dependencies import (
    files_under,
    imported_names,
    is_hidden,
    named_texts,
    needs_of,
    own_modules,
    reads_files,
    with_roots,
)
from connectx_players.code.fingerprints import Reduced, fingerprint
from connectx_players.code.function_source import function_as_file
from connectx_players.code.loader import (
    KAGGLE_FOLDER,
    KAGGLE_ROOT,
    AgentSurroundings,
    CopiedAgent,
    FileEpisode,
    kaggle_root,
)
from connectx_players.code.packages import USUAL_NAMES, read_archive, the_one_meant
from connectx_players.code.players import (
    CodePlayer,
    FilePlayer,
    FunctionPlayer,
    agent_arguments,
    read_code_player,
)
from connectx_players.code.source_code import (
    NOT_A_SECRET,
    Definition,
    agent_candidates,
    global_names,
    is_filled,
    names_bound,
    names_read,
    parse_quietly,
    undefined_names,
)
