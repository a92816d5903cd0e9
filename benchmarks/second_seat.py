"""`tournament` in the second seat of the empty board, which is lost, against opponents with a perfect book.

`deep`, `shallow`, `rollouts`, `network` and `clock` bring their own opponents. `public` takes the variable
PUBLIC, a list of public agents' files, separated as in PATH. With VERSION, that commit plays in our place.
"""

import os
import random
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import pyspiel

from connectx_agent.rules import Game
from connectx_agent.solver import thread_solver
from connectx_arena.scoring import estimate
from connectx_players import Player, make_player
from harness import resumable_map, run
from players.deep import Engine
from release import ROOT, built_by

FIRST_NUMBER = 100_000  # Lower ones were used for tuning.
ENGINES = {"deep": {"nodes": (1_000_000, 4_000_000)}, "shallow": {"depths": (8, 14)}}
BOOKS = {"deep": (10, 12, 14), "shallow": (0, 8, 12), "rollouts": (0, 8, 12), "network": (0, 12)}
OTHER_NETWORK = "532da75:agent/connectx_agent/network/6x7.cxnet"  # The plans have never asked it.
Opponent = Callable[[Game], int]


@cache
def _built(path: str) -> Any:
    exec(Path(path).read_text("utf-8"), names := {})
    return [value for value in names.values() if callable(value)][-1]


def _openspiel(rollouts: int, seed: int) -> Opponent:
    rules = pyspiel.load_game("connect_four")
    bot = pyspiel.MCTSBot(
        rules, pyspiel.RandomRolloutEvaluator(1, seed), 1.0, rollouts, 4000, True, seed, False
    )

    def answer(game: Game) -> int:
        state = rules.new_initial_state()
        for action in game.actions:
            state.apply_action(action)
        return bot.step(state)

    return answer


def _asking(player: Player, seed: int) -> Opponent:
    episode, rng = player.start_game(), [2 * seed + 1]
    return lambda game: player.choose(game, rng, episode)


def _search(name: str, number: int) -> Opponent:
    """Return a member of a family, which its number decides, or a public agent."""
    rng = random.Random(number)
    if name in ENGINES:
        engine = Engine(number, **ENGINES[name])
        return lambda game: engine(game.actions)
    if name == "rollouts":
        return _openspiel(rng.randint(10_000, 40_000), number)
    if name == "network":
        weights = subprocess.run(
            ["git", "show", OTHER_NETWORK], cwd=ROOT, capture_output=True, check=True
        ).stdout
        plain_puct = {"c_puct": rng.uniform(0.5, 1.5), "c_growth": 0, "temperature": 1, "final": "visits"}
        return _asking(
            make_player("learned", network=weights, iterations=rng.randint(100, 800), **plain_puct), number
        )
    return _asking(make_player(name), number)


def _opponent(name: str, number: int, book: int) -> Opponent:
    """Half of the books draw among the moves that win, and half among the quickest."""
    rng = random.Random(number)
    solver = thread_solver(Game().geometry)
    judge = rng.choice([solver.value, solver.score])
    search = _search(name, number)

    def answer(game: Game) -> int:
        if game.ply >= book:
            return search(game)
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


def _match(
    label: str, name: str, books: Sequence[int], games: int, player: str = "tournament:seconds=0.2"
) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        path = str(built_by(os.environ.get("VERSION", "now"), player, Path(folder, "built.py")))
        tasks = [(path, name, FIRST_NUMBER + each, books[each % len(books)]) for each in range(games)]
        played = resumable_map(label, one_game, tasks)
    by_book = {book: _summary(played[at :: len(books)])["score"] for at, book in enumerate(books)}
    return _summary(played) | {"by_book": by_book, "in_120_games": _summary(played[:120])["at_ply_12"]}


def deep() -> dict[str, Any]:
    return _match("deep", "deep", BOOKS["deep"], 180)


def shallow() -> dict[str, Any]:
    return _match("shallow", "shallow", BOOKS["shallow"], 180)


def rollouts() -> dict[str, Any]:
    return _match("rollouts", "rollouts", BOOKS["rollouts"], 120)


def network() -> dict[str, Any]:
    return _match("network", "network", BOOKS["network"], 120)


def public() -> dict[str, Any]:
    paths = map(Path, os.environ["PUBLIC"].split(os.pathsep))
    return {path.name: _match(f"public-{path.stem}", str(path), BOOKS["network"], 40) for path in paths}


def clock() -> dict[str, Any]:
    """The same opponents at 0.2 s and at Kaggle's clock. A book of 16 plies outlasts the prepared lines."""
    figures = {}
    for name, books in {"deep": BOOKS["deep"], "shallow": (16,)}.items():
        for time_given, player in {"0.2 s": "tournament:seconds=0.2", "Kaggle's clock": "tournament"}.items():
            figures[f"{name}, {time_given}"] = _match(f"clock-{len(figures)}", name, books, 60, player)
    return figures


if __name__ == "__main__":
    import second_seat as importable  # Workers cannot find a cached function in __main__.

    families = [getattr(importable, name) for name in (*BOOKS, "public", "clock")]
    run(__doc__, *families)
