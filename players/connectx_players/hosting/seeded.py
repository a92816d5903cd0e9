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
from connectx_players.player import Episode
from connectx_players.toolkit import ToolkitPlayer, Wrapper


def seed_libraries(seed: int) -> None:
    """Seed the global generators of Python, NumPy and PyTorch."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed)


@contextmanager
def seeded_for_now(seed: int) -> Iterator[None]:
    """Seed the generators for the block, and then put them back, for a user in the middle of training."""
    pythons = random.getstate()
    numpys = np.random.get_state()
    torch = sys.modules.get("torch")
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


class Seeded(Wrapper, kind="seeded"):
    """Another player, seeded anew before each move, so that its chance depends on the position alone."""

    def __init__(self, player: ToolkitPlayer, is_slowed: bool = False) -> None:
        super().__init__(player)
        self.runs_users_code = True
        self._is_slowed = is_slowed

    def saved(self) -> dict[str, Any]:
        return {"player": self.player, "is_slowed": self._is_slowed}

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int | str:
        self.player.load(episode)
        seed = derive_seed(game.stones)
        seed_libraries(seed)
        with _slowed() if self._is_slowed else nullcontext():
            return self.player.choose(game, [seed], episode)
