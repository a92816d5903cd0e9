"""A model of Stable-Baselines3, in memory or saved, and recognising how it sees the board."""

import copy
import inspect
import io
import math
import pickle
import threading
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from connectx_agent.inputs import ConnectXError, read_bytes
from connectx_agent.jit import Array
from connectx_agent.rules import MAX_SIDE, STANDARD, Game, Geometry
from connectx_players.models.policy import Model, Policy, as_arrays, in_eval_mode, unclear_view
from connectx_players.models.saved import ModelFile, saved_player
from connectx_players.models.users_modules import UsersModules
from connectx_players.models.wrappers import Observer, Reshape, holds_our_env, observer_of, sb3_transforms
from connectx_players.player import Player, PlayerFile
from connectx_players.views import THREAT_PLANES, View, encode_board

_GUESSED = ("channels_last", "channels_first", "flat", "threats", "signed", "three_planes", "marked")
_SAVED_PARTS = ("data", "policy.pth")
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

    def with_values(self) -> Model:
        model = copy.copy(self)
        model.gives_values = True
        return model

    def outputs(self, network: Any, seen: Any, masks: Any) -> tuple[Any, Any]:
        """The scores are Q values or logits. A critic values a position against the opponents of training."""
        if hasattr(network, "q_net"):
            return network.q_net(seen), None
        if hasattr(network, "quantile_net"):
            return network.quantile_net(seen).mean(dim=1), None
        logits = network.get_distribution(seen).distribution.logits
        return logits, network.predict_values(seen)[:, 0] if self.gives_values else None

    def evaluate(self, seen: Any, masks: Array) -> tuple[Any, Any]:
        import torch

        with _last_distribution, in_eval_mode(self.source), torch.no_grad():
            return as_arrays(self.outputs(self.source, self.source.obs_to_tensor(seen)[0], masks))

    def evaluate_one(self, seen: Any, mask: Array) -> tuple[Any, Any]:
        if self._predicts_otherwise and mask[action := self.own_action(seen, mask)]:
            return action, None
        return self.evaluate(seen, mask)  # It takes a single observation too, which may be a dict.

    def own_action(self, seen: Any, mask: Array) -> int:
        with _last_distribution, in_eval_mode(self.source):
            return int(np.ravel(predicted(self.source, seen, mask))[0])


def predicted(model: Any, seen: Any, mask: Array) -> Any:
    masked = "action_masks" in inspect.signature(model.predict).parameters
    return model.predict(seen, deterministic=True, **{"action_masks": mask} if masked else {})[0]


def _fits(view: View, space: Any, samples: Any) -> bool:
    """Say whether the space could be a reshaped layout, and the observations that a model saved are of it."""
    own = view.space()
    if (space.low.min(), space.high.max()) != (own.low.min(), own.high.max()):
        return False
    return own.shape == space.shape or all(_is_a_view(view, sample.reshape(own.shape)) for sample in samples)


def _is_a_view(view: View, sample: Array) -> bool:
    grid = view.grids(sample)
    possible = (np.array_equal(sample, encode_board(view.layout, grid, mark, 4)) for mark in (1, 2))
    return not ((grid[:-1] != 0) & (grid[1:] == 0)).any() and (view.layout == "threats" or any(possible))


def _recognised_view(policy: Any, layout: Any, samples: Any, name: object) -> View:
    space, columns = policy.observation_space, getattr(policy.action_space, "n", None)
    if columns is None or not isinstance(space, gymnasium.spaces.Box):
        raise ConnectXError(
            f"{name} is no ConnectX model that we know: it sees {space} and acts in {policy.action_space}"
        )
    size = math.prod(space.shape)
    # A function is only tried on Kaggle's rows, since it may assume them.
    heights = [STANDARD.rows] if callable(layout) else range(1, min(MAX_SIDE, size // int(columns)) + 1)
    views = [
        View(each, Geometry(rows, int(columns)))
        for each in ([layout] if layout else _GUESSED)
        for rows in heights
    ]
    views = [view for view in views if _size(view) == size]
    # The user knows better than the bounds of the space.
    fitting = views if layout else [view for view in views if _fits(view, space, samples)]
    fitting = [view for view in fitting if view.space().shape == space.shape] or fitting
    fitting = [view for view in fitting if view.geometry == STANDARD] or fitting
    if len(fitting) != 1:
        raise unclear_view(
            name, f"sees {space}, which fits {'several' if fitting else 'none'} of our layouts"
        )
    if (
        not layout
        and len(samples)
        and (np.min(samples) < space.low.min() or np.max(samples) > space.high.max())
    ):
        raise unclear_view(name, "last saw values that no layout of ours has")
    return fitting[0]


def _size(view: View) -> int:
    """The threats of a large board take long to find."""
    if view.layout == "threats":
        return THREAT_PLANES * view.geometry.cells
    return view.encode(Game(view.geometry), 1).size


def _policy(model: Sb3Model, saved: dict[str, Any], layout: Any, normaliser: Any, name: object) -> Policy:
    """`saved` holds the trainer's attributes."""
    _require_normaliser(saved, normaliser, name)
    samples = None if normaliser else saved.get("_last_obs")
    view = _recognised_view(model.source, layout, () if samples is None else samples, name)
    outer = [
        Reshape(model.source.observation_space.shape),
        *(sb3_transforms(normaliser) if normaliser else ()),
    ]
    policy = Policy(model, Observer(view, outer=outer), any_inarow=True)
    if not layout:
        policy.guessed_view(name)
    return policy


def sb3_policy(trainer: Any, layout: Any) -> Policy:
    """It sees the board through the env that it holds, if that is ours."""
    env, model = trainer.get_env() if hasattr(trainer, "get_env") else None, Sb3Model(trainer)
    if env is not None and layout is None and holds_our_env(env):
        return Policy(model, observer_of(env))
    normaliser = trainer.get_vec_normalize_env() if env is not None else None
    return _policy(model, vars(trainer), layout, normaliser, type(trainer).__name__)


def _require_normaliser(saved: dict[str, Any], normaliser: Any, name: object) -> None:
    """The original is also saved where only rewards were normalised, but then the last is whole numbers."""
    last = saved.get("_last_obs")
    scaled = isinstance(last, np.ndarray) and not np.array_equal(last, last.round())
    if normaliser is None and saved.get("_last_original_obs") is not None and scaled:
        raise ConnectXError(
            f"{name} was trained through the wrapper VecNormalize, whose statistics it does not hold; "
            "give the file from `env.save` as the option normalize"
        )


def _zipped_again(given: PlayerFile) -> PlayerFile:
    """A Kaggle dataset holds a saved model unzipped."""
    folder = (
        given.path.parent if given.path.name == "policy.pth" and "model" not in given.options else given.path
    )
    if not all((folder / name).is_file() for name in _SAVED_PARTS):
        return given
    with zipfile.ZipFile(zipped := io.BytesIO(), "w") as archive:
        for name in _SAVED_PARTS:
            archive.writestr(zipfile.ZipInfo(name), read_bytes(folder / name))
    return given._replace(path=folder, data=zipped.getvalue())


def read_sb3_model(given: PlayerFile) -> Player | None:
    given = _zipped_again(given)
    names: list[str] = []
    with suppress(zipfile.BadZipFile, ValueError, OSError):
        names = zipfile.ZipFile(io.BytesIO(given.data)).namelist()
    if not set(_SAVED_PARTS) <= set(names):
        return None
    return saved_player(given, ("observation", "normalize"), load_sb3_model)


def load_sb3_model(file: ModelFile, modules: UsersModules) -> Policy:
    """Only the policy is rebuilt, whatever the algorithm. Like SB3 itself, this unpickles the file."""
    from stable_baselines3.common.save_util import load_from_zip_file

    options, name = dict(file.options), Path(file.path).name
    unneeded = dict.fromkeys(("lr_schedule", "learning_rate", "clip_range", "exploration_schedule"))
    try:
        data: Any
        with modules.entered():  # For the user's own extractors.
            data, weights, _ = load_from_zip_file(
                io.BytesIO(file.data), custom_objects=unneeded, device="cpu"
            )
        network = data["policy_class"](
            data["observation_space"], data["action_space"], lambda _: 0.0, **data["policy_kwargs"]
        )
        network.load_state_dict(weights["policy"])
        statistics = options.get("normalize")
        normaliser = statistics and pickle.loads(read_bytes(Path(file.working, statistics)))
    except Exception as error:
        raise ConnectXError(f"cannot load the model {name}: {type(error).__name__}: {error}") from error
    return _policy(Sb3Model(network), data, modules.layout(options.get("observation")), normaliser, name)
