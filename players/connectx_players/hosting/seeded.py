"""Seeding the generators that users' code draws from: the global ones of Python, NumPy and PyTorch.

A host has its process to itself, and just calls `seed_libraries`. In the user's own process the generators
are theirs, perhaps in the middle of training, so they are put back afterwards: by `seeded_for_now` around one
block, and by `borrowed_generators` around the moves of an env's opponents, which `seed_for_move` seeds.
"""

import random
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import mtrand

from connectx_agent.jit import derive_seed
from connectx_agent.rules import Game
from connectx_players.hosting.streams import captured_output, process_state
from connectx_players.player import Episode
from connectx_players.toolkit import ToolkitPlayer, Wrapper

if TYPE_CHECKING:
    import torch

_PYTHONS_SEED = random.Random.seed
_SMALL_BIT_GENERATOR = np.random.PCG64(0)
_SPARE_BIT_GENERATOR = np.random.MT19937(0)
_loaded_before: weakref.WeakSet[ToolkitPlayer] = weakref.WeakSet()


def _torch_generators() -> "list[torch.Generator]":
    """List PyTorch's generators, if it is loaded. A GPU has one only once it is in use."""
    torch = sys.modules.get("torch")
    return [torch.default_generator, *torch.cuda.default_generators] if torch else []


def seed_libraries(seed: int) -> None:
    """Seed the global generators of Python, NumPy and PyTorch."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
    for generator in _torch_generators():
        generator.manual_seed(seed)


def _stand_in_for_numpys_generator(spare: np.random.MT19937) -> Callable[[], None]:
    """Let `np.random` draw from a spare bit generator, and return a function that undoes that.

    Saving and restoring the user's would take longer than a small network's move. But a swap drops the normal
    number that NumPy may hold in hand. So that is read first, through a bit generator with a small state.
    """
    users = mtrand.get_bit_generator()
    mtrand._rand._bit_generator = _SMALL_BIT_GENERATOR
    in_hand = np.random.get_state(legacy=False)
    mtrand.set_bit_generator(spare)

    def undo() -> None:
        mtrand.set_bit_generator(users)
        if in_hand["has_gauss"]:
            np.random.set_state({**in_hand, **users.state})

    return undo


@contextmanager
def _generators_put_back(spare: np.random.MT19937) -> Iterator[None]:
    """Put the global generators back after the block, in the states that they had before it."""
    python_state = random.getstate()
    torch_states = {generator: generator.get_state() for generator in _torch_generators()}
    put_numpys_back = _stand_in_for_numpys_generator(spare)
    try:
        yield
    finally:
        put_numpys_back()
        random.setstate(python_state)
        for generator, state in torch_states.items():
            generator.set_state(state)


@contextmanager
def seeded_for_now(seed: int) -> Iterator[None]:
    """Seed the global generators for the block, and then put them back."""
    with _generators_put_back(np.random.MT19937()):
        seed_libraries(seed)
        yield


def _seed_from_global_generator(generator: random.Random, a: int | None = None, version: int = 2) -> None:
    """Stand in for `Random.seed`, which asks the operating system if it is given no seed."""
    _PYTHONS_SEED(generator, random.getrandbits(128) if a is None else a, version)


@contextmanager
def borrowed_generators() -> Iterator[None]:
    """Let the block seed the global generators as it likes, and then put them back. Threads take turns.

    A new `random.Random()` or `np.random.default_rng()` would get its seed from the operating system. In the
    block it gets it from Python's global generator, so that it follows `seed_libraries` too.
    """
    numpy_module = vars(np.random.bit_generator)
    with process_state, _generators_put_back(_SPARE_BIT_GENERATOR):
        python_source, numpy_source = random.Random.seed, numpy_module["randbits"]
        try:
            random.Random.seed = _seed_from_global_generator  # type: ignore[assignment]
            numpy_module["randbits"] = random.getrandbits
            yield
        finally:
            random.Random.seed = python_source  # type: ignore[method-assign]
            numpy_module["randbits"] = numpy_source


def seed_for_move(player: ToolkitPlayer, episode: Episode | None, seed: int) -> Episode:
    """Get a player ready for a move in an env, and seed the generators. Return the episode, new for None.

    A file's first load also imports its modules, which may draw too, or bring PyTorch in. That would set the
    first game apart from all others, so that load is thrown away.
    """
    if player not in _loaded_before:
        seed_libraries(0)
        with captured_output():
            player.load(Episode())
        _loaded_before.add(player)
    if episode is None:
        seed_libraries(derive_seed(seed, "load"))
        episode = player.start_game(kaggles_rules=False)
        with captured_output(pass_on=True):
            player.load(episode)
    player.load(episode)  # A copy in mid-game loads again, and what that draws must not count.
    seed_libraries(seed)
    return episode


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

    def saved(self) -> dict[str, object]:
        return {"player": self.player, "is_slowed": self._is_slowed}

    def choose(self, game: Game, rng: list[int], episode: Episode) -> int | str:
        self.player.load(episode)
        seed = derive_seed(game.stones)
        seed_libraries(seed)
        with _slowed() if self._is_slowed else nullcontext():
            return self.player.choose(game, [seed], episode)
