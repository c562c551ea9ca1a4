"""Changes with PostgreSQL 1 ms away, against the same with PostgreSQL on loopback."""

import re
import statistics
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

from builds import UNDER_TEST, running
from compare import SETTINGS
from harness import Triarch, admin_of, psql, scratch_database
from load import Round, chosen, in_turns, load, median_round
from scene import CHANGE, CREATE, GRANT, GRANTS_PER_SECOND, Scene

DISTANCE_MICROS = 1000


def build_relay(folder: Path) -> Path:
    """Calls rustc itself, since the relay needs no crate and Cargo would build the whole server first."""
    source = Path(__file__).with_name("relay.rs")
    program = folder / "relay"
    subprocess.run(["rustc", "--edition=2024", "-O", "-o", program, source], check=True)
    return program


@contextmanager
def relayed(relay: Path, url: str, micros: int) -> Iterator[str]:
    """Gives the URL of the same database behind a relay."""
    parts = urlsplit(url)
    user, at, host = parts.netloc.rpartition("@")
    address = host if parts.port else f"{host}:5432"

    with subprocess.Popen([relay, address, str(micros)], stdout=subprocess.PIPE) as process:
        try:
            port = int(process.stdout.readline() if process.stdout else b"")
            yield parts._replace(netloc=f"{user}{at}127.0.0.1:{port}").geturl()
        finally:
            process.terminate()


def round_trip_micros(url: str) -> float:
    timings = psql(url, "\\timing on\n" + "SELECT;\n" * 300)
    return 1000 * statistics.median(float(f"{ms}.{rest}") for ms, rest in re.findall(r"(\d+)[.,](\d+) ms", timings))


def calibrate(relay: Path, postgres: str) -> int:
    """The delay to ask the relay for. Its own work and its late wake-ups are part of the distance."""
    with relayed(relay, postgres, DISTANCE_MICROS) as far:
        added = statistics.median(round_trip_micros(far) - round_trip_micros(postgres) for _ in range(3))
    return max(0, round(2 * DISTANCE_MICROS - added))


class Side:
    """A server with a database of its own, and its rounds so far."""

    def __init__(self, server: Triarch, grants: int) -> None:
        self.database_url = server.settings["database_url"]
        self.scene = Scene(admin_of(server.url))
        self.works = self.scene.basic_works() | self.scene.grow(grants)
        self.rounds: dict[str, list[Round]] = defaultdict(list)
        self.round_trips: list[float] = []

        # The value is also the new description, and the query makes that differ from the stored one.
        users = [f"{user}?{version}" for version in range(50) for user in self.works[CHANGE].values]
        self.works[CHANGE] = replace(self.works[CHANGE], values=users)
        psql(self.database_url, "VACUUM ANALYZE")

    def run(self, name: str, seconds: int) -> Round:
        self.round_trips.append(round_trip_micros(self.database_url))
        work = self.works[name]
        if name == GRANT:
            work = self.scene.with_new_grants(work, GRANTS_PER_SECOND * seconds)

        result = load(self.scene.admin, work, seconds)
        if name == GRANT and result.requests >= len(work.values):
            raise RuntimeError(f"{name}: the values ran out")

        # Requests that wrk walked away from must not spill into the next round.
        time.sleep(0.5)
        return result


def main(postgres: str, rounds: int, seconds: int, only: list[str]) -> None:
    names = chosen((GRANT, CREATE, CHANGE), only)
    if not names:
        raise SystemExit(f"no row's name holds any of {only}")

    with ExitStack() as stack:
        relay = build_relay(Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="triarch-"))))
        near_url = stack.enter_context(scratch_database(postgres))
        far_url = stack.enter_context(scratch_database(postgres))
        far_url = stack.enter_context(relayed(relay, far_url, calibrate(relay, postgres)))

        sides = []
        for database_url in (near_url, far_url):
            server = stack.enter_context(running(UNDER_TEST, database_url, SETTINGS))
            sides.append(Side(server, GRANTS_PER_SECOND * (seconds * rounds + 1)))

        print("| Work | On loopback | p99 | 1 ms away | p99 | Kept |\n|---|--:|--:|--:|--:|--:|")
        for name in names:
            # A second that does not count opens the connections, and prepares their statements.
            for side in sides:
                side.run(name, 1)

            for side in in_turns(sides, rounds):
                side.rounds[name].append(side.run(name, seconds))

            near, far = (median_round(side.rounds[name]) for side in sides)
            print(f"| {name} | {near.cells()} | {far.cells()} | {far.rate / near.rate:.0%} |", flush=True)

        near_ms, far_ms = (statistics.median(side.round_trips) / 1000 for side in sides)
        print(f"\nBetween rounds, a round trip took {near_ms:.2f} and {far_ms:.2f} ms: {far_ms - near_ms:.2f} ms more.")
