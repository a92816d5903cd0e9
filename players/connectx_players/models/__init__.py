"""Trained models as players.

A `Model` runs a library's network, and an `Observer` shows it a board as its training did. A `Policy` joins
the two into a player, which `sampled.py` and `in_search.py` wrap.
"""

from connectx_players.models.foreign import refuse_foreign_model
from connectx_players.models.in_search import SearchingPolicy
from connectx_players.models.model import Model, UnclearViewError
from connectx_players.models.model_files import SavedPolicy
from connectx_players.models.model_player import Policy, is_model, model_of
from connectx_players.models.observer import ByWrapper, Normalisation, Observer, Reshape
from connectx_players.models.reading import make_policy, read_model
from connectx_players.models.sampled import SamplingPolicy
from connectx_players.models.users_modules import ModelFile, read_model_file
from connectx_players.models.wrapper_copies import send_wrappers_once
