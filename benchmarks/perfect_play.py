"""`tournament`, judged by BitBully."""

import random
from collections import Counter
from functools import cache
from typing import Any

import bitbully
import numpy as np
from bitbully_databases import BitBullyDatabases

from connectx_agent.play import Engine, make_options
from connectx_agent.rules import STANDARD, Game
from connectx_arena.matches import Conditions, Fixture, play_fixture
from connectx_players.making import make_player
from harness import PLAYERS, resumable_map, run

PERFECT = str(PLAYERS.resolve() / "perfect.py")


def sample_position(number: int) -> Game:
    """Play moves that neither win nor lose at once, so that the position still poses a question."""
    rng = random.Random(number)
    while True:
        game = Game()
        while game.ply < number % 36:
            safe = [game.after(action) for action in game.legal_actions()]
            safe = [child for child in safe if not child.over and not child.bitboard().winning_moves()]
            if not safe:
                break
            game = rng.choice(safe)
        else:
            return game


@cache
def warm_engine() -> Engine:
    engine = Engine(make_options())
    engine.prepare(STANDARD)
    return engine


def answer(number: int) -> list[Any]:
    report = warm_engine().move(sample_position(number))
    return [report.action, report.proven_by, report.seconds]


@cache
def judge() -> Any:
    return bitbully.bitbully_core.BitBullyCore(BitBullyDatabases.get_database_path("12-ply-dist"))


def value_of(game: Game) -> int:
    if game.over:
        return -bool(game.winner)
    board = bitbully.bitbully_core.BoardCore()
    board.play(game.actions)
    if board.canWin():
        return 1
    return int(np.sign(judge().negamax(board, -1, 1, 0) if game.ply > 12 else judge().mtdf(board, 0)))


def keeps_value(game: Game, action: int) -> bool:
    after = -value_of(game.after(action))
    return after == 1 or after == value_of(game)


def judge_answer(question: tuple[int, int]) -> bool:
    return keeps_value(sample_position(question[0]), question[1])


def positions() -> dict[str, Any]:
    """360 positions over plies 0 to 35, at Kaggle's clock."""
    actions, sources, seconds = zip(*resumable_map("positions", answer, range(360)), strict=True)
    kept = resumable_map("positions-judged", judge_answer, list(enumerate(actions)))
    return {
        "positions": len(kept),
        "value_lowered": kept.count(False),
        "proven_by": Counter(map(str, sources)),
        "slowest_seconds": round(max(seconds), 1),
    }


def one_game(task: tuple[str, str, int]) -> list[Any]:
    first, second, number = task
    record = play_fixture(
        Fixture((0, 1), 2 * number, (make_player(first), make_player(second)), Conditions(seed=77))
    )
    return [record.score, record.forfeit, record.actions, sum(max(0, s - 2) for s in record.seconds[::2])]


def first_seat() -> dict[str, Any]:
    """50 games against perfect play, at Kaggle's clock."""
    games = resumable_map("first_seat", one_game, [("tournament", PERFECT, number) for number in range(50)])
    scores, forfeits, actions, overage = zip(*games, strict=True)
    return {
        "games": len(scores),
        "wins": scores.count(1),
        "forfeits": sum(map(bool, forfeits)),
        "distinct_games": len(set(map(tuple, actions))),
        "most_overage_used": round(max(overage), 1),
    }


if __name__ == "__main__":
    import perfect_play as importable  # Workers cannot find a cached function in __main__.

    run(__doc__, importable.positions, importable.first_seat)
