"""Runs a benchmark, and prints its figures as docs/performance.md has them."""

import argparse
import os

import compare
import growth
from harness import psql


def main() -> None:
    parser = argparse.ArgumentParser(prog="benches/run", description=__doc__)
    parser.add_argument("benchmark", nargs="?", choices=["compare", "growth"], default="compare")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=int, default=5, help="the length of a round")
    arguments = parser.parse_args()

    postgres = os.environ["TRIARCH_TEST_DATABASE_URL"]
    if psql(postgres, "SHOW fsync; SHOW synchronous_commit").split() != ["on", "on"]:
        parser.error("PostgreSQL must have fsync and synchronous_commit on")
    benchmark = compare if arguments.benchmark == "compare" else growth
    benchmark.main(postgres, arguments.rounds, arguments.seconds)


if __name__ == "__main__":
    main()
