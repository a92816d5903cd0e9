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
from connectx_agent.play import action_scores, ranked_by_scores
from connectx_agent.rules import Game, Geometry, position_text
from connectx_players.hosting import sample_games
from connectx_players.models import Normalisation, Observer, Policy, Reshape, is_model
from connectx_players.views import legal_mask
from connectx_submission.exporting.graph import read_graph

PROOF_POSITIONS = 1_000
_MOST_NEAR_TIES = 10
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


def export_policy(player: Policy, batch: int, geometry: Geometry) -> dict[str, bytes]:
    """Get the data files of runtime.py."""
    network, view = player.model.source, player.observer.view
    if not is_model(network):
        raise ConnectXError(
            f"only PyTorch models can be exported, and the policy is a {type(network).__name__}"
        )
    normalisations = list(_normalisations(player.observer))
    empty, batch = Game(view.geometry), batch if player.model.takes_batches else 1
    example = np.stack([player.observer(empty)] * batch).astype(np.float32)
    graph = read_graph(player.model, (example, np.ones((batch, empty.columns), bool)))
    names = iter(graph.outputs)
    given = player.evaluate(np.zeros((1, empty.rows, empty.columns), np.int8))
    weights = dict(graph.weights)
    for index, each in enumerate(normalisations):
        weights |= {f"mean {index}": each.mean.ravel(), f"deviation {index}": each.deviation.ravel()}
    description = geometry._asdict() | {
        "layout": str(view.layout),
        "normalisations": [each.limit for each in normalisations],
        "shape": example.shape,
        "inputs": graph.inputs,
        "outputs": [None if each is None else next(names) for each in given],
        "steps": graph.steps,
    }
    np.savez(stored := io.BytesIO(), **weights)  # type: ignore[arg-type]
    data = {"model.json": json.dumps(description).encode(), "weights.npz": stored.getvalue()}
    return {f"connectx_submission/exporting/{name}": content for name, content in data.items()}


def prove_agreement(source: str, player: Policy, geometry: Geometry) -> int:
    """Run the file's model against the user's, and its `predict`. Return the count of positions, or raise."""
    namespace: dict[str, Any] = {}
    exec(source, namespace)
    evaluate, near_ties = namespace["agent"], 0
    for game in itertools.islice(itertools.chain.from_iterable(sample_games(geometry)), PROOF_POSITIONS):
        scores, best = player.scores(game), player.model.own_action(player.observer(game), legal_mask(game))
        best = best if best is not None and game.is_legal(best) else ranked_by_scores(game, scores)[0]
        action = ranked_by_scores(game, action_scores(game, evaluate))[0]
        size = np.abs(scores[game.legal_actions()].clip(-1e6, 1e6)).max()
        # Small scores may be what is left of larger sums, with their errors. That explains only a few.
        near_ties += action != best
        size = max(size, 0.1) if near_ties <= _MOST_NEAR_TIES else size
        place = f"after the moves {position_text(game)!r}; nothing was written"
        if action != best and not abs(scores[action] - scores[best]) <= player.model.rounding * size:
            raise ConnectXError(
                f"the exported model plays column {action + 1} where the model plays {best + 1}, {place}"
            )
        if player.model.gives_values:
            grid = np.array(game.cells(), np.int8).reshape(1, game.rows, game.columns)
            ours, theirs = evaluate(grid)[1][0], player.evaluate(grid, geometry.inarow)[1][0]
            if not abs(ours - theirs) <= 100 * player.model.rounding * max(1, abs(theirs)):
                raise ConnectXError(
                    f"the exported model has the value {ours} where the model has {theirs}, {place}"
                )
    return PROOF_POSITIONS
