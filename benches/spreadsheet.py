"""How long `triarch import users` takes beside a running server, and how much memory."""

import os
import statistics
import subprocess
import time
from pathlib import Path

from builds import UNDER_TEST, running
from harness import admin_of, psql, scratch_database
from importing import Cost

SIZES = (10_000, 100_000)
GROUPS = 20
PROJECTS = 100

MAX_SECONDS = 10
MAX_GROWTH = 12
MAX_MB = 200


def write_sheet(path: Path, rows: int) -> None:
    """Each user has an address, a description, a group, and a role on a project."""
    with path.open("w") as sheet:
        sheet.write("name,email,description,groups,project\n")
        for n in range(rows):
            sheet.write(f"user{n},user{n}@example.org,Employee number {n},group{n % GROUPS},project{n % PROJECTS}\n")


def timed_import(postgres: str, rows: int) -> Cost:
    with scratch_database(postgres) as url, running(UNDER_TEST, url, {}) as server:
        admin = admin_of(server.url)
        domain = admin.create("domain", name="acme")
        for kind, count in [("group", GROUPS), ("project", PROJECTS)]:
            for n in range(count):
                admin.create(kind, name=f"{kind}{n}", domain_id=domain)
        sheet = server.folder / "users.csv"
        write_sheet(sheet, rows)

        command = [str(UNDER_TEST), "import", "users", str(sheet), "--domain", "acme"]
        log = server.folder / "import.log"
        with log.open("w") as output:
            started = time.monotonic()
            process = subprocess.Popen(command, env=server.environment, stdout=output, stderr=output)
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.monotonic() - started

        tables = [f"users WHERE domain_id = '{domain}'", "memberships", f"grants WHERE domain_id = '{domain}'"]
        counts = [int(psql(url, f"SELECT count(*) FROM {table}")) for table in tables]
        is_seen = admin.call("GET", f"/v3/users?name=user{rows - 1}")["users"]
        if status or counts != [rows] * 3 or not is_seen:
            raise RuntimeError(f"the import wrote {counts} users, memberships and grants: {log.read_text()}")

        return Cost(seconds, usage.ru_maxrss / 1024)


def main(postgres: str, rounds: int) -> None:
    print("| Rows | Time | Memory |\n|--:|--:|--:|")
    costs = []
    for rows in SIZES:
        runs = [timed_import(postgres, rows) for _ in range(rounds)]
        cost = Cost(statistics.median(run.seconds for run in runs), max(run.peak_mb for run in runs))
        costs.append(cost)
        print(f"| {rows:,} | {cost.seconds:.1f} s | {cost.peak_mb:.0f} MB |", flush=True)

    small, large = costs
    growth = large.seconds / small.seconds
    print(f"\nTen times the rows take {growth:.1f} times as long.")
    if small.seconds > MAX_SECONDS or growth > MAX_GROWTH or large.peak_mb >= MAX_MB:
        raise SystemExit(f"That misses a target: {MAX_SECONDS} s, {MAX_GROWTH} times as long, {MAX_MB} MB.")
