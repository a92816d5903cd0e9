"""The one entry for a model that is in memory."""

from pathlib import Path
from typing import Any

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array
from connectx_agent.kaggle import read_geometry
from connectx_agent.rules import Geometry
from connectx_players.models.policy import Model, Policy
from connectx_players.models.pytorch import TorchModel, is_bare_network, network_policy
from connectx_players.models.sb3 import Sb3Model, is_sb3_model, predicted, sb3_policy
from connectx_players.models.searching import with_search
from connectx_players.models.users_modules import UsersModules
from connectx_players.models.wrappers import observer_of
from connectx_players.player import Player


class _Function(Model):
    """`policy(observation, mask)`, or any object with the `predict` of Stable-Baselines3."""

    def __init__(self, source: Any, batched: bool) -> None:
        if not hasattr(source, "predict") and not callable(source):
            raise ConnectXError(f"a policy is a model with `predict` or a function, not {source!r}")
        self.source, self.takes_batches = source, batched

    def evaluate(self, seen: Any, masks: Array) -> tuple[Any, Any]:
        return self.source(seen, masks), None

    def evaluate_one(self, seen: Any, mask: Array) -> tuple[Any, Any]:
        if self.takes_batches:
            return super().evaluate_one(seen, mask)
        if not hasattr(self.source, "predict"):
            return self.source(seen, mask), None
        action = predicted(self.source, seen, mask)
        if not mask[action].all():
            raise ConnectXError(
                f"{type(self.source).__name__} chose a full column, and takes no `action_masks`"
            )
        return action, None


def is_model(candidate: Any) -> bool:
    return is_sb3_model(candidate) or is_bare_network(candidate)


def model_of(source: Any, batched: bool = False) -> Model:
    if batched or not is_model(source):
        return _Function(source, batched)
    return Sb3Model(source) if is_sb3_model(source) else TorchModel(source)


def make_policy(source: Any, options: dict[str, Any], board: Geometry) -> Player:
    """With the option `env`, the model sees the board as that env shows it. Otherwise we find out how."""

    def make(own: dict[str, Any]) -> Policy:
        if "env" in own:
            observer = observer_of(own["env"])
            normaliser = source.get_vec_normalize_env() if hasattr(source, "get_vec_normalize_env") else None
            if normaliser is not None and not observer.outer:  # The env given lies inside the model's own.
                observer = observer_of(normaliser)
            return Policy(model_of(source, own.get("batched", False)), observer)
        layout = UsersModules(Path.cwd(), Path.cwd()).layout(own.get("observation"))
        if is_sb3_model(source):
            return sb3_policy(source, layout)
        return network_policy(source, layout, read_geometry(board._asdict() | own), type(source).__name__)

    return with_search(
        type(source).__name__, options, ("observation", "env", "batched", *Geometry._fields), make
    )
