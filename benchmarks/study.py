"""Run studies, or resume them: python benchmarks/study.py NAME..."""

import argparse
import sys
from pathlib import Path

from connectx_agent import ConnectXError
from studies import ALL_STUDIES
from studies.runner import Study, score


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=ALL_STUDIES)
    parser.add_argument("--results", type=Path, default=Path(__file__).with_name("results"))
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler")
    arguments = parser.parse_args()
    arguments.results.mkdir(parents=True, exist_ok=True)
    for name in arguments.names:
        study = Study(arguments.results, name, arguments.workers, arguments.scheduler)
        study.on_match = lambda row: print(row["label"], row["conditions"], f"{score(row):.1%}", flush=True)
        ALL_STUDIES[name](study)


if __name__ == "__main__":
    try:
        main()
    except ConnectXError as error:
        sys.exit(str(error))
