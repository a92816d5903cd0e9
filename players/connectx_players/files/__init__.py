"""Users' files: reading text and archives, writing without loss, and watching what their code opens."""

from connectx_players.files.archives import (
    MAX_UNPACKED_BYTES,
    Executable,
    is_packed,
    pack,
    unpack,
    write_files,
)
from connectx_players.files.faults import describe_fault, origin_comment, original_place, register_source
from connectx_players.files.locks import sole_writer
from connectx_players.files.ownership import files_under, is_hidden, is_library, is_users_file
from connectx_players.files.text import decode_text, read_text
from connectx_players.files.watching import (
    FileAccesses,
    dedicate_process,
    is_dedicated_process,
    watch_lookups,
    watched_files,
)
from connectx_players.files.writing import (
    cache_folder,
    is_stream,
    output_path,
    require_writable,
    write_atomically,
    writing,
)
