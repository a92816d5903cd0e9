"""The program for a trained policy, and the proof that it chooses as the policy does."""

import io
import itertools
import json
import math
import random
from collections.abc import Iterator
from functools import partial
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.kaggle import configure, observe
from connectx_agent.rules import Game, Geometry, position_text
from connectx_envs.models import is_model
from connectx_envs.pipeline import Normalisation, Pipeline, Reshape
from connectx_envs.policy import TrainedPolicy
from connectx_submission.exporting.graph import read_graph

PROOF_POSITIONS = 1_000
_ROUNDING = 1e-5  # Of the scores' size. Within it, two sums of the same numbers may differ.
_ONLY_RESHAPE = ("FlattenObservation", "ReshapeObservation", "DtypeObservation")
_MODULES = (
    "connectx_envs/layouts.py",
    "connectx_submission/exporting/operations.py",
    "connectx_submission/exporting/runtime.py",
)
_MAIN = "from connectx_submission.exporting.runtime import agent\n"


class Program(NamedTuple):
    main: str
    modules: dict[str, str]
    data: dict[str, bytes]


def _normalisations(pipeline: Pipeline) -> Iterator[Normalisation]:
    for step in (*pipeline.observers, *pipeline.outer):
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


def export_policy(player: TrainedPolicy) -> Program:
    network, encoding = player.policy, player.pipeline.encoding
    if not is_model(network):
        raise ConnectXError(
            f"only PyTorch models can be exported, and the policy is a {type(network).__name__}"
        )
    normalisations = list(_normalisations(player.pipeline))
    precision = next(network.parameters()).detach().cpu().numpy().dtype
    example = player.pipeline(Game(encoding.geometry)).astype(precision)[None]
    graph = read_graph(network, example, encoding.geometry.columns)
    weights = dict(graph.weights)
    for index, each in enumerate(normalisations):
        weights |= {f"mean {index}": each.mean.ravel(), f"deviation {index}": each.deviation.ravel()}
    description = encoding.geometry._asdict() | {
        "layout": encoding.layout,
        "normalisations": [each.limit for each in normalisations],
        "shape": example.shape,
        "dtype": str(precision),
        "input": graph.input,
        "output": graph.output,
        "steps": graph.steps,
    }
    np.savez(stored := io.BytesIO(), **weights)  # type: ignore[arg-type]
    modules = {
        path: files(path.partition("/")[0]).joinpath(path.partition("/")[2]).read_text("utf-8")
        for path in _MODULES
    }
    data = {"model.json": json.dumps(description).encode(), "weights.npz": stored.getvalue()}
    return Program(
        _MAIN, modules, {f"connectx_submission/exporting/{name}": content for name, content in data.items()}
    )


def _positions(geometry: Geometry) -> Iterator[Game]:
    """Yield the positions of random games that go on for long, so that columns fill up."""
    choices = random.Random(0)
    while True:
        game = Game(geometry)
        yield game
        while quiet := [child for child in map(game.after, game.legal_actions()) if not child.over]:
            game = choices.choice(quiet)
            yield game


def prove_agreement(source: str, player: TrainedPolicy) -> int:
    """Run the file's own text against the model. Return the number of positions, or raise."""
    namespace: dict[str, Any] = {}
    exec(source, namespace)
    geometry = player.pipeline.encoding.geometry
    for game in itertools.islice(_positions(geometry), PROOF_POSITIONS):
        scores = player.choice(game).ravel()
        action = namespace["agent"](observe(game), configure(geometry))
        best = max(game.legal_actions(), key=lambda legal: scores[legal])
        if not game.is_legal(action) or not scores[action] >= scores[best] - _ROUNDING * np.abs(scores).max():
            raise ConnectXError(
                f"the exported model plays column {action + 1} where the model plays {best + 1}, "
                f"after the moves {position_text(game)!r}; nothing was written"
            )
    return PROOF_POSITIONS
