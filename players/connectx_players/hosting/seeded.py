"""Seeding the generators that users' code draws from."""

import random
import sys
from typing import Any

import numpy as np

from connectx_agent.jit import derive_seed
from connectx_agent.rules import Game
from connectx_players.player import Episode, Player


def seed_libraries(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed % 2**32)
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed)


class Seeded(Player):
    """Another player, seeded anew before each move, so that its chance depends on the position alone."""

    def __init__(self, player: Player) -> None:
        self.name, self.may_keep_state, self._player = player.name, player.may_keep_state, player

    def in_host(self) -> "Seeded":
        return Seeded(self._player.in_host())

    def start_game(self, **conditions: Any) -> Episode:
        return self._player.start_game(**conditions)

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int | str:
        self._player.load(episode)
        seed_libraries(seed := derive_seed(game.stones))
        return self._player.choose(game, [seed], episode)

    def remarks(self) -> dict[str, Any]:
        return self._player.remarks()
