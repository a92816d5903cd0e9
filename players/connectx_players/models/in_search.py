"""A model inside our search: the options `iterations` and `seconds`."""

import copy
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from connectx_agent.inputs import ConnectXError, require_choice
from connectx_agent.jit import Array
from connectx_agent.mcts import SearchOptions
from connectx_agent.network import require_learnable
from connectx_agent.play import PLAIN_PUCT, Engine, make_options
from connectx_agent.rules import Geometry
from connectx_players.functions import comparable, restored_options, saved_options, written_options
from connectx_players.models.model import Outputs
from connectx_players.models.model_player import Policy
from connectx_players.searching import SearchingPlayer, agent_statement
from connectx_players.toolkit import Identity, Program, Wrapper

_ONLY_FOR_PRESETS = {
    "network",
    "rollout",
    "evaluation",
    "scale",
    "centre_prior",
    "threat_prior",
    "c_ucb1",
    "threads",
}
SEARCH_OPTIONS = (
    "value",
    *(each.name for each in fields(SearchOptions) if each.name not in _ONLY_FOR_PRESETS),
)
_FILES_BATCH = 16  # Of an exported graph, which has one size. A larger batch is cut up, and a smaller filled.


class SearchingPolicy(SearchingPlayer, Wrapper, kind="searching model"):
    """Our search, with a policy's scores as its priors, and with its values if it `uses_values`."""

    player: Policy

    def __init__(self, player: Policy, options: dict[str, Any]) -> None:
        changes = dict(options)
        value = changes.pop("value", "model" if player.model.gives_values else "rollouts")
        require_choice("value", value, ("model", "rollouts"))
        self.uses_values = value == "model"
        if self.uses_values and not player.model.gives_values:
            player = copy.copy(player)
            player.model = player.model.with_values()
        super().__init__(player)
        if changes.get("iterations") == 0:
            raise ConnectXError("iterations must be at least 1; leave it out for the model alone")
        if changes.get("seconds") == "clock":
            del changes["seconds"]
        self._use(make_options("paper", **PLAIN_PUCT | changes))
        self._options = self._with_prepared_functions(options)
        self._engines: dict[int, Engine] = {}  # By the length of a winning line.
        empty = np.zeros((1, player.board.rows, player.board.columns), np.int8)
        if self.uses_values and self.evaluate(empty)[1] is None:
            raise ConnectXError("the model gives no value, so it needs value=rollouts")

    def saved(self) -> dict[str, Any]:
        return {"player": self.player, "options": saved_options(self._options)}

    @classmethod
    def restored(cls, **saved: Any) -> Self:
        return cls(saved["player"], restored_options(saved["options"]))

    def evaluate(self, grids: Array, inarow: int | None = None) -> Outputs:
        """Return what the search gets of the model for some of Kaggle's boards."""
        scores, values = self.player.evaluate(grids, inarow)
        return scores, values if self.uses_values else None

    def fitted(self, geometry: Geometry, **defaults: Any) -> Self:
        require_learnable(geometry)
        recycling = {name: value for name, value in defaults.items() if name == "recycle"}
        return self._named_alike(type(self)(self.player.fitted(geometry), recycling | self._options))

    def _engine_for(self, geometry: Geometry) -> Engine:
        self.player.fitted(geometry)
        inarow = geometry.inarow
        if inarow not in self._engines:
            self._engines[inarow] = Engine(self.search_options, partial(self.evaluate, inarow=inarow))
        return self._engines[inarow]

    def files(self) -> list[Path]:
        return [*self.player.files(), *self.option_files]

    def identity(self) -> Identity:
        digest = f"{self.player.identity().fingerprint} {sorted(comparable(self._options).items())}"
        return Identity(digest, digest)

    def program(self) -> Program:
        evaluate = "model.evaluate" if self.uses_values else "model.evaluate_without_values"
        code, functions = written_options(self.search_options.by_name())
        source = agent_statement(f"submitted_agent({evaluate},", code)
        return replace(self.player.program(), source=source, batch=_FILES_BATCH, functions=functions)
