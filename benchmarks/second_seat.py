"""`tournament` in the second seat of the empty board, which is lost, against engines with a perfect book.

`deep`, `shallow` and `rollouts` bring their own opponents. `public` and `speed` take the variable PUBLIC, a
list of public agents' files, separated as in PATH. For `speed`, a file's agent keeps its last move's number
of positions in its attribute `nodes`.
"""

import os
import random
import statistics
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import Any

from connectx_agent.rules import Game
from connectx_agent.solver import thread_solver
from connectx_arena.scoring import estimate
from connectx_players import make_player
from harness import resumable_map, run
from players.deep import Engine
from release import RELEASE, built_by

FIRST_NUMBER = 100_000  # Lower ones were used for tuning.
FAMILIES = {"deep": {"nodes": (1_000_000, 4_000_000)}, "shallow": {"depths": (8, 14)}}


@cache
def _built(path: str) -> Any:
    exec(Path(path).read_text("utf-8"), names := {})
    return [value for value in names.values() if callable(value)][-1]


def _opponent(name: str, number: int, book: int) -> Any:
    """Half of the books draw among the moves that win, and half among the quickest."""
    rng, state = random.Random(number), [2 * number + 1]
    solver = thread_solver(Game().geometry)
    judge = rng.choice([solver.value, solver.score])
    if name in FAMILIES:
        engine = Engine(number, **FAMILIES[name])
    else:
        episode = (player := make_player(name)).start_game()

    def answer(game: Game) -> int:
        if game.ply >= book:
            return engine(game.actions) if name in FAMILIES else player.choose(game, state, episode)
        scores = {action: -judge(game.after(action)) for action in game.legal_actions()}
        return rng.choice([action for action in scores if scores[action] == max(scores.values())])

    return answer


def one_game(task: tuple[str, str, int, int]) -> list[Any]:
    """Get our points, the moves, and how many of ours gave a result away. Every game is played to its end."""
    path, *opponent = task
    answer, player, game, slips = _opponent(*opponent), _built(path), Game(), 0
    value = thread_solver(game.geometry).value
    while not game.over:
        game.play(answer(game))
        if not game.over:
            action, before = player({"board": game.cells()}), value(game)
            game.play(action)
            slips += -value(game) < before
    return [{0: 0.5, 1: 0.0, 2: 1.0}[game.winner], game.actions, slips]


def _summary(played: list[list[Any]]) -> dict[str, Any]:
    scores, games, slips = zip(*played, strict=True)
    mean, interval = estimate([(score, 1) for score in scores])
    at_twelve = []
    for game in (Game(actions=actions[:12]) for actions in games):
        at_twelve.append((tuple(game.stones), tuple(game.mirrored().stones)))
    return {
        "games": len(games),
        "distinct": len(set(map(tuple, games))),
        "at_ply_12": [len({own for own, _ in at_twelve}), len(set(map(min, at_twelve)))],  # And less mirrors.
        "score": round(mean, 3),
        "interval": [round(bound, 3) for bound in interval],
        "our_slips": sum(slips),
    }


def _matches(
    label: str, names: Any, books: Any, games: dict[str, int], player: str = "tournament:seconds=0.2"
) -> dict[str, Any]:
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        for version, count in games.items():
            path = str(built_by(version, player, Path(folder, f"{version}.py")))
            for index, name in enumerate(names):
                tasks = [(path, name, FIRST_NUMBER + each, books[each % len(books)]) for each in range(count)]
                played = resumable_map(f"{label}-{version}-{index}", one_game, tasks)
                by_book = {book: _summary(played[at :: len(books)])["score"] for at, book in enumerate(books)}
                first = _summary(played[:120])["at_ply_12"]
                figures[f"{version} against {Path(name).name}"] = _summary(played) | {
                    "by_book": by_book,
                    "in_120_games": first,
                }
    return figures


def deep() -> dict[str, Any]:
    return _matches("deep", ["deep"], (10, 12, 14), {"now": 360})


def shallow() -> dict[str, Any]:
    return _matches("shallow", ["shallow"], (0, 8, 12), {"now": 120})


def rollouts() -> dict[str, Any]:
    return _matches("rollouts", ["search:iterations=20000"], (0, 12), {"now": 80, RELEASE: 80})


def public() -> dict[str, Any]:
    return _matches("public", os.environ["PUBLIC"].split(os.pathsep), (10, 12, 14), {"now": 24})


def speed() -> dict[str, Any]:
    """`alphabeta` and each public engine search the same early positions for 1.5 s, in turns."""
    figures, ours = {}, make_player("alphabeta:seconds=1.5")
    for path in os.environ["PUBLIC"].split(os.pathsep):
        theirs, ratios, depths = _built(path), [], []
        for game in map(Game.from_moves, ("4", "44", "43", "444", "4453", "42")):
            ours(observation := {"board": game.cells(), "mark": game.mark})
            start = time.perf_counter()
            theirs(observation, {})
            ratios.append(
                ours.report.nodes / ours.report.seconds / (theirs.nodes / (time.perf_counter() - start))
            )
            depths.append(ours.report.depth)
        figures[Path(path).name] = {
            "ratio": round(statistics.median(ratios), 2),
            "our_least_depth": min(depths),
        }
    return figures


if __name__ == "__main__":
    import second_seat as importable  # Workers cannot find a cached function in __main__.

    run(__doc__, importable.deep, importable.shallow, importable.rollouts, importable.public, speed)
