"""From the name of a built-in player, and its options, to the player."""

from collections.abc import Mapping

from connectx_agent.network import is_network, read_network
from connectx_agent.play import OPTIONS, PRESETS
from connectx_players.builtin.alphabeta import ALPHABETA_OPTIONS, AlphaBetaPlayer
from connectx_players.builtin.baselines import BASELINES, Baseline
from connectx_players.builtin.presets import Preset
from connectx_players.functions import read_options
from connectx_players.options import parse_values
from connectx_players.toolkit import PlayerFile, ToolkitPlayer

BUILTIN_NAMES = (*BASELINES, "alphabeta", *PRESETS)


def make_builtin(name: str, options: Mapping[str, object]) -> ToolkitPlayer:
    """Make a built-in player, with its options as the user gave them."""
    if name in BASELINES:
        return Baseline(name, parse_values(options))
    if name == "alphabeta":
        read = read_options(options, ALPHABETA_OPTIONS)
        return AlphaBetaPlayer(name, read.options).made_from(read)
    read = read_options(options, [*OPTIONS, "mistakes"])
    preset = Preset(name, read.options)
    preset.require_effect([option for option, value in read.options.items() if value is not None])
    return preset.made_from(read)


def read_network_player(given: PlayerFile) -> ToolkitPlayer | None:
    """Make `learned` with the network in a file, or return None for another file."""
    if not is_network(given.data):
        return None
    read_network(given.path)  # So that an error names the file.
    return make_builtin("learned", given.options | {"network": given.path})
