"""Runs a benchmark, and prints its figures as docs/performance.md has them."""

import argparse
import os

import compare
import endurance
import growth
import importing
import notifications
from harness import psql

IN_ROUNDS = {"compare": compare.main, "growth": growth.main, "notifications": notifications.main}


def main() -> None:
    parser = argparse.ArgumentParser(prog="benches/run", description=__doc__)
    parser.add_argument("benchmark", nargs="?", choices=[*IN_ROUNDS, "import", "endurance"], default="compare")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=int, default=5, help="the length of a round")
    parser.add_argument("--kills", type=int, default=300, help="for endurance")
    parser.add_argument("--minutes", type=int, default=30, help="of endurance's steady load")
    arguments = parser.parse_args()

    postgres = os.environ["TRIARCH_TEST_DATABASE_URL"]
    if psql(postgres, "SHOW fsync; SHOW synchronous_commit").split() != ["on", "on"]:
        parser.error("PostgreSQL must have fsync and synchronous_commit on")
    if arguments.benchmark == "endurance":
        endurance.main(arguments.kills, arguments.minutes)
    elif arguments.benchmark == "import":
        importing.main(postgres)
    else:
        IN_ROUNDS[arguments.benchmark](postgres, arguments.rounds, arguments.seconds)


if __name__ == "__main__":
    main()
