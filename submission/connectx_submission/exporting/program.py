"""The program for a trained policy, and the proof that it chooses as the policy does."""

import io
import itertools
import json
import math
import random
from collections.abc import Iterator
from functools import partial
from importlib.resources import files
from typing import Any

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.kaggle import configure, observe
from connectx_agent.rules import Game, Geometry, position_text
from connectx_players.models import Normalisation, Observer, Policy, Reshape, is_model
from connectx_submission.exporting.graph import read_graph

PROOF_POSITIONS = 1_000
_ROUNDING = 1e-5  # Of the scores' size. Within it, two sums of the same numbers may differ.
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
    precision = next(network.parameters()).detach().cpu().numpy().dtype
    example = player.observer(Game(view.geometry)).astype(precision)[None]
    graph = read_graph(player.model, example, view.geometry.columns)
    weights = dict(graph.weights)
    for index, each in enumerate(normalisations):
        weights |= {f"mean {index}": each.mean.ravel(), f"deviation {index}": each.deviation.ravel()}
    description = view.geometry._asdict() | {
        "layout": view.layout,
        "normalisations": [each.limit for each in normalisations],
        "shape": example.shape,
        "dtype": str(precision),
        "input": graph.input,
        "output": graph.output,
        "steps": graph.steps,
    }
    np.savez(stored := io.BytesIO(), **weights)  # type: ignore[arg-type]
    data = {"model.json": json.dumps(description).encode(), "weights.npz": stored.getvalue()}
    return {f"connectx_submission/exporting/{name}": content for name, content in data.items()}


def _positions(geometry: Geometry) -> Iterator[Game]:
    """Yield the positions of random games that go on for long, so that columns fill up."""
    choices = random.Random(0)
    while True:
        game = Game(geometry)
        yield game
        while quiet := [child for child in map(game.after, game.legal_actions()) if not child.over]:
            game = choices.choice(quiet)
            yield game


def prove_agreement(source: str, player: Policy) -> int:
    """Run the file's own text against the model. Return the number of positions, or raise."""
    namespace: dict[str, Any] = {}
    exec(source, namespace)
    geometry = player.observer.view.geometry
    for game in itertools.islice(_positions(geometry), PROOF_POSITIONS):
        scores = player.choice(game)
        action = namespace["agent"](observe(game), configure(geometry))
        best = max(game.legal_actions(), key=lambda legal: scores[legal])
        if not game.is_legal(action) or not scores[action] >= scores[best] - _ROUNDING * np.abs(scores).max():
            raise ConnectXError(
                f"the exported model plays column {action + 1} where the model plays {best + 1}, "
                f"after the moves {position_text(game)!r}; nothing was written"
            )
    return PROOF_POSITIONS
