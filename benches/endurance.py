"""Two replicas under mixed load: killed, failed over to a synchronous standby, and then left to run."""

import itertools
import random
import secrets
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

from harness import CHEAP_HASHES, Triarch, admin_of, by_password, free_port, psql
from load import memory_mb
from postgres import Cluster, cluster
from rabbitmq import broker
from stories import Cloud, Story

CLIENTS = 8
NUMBERS = itertools.count()
TABLES = ("tokens", "changes", "events")


@contextmanager
def under_load(cloud: Cloud, title: str, pause: float = 0, to_the_end: bool = False) -> Iterator[list[Story]]:
    """Each client waits `pause` seconds between its stories. All are checked at the end."""
    stories: list[Story] = []
    stop = threading.Event()

    def client() -> None:
        while not stop.wait(pause):
            story = Story(cloud, next(NUMBERS))
            story.live(to_the_end)
            stories.append(story)
            if story.doubtful:
                time.sleep(0.02)

    with ThreadPoolExecutor(CLIENTS) as pool:
        clients = [pool.submit(client) for _ in range(CLIENTS)]
        try:
            yield stories
        finally:
            stop.set()

        for one in clients:
            one.result()

        list(pool.map(Story.check, stories))

    done = sum(len(story.done) for story in stories)
    doubtful = sum(bool(story.doubtful) for story in stories)
    print(f"{title}: all {done:,} acknowledged changes hold; {doubtful:,} unanswered are whole or absent", flush=True)


def kill(cloud: Cloud, replicas: Sequence[Triarch], times: int) -> None:
    with under_load(cloud, f"{times} kills"):
        for _ in range(times):
            time.sleep(random.uniform(0.05, 0.4))
            victim = random.choice(replicas)
            victim.process.kill()
            victim.process.communicate()
            victim.start()


def fail_over(cloud: Cloud, primary: Cluster, standby: Cluster) -> None:
    with under_load(cloud, "Failover") as stories:
        time.sleep(5)
        primary.control("stop", "--mode", "immediate")
        time.sleep(2)
        standby.control("promote")

        promoted = time.monotonic()
        first = next(NUMBERS)
        while not any(story.number > first and story.done for story in stories[-50:]):
            if time.monotonic() > promoted + 60:
                raise RuntimeError("service did not resume")
            time.sleep(0.02)

        print(f"Service resumed {time.monotonic() - promoted:.1f} s after the promotion")
        time.sleep(5)


def soak(cloud: Cloud, replicas: Sequence[Triarch], database_url: str, minutes: int) -> None:
    """Tokens last a minute here, so that their table can level off within the run."""
    for replica in replicas:
        replica.stop()
        replica.settings |= {"token.expiration": "60", "token.allow_expired_window": "0"}
        replica.start()

    counts = "; ".join(f"SELECT count(*) FROM {table}" for table in TABLES)
    auth = {"identity": by_password("admin")}
    print(f"\n| Minute | Memory | {' | '.join(TABLES)} |")

    with under_load(cloud, f"{minutes} minutes", pause=0.5, to_the_end=True):
        started = time.monotonic()
        for minute in range(1, minutes + 1):
            while time.monotonic() < started + 60 * minute:
                token = cloud.expect(201, "POST", "/v3/auth/tokens", {"auth": auth}).token
                cloud.expect(200, "GET", "/v3/auth/tokens", subject=token)
                time.sleep(0.02)

            memory = " and ".join(f"{memory_mb([replica.process.pid]):.0f}" for replica in replicas)
            rows = " | ".join(psql(database_url, counts).split())
            print(f"| {minute} | {memory} MB | {rows} |", flush=True)


def main(kills: int, minutes: int) -> None:
    with ExitStack() as stack:
        primary = stack.enter_context(cluster())
        rabbit = stack.enter_context(broker())
        rabbit.keep_only(1000)

        primary.start()
        standby = stack.enter_context(cluster(primary))
        standby.start()
        psql(primary.url, "ALTER SYSTEM SET synchronous_standby_names = '*'; SELECT pg_reload_conf()")

        settings = CHEAP_HASHES | {
            "database_url": f"postgres://postgres@127.0.0.1:{primary.port},127.0.0.1:{standby.port}/postgres",
            "secret_key": secrets.token_hex(32),
            "notifications.transport_url": rabbit.url,
            "token.expiration": "86400",
            "v2.max_users": "1000000",
        }
        addresses = [f"127.0.0.1:{free_port()}" for _ in range(2)]
        replicas = []

        for address in addresses:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="triarch-")))
            replicas.append(Triarch(folder, settings | {"listen": address}, "release"))
            stack.callback(replicas[-1].stop)

        admin = admin_of(replicas[0].url)
        admin.create("region", id="RegionTwo")
        project = admin.create("project", name="stories")
        role = admin.create("role", name="hero")
        cloud = Cloud(addresses, admin, project, role, admin.create("service", type="compute"))

        kill(cloud, replicas, kills)
        fail_over(cloud, primary, standby)

        # The tokens made so far last a day, and would hide whether the table levels off.
        psql(standby.url, f"DELETE FROM tokens WHERE scope_id = '{project}'")
        soak(cloud, replicas, standby.url, minutes)
