"""Seeding the generators that users' code draws from."""

import random
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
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


@contextmanager
def seeded_for_now(seed: int) -> Iterator[None]:
    """Leave the generators as they were, for a user who is in the middle of training."""
    pythons, numpys, torch = random.getstate(), np.random.get_state(), sys.modules.get("torch")
    gpus = range(torch.cuda.device_count()) if torch and torch.cuda.is_initialized() else ()
    try:
        with torch.random.fork_rng(list(gpus)) if torch else nullcontext():
            seed_libraries(seed)
            yield
    finally:
        random.setstate(pythons)
        np.random.set_state(numpys)


@contextmanager
def _slowed() -> Iterator[None]:
    """Let other threads take most of the interpreter's time, as on a busy machine."""
    done = threading.Event()

    def spin() -> None:
        while not done.is_set():
            pass

    for _ in range(3):
        threading.Thread(target=spin, daemon=True).start()
    try:
        yield
    finally:
        done.set()


class Seeded(Player):
    """Another player, seeded anew before each move, so that its chance depends on the position alone."""

    def __init__(self, player: Player, is_slowed: bool = False) -> None:
        self.name, self.may_keep_state, self._player = player.name, player.may_keep_state, player
        self._is_slowed = is_slowed

    def in_host(self) -> "Seeded":
        return Seeded(self._player.in_host(), self._is_slowed)

    def start_game(self, **conditions: Any) -> Episode:
        return self._player.start_game(**conditions)

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int | str:
        self._player.load(episode)
        seed_libraries(seed := derive_seed(game.stones))
        with _slowed() if self._is_slowed else nullcontext():
            return self._player.choose(game, [seed], episode)

    def remarks(self) -> dict[str, Any]:
        return self._player.remarks()
