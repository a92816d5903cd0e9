"""Users' code as a player: functions, files, folders, archives and notebooks, loaded as Kaggle does."""

from connectx_players.code.agent_file import AgentFile, decode_source, temporary_folder
from connectx_players.code.blame import describe_fault, is_library
from connectx_players.code.dependencies import files_under, imported_names, needs_of, reads_files
from connectx_players.code.fingerprints import Reduced, fingerprint
from connectx_players.code.loader import (
    KAGGLE_FOLDER,
    AgentSurroundings,
    CopiedAgent,
    FileEpisode,
    call_agent,
)
from connectx_players.code.players import FilePlayer, FunctionPlayer, read_code_player
from connectx_players.code.source_code import (
    Definition,
    agent_candidates,
    names_bound,
    names_read,
    parse_quietly,
)
