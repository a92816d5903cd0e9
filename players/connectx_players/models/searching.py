"""A model inside our search: the options `iterations` and `seconds`."""

import copy
from collections.abc import Callable, Collection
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
from connectx_players.code import fingerprint
from connectx_players.models.policy import Policy
from connectx_players.models.sampling import SAMPLING_OPTIONS, SamplingPolicy
from connectx_players.options import require_options
from connectx_players.player import Allowance, Identity, Player, Program
from connectx_players.searching import SearchingPlayer, with_criterion_read

_ONLY_FOR_PRESETS = {"network", "rollout", "centre_prior", "threat_prior", "c_ucb1", "threads"}
SEARCH_OPTIONS = (
    "value",
    *(field.name for field in fields(SearchOptions) if field.name not in _ONLY_FOR_PRESETS),
)
_FILES_BATCH = 16  # Of an exported graph, which has one size. A larger batch is cut up, and a smaller filled.


class SearchingPolicy(SearchingPlayer):
    def __init__(self, policy: Policy, options: dict[str, Any]) -> None:
        self.policy, self._options, changes = policy, options, dict(options)
        value = changes.pop("value", "model" if policy.model.gives_values else "rollouts")
        require_choice("value", value, ("model", "rollouts"))
        self.uses_values = value == "model"
        if self.uses_values and not policy.model.gives_values:
            self.policy = copy.copy(policy)
            self.policy.model = policy.model.with_values()
        if changes.get("iterations") == 0:
            raise ConnectXError("iterations must be at least 1; leave it out for the model alone")
        if changes.get("seconds") == "clock":
            del changes["seconds"]
        self._use(make_options("paper", **PLAIN_PUCT | changes))
        if "criterion" in options:  # As it is now, for all later copies of this player.
            self._options = options | {"criterion": self.search_options.criterion}
        self.notes, self.files = policy.notes, policy.files
        self._engines: dict[int, Engine] = {}
        rows, columns, _ = policy.observer.view.geometry
        if self.uses_values and self.evaluate(np.zeros((1, rows, columns), np.int8))[1] is None:
            raise ConnectXError("the model gives no value, so it needs value=rollouts")

    def __reduce__(self) -> tuple[Any, ...]:
        return SearchingPolicy, (self.policy, self._options), {"name": self.name}

    def evaluate(self, grids: Array, inarow: int | None = None) -> tuple[Any, Any]:
        scores, values = self.policy.evaluate(grids, inarow)
        return scores, values if self.uses_values else None

    def fitted(self, geometry: Geometry, **defaults: Any) -> Self:
        require_learnable(geometry)
        recycling = {name: value for name, value in defaults.items() if name == "recycle"}
        player = type(self)(self.policy.fitted(geometry), recycling | self._options)
        player.name, player.files, player.notes = self.name, self.files, self.notes
        return player

    def other_readings(self) -> dict[str, Player]:
        return self.policy.other_readings()

    def _engine_for(self, geometry: Geometry) -> Engine:
        self.policy.fitted(geometry)
        if geometry.inarow not in self._engines:
            self._engines[geometry.inarow] = Engine(
                self.search_options, partial(self.evaluate, inarow=geometry.inarow)
            )
        return self._engines[geometry.inarow]

    def __call__(self, observation: Any, configuration: Any = None) -> int:
        return super().__call__(observation, configuration or self.policy.observer.view.geometry._asdict())

    def identity(self, ignored: Path) -> Identity:
        return Identity(
            *[fingerprint((self.policy, sorted(self._changed_options(self._options).items())), ignored)] * 2
        )

    def program(self) -> Program:
        agent = self._submitted("model.evaluate" if self.uses_values else "model.evaluate_without_values")
        return replace(self.policy.program(), agent=agent, batch=_FILES_BATCH, criteria=self._own_functions())


def with_search(
    owner: object, options: dict[str, Any], own: Collection[str], make: Callable[[dict[str, Any]], Policy]
) -> Player:
    """Check a model's options, make its Policy from its `own` ones, and search if the others say so."""
    options, files, notes = with_criterion_read(options, (*own, *SEARCH_OPTIONS, "mistakes"))
    require_options(owner, options, (*own, *SEARCH_OPTIONS, "mistakes"))
    others = {name: value for name, value in options.items() if name not in own and value is not None}
    searches = bool(others.keys() & Allowance._fields)
    if searches and "mistakes" in others:
        raise ConnectXError("mistakes is an option of a bare model, without iterations or seconds")
    if not searches and (misplaced := others.keys() - SAMPLING_OPTIONS):
        raise ConnectXError(f"{min(misplaced)} is an option of the search, which needs iterations or seconds")
    policy = make({name: value for name, value in options.items() if name in own})
    if searches:
        player = SearchingPolicy(policy, others)
        player.files, player.notes = (*player.files, *files), (*player.notes, *notes)
        return player
    return SamplingPolicy(policy, **others) if others else policy
