"""`tournament` in the second seat of the empty board, which is lost, against opponents that make mistakes."""

import random
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

from connectx_agent import solve
from connectx_agent.rules import Game, move_string
from connectx_arena.matches import Moments, score_interval
from connectx_players import Episode, make_player
from harness import resumable_map, run
from players.alphabeta import AlphaBeta
from release import RELEASE, built_by

SECONDS = 0.2
OTHERS = (
    ("paper:iterations=20000,c_ucb1=0.2", 0),
    ("search:iterations=20000", 0),
    ("search:iterations=20000", 12),
    ("negamax:depth=8", 12),
    ("perfect:mistakes=0.05", 0),
)


@cache
def _built(path: str) -> Any:
    exec(Path(path).read_text("utf-8"), names := {})
    return [value for value in names.values() if callable(value)][-1]


def _with_book(name: str, number: int, book: int) -> Any:
    """Its book draws among the moves that keep the result."""
    player, rng, state = cache(make_player)(name), random.Random(number), [2 * number + 1]

    def answer(moves: str) -> int:
        game = Game.from_moves(moves)
        if game.ply >= book:
            return player.choose(game, state, Episode())
        values = {action: -solve(f"{moves}{action + 1}", weak=True) for action in game.legal_actions()}
        return rng.choice([action for action in values if values[action] == max(values.values())])

    return answer


def one_game(task: tuple[str, str, int, int]) -> list[Any]:
    """Get our score and the moves. A game ends once our win is proven, since a proven win is never missed."""
    path, name, number, book = task
    opponent = AlphaBeta(number, book) if name == "pool" else _with_book(name, number, book)
    player, game = _built(path), Game()
    while not game.over:
        game.play(opponent(move_string(game.actions, 7)))
        if not game.over:
            game.play(player({"board": game.cells()}))
            if player.report.proven == "win":
                return [1.0, game.actions]
    return [{0: 0.5, 1: 0.0, 2: 1.0}[game.winner], game.actions]


def _matches(label: str, opponents: Any, games: dict[str, int]) -> dict[str, Any]:
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        for version, count in games.items():
            path = str(built_by(version, f"tournament:seconds={SECONDS}", Path(folder, f"{version}.py")))
            # The even numbers are the half of the pool that the planner was tuned on.
            tasks = [(path, name, 2 * each + 1, book) for name, book in opponents for each in range(count)]
            played = resumable_map(f"{label}-{version}", one_game, tasks)
            for index, (name, book) in enumerate(opponents):
                scores, moves = zip(*played[index * count : (index + 1) * count], strict=True)
                moments = Moments(count, sum(scores), sum(score**2 for score in scores))
                figures[f"{version} against {name}, book {book}"] = {
                    "games": count,
                    "distinct": len(set(map(tuple, moves))),
                    "score": round(moments.mean, 3),
                    "interval": [round(bound, 3) for bound in score_interval(moments)],
                }
    return figures


def pool() -> dict[str, Any]:
    """One game against each alpha-beta player, with each length of book."""
    return _matches("pool", [("pool", book) for book in (0, 8, 12)], {"now": 210, RELEASE: 28})


def others() -> dict[str, Any]:
    return _matches("others", OTHERS, {"now": 40, RELEASE: 20})


if __name__ == "__main__":
    import second_seat as importable  # Workers cannot find a cached function in __main__.

    run(__doc__, importable.pool, importable.others)
