"""Triarch with a million users and tokens, against itself with a hundredth of them."""

import random
import subprocess
import time

from fill import Population, user_id
from harness import Api, Triarch, admin_of, by_password, psql, triarch
from load import Work, load, median_round, validating, watch

SIZES = (10_000, 1_000_000)


def works(users: int, tokens: list[str]) -> dict[str, Work]:
    """One connection each, so that the median is the time of one request."""
    numbers = random.Random(0).sample(range(users), 10_000)
    ids = [user_id(number) for number in numbers]
    names = [f"user{number}" for number in numbers]
    markers = sorted(ids)[:-100]
    random.Random(0).shuffle(markers)

    login = {"auth": {"identity": by_password("@")}}
    return {
        "Read a user": Work("GET", "/v3/users/@", values=ids, connections=1),
        "Find a user by name": Work("GET", "/v3/users?name=@", values=names, connections=1),
        "Read a page of 100, anywhere": Work("GET", "/v3/users?limit=100&marker=@", values=markers, connections=1),
        "Validate a token, uncached": validating([tokens[number] for number in numbers], connections=1),
        "Log in": Work("POST", "/v3/auth/tokens", login, values=names, connections=1),
        "Create a user": Work("POST", "/v3/users", {"user": {"name": "@"}}, connections=1),
    }


def list_everyone(server: Triarch, admin: Api) -> None:
    started = time.monotonic()
    curl = ["curl", "-fsS", "-o", "/dev/null", "-w", "%{size_download}", "-H", f"X-Auth-Token: {admin.token}"]
    process = subprocess.Popen([*curl, f"{server.url}/v3/users"], stdout=subprocess.PIPE, text=True)
    peak = watch(process, [server.process.pid])
    size = int(process.communicate()[0])
    if process.returncode:
        raise RuntimeError("the list broke off")

    print(f"Listing every user: {size / 1e6:.0f} MB in {time.monotonic() - started:.0f} s, holding {peak:.0f} MB")


def sweep(server: Triarch, admin: Api, tokens: list[str], seconds: int) -> None:
    """Expires all tokens but 200, and restarts the server, which sweeps when it starts."""
    url = server.settings["database_url"]
    work = validating(tokens[:200])
    count = "SELECT count(*) FROM tokens"

    load(admin, work, 1)
    calm = load(admin, work, seconds)

    server.stop()
    spared = ", ".join(f"encode(sha256('{token}'), 'hex')" for token in [admin.token, *work.values])
    psql(url, f"UPDATE tokens SET expires_at = '2000-01-01' WHERE id NOT IN ({spared}); VACUUM ANALYZE; CHECKPOINT")
    server.start()

    admin = Api(server.url, admin.token)
    load(admin, work, 1)
    before = int(psql(url, count))
    busy = median_round([load(admin, work, seconds)])
    swept = before - int(psql(url, count))

    print(f"Validation's p99 while {swept / seconds:,.0f} tokens/s are swept: {busy.p99_ms:.1f} ms", end="")
    print(f" at {busy.rate:,.0f}/s, against {calm.p99_ms:.1f} ms at {calm.rate:,.0f}/s")


def main(postgres: str, rounds: int, seconds: int) -> None:
    times: dict[str, list[float]] = {}
    for users in SIZES:
        # With room for one token, every validation goes to the database. 0 would turn off the other caches too.
        with triarch({"token.cache_size": "1"}, "release", postgres) as server:
            admin = admin_of(server.url)
            tokens = Population(server.settings["database_url"], users).tokens(users)
            for name, work in works(users, tokens).items():
                median = median_round([load(admin, work, seconds) for _ in range(rounds)])
                times.setdefault(name, []).append(median.median_ms)

            if users == SIZES[-1]:
                del server.settings["token.cache_size"]
                server.stop()
                server.start()
                admin = Api(server.url, admin.token)
                list_everyone(server, admin)
                sweep(server, admin, tokens, 2 * seconds)

    print("\n| Median time | 10,000 users | 1,000,000 users | Ratio |\n|---|--:|--:|--:|")
    for name, (small, large) in times.items():
        print(f"| {name} | {small:.2f} ms | {large:.2f} ms | {large / small:.2f} |")
