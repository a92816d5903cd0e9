"""The one player for all models. It shows a model what that saw in training, and masks full columns."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Self, cast

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array
from connectx_agent.play import action_scores, ranked_by_scores
from connectx_agent.rules import Game, Geometry
from connectx_players.code import Reduced, fingerprint, function_as_file
from connectx_players.models.wrappers import Observer
from connectx_players.player import Episode, Identity, Player, Program
from connectx_players.views import BOTTOM_FIRST, LAYOUTS, View, ViewFunction, encode_board, movers_marks


class Model:
    """What a Policy needs of a library's model. `source` is the user's own object."""

    takes_batches = True
    gives_values = False  # Of the game, which the search can trust unless it is told otherwise.
    rounding = 1e-5  # Of the scores' size. Within it, two sums of the same numbers may differ.

    def __init__(self, source: Any) -> None:
        self.source = source

    def outputs(self, network: Any, seen: Any, masks: Any) -> tuple[Any, Any]:
        """Run a network on tensors, and get a batch of scores and of values. Either may be None."""
        raise NotImplementedError

    def evaluate(self, seen: Any, masks: Array) -> tuple[Any, Any]:
        """The same on arrays. A function may give actions in place of scores."""
        raise NotImplementedError

    def evaluate_one(self, seen: Any, mask: Array) -> tuple[Any, Any]:
        return self.evaluate(seen[None], mask[None])

    def with_values(self) -> "Model":
        """Get the model as it is when the user asks for its values."""
        return self

    def own_action(self, seen: Any, mask: Array) -> int | None:
        """Get the library's own choice, where it has a way to make one."""
        return None


class OutputError(ConnectXError):
    """The model ran, but what it returned cannot be played."""


@contextmanager
def in_eval_mode(network: Any) -> Iterator[None]:
    """The network may be the user's own, in the middle of its training."""
    if not network.training:
        yield
        return
    modes = [(module, module.training) for module in network.modules()]
    try:
        network.eval()
        yield
    finally:
        network.train()
        for module, was_training in modes:
            module.training = was_training


def _require_numbers(scores: Any, values: Any, masks: Array) -> None:
    if scores is None and values is None:
        raise OutputError("the model returned None, and neither scores nor a value")
    if scores is not None:
        best = np.where(masks, scores, -np.inf).max(axis=1)[masks.any(axis=1)]
        if not (best > -np.inf).all():
            fault = "NaN" if np.isnan(best).any() else "minus infinity"
            raise OutputError(f"the model's scores for the open columns are {fault}")
    if values is not None and np.isnan(values).any():
        raise OutputError("the model's value is NaN")


def best_open_columns(grids: Array, scores: Array) -> Array:
    return cast(Array, np.where(grids[:, 0] == 0, scores, -np.inf).argmax(axis=1))


def as_arrays(outputs: tuple[Any, Any]) -> tuple[Any, Any]:
    scores, values = (None if each is None else each.float().cpu().numpy() for each in outputs)
    return scores, values


class Policy(Player):
    name = __name__ = "trained_policy"
    view_is_a_guess = False

    def __init__(self, model: Model, observer: Observer, any_inarow: bool = False) -> None:
        self.model, self.observer, self._any_inarow = model, observer, any_inarow

    def fitted(self, geometry: Geometry, **defaults: Any) -> Self:
        trained = self.observer.view.geometry
        if geometry != (trained._replace(inarow=geometry.inarow) if self._any_inarow else trained):
            raise ConnectXError(f"the policy was trained on {trained}, not {geometry}")
        return self

    def evaluate(self, grids: Array, inarow: int | None = None) -> tuple[Any, Any]:
        """Get scores and values for Kaggle's boards, as `connectx_agent.mcts.Evaluate` describes them."""
        geometry = self.observer.view.geometry._replace(**{"inarow": inarow} if inarow else {})
        masks = (grids[:, 0] == 0).astype(np.int8)
        if self.model.takes_batches and self.observer.takes_batches:
            choices, values = self.model.evaluate(self.observer.of_grids(grids, geometry.inarow), masks)
            scores = _as_scores(choices, masks)
        else:
            scores, values = self._evaluate_each(grids, masks, geometry)
        _require_numbers(scores, values, masks)
        return scores, values

    def _evaluate_each(self, grids: Array, masks: Array, geometry: Geometry) -> tuple[Any, Any]:
        scores, values = [], []
        for grid, mask in zip(grids, masks, strict=True):
            seen = self.observer(Game.from_cells(grid.ravel().tolist(), geometry))
            choice, value = self.model.evaluate_one(seen, mask)
            if choice is not None:
                scores.append(_as_scores(np.reshape(choice, (1, -1)), mask[None]))
            if value is not None:
                values.append(value)
        return np.concatenate(scores) if scores else None, np.concatenate(values) if values else None

    def scores(self, game: Game) -> Array:
        return action_scores(game, partial(self.fitted(game.geometry).evaluate, inarow=game.geometry.inarow))

    def ranking(self, game: Game, rng: list[int], episode: Episode) -> list[int]:
        return ranked_by_scores(game, self.scores(game))

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int:
        return self.ranking(game, rng, episode)[0]

    def scores_of_all(self, grids: Array, geometry: Geometry) -> Array:
        """Get what `scores` gives for each of Kaggle's boards."""
        scores, _ = self.evaluate(grids, geometry.inarow)
        if scores is not None:
            return np.array(scores, float)
        marks = movers_marks(grids)
        _, _, playable, own_threats, *_ = encode_board("threats", grids, marks, geometry.inarow).swapaxes(
            0, 1
        )
        board, row, action = np.nonzero(playable)
        children = grids[board]
        children[np.arange(len(board)), row, action] = marks[board]
        wins = own_threats[board, row, action] == 1
        values, goes_on = np.where(wins, np.inf, 0.0), ~wins & (children[:, 0] == 0).any(axis=1)
        if goes_on.any():
            values[goes_on] = -self.evaluate(children[goes_on], geometry.inarow)[1]
        scores = np.zeros((len(grids), geometry.columns))
        scores[board, action] = values
        return scores

    def choose_all(self, grids: Array, geometry: Geometry) -> Array:
        return best_open_columns(grids, self.scores_of_all(grids, geometry))

    def other_readings(self) -> dict[str, Player]:
        view = self.observer.view
        if not self.view_is_a_guess:
            return {}
        size = view.encode(Game(view.geometry), 1).size
        others = [View(each, view.geometry) for each in LAYOUTS]
        return {
            f"observation={other.layout}": Policy(self.model, Observer(other, outer=self.observer.outer))
            for other in (view, *others)
            if other.encode(Game(view.geometry), 1).size == size
        }

    def __call__(self, observation: Any, configuration: Any = None) -> int:
        return super().__call__(observation, configuration or self.observer.view.geometry._asdict())

    def identity(self, ignored: Path) -> Identity:
        """The names are those that release 0.2 hashed, so that its games files resume."""
        layout, geometry = self.observer.view
        view = Reduced("Encoding", getattr(layout, "function", layout), geometry)
        stack = Reduced("_Stack", view, self.observer.wrappers, by_call=True)
        observer = Reduced("Pipeline", outer=self.observer.outer, encoding=view, _stack=stack)
        batched = self.model.takes_batches and not hasattr(self.model.source, "state_dict")
        policy = Reduced(
            "TrainedPolicy",
            policy=self.model.source,
            pipeline=observer,
            _any_inarow=self._any_inarow,
            _batched=batched,
        )
        return Identity(*[fingerprint(policy, ignored)] * 2)

    def program(self) -> Program:
        """A view that is a function goes along as source, under the name that `function_as_file` gives it."""
        layout, geometry = self.observer.view
        file = function_as_file(layout.function) if isinstance(layout, ViewFunction) else None
        source, path = (file.source, file.path) if file else ("", None)
        return Program(source, path, {}, model=self, board=geometry, agent="model_agent(model.evaluate)")

    def guessed_view(self, name: object) -> None:
        layout, (rows, columns, _) = self.observer.view
        note = f"{name} is taken to see {rows} rows and {columns} columns as the view {layout}."
        self.view_is_a_guess = True
        self.notes = (*self.notes, f"{note} The option observation names another.")


def _as_scores(choices: Any, masks: Array) -> Any:
    """A policy may name its actions, in place of scoring all columns."""
    if choices is None:
        return None
    choices, (count, columns) = np.asarray(choices), masks.shape
    if choices.shape == masks.shape and choices.dtype.kind in "fiub":
        return choices if choices.dtype.kind == "f" else choices.astype(float)
    if choices.dtype.kind not in "fiu" or choices.size != count or np.any(choices % 1):
        raise OutputError(
            f"the policy must return an action or {columns} scores a board, "
            f"not {choices.dtype} of shape {choices.shape} for {count}"
        )
    chosen = choices.reshape(count, 1) == np.arange(columns)
    if not (chosen & (masks == 1)).any(axis=1).all():
        raise ConnectXError("the policy chose an illegal move")
    return chosen.astype(float)


def unclear_view(name: object, problem: str) -> ConnectXError:
    names = ", ".join(name for name in LAYOUTS if BOTTOM_FIRST not in name)
    return ConnectXError(
        f"{name} {problem}. Give the option observation, as a function or as one of {names}; "
        "or, if it was trained through wrappers, give its env from Python"
    )
