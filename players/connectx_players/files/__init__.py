"""Users' files: text in any encoding, archives, and writing without loss."""

from connectx_players.files.archives import MAX_UNPACKED_BYTES, is_packed, pack, unpack
from connectx_players.files.text import decode_text, marked_encoding, read_text
from connectx_players.files.writing import is_stream, require_writable, write_atomically, writing
