"""Runs a benchmark, and prints its figures as docs/performance.md has them."""

import argparse
import os
from pathlib import Path

import against
import compare
import comparing
import distance
import endurance
import growth
import importing
import notifications
import scim
import spreadsheet
from builds import PREBUILT
from harness import psql

IN_ROUNDS = {"compare": compare.main, "growth": growth.main, "notifications": notifications.main}
OF_ANY_BINARY = ("against", "distance", "scim", "users")


def main() -> None:
    parser = argparse.ArgumentParser(prog="benches/run", description=__doc__)
    benchmarks = [*IN_ROUNDS, *OF_ANY_BINARY, "import", "comparing", "endurance"]
    parser.add_argument("benchmark", nargs="?", choices=benchmarks, default="compare")
    parser.add_argument("other", nargs="?", type=Path, help="for against: the other Triarch binary")
    parser.add_argument(
        "--only",
        action="append",
        default=[],
        metavar="TEXT",
        help="for against and distance: the rows whose names hold this; may be repeated",
    )
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=int, default=5, help="the length of a round")
    parser.add_argument("--kills", type=int, default=300, help="for endurance")
    parser.add_argument("--minutes", type=int, default=30, help="of endurance's steady load")
    arguments = parser.parse_intermixed_args()
    if (arguments.benchmark == "against") != bool(arguments.other):
        parser.error("against takes another binary, and no other benchmark does")
    if PREBUILT and arguments.benchmark not in OF_ANY_BINARY:
        parser.error("TRIARCH_BENCH_BINARY is for against, distance, scim and users")
    if arguments.only and arguments.benchmark not in ("against", "distance"):
        parser.error("--only is for against and distance")

    postgres = os.environ["TRIARCH_TEST_DATABASE_URL"]
    if psql(postgres, "SHOW fsync; SHOW synchronous_commit").split() != ["on", "on"]:
        parser.error("PostgreSQL must have fsync and synchronous_commit on")
    if arguments.benchmark == "endurance":
        endurance.main(arguments.kills, arguments.minutes)
    elif arguments.benchmark == "scim":
        scim.main(postgres, arguments.rounds, arguments.seconds)
    elif arguments.benchmark == "import":
        importing.main(postgres)
    elif arguments.benchmark == "comparing":
        comparing.main(postgres)
    elif arguments.benchmark == "users":
        spreadsheet.main(postgres, arguments.rounds)
    elif arguments.benchmark == "against":
        against.main(postgres, arguments.rounds, arguments.seconds, arguments.other.resolve(), arguments.only)
    elif arguments.benchmark == "distance":
        distance.main(postgres, arguments.rounds, arguments.seconds, arguments.only)
    else:
        IN_ROUNDS[arguments.benchmark](postgres, arguments.rounds, arguments.seconds)


if __name__ == "__main__":
    main()
