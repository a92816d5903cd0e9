"""`Policy`, the player for any trained model.

An `Observer` turns the position into the model's observation, the `Model` scores the columns, and the policy
plays the best one that is not full. Of equal scores it takes the leftmost, as `argmax` does.
"""

import copy
import io
import pickle
import sys
from contextlib import suppress
from functools import partial
from typing import Any, Self

import numpy as np

from connectx_agent.inputs import ConnectXError, warn
from connectx_agent.jit import Array
from connectx_agent.play import action_scores, ranked_by_scores
from connectx_agent.rules import Game, Geometry
from connectx_players.code import FunctionPlayer, fingerprint
from connectx_players.models.model import FunctionModel, Model, Outputs
from connectx_players.models.observer import Observer, Reshape
from connectx_players.models.sb3_model import Sb3Model, is_sb3_model
from connectx_players.models.torch_model import TorchModel, is_bare_network
from connectx_players.pickling import pickled_with_modules
from connectx_players.player import Episode
from connectx_players.toolkit import Identity, Program, ToolkitPlayer
from connectx_players.views import LAYOUTS, View, ViewFunction, encode_board, movers_marks

_GUESS = "is taken to see"  # These words tell the note about a guessed view from the others.


def is_model(candidate: object) -> bool:
    """Say whether something is a network of PyTorch's or a model of Stable-Baselines3's."""
    return is_sb3_model(candidate) or is_bare_network(candidate)


def model_of(source: object, batched: bool = False) -> Model:
    """Wrap a user's model or function. With `batched`, it is called as a function of many boards at once."""
    if batched or not is_model(source):
        return FunctionModel(source, batched)
    return Sb3Model(source) if is_sb3_model(source) else TorchModel(source)


def best_open_columns(grids: Array, scores: Array) -> Array:
    """Return the action with the highest score on each board, among the columns that have room."""
    actions: Array = np.where(grids[:, 0] == 0, scores, -np.inf).argmax(axis=1)
    return actions


class Policy(ToolkitPlayer, kind="model"):
    """A model that plays its best open column.

    Args:
        model: What gives the scores.
        observer: What it sees of a board.
        any_inarow: Whether the length of a winning line is not known, and so may be any.
        is_guess: Whether the observer's view was guessed.
    """

    name = "trained_policy"
    board: Geometry

    def __init__(
        self, model: Model, observer: Observer, any_inarow: bool = False, is_guess: bool = False
    ) -> None:
        self.model = model
        self.observer = observer
        self.any_inarow = any_inarow
        self.is_guess = is_guess
        self.board = observer.view.geometry

    def saved(self) -> dict[str, Any]:
        torch = sys.modules.get("torch")
        if torch and isinstance(self.model.source, torch.jit.ScriptModule):  # It refuses to be pickled.
            buffer = io.BytesIO()
            torch.jit.save(self.model.source, buffer)
            source = {"torchscript": buffer.getvalue()}
        else:
            source = {"pickle": pickled_with_modules(self.model.source)}
        flags = {"any_inarow": self.any_inarow, "is_guess": self.is_guess}
        flags |= {"takes_batches": self.model.takes_batches, "gives_values": self.model.gives_values}
        is_function = isinstance(self.model, FunctionModel)
        return source | flags | {"is_function": is_function, "observer": self.observer.saved()}

    @classmethod
    def restored(cls, **saved: Any) -> Self:
        if "torchscript" in saved:
            import torch

            source = torch.jit.load(io.BytesIO(saved["torchscript"]))
        else:
            source = pickle.loads(saved["pickle"])
        model = FunctionModel(source, batched=False) if saved["is_function"] else model_of(source)
        model.takes_batches = saved["takes_batches"]
        model.gives_values = saved["gives_values"]
        return cls(model, Observer.restored(saved["observer"]), saved["any_inarow"], saved["is_guess"])

    def note_the_guess(self, name: object) -> None:
        """Mark its view as a guess, and say so in its notes."""
        layout, (rows, columns, _) = self.observer.view
        note = f"{name} {_GUESS} {rows} rows and {columns} columns as the view {layout}."
        self.is_guess = True
        self.notes = (*self.notes, f"{note} The option observation names another.")

    def fitted(self, geometry: Geometry, **defaults: Any) -> Self:
        """Return the policy itself, or raise if it was trained on another board."""
        allowed = self.board._replace(inarow=geometry.inarow) if self.any_inarow else self.board
        if geometry != allowed:
            raise ConnectXError(f"the policy was trained on {self.board}, not {geometry}")
        return self

    def _with_view(self, view: View) -> Self | None:
        """Return the policy with another view in place of the guessed one, if the model can take that."""
        player = copy.copy(self)
        player.model = copy.copy(self.model)
        with suppress(ConnectXError):
            reshaping = player.model.observer_for(view, self.name).transforms
            normalising = [step for step in self.observer.transforms if not isinstance(step, Reshape)]
            player.observer = Observer(view, transforms=[*reshaping, *normalising])
            player.board = view.geometry
            player.is_guess = False
            player.notes = tuple(note for note in self.notes if _GUESS not in note)
            return player
        return None

    def shown(self, view: View) -> Self:
        """Return the policy as an env's opponent. If its view was only guessed, it now gets the env's.

        It keeps the guess, with a warning, if the env's observations do not fit the model's input.
        """
        if not self.is_guess:
            return self
        player = self._with_view(view) if self.model.allows_values_of(view) else None
        if player is None:
            warn(f"The opponent cannot take the env's view {view.layout}. {' '.join(self.notes)}")
        return player or self

    def other_readings(self) -> dict[str, ToolkitPlayer]:
        """Return the policy under each view that it can take, so that a grade can test a guessed one."""
        if not self.is_guess:
            return {}
        layouts = [self.observer.view.layout, *LAYOUTS]
        readings = {f"observation={each}": self._with_view(View(each, self.board)) for each in layouts}
        return {option: reading for option, reading in readings.items() if reading}

    def evaluate(self, grids: Array, inarow: int | None = None) -> Outputs:
        """Return scores and values for Kaggle's boards, as `connectx_agent.mcts.Evaluate` describes them."""
        return self.model.evaluate_grids(self.observer, grids, inarow or self.board.inarow)

    def scores(self, game: Game) -> Array:
        """Return a score for each action in one position."""
        self.fitted(game.geometry)  # This refuses another board.
        return action_scores(game, partial(self.evaluate, inarow=game.geometry.inarow))

    def scores_of_all(self, grids: Array, geometry: Geometry) -> Array:
        """Return what `scores` gives for each of Kaggle's boards, as (boards, columns)."""
        scores, _ = self.evaluate(grids, geometry.inarow)
        if scores is None:
            return self._values_after_each_move(grids, geometry)
        return np.array(scores, float)

    def _values_after_each_move(self, grids: Array, geometry: Geometry) -> Array:
        """Score each action by the value of the position after it, for a model that gives only values."""
        marks = movers_marks(grids)
        planes = encode_board("threats", grids, marks, geometry.inarow)
        _, _, playable, own_threats, *_ = planes.swapaxes(0, 1)
        board, row, action = np.nonzero(playable)
        children = grids[board]  # One copy for each legal move.
        children[np.arange(len(board)), row, action] = marks[board]
        wins = own_threats[board, row, action] == 1
        values = np.where(wins, np.inf, 0.0)
        goes_on = ~wins & (children[:, 0] == 0).any(axis=1)
        if goes_on.any():
            values[goes_on] = -np.asarray(self.evaluate(children[goes_on], geometry.inarow)[1])
        scores = np.zeros((len(grids), geometry.columns))
        scores[board, action] = values
        return scores

    def ranking(self, game: Game, rng: list[int], episode: Episode) -> list[int]:
        return ranked_by_scores(game, self.scores(game))

    def choose_all(self, grids: Array, geometry: Geometry, rngs: Array) -> Array:
        return best_open_columns(grids, self.scores_of_all(grids, geometry))

    def identity(self) -> Identity:
        layout = self.observer.view.layout
        view = getattr(layout, "function", layout), tuple(self.board)
        steps = [vars(step) for step in self.observer.transforms]
        digest = fingerprint((self.model.source, view, self.observer.wrappers, steps))
        return Identity(digest, digest)

    def program(self) -> Program:
        """Return what `build` packs: the model to export, and the code of its view if that is a function."""
        layout = self.observer.view.layout
        record = None
        if isinstance(layout, ViewFunction):
            record = FunctionPlayer(layout.function, board=self.board).program().record
        return Program(record, "agent = model_agent(model.evaluate)\n", {}, model=self)
