"""Trained models as players: one Policy, with PyTorch, Stable-Baselines3 or a function behind it."""

from connectx_players.models.foreign import refuse_foreign_model
from connectx_players.models.making import is_model, make_policy, model_of
from connectx_players.models.policy import Model, Policy
from connectx_players.models.saved import ModelFile, SavedPolicy
from connectx_players.models.sb3 import load_sb3_model, read_sb3_model
from connectx_players.models.searching import SearchingPolicy
from connectx_players.models.torch_files import read_torch_model
from connectx_players.models.wrapper_copies import send_wrappers_once
from connectx_players.models.wrappers import Normalisation, Observer, Reshape
