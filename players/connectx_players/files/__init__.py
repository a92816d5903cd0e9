"""Users' files: text in any encoding, archives, and writing without loss."""

from connectx_players.files.archives import MAX_UNPACKED_BYTES, Executable, is_packed, pack, unpack, with_mode
from connectx_players.files.blame import describe_fault, is_library
from connectx_players.files.locks import sole_writer
from connectx_players.files.text import decode_text, marked_encoding, read_text
from connectx_players.files.writing import (
    cache_folder,
    is_stream,
    output_path,
    require_writable,
    write_atomically,
    writing,
)
