"""The built-in players: the simple opponents, `alphabeta`, and the presets of our engine."""

from connectx_players.builtin.alphabeta import AlphaBetaPlayer
from connectx_players.builtin.baselines import Baseline
from connectx_players.builtin.names import BUILTIN_NAMES, make_builtin, read_network_player
from connectx_players.builtin.presets import EngineFunction, Preset
