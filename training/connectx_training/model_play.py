"""Self-play with a user's model: many games at once, whose leaves go to the model in one batch."""

from collections.abc import Generator
from dataclasses import replace
from typing import Any, TypeAlias, cast

import numpy as np

from connectx_agent.jit import Array, derive_seed
from connectx_agent.mcts import UNPROVEN, ModelSearch
from connectx_agent.rules import Game, actions_in, sensible_moves
from connectx_players.models import SearchingPolicy
from connectx_training.playing import Log, read_root

_SIDE_BY_SIDE = 128
_NOISE, _NOISE_CONCENTRATION = 0.25, 1.0  # Dirichlet's, on the root's priors, as in AlphaZero.
_LEAVES_A_ROUND = 8
_Row: TypeAlias = tuple[
    list[int], Array, float, bool
]  # The board, the policy, the value, and `Log.followed`.


def _searched(search: ModelSearch, rng: np.random.Generator) -> Generator[Array, tuple[Any, Any], None]:
    """Search the root, yielding the boards to judge and receiving their scores and values."""
    left, root = cast(int, search.options.iterations), search.tree.nodes[0]
    search.deliver(search.settings, *(yield search.gather(search.settings, 0)[1]))
    priors = search.tree.guidance["prior"][1 : 1 + root.children]
    priors += _NOISE * (rng.dirichlet([_NOISE_CONCENTRATION] * len(priors)) - priors)
    left = left if len(priors) > 1 else min(left, _LEAVES_A_ROUND)
    while left and root.proof == UNPROVEN:
        done, boards = search.gather(search.settings, min(left, _LEAVES_A_ROUND))
        if len(boards):
            search.deliver(search.settings, *(yield boards))
        left -= done


def _game(search: ModelSearch, seed: int) -> Generator[Array, tuple[Any, Any], tuple[list[_Row], int]]:
    """Like a game of `play_games`. Return its rows, and its outcome for the first player."""
    game, rng, rows = Game(search.geometry), np.random.default_rng(seed), []
    opening = rng.integers(game.geometry.cells // 5 + 1)
    while not game.over:
        action = rng.choice(actions_in(board := game.bitboard(), sensible_moves(board)))
        if game.ply >= opening:
            search.move_to(game, derive_seed(seed, game.ply))
            yield from _searched(search, rng)
            best, value = read_root(search.tree, policy := np.zeros(game.columns))
            action = (
                rng.choice(game.columns, p=policy) if game.ply < opening + game.geometry.cells // 5 else best
            )
            rows.append((game.cells(), policy, value, action == best))
        game.play(int(action))
    return rows, {0: 0, 1: 1, 2: -1}[game.winner]


def play_with_model(player: SearchingPolicy, games: int, seed: int) -> tuple[Log, int]:
    """Return the log and the number of positions in it. The games do not depend on how they share batches."""
    geometry, options = player.policy.observer.view.geometry, replace(player.search_options, recycle=False)
    waiting, finished = iter(range(games)), {}

    def table() -> Generator[Array, tuple[Any, Any], None]:
        search = ModelSearch(options, geometry, player.evaluate)
        for number in waiting:
            finished[number] = yield from _game(search, derive_seed(seed, number))

    asking = {
        each: boards
        for each in (table() for _ in range(min(games, _SIDE_BY_SIDE)))
        if (boards := next(each, None)) is not None
    }
    while asking:
        (scores, values), start = player.evaluate(np.concatenate(list(asking.values()))), 0
        for each, boards in list(asking.items()):
            part, start = slice(start, start + len(boards)), start + len(boards)
            try:
                asking[each] = each.send(
                    (scores if scores is None else scores[part], values if values is None else values[part])
                )
            except StopIteration:
                del asking[each]
    rows = [(*row, number) for number in range(games) for row in finished[number][0]]
    kinds = np.int8, np.float32, np.float32, bool, np.int32
    columns = (np.array([row[index] for row in rows], kind).ravel() for index, kind in enumerate(kinds))
    return Log(*columns, np.array([finished[number][1] for number in range(games)], np.int8)), len(rows)  # type: ignore[call-arg]
