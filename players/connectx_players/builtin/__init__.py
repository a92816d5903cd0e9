"""The built-in players: the simple opponents, `alphabeta`, and the presets of our engine."""

from connectx_agent.play import PRESETS
from connectx_players.builtin.alphabeta import AlphaBetaPlayer
from connectx_players.builtin.baselines import BASELINES, Baseline
from connectx_players.builtin.presets import EngineFunction, Preset, read_network_player

BUILTIN = dict.fromkeys(BASELINES, Baseline) | {"alphabeta": AlphaBetaPlayer} | dict.fromkeys(PRESETS, Preset)
