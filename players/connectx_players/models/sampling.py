"""A bare model that varies its moves: the options `temperature` and `mistakes`."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from connectx_agent.inputs import ConnectXError, non_negative_number
from connectx_agent.jit import Array, random_below
from connectx_agent.play import SALT_SIDES, drawn_scores, ranked_by_scores
from connectx_agent.rules import Game, Geometry
from connectx_players.code import fingerprint
from connectx_players.models.policy import Policy, best_open_columns
from connectx_players.options import chance_of_mistakes
from connectx_players.player import Episode, Identity, Player, Program

SAMPLING_OPTIONS = ("temperature", "mistakes")


class SamplingPolicy(Player):
    def __init__(self, policy: Policy, temperature: float = 0.0, mistakes: float = 0.0) -> None:
        self.policy, self.notes, self.files = policy, policy.notes, policy.files
        self._temperature = non_negative_number("temperature", temperature)
        self._mistakes = chance_of_mistakes(mistakes)

    def fitted(self, geometry: Geometry, **defaults: Any) -> Self:
        self.policy.fitted(geometry)
        return self

    def other_readings(self) -> dict[str, Player]:
        return self.policy.other_readings()

    def _varied(self, scores: Array, rng: list[int]) -> Array:
        chance = np.random.default_rng(random_below(rng, SALT_SIDES))
        slips = chance.random((*scores.shape[:-1], 1)) < self._mistakes
        return np.where(slips, chance.random(scores.shape), drawn_scores(scores, self._temperature, chance))

    def ranking(self, game: Game, rng: list[int], episode: Episode) -> list[int]:
        return ranked_by_scores(game, self._varied(self.policy.scores(game), rng))

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int:
        return self.ranking(game, rng, episode)[0]

    def draw_all(self, grids: Array, geometry: Geometry, rngs: Array) -> Array:
        scores = self.policy.scores_of_all(grids, geometry)
        for index, row in enumerate(scores.copy()):
            scores[index] = self._varied(row, rng := [int(rngs[index])])
            rngs[index] = rng[0]
        return best_open_columns(grids, scores)

    def __call__(self, observation: Any, configuration: Any = None) -> int:
        return super().__call__(observation, configuration or self.policy.observer.view.geometry._asdict())

    def identity(self, ignored: Path) -> Identity:
        return Identity(*[fingerprint((self.policy, self._temperature, self._mistakes), ignored)] * 2)

    def program(self) -> Program:
        if self._mistakes:
            raise ConnectXError("mistakes are for opponents, and cannot be built")
        return replace(self.policy.program(), agent=f"model_agent(model.evaluate, {self._temperature!r})")
