"""A *snapshot* is a frozen copy of the learner, as an opponent. `snapshot_of` makes one."""

import copy
import pickle

import numpy as np

from connectx_agent.jit import Array
from connectx_agent.rules import Game, Geometry
from connectx_players.making import PlayerLike, opponent_in
from connectx_players.models import Policy, is_model
from connectx_players.pickling import pickled
from connectx_players.player import Episode
from connectx_players.toolkit import Identity, ToolkitPlayer, Wrapper
from connectx_players.views import View, grid_of

_ODDS = 30  # How much likelier a snapshot is to play its best move than one with an average score.
_LARGEST_SCORE = 1e9  # A network with only a value scores a win as infinite.


class Snapshot(Wrapper, kind="snapshot"):
    """A policy that draws its moves from a softmax of its scores, so that its games do not repeat.

    The temperature follows the spread of the scores in each position. So one rule serves logits,
    probabilities and Q-values, and a policy that is sure of its move nearly always plays it. It draws from
    NumPy's global generator, which the env seeds and puts back.
    """

    player: Policy

    def saved(self) -> dict[str, object]:
        return {"player": self.player}

    def identity(self) -> Identity:
        digest = f"snapshot of {self.player.identity().fingerprint}"
        return Identity(digest, digest)

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int:
        return int(self.choose_all(grid_of(game)[None], game.geometry, np.array(rng))[0])

    def choose_all(self, grids: Array, geometry: Geometry, rngs: Array) -> Array:
        scores = self.player.scores_of_all(grids, geometry).clip(-_LARGEST_SCORE, _LARGEST_SCORE)
        is_open = grids[:, 0] == 0
        best = scores.max(axis=1, where=is_open, initial=-np.inf, keepdims=True)
        average = scores.mean(axis=1, where=is_open, keepdims=True)
        temperature = (best - average) / np.log(_ODDS) + 1e-9  # Never 0, so that ties are drawn evenly.
        # The highest score after Gumbel noise is a draw from the softmax.
        noisy = scores + temperature * np.random.gumbel(size=scores.shape)
        actions: Array = np.where(is_open, noisy, -np.inf).argmax(axis=1)
        return actions


def _frozen(player: ToolkitPlayer, view: View) -> ToolkitPlayer:
    """Return a copy of a player that shares no weights with it."""
    if not (isinstance(player, Policy) and is_model(player.model.source)):
        twin: ToolkitPlayer = pickle.loads(pickled(player))  # This also copies what a function refers to.
        return twin
    # A network is not pickled, since that would load its class anew while the user trains it.
    player.scores(Game(view.geometry))  # This clears cached tensors with gradients, which cannot be copied.
    without_optimiser = {id(getattr(player.model.source, "optimizer", None)): None}
    policy = copy.copy(player)
    policy.model = copy.deepcopy(player.model, without_optimiser)
    return policy


def snapshot_of(model: PlayerLike, view: View, name: str) -> ToolkitPlayer:
    """Freeze a model, or any other player, as an opponent in an env with this view."""
    player = _frozen(opponent_in(view, model), view).fitted(view.geometry, recycle=False)
    player.name = name
    return Snapshot(player) if isinstance(player, Policy) else player
