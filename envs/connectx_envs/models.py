"""A model as a player, without its env: loading a saved one, and recognising how it sees the board."""

import copy
import io
import math
import pickle
import sys
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from connectx_agent.inputs import ConnectXError, read_bytes, require_choice
from connectx_agent.jit import Array
from connectx_agent.players import PlayerSpec, SavedModel, parse_player
from connectx_agent.rules import MAX_SIDE, STANDARD, Geometry
from connectx_envs.encoding import Encoding
from connectx_envs.layouts import LAYOUTS
from connectx_envs.pipeline import Pipeline, Reshape, holds_our_env, sb3_transforms
from connectx_envs.policy import TrainedPolicy, is_plain_network


def is_model(player: Any) -> bool:
    return hasattr(getattr(player, "policy", player), "obs_to_tensor") or is_plain_network(player)


def _fits(encoding: Encoding, space: Any, samples: Any) -> bool:
    """Say whether the space could be a reshaped layout, and the observations that a model saved are of it."""
    own = encoding.space()
    if math.prod(own.shape) != math.prod(space.shape) or (space.low.min(), space.high.max()) != (
        0,
        own.high.max(),
    ):
        return False
    return own.shape == space.shape or all(
        _is_a_view(encoding, sample.reshape(own.shape)) for sample in samples
    )


def _is_a_view(encoding: Encoding, sample: Array) -> bool:
    grid = encoding.grids(sample)
    return bool(grid.max() <= 2 and not ((grid[:-1] != 0) & (grid[1:] == 0)).any())


def _ask_for_layout(name: object, problem: str) -> ConnectXError:
    return ConnectXError(
        f"{name} {problem}. Give the option observation, as one of {', '.join(LAYOUTS)}; "
        "or, if it was trained through wrappers, give its env from Python"
    )


def _sb3_encoding(policy: Any, layout: str | None, samples: Any, name: object) -> Encoding:
    space, columns = policy.observation_space, getattr(policy.action_space, "n", None)
    if columns is None or not isinstance(space, gymnasium.spaces.Box):
        raise ConnectXError(
            f"{name} is no ConnectX model that we know: it sees {space} and acts in {policy.action_space}"
        )
    boards = [Geometry(rows, int(columns)) for rows in range(1, MAX_SIDE + 1)]
    encodings = [Encoding(each, board) for each in ([layout] if layout else LAYOUTS) for board in boards]
    fitting = [encoding for encoding in encodings if _fits(encoding, space, samples)]
    if layout and not fitting:  # The user knows better than the bounds of the space.
        fitting = [
            encoding for encoding in encodings if math.prod(encoding.space().shape) == math.prod(space.shape)
        ]
    fitting = [encoding for encoding in fitting if encoding.space().shape == space.shape] or fitting
    if len(fitting) != 1:
        raise _ask_for_layout(
            name, f"sees {space}, which fits {'several' if fitting else 'none'} of our layouts"
        )
    if not layout and len(samples) and (np.min(samples) < 0 or np.max(samples) > space.high.max()):
        raise _ask_for_layout(name, "last saw values that no layout of ours has")
    return fitting[0]


def _sb3_player(
    policy: Any, layout: str | None, samples: Any, normaliser: Any, name: object
) -> TrainedPolicy:
    if layout is not None:
        require_choice("observation", layout, LAYOUTS)
    pipeline = Pipeline(_sb3_encoding(policy, layout, () if samples is None else samples, name))
    pipeline.outer = [
        Reshape(policy.observation_space.shape),
        *(sb3_transforms(normaliser) if normaliser else ()),
    ]
    return TrainedPolicy(policy, pipeline, any_inarow=True)


def _network_player(network: Any, layout: str | None, geometry: Geometry) -> TrainedPolicy:
    import torch

    name = type(network).__name__
    first = next((list(weight.shape) for weight in network.parameters() if weight.ndim > 1), [])
    if layout is None and not (len(first) == 4 and first[1] == 2) and first[1:] != [geometry.cells]:
        raise _ask_for_layout(name, "does not show by its first layer how it sees the board")
    layout = layout or ("channels_first" if len(first) == 4 else "flat")
    require_choice("observation", layout, LAYOUTS)
    pipeline, network = Pipeline(Encoding(layout, geometry)), copy.deepcopy(network).cpu().eval()
    own = pipeline.encoding.space().shape
    for shape in (own, (math.prod(own),), (1, *geometry[:2])):
        with suppress(RuntimeError, ValueError, ConnectXError), torch.no_grad():
            pipeline.outer = [Reshape(shape)]
            player = TrainedPolicy(network, pipeline)
            player({"board": [0] * geometry.cells})
            return player
    raise _ask_for_layout(
        name, f"does not turn a {layout} board of {geometry} into {geometry.columns} scores"
    )


def model_player(model: Any, observation: str | None = None, geometry: Geometry = STANDARD) -> TrainedPolicy:
    """Make a player of an SB3 model or a `torch.nn.Module`, through the env that it holds if it has one."""
    if is_plain_network(model):
        return _network_player(model, observation, geometry)
    env, name = model.get_env() if hasattr(model, "get_env") else None, type(model).__name__
    if env is not None and observation is None and holds_our_env(env):
        return TrainedPolicy(model, Pipeline(env))
    normaliser = model.get_vec_normalize_env() if env is not None else None
    _require_normaliser(vars(model), normaliser, name)
    samples = None if normaliser else getattr(model, "_last_obs", None)
    return _sb3_player(getattr(model, "policy", model), observation, samples, normaliser, name)


def _require_normaliser(saved: dict[str, Any], normaliser: Any, name: object) -> None:
    original = saved.get("_last_original_obs")
    if (
        normaliser is None
        and original is not None
        and not np.array_equal(original, saved.get("_last_obs", original))
    ):
        raise ConnectXError(
            f"{name} was trained through the wrapper VecNormalize, whose statistics it does not hold; "
            "give the file from `env.save` as the option normalize"
        )


@lru_cache(maxsize=4)
def load_policy(saved: SavedModel) -> TrainedPolicy:
    """Only the policy is rebuilt, whatever the algorithm. Like SB3 itself, this unpickles the file."""
    try:
        from stable_baselines3.common.save_util import load_from_zip_file
    except ImportError as error:
        raise ConnectXError(
            f'{saved.path} is a model, which needs the `train` extra: pip install ".[train]"'
        ) from error
    options, name, search_path = dict(saved.options), Path(saved.path).name, sys.path
    sys.path = [*sys.path, str(Path(saved.path).parent), str(Path.cwd())]  # For the user's own extractors.
    try:
        unneeded = dict.fromkeys(("lr_schedule", "learning_rate", "clip_range", "exploration_schedule"))
        data: Any
        data, weights, _ = load_from_zip_file(io.BytesIO(saved.data), custom_objects=unneeded, device="cpu")
        policy = data["policy_class"](
            data["observation_space"], data["action_space"], lambda _: 0.0, **data["policy_kwargs"]
        )
        policy.load_state_dict(weights["policy"])
        normaliser = pickle.loads(read_bytes(Path(options["normalize"]))) if "normalize" in options else None
    except Exception as error:
        raise ConnectXError(f"cannot load the model {name}: {type(error).__name__}: {error}") from error
    finally:
        sys.path = search_path
    _require_normaliser(data, normaliser, name)
    samples = None if normaliser else data.get("_last_obs")
    return _sb3_player(policy, options.get("observation"), samples, normaliser, name)


def parse_any_player(player: Any, geometry: Geometry = STANDARD) -> PlayerSpec:
    """Like `parse_player`, and a model too. A saved one is loaded, so that any fault shows now."""
    spec = model_player(player, geometry=geometry) if is_model(player) else parse_player(player)
    policy = load_policy(spec) if isinstance(spec, SavedModel) else spec
    if isinstance(policy, TrainedPolicy) and policy is not player:
        policy.require_board(geometry)
    return spec
