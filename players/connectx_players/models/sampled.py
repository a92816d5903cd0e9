"""A bare model that varies its moves: the options `temperature` and `mistakes`."""

from dataclasses import replace
from typing import Any

import numpy as np

from connectx_agent.inputs import ConnectXError, non_negative_number
from connectx_agent.jit import Array, random_below
from connectx_agent.play import SALT_SIDES, drawn_scores, ranked_by_scores
from connectx_agent.rules import Game, Geometry
from connectx_players.models.model_player import Policy, best_open_columns
from connectx_players.options import chance_of_mistakes
from connectx_players.player import Episode
from connectx_players.toolkit import Identity, Program, Wrapper

SAMPLING_OPTIONS = ("temperature", "mistakes")


class SamplingPolicy(Wrapper, kind="sampling model"):
    """Draws its moves by a policy's scores, and plays the share `mistakes` of them at random."""

    player: Policy

    def __init__(self, player: Policy, temperature: float = 0.0, mistakes: float = 0.0) -> None:
        super().__init__(player)
        self._temperature = non_negative_number("temperature", temperature)
        self._mistakes = chance_of_mistakes(mistakes)

    def saved(self) -> dict[str, Any]:
        return {"player": self.player, "temperature": self._temperature, "mistakes": self._mistakes}

    def _varied(self, scores: Array, rng: list[int]) -> Array:
        """Return one position's scores with chance added, so that the highest is the move drawn."""
        chance = np.random.default_rng(random_below(rng, SALT_SIDES))
        is_mistake = chance.random(1) < self._mistakes
        random_scores = chance.random(scores.shape)
        return np.where(is_mistake, random_scores, drawn_scores(scores, self._temperature, chance))

    def ranking(self, game: Game, rng: list[int], episode: Episode) -> list[int]:
        return ranked_by_scores(game, self._varied(self.player.scores(game), rng))

    def choose_all(self, grids: Array, geometry: Geometry, rngs: Array) -> Array:
        scores = self.player.scores_of_all(grids, geometry)
        for index in range(len(grids)):
            rng = [int(rngs[index])]
            scores[index] = self._varied(scores[index], rng)
            rngs[index] = rng[0]
        return best_open_columns(grids, scores)

    def identity(self) -> Identity:
        digest = f"{self.player.identity().fingerprint} {self._temperature} {self._mistakes}"
        return Identity(digest, digest)

    def program(self) -> Program:
        if self._mistakes:
            raise ConnectXError("mistakes are for opponents, and cannot be built")
        source = f"agent = model_agent(model.evaluate, {self._temperature!r})\n"
        return replace(self.player.program(), source=source)
