"""What the benchmarks share: a command line, and long runs that resume."""

import argparse
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from connectx_arena.journal import json_values
from connectx_arena.workers import available_cores, local_pool
from connectx_players.files import write_atomically

RESULTS = Path(__file__).with_name("results")
PLAYERS = Path(__file__).with_name("players")


def figures_of(result: Any) -> dict[str, Any]:
    """Get what is reported of a match."""
    names = "games", "distinct_games", "score", "score_interval", "elo", "elo_interval"
    return {name: getattr(result, name) for name in names}


def resumable_map(
    name: str, function: Callable[[Any], Any], items: Sequence[Any], workers: int = 0
) -> list[Any]:
    """Map in worker processes, saving each result, so that a second run does only what is missing."""
    path = RESULTS / f"{name}.partial.jsonl"
    done = dict(value for value, _ in json_values(path.read_text(), path)) if path.exists() else {}
    write_atomically(path, "".join(json.dumps(pair) + "\n" for pair in done.items()), resumes=True)
    missing = [index for index in range(len(items)) if index not in done]
    with local_pool(workers or available_cores()) as pool, path.open("a") as file:
        for index, result in pool.map(
            lambda job: (job[0], function(job[1])), [(i, items[i]) for i in missing]
        ):
            done[index] = result
            print(json.dumps([index, result]), file=file, flush=True)
    return [done[index] for index in range(len(items))]


def run(
    description: str | None, *benchmarks: Callable[..., dict[str, Any]], takes: str | None = None
) -> None:
    """Run the benchmarks that the command line names, and print their figures."""
    by_name = {benchmark.__name__: benchmark for benchmark in benchmarks}
    parser = argparse.ArgumentParser(description=description)
    if takes:
        parser.add_argument(takes, type=Path)
    parser.add_argument("names", nargs="+", choices=by_name)
    arguments = parser.parse_args()
    for name in arguments.names:
        figures = by_name[name](*[getattr(arguments, takes)] if takes else [])
        print(name, json.dumps(figures), flush=True)
        for partial in RESULTS.glob(f"{name}*.partial.jsonl"):
            partial.unlink()
