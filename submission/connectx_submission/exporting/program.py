"""The program for a trained policy, and the proof that it chooses as the policy does."""

import io
import itertools
import json
import math
from collections.abc import Iterator
from functools import partial
from importlib.resources import files
from typing import Any

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.kaggle import configure, observe
from connectx_agent.rules import Game, position_text
from connectx_players.hosting import sample_games
from connectx_players.models import Normalisation, Observer, Policy, Reshape, is_model
from connectx_players.player import Episode
from connectx_players.views import legal_mask
from connectx_submission.exporting.graph import read_graph

PROOF_POSITIONS = 1_000
_ONLY_RESHAPE = ("FlattenObservation", "ReshapeObservation", "DtypeObservation")
_MODULES = (
    "connectx_players/views/layouts.py",
    "connectx_submission/exporting/operations.py",
    "connectx_submission/exporting/runtime.py",
)


def runtime_modules() -> dict[str, str]:
    """The views' package is cut down to its part that needs only NumPy."""
    return {"connectx_players/views/__init__.py": "from connectx_players.views.layouts import *\n"} | {
        path: files(path.partition("/")[0]).joinpath(path.partition("/")[2]).read_text("utf-8")
        for path in _MODULES
    }


def _normalisations(observer: Observer) -> Iterator[Normalisation]:
    for step in (*observer.observers, *observer.outer):
        wrapper: Any = step.args[0] if isinstance(step, partial) else getattr(step, "__self__", step)
        name = type(wrapper).__name__ if type(wrapper).__module__.startswith("gymnasium.") else None
        if isinstance(step, Normalisation):
            yield step
        elif name == "NormalizeObservation":
            yield Normalisation(
                wrapper.obs_rms.mean, np.sqrt(wrapper.obs_rms.var + wrapper.epsilon), math.inf
            )
        elif name not in _ONLY_RESHAPE and not isinstance(step, Reshape):
            raise ConnectXError(
                f"the wrapper {type(wrapper).__name__} is not supported in a submission; "
                "do its work in the network's first layer"
            )


def export_policy(player: Policy) -> dict[str, bytes]:
    """Get the data files of runtime.py."""
    network, view = player.model.source, player.observer.view
    if not is_model(network):
        raise ConnectXError(
            f"only PyTorch models can be exported, and the policy is a {type(network).__name__}"
        )
    normalisations = list(_normalisations(player.observer))
    example = player.observer(empty := Game(view.geometry)).astype(np.float32)[None]
    graph = read_graph(player.model, (example, legal_mask(empty)[None] != 0))
    weights = dict(graph.weights)
    for index, each in enumerate(normalisations):
        weights |= {f"mean {index}": each.mean.ravel(), f"deviation {index}": each.deviation.ravel()}
    description = view.geometry._asdict() | {
        "layout": view.layout,
        "normalisations": [each.limit for each in normalisations],
        "shape": example.shape,
        "inputs": graph.inputs,
        "outputs": graph.outputs,
        "steps": graph.steps,
    }
    np.savez(stored := io.BytesIO(), **weights)  # type: ignore[arg-type]
    data = {"model.json": json.dumps(description).encode(), "weights.npz": stored.getvalue()}
    return {f"connectx_submission/exporting/{name}": content for name, content in data.items()}


def prove_agreement(source: str, player: Policy) -> int:
    """Run the file's own text against the model's `predict`. Return the number of positions, or raise."""
    namespace: dict[str, Any] = {}
    exec(source, namespace)
    geometry = player.observer.view.geometry
    for game in itertools.islice(itertools.chain.from_iterable(sample_games(geometry)), PROOF_POSITIONS):
        best = player.model.own_action(player.observer(game), legal_mask(game))
        best = best if best is not None and game.is_legal(best) else player.choose(game, [], Episode())
        action = namespace["agent"](observe(game), configure(geometry))
        if action != best:
            scores = np.nan_to_num(player.choice(game))
            size = np.abs(scores[game.legal_actions()]).max() if len(scores) > 1 else 0.0
            if not (
                len(scores) > 1
                and game.is_legal(action)
                and abs(scores[action] - scores[best]) <= player.model.rounding * size
            ):
                raise ConnectXError(
                    f"the exported model plays column {action + 1} where the model plays {best + 1}, "
                    f"after the moves {position_text(game)!r}; nothing was written"
                )
    return PROOF_POSITIONS
