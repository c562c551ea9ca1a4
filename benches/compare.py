"""Triarch and Keystone, in turns, on one PostgreSQL."""

import json
import os
import statistics
import subprocess
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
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
# What Keystone has no round of is held against this row of its.
STAND_INS = {CHURN: VALIDATE, COLD: VALIDATE, FLOODED: VALIDATE, CREATE_OS_USER: CREATE}
REVOCATIONS_PER_SECOND = 20
SETTINGS = {"policy.file": str(Path(__file__).with_name("policy.yaml"))}


def revoke_steadily(admin: Api, tokens: list[str]) -> None:
    started = time.monotonic()
    for number, token in enumerate(tokens):
        time.sleep(max(0, started + number / REVOCATIONS_PER_SECOND - time.monotonic()))
        admin.send("DELETE", "/v3/auth/tokens", subject=token)


class Bench:
    """Triarch's side."""

    def __init__(self, server: Triarch, seconds: int) -> None:
        self.server, self.seconds, self.admin = server, seconds, admin_of(server.url)
        self.population, self.scene = Population(server.settings["database_url"], 10_000), Scene(self.admin)
        self.works = self.scene.basic_works() | {
            CHURN: validating(self.population.tokens(10_000)),
            COLD: validating([]),
            CREATE_OS_USER: Work("POST", "/v3.0/OS-USER/users", {"user": {"name": "@", "domain_id": "default"}}),
        }
        self.works[FLOODED] = self.works[VALIDATE]

    def prepare(self, name: str) -> tuple[Work, list[str]]:
        """The work for one round, and the tokens to revoke during it."""
        if name == COLD:
            return validating(self.population.tokens(20_000 * self.seconds)), []
        if name == GRANT:
            return self.scene.with_new_grants(self.works[name], GRANTS_PER_SECOND * self.seconds), []
        if name == CHURN:
            # The tokens are in steady use, and the round before may have pushed them out of the cache.
            load(self.admin, self.works[name], 3)
            return self.works[name], self.population.tokens(REVOCATIONS_PER_SECOND * self.seconds)
        return self.works[name], []

    def run(self, name: str, work: Work, doomed: list[str]) -> Round:
        with ThreadPoolExecutor() as pool:
            revoking = pool.submit(revoke_steadily, self.admin, doomed)
            if name == FLOODED:
                flood = replace(self.works[LOG_IN], connections=128 * max(2, os.cpu_count() or 1) + 32)
                flooding = pool.submit(load, self.admin, flood, self.seconds + 1)
                time.sleep(0.5)
            result = load(self.admin, work, self.seconds, [self.server.process.pid])
            revoking.result()
        if name == FLOODED and not flooding.result().refusals:
            raise RuntimeError("the logins did not fill the hash queue")
        if name in (COLD, GRANT) and result.requests >= len(work.values):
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

    def cost(self, name: str) -> tuple[float, float]:
        """PostgreSQL's transactions and microseconds of CPU for one request."""
        url, prepared = self.population.database_url, self.prepare(name)
        # A backend has reported all its transactions once it has exited, hence the restarts.
        commits = "SELECT xact_commit FROM pg_stat_database WHERE datname = current_database()"
        self.restart()
        before = int(psql(url, commits))
        requests = self.run(name, *prepared).requests
        backends = "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
        nanos = sum(int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) for pid in psql(url, backends).split())
        self.restart()
        return (int(psql(url, commits)) - before) / requests, nanos / 1000 / requests


def build_hash_timer() -> str:
    """Cargo also builds the server for it, with the tests' features. The second command puts the real one back."""
    command = ["cargo", "bench", "--quiet", "--locked", "--bench", "hash", "--no-run", "--message-format=json"]
    built = [json.loads(line) for line in subprocess.check_output(command, cwd=ROOT).splitlines()]
    subprocess.run(["cargo", "build", "--quiet", "--locked", "--release"], cwd=ROOT, check=True)
    return next(str(one["executable"]) for one in built if one.get("target", {}).get("kind") == ["bench"])


def report(ours: dict[str, Round], theirs: dict[str, Round]) -> None:
    print("| Work | Triarch | p99 | Keystone 30 | p99 | Ratio |\n|---|--:|--:|--:|--:|--:|")
    for name, own in ours.items():
        cells = [f"{one.rate:,.0f}/s | {one.p99_ms:,.0f} ms" if one else "|" for one in (own, theirs.get(name))]
        print(f"| {name} | {' | '.join(cells)} | {own.rate / theirs[STAND_INS.get(name, name)].rate:,.0f}× |")
    rows = [(name, ours[name].rate, theirs[name].rate) for name in theirs if name not in (LOG_IN, CREATE_WITH_PASSWORD)]
    caption = f"Requests per second on {os.cpu_count()} cores, shared with PostgreSQL and wrk"
    (ROOT / "docs/performance.svg").write_text(chart.draw(rows, caption))


def main(postgres: str, rounds: int, seconds: int) -> None:
    hash_timer = build_hash_timer()
    with triarch(SETTINGS, "release", postgres) as server, keystone(postgres) as (peer_url, peer_pids):
        bench, peer = Bench(server, seconds), Scene(admin_of(peer_url))
        ours: dict[str, list[Round]] = defaultdict(list)
        theirs: dict[str, list[Round]] = defaultdict(list)
        hashes = []

        def take_turns(names: list[str], peer_works: dict[str, Work]) -> None:
            for name in names * rounds:
                if name == LOG_IN:
                    # Next to each round of logins, since a shared machine's speed drifts.
                    hashes.append([float(millis) for millis in subprocess.check_output(hash_timer).split()])
                ours[name].append(bench.run(name, *bench.prepare(name)))
                if work := peer_works.get(name):
                    work = peer.with_new_grants(work, 1000 * seconds) if name == GRANT else work
                    theirs[name].append(load(peer.admin, work, seconds, peer_pids))
                    admin_of(peer_url)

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
        medians = {name: median_round(all_rounds) for name, all_rounds in ours.items()}
        report(medians, {name: median_round(all_rounds) for name, all_rounds in theirs.items()})

        for how, times in zip(("alone", "with one on every core"), zip(*hashes, strict=True), strict=True):
            ceiling = (os.cpu_count() or 1) * 1000 / statistics.median(times)
            print(f"\nA hash {how} takes {statistics.median(times):.1f} ms, which allows {ceiling:.0f}/s.")
            for name in (LOG_IN, CREATE_WITH_PASSWORD):
                print(f"{name}: {medians[name].rate / ceiling:.0%} of that")
        for label, results in ("Triarch", ours), ("Keystone", theirs):
            peak, name = max((one.memory_mb, name) for name, row in results.items() for one in row)
            print(f"\n{label}'s most memory in any round: {peak:.0f} MB ({name})")
        time.sleep(15)
        print(f"Idle after the load: {memory_mb([server.process.pid]):.0f} MB")
        print(f"Start to first answer: {statistics.median(bench.restart() for _ in range(5)):.0f} ms")
        print(f"Idle after a start: {memory_mb([server.process.pid]):.0f} MB")

        print("\n| Work | Transactions per request | PostgreSQL CPU per request |\n|---|--:|--:|")
        for name in (VALIDATE, COLD, READ, CREATE, GRANT, LOG_IN):
            print("| {} | {:.2f} | {:,.1f} µs |".format(name, *bench.cost(name)))
