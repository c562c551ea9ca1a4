"""Triarch and Keystone, in turns, on one PostgreSQL."""

import json
import os
import statistics
import subprocess
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

import chart
from fill import Population
from harness import ROOT, Api, Triarch, admin_of, psql, triarch
from keystone_peer import keystone
from load import Round, Work, load, median_round, memory_mb, validating
from scene import CREATE, CREATE_WITH_PASSWORD, GRANT, GRANTS_PER_SECOND, LOG_IN, READ, VALIDATE, Scene

CHURN = "Validate 10,000 tokens while 20 others are revoked each second"
COLD = "Validate tokens that the replica has not seen"
FLOODED = "Validate while logins fill the hash queue"
CREATE_OS_USER = "Create a user without a password, OS-USER"
# Keystone is not measured on these rows. Each is compared with its nearest row of Keystone's instead.
STAND_INS = {CHURN: VALIDATE, COLD: VALIDATE, FLOODED: VALIDATE, CREATE_OS_USER: CREATE}
REVOCATIONS_PER_SECOND = 20
SETTINGS = {"policy.file": str(Path(__file__).with_name("policy.yaml"))}


def revoke_steadily(admin: Api, tokens: list[str]) -> None:
    started = time.monotonic()
    for number, token in enumerate(tokens):
        time.sleep(max(0, started + number / REVOCATIONS_PER_SECOND - time.monotonic()))
        admin.send("DELETE", "/v3/auth/tokens", subject=token)


@dataclass(frozen=True)
class Plan:
    """What one round does."""

    work: Work
    tokens_to_revoke: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Cost:
    """What one request costs PostgreSQL."""

    transactions: float
    cpu_micros: float


class Bench:
    """Triarch's side of the comparison."""

    def __init__(self, server: Triarch, seconds: int) -> None:
        self.server = server
        self.seconds = seconds
        self.admin = admin_of(server.url)
        self.population = Population(server.settings["database_url"], 10_000)
        self.scene = Scene(self.admin)
        self.works = self.scene.basic_works() | {
            CHURN: validating(self.population.tokens(10_000)),
            COLD: validating([]),
            CREATE_OS_USER: Work("POST", "/v3.0/OS-USER/users", {"user": {"name": "@", "domain_id": "default"}}),
        }
        self.works[FLOODED] = self.works[VALIDATE]

    def prepare(self, name: str) -> Plan:
        if name == COLD:
            return Plan(validating(self.population.tokens(20_000 * self.seconds)))

        if name == GRANT:
            return Plan(self.scene.with_new_grants(self.works[name], GRANTS_PER_SECOND * self.seconds))

        if name == CHURN:
            # The tokens are in steady use, and the round before may have pushed them out of the cache.
            load(self.admin, self.works[name], 3)
            return Plan(self.works[name], self.population.tokens(REVOCATIONS_PER_SECOND * self.seconds))

        return Plan(self.works[name])

    def run(self, name: str, plan: Plan) -> Round:
        with ThreadPoolExecutor() as pool:
            revoking = pool.submit(revoke_steadily, self.admin, plan.tokens_to_revoke)
            if name == FLOODED:
                flood = replace(self.works[LOG_IN], connections=128 * max(2, os.cpu_count() or 1) + 32)
                flooding = pool.submit(load, self.admin, flood, self.seconds + 1)
                time.sleep(0.5)

            result = load(self.admin, plan.work, self.seconds, [self.server.process.pid])
            revoking.result()

        if name == FLOODED and not flooding.result().refusals:
            raise RuntimeError("the logins did not fill the hash queue")
        if name in (COLD, GRANT) and result.requests >= len(plan.work.values):
            raise RuntimeError(f"{name}: the values ran out")
        # Requests that wrk walked away from must not spill into the next round.
        if name == FLOODED:
            time.sleep(2)
            admin_of(self.server.url)  # The queue is served in order, so this login ends it.

        time.sleep(0.5)
        return result

    def restart(self) -> float:
        """Returns the milliseconds from starting the process to its first answer."""
        self.server.stop()
        started = time.monotonic()
        self.server.start()
        self.admin = Api(self.server.url, self.admin.token)
        self.admin.send("GET", "/v3/auth/tokens", subject=self.admin.token)
        return (time.monotonic() - started) * 1000

    def cost(self, name: str) -> Cost:
        url = self.population.database_url
        plan = self.prepare(name)
        commits = "SELECT xact_commit FROM pg_stat_database WHERE datname = current_database()"
        backends = "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"

        # A backend has reported all its transactions once it has exited, hence the restarts.
        self.restart()
        before = int(psql(url, commits))

        requests = self.run(name, plan).requests
        nanos = sum(cpu_nanos(pid) for pid in psql(url, backends).split())

        self.restart()
        transactions = int(psql(url, commits)) - before
        return Cost(transactions / requests, nanos / 1000 / requests)


def cpu_nanos(pid: str) -> int:
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0])


def build_hash_timer() -> str:
    """Builds benches/hash.rs, and returns the program's path."""
    command = ["cargo", "bench", "--quiet", "--locked", "--bench", "hash", "--no-run", "--message-format=json"]
    built = [json.loads(line) for line in subprocess.check_output(command, cwd=ROOT).splitlines()]

    # Cargo has also rebuilt the server, with the tests' features. This puts the real one back.
    subprocess.run(["cargo", "build", "--quiet", "--locked", "--release"], cwd=ROOT, check=True)
    return next(str(one["executable"]) for one in built if one.get("target", {}).get("kind") == ["bench"])


def report(ours: dict[str, Round], theirs: dict[str, Round]) -> None:
    print("| Work | Triarch | p99 | Keystone 30 | p99 | Ratio |\n|---|--:|--:|--:|--:|--:|")
    for name, own in ours.items():
        peer_cells = theirs[name].cells() if name in theirs else "|"
        ratio = own.rate / theirs[STAND_INS.get(name, name)].rate
        print(f"| {name} | {own.cells()} | {peer_cells} | {ratio:,.0f}× |")

    rows = [(name, ours[name].rate, theirs[name].rate) for name in theirs if name not in (LOG_IN, CREATE_WITH_PASSWORD)]
    caption = f"Requests per second on {os.cpu_count()} cores, shared with PostgreSQL and wrk"
    (ROOT / "docs/performance.svg").write_text(chart.draw(rows, caption))


def report_hashing(hashes: list[list[float]], medians: dict[str, Round]) -> None:
    """Each of `hashes` is one output of benches/hash.rs."""
    for how, times in zip(("alone", "with one on every core"), zip(*hashes, strict=True), strict=True):
        millis = statistics.median(times)
        ceiling = (os.cpu_count() or 1) * 1000 / millis

        print(f"\nA hash {how} takes {millis:.1f} ms, which allows {ceiling:.0f}/s.")
        for name in (LOG_IN, CREATE_WITH_PASSWORD):
            print(f"{name}: {medians[name].rate / ceiling:.0%} of that")


def report_peak_memory(label: str, results: dict[str, list[Round]]) -> None:
    peak, name = max((one.memory_mb, name) for name, row in results.items() for one in row)
    print(f"\n{label}'s most memory in any round: {peak:.0f} MB ({name})")


def report_idling(bench: Bench) -> None:
    time.sleep(15)
    print(f"Idle after the load: {memory_mb([bench.server.process.pid]):.0f} MB")

    start_millis = statistics.median(bench.restart() for _ in range(5))
    print(f"Start to first answer: {start_millis:.0f} ms")
    print(f"Idle after a start: {memory_mb([bench.server.process.pid]):.0f} MB")


def report_database_costs(bench: Bench) -> None:
    print("\n| Work | Transactions per request | PostgreSQL CPU per request |\n|---|--:|--:|")
    for name in (VALIDATE, COLD, READ, CREATE, GRANT, LOG_IN):
        cost = bench.cost(name)
        print(f"| {name} | {cost.transactions:.2f} | {cost.cpu_micros:,.1f} µs |")


def main(postgres: str, rounds: int, seconds: int) -> None:
    hash_timer = build_hash_timer()

    with triarch(SETTINGS, "release", postgres) as server, keystone(postgres) as keystone_server:
        bench = Bench(server, seconds)
        peer = Scene(admin_of(keystone_server.url))
        ours: dict[str, list[Round]] = defaultdict(list)
        theirs: dict[str, list[Round]] = defaultdict(list)
        hashes: list[list[float]] = []

        def take_turns(names: list[str], peer_works: dict[str, Work]) -> None:
            for name in names * rounds:
                if name == LOG_IN:
                    # Hashing is timed next to each round of logins, since a shared machine's speed drifts.
                    hashes.append([float(millis) for millis in subprocess.check_output(hash_timer).split()])

                ours[name].append(bench.run(name, bench.prepare(name)))

                if work := peer_works.get(name):
                    if name == GRANT:
                        work = peer.with_new_grants(work, 1000 * seconds)

                    theirs[name].append(load(peer.admin, work, seconds, keystone_server.pids))
                    admin_of(keystone_server.url)  # This login waits behind the requests that wrk left.

        # These rounds only warm both servers up.
        for name in (VALIDATE, READ):
            load(bench.admin, bench.works[name], seconds)
            load(peer.admin, peer.basic_works()[name], seconds)

        take_turns(list(bench.works), peer.basic_works())

        grown = bench.scene.grow(GRANTS_PER_SECOND * seconds * (rounds + 1))
        bench.works |= grown
        peer_works = peer.grow()
        psql(bench.population.database_url, "VACUUM ANALYZE")
        load(peer.admin, validating(peer.tokens), seconds)

        take_turns(list(grown), peer_works)

        our_medians = {name: median_round(all_rounds) for name, all_rounds in ours.items()}
        their_medians = {name: median_round(all_rounds) for name, all_rounds in theirs.items()}
        report(our_medians, their_medians)
        report_hashing(hashes, our_medians)
        report_peak_memory("Triarch", ours)
        report_peak_memory("Keystone", theirs)
        report_idling(bench)
        report_database_costs(bench)
