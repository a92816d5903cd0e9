"""Making a policy of a model that does not come with its env, by the view that is named or else guessed."""

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.rules import Geometry
from connectx_players.models.model import UnclearViewError
from connectx_players.models.model_player import Policy
from connectx_players.models.observer import Observer
from connectx_players.models.sb3_model import Sb3Model
from connectx_players.models.torch_model import TorchModel, unwrapped
from connectx_players.models.training_env import sb3_transforms
from connectx_players.views import Layout, View

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecNormalize
    from torch import nn


def network_policy(network: "nn.Module", layout: Layout | None, geometry: Geometry, name: object) -> Policy:
    """Make a policy of a frozen copy of a bare network."""
    model = TorchModel(copy.deepcopy(unwrapped(network)).eval())
    chosen = layout or model.guessed_layout(geometry)
    if not chosen:
        raise UnclearViewError.of(name, "does not show by its first layer how it sees the board")
    policy = Policy(model, model.observer_for(View(chosen, geometry), name))
    scores, _ = policy.evaluate(np.zeros((1, geometry.rows, geometry.columns), np.int8))
    if scores is None:
        policy.notes = (f"{name} gives one number a board. That is taken as the value for the side to move.",)
    if not layout:
        policy.note_the_guess(name)
    return policy


def _require_normaliser(trainer: Mapping[str, Any], name: object) -> None:
    """Refuse a model whose observations were normalised in training.

    Where only its rewards were, the original observation is saved too, but the last one is whole numbers.
    """
    last = trainer.get("_last_obs")
    is_scaled = isinstance(last, np.ndarray) and not np.array_equal(last, last.round())
    if trainer.get("_last_original_obs") is not None and is_scaled:
        raise ConnectXError(
            f"{name} was trained through the wrapper VecNormalize, whose statistics it does not hold; "
            "give the file from `env.save` as the option normalize"
        )


def sb3_policy(
    model: Sb3Model,
    trainer: Mapping[str, Any],
    layout: Layout | None,
    normaliser: "VecNormalize | None",
    name: object,
) -> Policy:
    """Make a policy of a model of Stable-Baselines3, whose `trainer` has these attributes."""
    samples = ()
    if not normaliser:
        _require_normaliser(trainer, name)
        samples = () if trainer.get("_last_obs") is None else trainer["_last_obs"]
    view = model.recognised_view(layout, samples, name)
    steps = model.observer_for(view, name).transforms
    if normaliser:
        steps += sb3_transforms(normaliser)
    policy = Policy(model, Observer(view, transforms=steps), any_inarow=True)
    if not layout:
        policy.note_the_guess(name)
    return policy
