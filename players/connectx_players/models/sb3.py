"""A model of Stable-Baselines3, in memory or saved, and recognising how it sees the board."""

import inspect
import io
import math
import pickle
import threading
import zipfile
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from connectx_agent.inputs import ConnectXError, read_bytes, require_choice
from connectx_agent.jit import Array
from connectx_agent.rules import MAX_SIDE, Geometry
from connectx_players.code import importing_from
from connectx_players.models.policy import Model, Policy, as_arrays, unclear_view, view_note
from connectx_players.models.wrappers import Observer, Reshape, holds_our_env, observer_of, sb3_transforms
from connectx_players.options import require_options
from connectx_players.views import LAYOUTS, View

_LIBRARIES = ("stable_baselines3.", "sb3_contrib.")
_last_distribution = threading.RLock()  # Which a policy keeps in itself between two of its own calls.


def is_sb3_model(candidate: Any) -> bool:
    return hasattr(getattr(candidate, "policy", candidate), "obs_to_tensor")


class Sb3Model(Model):
    def __init__(self, source: Any) -> None:
        super().__init__(getattr(source, "policy", source))  # Without the trainer and its envs, it pickles.
        if hasattr(self.source, "lstm_actor"):
            raise ConnectXError(f"{type(self.source).__name__} has a memory, which an agent cannot repeat")
        # Our scores would say nothing of what a `predict` of the user's own does.
        kinds = type(self.source).__mro__
        self._predicts_otherwise = any(
            {"predict", "_predict"} & vars(kind).keys() and not kind.__module__.startswith(_LIBRARIES)
            for kind in kinds
        )
        self.takes_batches = not self._predicts_otherwise

    def outputs(self, network: Any, seen: Any, masks: Any) -> tuple[Any, Any]:
        """The scores are Q values or logits."""
        if hasattr(network, "q_net"):
            return network.q_net(seen), None
        if hasattr(network, "quantile_net"):
            return network.quantile_net(seen).mean(dim=1), None
        return network.get_distribution(seen).distribution.logits, None

    def evaluate(self, seen: Any, masks: Array) -> tuple[Any, Any]:
        import torch

        with _last_distribution, torch.no_grad():
            self.source.set_training_mode(False)
            return as_arrays(self.outputs(self.source, self.source.obs_to_tensor(seen)[0], masks))

    def evaluate_one(self, seen: Any, mask: Array) -> tuple[Any, Any]:
        if self._predicts_otherwise and mask[action := self.own_action(seen, mask)]:
            return action, None
        return self.evaluate(seen, mask)  # It takes a single observation too, which may be a dict.

    def own_action(self, seen: Any, mask: Array) -> int:
        with _last_distribution:
            return int(np.ravel(predicted(self.source, seen, mask))[0])


def predicted(model: Any, seen: Any, mask: Array) -> Any:
    masked = "action_masks" in inspect.signature(model.predict).parameters
    return model.predict(seen, deterministic=True, **{"action_masks": mask} if masked else {})[0]


def _fits(view: View, space: Any, samples: Any) -> bool:
    """Say whether the space could be a reshaped layout, and the observations that a model saved are of it."""
    own = view.space()
    if math.prod(own.shape) != math.prod(space.shape) or (space.low.min(), space.high.max()) != (
        0,
        own.high.max(),
    ):
        return False
    return own.shape == space.shape or all(_is_a_view(view, sample.reshape(own.shape)) for sample in samples)


def _is_a_view(view: View, sample: Array) -> bool:
    grid = view.grids(sample)
    return bool(grid.max() <= 2 and not ((grid[:-1] != 0) & (grid[1:] == 0)).any())


def _recognised_view(policy: Any, layout: str | None, samples: Any, name: object) -> View:
    if layout is not None:
        require_choice("observation", layout, LAYOUTS)
    space, columns = policy.observation_space, getattr(policy.action_space, "n", None)
    if columns is None or not isinstance(space, gymnasium.spaces.Box):
        raise ConnectXError(
            f"{name} is no ConnectX model that we know: it sees {space} and acts in {policy.action_space}"
        )
    boards = [Geometry(rows, int(columns)) for rows in range(1, MAX_SIDE + 1)]
    views = [View(each, board) for each in ([layout] if layout else LAYOUTS) for board in boards]
    fitting = [view for view in views if _fits(view, space, samples)]
    if layout and not fitting:  # The user knows better than the bounds of the space.
        fitting = [view for view in views if math.prod(view.space().shape) == math.prod(space.shape)]
    fitting = [view for view in fitting if view.space().shape == space.shape] or fitting
    if len(fitting) != 1:
        raise unclear_view(
            name, f"sees {space}, which fits {'several' if fitting else 'none'} of our layouts"
        )
    if not layout and len(samples) and (np.min(samples) < 0 or np.max(samples) > space.high.max()):
        raise unclear_view(name, "last saw values that no layout of ours has")
    return fitting[0]


def _observer(
    policy: Any, saved: dict[str, Any], layout: str | None, normaliser: Any, name: object
) -> Observer:
    """`saved` holds the trainer's attributes."""
    _require_normaliser(saved, normaliser, name)
    samples = None if normaliser else saved.get("_last_obs")
    view = _recognised_view(policy, layout, () if samples is None else samples, name)
    outer = [Reshape(policy.observation_space.shape), *(sb3_transforms(normaliser) if normaliser else ())]
    return Observer(view, outer=outer)


def sb3_policy(trainer: Any, layout: str | None) -> Policy:
    """It sees the board through the env that it holds, if that is ours."""
    env, model = trainer.get_env() if hasattr(trainer, "get_env") else None, Sb3Model(trainer)
    if env is not None and layout is None and holds_our_env(env):
        return Policy(model, observer_of(env))
    normaliser = trainer.get_vec_normalize_env() if env is not None else None
    observer = _observer(model.source, vars(trainer), layout, normaliser, type(trainer).__name__)
    policy = Policy(model, observer, any_inarow=True)
    policy.notes = () if layout else (view_note(type(trainer).__name__, observer),)
    return policy


def _require_normaliser(saved: dict[str, Any], normaliser: Any, name: object) -> None:
    """The original is also saved where only rewards were normalised, but then the last is whole numbers."""
    last = saved.get("_last_obs")
    scaled = isinstance(last, np.ndarray) and not np.array_equal(last, last.round())
    if normaliser is None and saved.get("_last_original_obs") is not None and scaled:
        raise ConnectXError(
            f"{name} was trained through the wrapper VecNormalize, whose statistics it does not hold; "
            "give the file from `env.save` as the option normalize"
        )


class SavedPolicy(Policy):
    """It travels as its file, which outlasts versions of PyTorch as a pickle would not."""

    def __init__(self, path: str, data: bytes, options: tuple[tuple[str, Any], ...]) -> None:
        model, observer = _loaded(path, data, options)
        super().__init__(model, observer, any_inarow=True)
        self._saved = path, data, options
        self.files = tuple(Path(value) for name, value in options if name == "normalize")
        self.notes = () if "observation" in dict(options) else (view_note(Path(path).name, observer),)

    def __reduce__(self) -> tuple[Any, ...]:
        return SavedPolicy, self._saved, {"name": self.name}


def read_sb3_model(path: Path, data: bytes, options: dict[str, Any]) -> Policy | None:
    names: list[str] = []
    with suppress(zipfile.BadZipFile, ValueError, OSError):
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    if not {"data", "policy.pth"} <= set(names):
        return None
    require_options(path, options, ("observation", "normalize"))
    return SavedPolicy(str(path.resolve()), data, tuple(options.items()))


@lru_cache(maxsize=4)
def _loaded(path: str, content: bytes, given: tuple[tuple[str, Any], ...]) -> tuple[Model, Observer]:
    """Only the policy is rebuilt, whatever the algorithm. Like SB3 itself, this unpickles the file."""
    try:
        from stable_baselines3.common.save_util import load_from_zip_file
    except ImportError as error:
        raise ConnectXError(
            f'{path} is a model, which needs the `train` extra: pip install ".[train]"'
        ) from error
    options, name = dict(given), Path(path).name
    try:
        unneeded = dict.fromkeys(("lr_schedule", "learning_rate", "clip_range", "exploration_schedule"))
        data: Any
        with importing_from(Path(path).parent):  # For the user's own extractors.
            data, weights, _ = load_from_zip_file(io.BytesIO(content), custom_objects=unneeded, device="cpu")
        policy = data["policy_class"](
            data["observation_space"], data["action_space"], lambda _: 0.0, **data["policy_kwargs"]
        )
        policy.load_state_dict(weights["policy"])
        normaliser = pickle.loads(read_bytes(Path(options["normalize"]))) if "normalize" in options else None
    except Exception as error:
        raise ConnectXError(f"cannot load the model {name}: {type(error).__name__}: {error}") from error
    return Sb3Model(policy), _observer(policy, data, options.get("observation"), normaliser, name)
