"""Users' code as a player: files, folders and archives, which are loaded as Kaggle does, and live objects."""

from connectx_players.code.calling import ask_function
from connectx_players.code.file_player import FilePlayer, FileRun, player_of_contents
from connectx_players.code.fingerprints import fingerprint
from connectx_players.code.function_body import code_template
from connectx_players.code.function_source import SourceWriter, function_source, record_of_function
from connectx_players.code.live_players import FunctionPlayer, SubclassPlayer
from connectx_players.code.packages import USUAL_NAMES, read_code_player, record_of_archive, the_one_meant
from connectx_players.code.recipes import Call
from connectx_players.code.surroundings import Surroundings
