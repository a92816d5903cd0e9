"""The program for a trained policy, and the proof that it chooses as the policy does."""

import io
import itertools
import json
import math
from collections.abc import Iterator
from importlib.resources import files
from typing import Any

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array
from connectx_agent.mcts import Evaluate
from connectx_agent.play import action_scores, ranked_by_scores
from connectx_agent.rules import Game, Geometry, position_text
from connectx_players.hosting import sample_games
from connectx_players.models import ByWrapper, Normalisation, Observer, Policy, Reshape, is_model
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
    """Return the modules that run an exported model. Of the views, only the part for NumPy goes along."""
    return {"connectx_players/views/__init__.py": "from connectx_players.views.layouts import *\n"} | {
        path: files(path.partition("/")[0]).joinpath(path.partition("/")[2]).read_text("utf-8")
        for path in _MODULES
    }


def _normalisations(observer: Observer) -> Iterator[Normalisation]:
    """Yield an observer's normalisations. Any other step must be one that only reshapes."""
    for step in (*observer.observation_wrappers, *observer.transforms):
        wrapper: Any = step.wrapper if isinstance(step, ByWrapper) else step
        name = type(wrapper).__name__ if type(wrapper).__module__.startswith("gymnasium.") else None
        if isinstance(step, Normalisation):
            yield step
        elif name == "NormalizeObservation":
            deviation = np.sqrt(wrapper.obs_rms.var + wrapper.epsilon)
            yield Normalisation(wrapper.obs_rms.mean, deviation, math.inf)
        elif name not in _ONLY_RESHAPE and not isinstance(step, Reshape):
            raise ConnectXError(
                f"the wrapper {type(wrapper).__name__} is not supported in a submission; "
                "do its work in the network's first layer"
            )


def export_policy(policy: Policy, batch: int, geometry: Geometry) -> dict[str, bytes]:
    """Return the data files of runtime.py, for a graph that takes `batch` boards at a time if it can."""
    network = policy.model.source
    if not is_model(network):
        raise ConnectXError(
            f"only PyTorch models can be exported, and the policy is a {type(network).__name__}"
        )
    if not policy.model.takes_batches:
        batch = 1
    normalisations = list(_normalisations(policy.observer))
    empty = Game(policy.board)
    example = np.stack([policy.observer(empty)] * batch).astype(np.float32)
    graph = read_graph(policy.model, (example, np.ones((batch, empty.columns), bool)))
    weights = dict(graph.weights)
    for index, each in enumerate(normalisations):
        weights |= {f"mean {index}": each.mean.ravel(), f"deviation {index}": each.deviation.ravel()}
    names = iter(graph.outputs)
    scores_and_values = policy.evaluate(np.zeros((1, empty.rows, empty.columns), np.int8))
    description = geometry._asdict() | {
        "layout": str(policy.observer.view.layout),
        "normalisations": [each.limit for each in normalisations],
        "shape": example.shape,
        "inputs": graph.inputs,
        "outputs": [None if output is None else next(names) for output in scores_and_values],
        "steps": graph.steps,
    }
    stored = io.BytesIO()
    np.savez(stored, **weights)  # type: ignore[arg-type]
    data = {"model.json": json.dumps(description).encode(), "weights.npz": stored.getvalue()}
    return {f"connectx_submission/exporting/{name}": content for name, content in data.items()}


def _models_action(policy: Policy, game: Game, scores: Array) -> int:
    """Return the choice of the model's own `predict` on the user's own observation, where it has one."""
    action = policy.model.own_action(policy.observer(game), legal_mask(game))
    if action is None or not game.is_legal(action):
        return ranked_by_scores(game, scores)[0]
    return action


def _require_same_value(evaluate: Evaluate, policy: Policy, game: Game) -> None:
    grid = np.array(game.cells(), np.int8).reshape(1, game.rows, game.columns)
    exported = np.asarray(evaluate(grid)[1])[0]
    own = np.asarray(policy.evaluate(grid, game.geometry.inarow)[1])[0]
    if not abs(exported - own) <= 100 * policy.model.rounding * max(1, abs(own)):
        raise _disagreement(game, f"has the value {exported} where the model has {own}")


def _disagreement(game: Game, problem: str) -> ConnectXError:
    return ConnectXError(
        f"the exported model {problem}, after the moves {position_text(game)!r}; nothing was written"
    )


def prove_agreement(source: str, policy: Policy, geometry: Geometry) -> int:
    """Run the file's model beside the user's. Return the number of positions, or raise where they differ."""
    namespace: dict[str, Any] = {}
    exec(source, namespace)
    evaluate = namespace["agent"]
    near_ties = 0
    for game in itertools.islice(itertools.chain.from_iterable(sample_games(geometry)), PROOF_POSITIONS):
        scores = policy.scores(game)
        best = _models_action(policy, game, scores)
        action = ranked_by_scores(game, action_scores(game, evaluate))[0]
        if action != best:
            near_ties += 1
            size = np.abs(scores[game.legal_actions()].clip(-1e6, 1e6)).max()
            if near_ties <= _MOST_NEAR_TIES:  # Small scores may be what is left of larger sums.
                size = max(size, 0.1)
            if not abs(scores[action] - scores[best]) <= policy.model.rounding * size:
                raise _disagreement(game, f"plays column {action + 1} where the model plays {best + 1}")
        if policy.model.gives_values:
            _require_same_value(evaluate, policy, game)
    return PROOF_POSITIONS
