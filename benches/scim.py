"""SCIM in an account of 100,000 users against one of 1,000, and creating users through it against v3."""

import http.client
import json
import random
import statistics
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from urllib.parse import quote, urlsplit

from builds import UNDER_TEST, running
from fill import user_id
from harness import Api, admin_of, by_password, psql, scratch_database
from load import Round, Work, in_turns, load, median_round

SIZES = (1_000, 100_000)
# So many users join the group in a round, and leave it again.
JOINERS = 200
USERS = "/scim/v2/Users"

# The first half of the users are the group's members.
PEOPLE = """
INSERT INTO users (id, name, name_key, email, email_key, external_id, domain_id, name_is_global, enabled,
    email_is_unique, access_mode, options, extra, past_passwords, must_change_password, token_epoch, logins, created_at)
SELECT md5('user' || n), 'user' || n, 'user' || n, 'mail' || n, 'mail' || n, 'external' || n, '{account}', FALSE, TRUE,
    FALSE, 'default', '{{}}', '{{}}', '[]', FALSE, 0, '{{}}', now()
FROM generate_series(0, {users} - 1) n;

INSERT INTO memberships (group_id, user_id)
SELECT '{group}', md5('user' || n) FROM generate_series(0, {users} / 2 - 1) n;
VACUUM ANALYZE;
CHECKPOINT;
"""


@dataclass(frozen=True)
class Account:
    users: int
    group: str
    directory: Api
    # A user with the same rights, for v3.
    manager: Api


@contextmanager
def account_of(users: int, postgres: str) -> Iterator[Account]:
    with scratch_database(postgres) as database, running(UNDER_TEST, database, {}) as server:
        admin = admin_of(server.url)
        account = admin.create("domain", name="company")
        group = admin.create("group", name="staff", domain_id=account)
        psql(database, PEOPLE.format(account=account, group=group, users=users))

        made = admin.call("POST", f"/v3/domains/{account}/scim_tokens", {"scim_token": {"name": "bench"}})
        admin.grant("manager", admin.call("GET", "/v3/users?name=admin")["users"][0]["id"], f"domains/{account}")
        login = {"auth": {"identity": by_password("admin"), "scope": {"domain": {"id": account}}}}
        token, _ = admin.send("POST", "/v3/auth/tokens", login)

        yield Account(users, group, Api(server.url, made["scim_token"]["secret"]), Api(server.url, token))


def look_up(account: Account, attribute: str, prefix: str, seconds: int) -> float:
    """One connection, so that the median is the time of one request."""
    values = [f"{prefix}{number}" for number in random.Random(0).choices(range(account.users), k=10_000)]
    path = f"{USERS}?filter=" + quote(f'{attribute} eq "@"', safe="@")
    work = Work("GET", path, values=values, connections=1, as_bearer=True)
    return median_round([load(account.directory, work, seconds)]).median_ms


def add_members(account: Account, query: str) -> float:
    """Each request adds a user who is not a member yet, which a list that wrk goes round could not promise."""
    joiners = [{"value": user_id(number)} for number in range(account.users)[-JOINERS:]]
    headers = {"Authorization": f"Bearer {account.directory.token}", "Content-Type": "application/scim+json"}

    with closing(http.client.HTTPConnection(urlsplit(account.directory.url).netloc)) as connection:

        def patch_ms(op: str, members: list[dict[str, str]]) -> float:
            body = json.dumps({"Operations": [{"op": op, "path": "members", "value": members}]}).encode()
            started = time.perf_counter()
            connection.request("PATCH", f"/scim/v2/Groups/{account.group}{query}", body, headers)
            answer = connection.getresponse()
            text = answer.read()
            if answer.status >= 400:
                raise RuntimeError(f"{op} answered {answer.status}: {text!r}")
            return (time.perf_counter() - started) * 1000

        times = [patch_ms("add", [joiner]) for joiner in joiners]
        patch_ms("remove", joiners)
    return statistics.median(times)


def times_in(account: Account, seconds: int) -> dict[str, float]:
    return {
        "Find a user by `userName`": look_up(account, "userName", "user", seconds),
        "Find a user by `externalId`": look_up(account, "externalId", "external", seconds),
        "Find a user by its address": look_up(account, "emails.value", "mail", seconds),
        # The small group's answer lists its members, and the large one's is empty.
        "Add a member to a group of half the users": add_members(account, ""),
        "The same, with `attributes=id`": add_members(account, "?attributes=id"),
    }


def compare_sizes(accounts: list[Account], rounds: int, seconds: int) -> None:
    times: dict[str, dict[int, list[float]]] = {}
    for account in in_turns(accounts, rounds):
        for name, took in times_in(account, seconds).items():
            times.setdefault(name, {}).setdefault(account.users, []).append(took)

    print(f"| Median time | {SIZES[0]:,} users | {SIZES[1]:,} users | Ratio |\n|---|--:|--:|--:|")
    for name, by_size in times.items():
        small, large = (statistics.median(by_size[size]) for size in SIZES)
        print(f"| {name} | {small:.2f} ms | {large:.2f} ms | {large / small:.2f} |")


def compare_creation(account: Account, rounds: int, seconds: int) -> None:
    user = {
        "schemas": ["urn:ietf:params:scim:schemas:core:2.0:User"],
        "userName": "@",
        "externalId": "@",
        "name": {"givenName": "Ada", "familyName": "King"},
        "emails": [{"value": "@", "type": "work", "primary": True}],
        "active": True,
    }
    sides = {
        "v3": (account.manager, Work("POST", "/v3/users", {"user": {"name": "@", "email": "@"}})),
        "SCIM": (account.directory, Work("POST", USERS, user, as_bearer=True)),
    }

    measured: dict[str, list[Round]] = {name: [] for name in sides}
    for name in in_turns(list(sides), rounds):
        measured[name].append(load(*sides[name], seconds))

    v3, scim = (median_round(measured[name]).rate for name in sides)
    print(f"\nCreating a user: {scim:,.0f}/s through SCIM and {v3:,.0f}/s through v3, which is {scim / v3:.0%}")


def main(postgres: str, rounds: int, seconds: int) -> None:
    with ExitStack() as stack:
        accounts = [stack.enter_context(account_of(users, postgres)) for users in SIZES]
        compare_sizes(accounts, rounds, seconds)
        # An account holds 250,000 users, so the rounds are short, and start from the small one.
        compare_creation(accounts[0], min(rounds, 5), min(seconds, 2))
