"""The one player for all models. It shows a model what that saw in training, and masks full columns."""

from pathlib import Path
from typing import Any, Self

import numpy as np

from connectx_agent.inputs import ConnectXError
from connectx_agent.jit import Array
from connectx_agent.rules import Game, Geometry
from connectx_players.code import Reduced, fingerprint
from connectx_players.models.wrappers import Observer
from connectx_players.player import Episode, Identity, Player, Program
from connectx_players.views import LAYOUTS, legal_mask

_MAIN = "from connectx_submission.exporting.runtime import agent\n"


class Model:
    """What a Policy needs of a library's model. `source` is the user's own object."""

    takes_batches = True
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

    def own_action(self, seen: Any, mask: Array) -> int | None:
        """Get the library's own choice, where it has a way to make one."""
        return None


def as_arrays(outputs: tuple[Any, Any]) -> tuple[Any, Any]:
    scores, values = (None if each is None else each.float().cpu().numpy() for each in outputs)
    return scores, values


class Policy(Player):
    name = __name__ = "trained_policy"

    def __init__(self, model: Model, observer: Observer, any_inarow: bool = False) -> None:
        self.model, self.observer, self._any_inarow = model, observer, any_inarow

    def fitted(self, geometry: Geometry, **defaults: Any) -> Self:
        trained = self.observer.view.geometry
        if geometry != (trained._replace(inarow=geometry.inarow) if self._any_inarow else trained):
            raise ConnectXError(f"the policy was trained on {trained}, not {geometry}")
        return self

    def choice(self, game: Game) -> Array:
        """Get an action, or one score a column."""
        return np.ravel(self.model.evaluate_one(self.observer(game), legal_mask(game))[0])

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int:
        choice = self.fitted(game.geometry).choice(game)
        if len(choice) == game.columns:
            return max(game.legal_actions(), key=lambda action: choice[action])
        if len(choice) != 1:
            raise ConnectXError(
                f"the policy must return an action or {game.columns} scores, not {len(choice)}"
            )
        return int(choice[0])

    def choose_all(self, grids: Array, geometry: Geometry) -> Array | None:
        if not (self.model.takes_batches and self.observer.takes_batches):
            return None
        masks = (grids[:, 0] == 0).astype(np.int8)
        choices = np.asarray(self.model.evaluate(self.observer.of_grids(grids, geometry.inarow), masks)[0])
        if choices.shape == masks.shape:
            return np.array(np.where(masks, np.nan_to_num(choices), -np.inf).argmax(axis=1))
        if choices.shape != (len(masks),) or choices.dtype.kind not in "iu":
            raise ConnectXError(
                f"the policy must return {len(masks)} actions or rows of scores, not {choices.shape}"
            )
        if not ((masks == 1) & (choices[:, None] == np.arange(geometry.columns))).any(axis=1).all():
            raise ConnectXError("the policy chose an illegal move")
        return np.array(choices)

    def __call__(self, observation: Any, configuration: Any = None) -> int:
        return super().__call__(observation, configuration or self.observer.view.geometry._asdict())

    def identity(self, ignored: Path) -> Identity:
        """The names are those that release 0.2 hashed, so that its games files resume."""
        view = Reduced("Encoding", *self.observer.view)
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
        return Program(_MAIN, model=self, board=self.observer.view.geometry)


def unclear_view(name: object, problem: str) -> ConnectXError:
    return ConnectXError(
        f"{name} {problem}. Give the option observation, as one of {', '.join(LAYOUTS)}; "
        "or, if it was trained through wrappers, give its env from Python"
    )


def view_note(name: object, observer: Observer) -> str:
    layout, (rows, columns, _) = observer.view
    board = f"{rows} rows and {columns} columns"
    return f"{name} is taken to see {board} as the view {layout}. The option observation names another."
