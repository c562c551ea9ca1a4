"""What sending events costs: Triarch against itself without them, with RabbitMQ on the same cores."""

import time

from harness import admin_of, psql, triarch
from load import Round, load, median_round
from rabbitmq import broker
from scene import CREATE, GRANT, VALIDATE, Scene


def measure(settings: dict[str, str], postgres: str, rounds: int, seconds: int) -> dict[str, Round]:
    with triarch(settings, "release", postgres) as server:
        scene = Scene(admin_of(server.url))
        works = scene.basic_works() | scene.grow()

        def run(name: str) -> Round:
            while psql(server.settings["database_url"], "SELECT count(*) FROM events") != "0":
                time.sleep(0.2)

            work = scene.with_new_grants(works[name], 6000 * seconds) if name == GRANT else works[name]
            return load(scene.admin, work, seconds)

        return {name: median_round([run(name) for _ in range(rounds)]) for name in (VALIDATE, CREATE, GRANT)}


def main(postgres: str, rounds: int, seconds: int) -> None:
    with broker() as rabbit:
        rabbit.keep_only(1000)
        on = measure({"notifications.transport_url": rabbit.url}, postgres, rounds, seconds)
        off = measure({"notifications.transport_url": ""}, postgres, rounds, seconds)

    print("| Work | Without | With notifications | |\n|---|--:|--:|--:|")
    for name, quiet in off.items():
        print(f"| {name} | {quiet.rate:,.0f}/s | {on[name].rate:,.0f}/s | {on[name].rate / quiet.rate:.0%} |")
