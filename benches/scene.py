"""Sets the same scenes on either server, through its API, and names the requests to measure in them."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from harness import PASSWORD, Api, by_password, by_token
from load import Work, validating

VALIDATE = "Validate a token"
READ = "Read a user"
CREATE = "Create a user without a password"
LOG_IN = "Log in with a password"
CREATE_WITH_PASSWORD = "Create a user with a password"
CHANGE = "Change a user"
GRANT = "Grant a role"
# A round is given this many new grants for each of its seconds.
GRANTS_PER_SECOND = 10_000
TOKENS = "/v3/auth/tokens"


class Scene:
    """10 users with 20 tokens each, and a catalog of one service."""

    def __init__(self, admin: Api) -> None:
        self.admin = admin
        self.project = admin.create("project", name="bench")
        self.users = [admin.create("user", name=f"bench{number}", password=PASSWORD) for number in range(10)]

        for user in self.users:
            admin.grant("member", user, f"projects/{self.project}")

        self.logins = [admin.log_in(by_password(f"bench{number}"), "bench") for number in range(10)]
        self.tokens = [admin.log_in(by_token(one.token), "bench").token for one in self.logins for _ in range(20)]
        self.grants: Iterator[str] = iter(())

    def scoped(self, identity: object) -> object:
        return {"auth": {"identity": identity, "scope": {"project": {"id": self.project}}}}

    def basic_works(self) -> dict[str, Work]:
        user = {"name": "@"}
        return {
            VALIDATE: validating(self.tokens),
            READ: Work("GET", "/v3/users/@", values=self.users),
            CREATE: Work("POST", "/v3/users", {"user": user}),
            LOG_IN: Work("POST", TOKENS, self.scoped(by_password("bench@")), values="0123456789", connections=4),
            CREATE_WITH_PASSWORD: Work("POST", "/v3/users", {"user": user | {"password": PASSWORD}}, connections=4),
        }

    def grow(self, grants: int = 0) -> dict[str, Work]:
        """Makes it a cloud of 15 services, with a domain of 500 users of whom 100 share a project.

        It has enough roles for that many different `grants`.
        """
        admin = self.admin
        for number in range(14):
            service = admin.create("service", type=f"kind{number}", name=f"service{number}")
            for interface in ("public", "internal", "admin"):
                url = f"https://{interface}.cloud.example.com:{8000 + number}/v2/$(project_id)s"
                admin.create("endpoint", service_id=service, interface=interface, url=url, region_id="RegionOne")

        domain = admin.create("domain", name="customer")
        people = [admin.create("user", name=f"person{number}", domain_id=domain) for number in range(500)]
        team, *others = [admin.create("project", name=f"team{number}", domain_id=domain) for number in range(51)]
        role_count = max(20, math.ceil(grants / (len(others) * len(people))))
        roles = [admin.create("role", name=f"role{number}") for number in range(role_count)]

        for person in people[:100]:
            admin.grant("member", person, f"projects/{team}")

        combinations = itertools.product(roles, others, people)
        self.grants = (f"{project}/users/{user}/roles/{role}" for role, project, user in combinations)

        keys = []
        for user, login in zip(self.users, self.logins, strict=True):
            body = {"application_credential": {"name": "job"}}
            key = login.call("POST", f"/v3/users/{user}/application_credentials", body)["application_credential"]

            # A request has one value, so this one closes the id's string in the JSON, and adds the secret.
            keys.append(f'{key["id"]}", "secret": "{key["secret"]}')

        by_key = {"methods": ["application_credential"], "application_credential": {"id": "@"}}
        members = f"/v3/role_assignments?effective&include_names&scope.project.id={team}"
        return {
            "Validate a token with 45 endpoints": validating(self.tokens),
            "Log in with an application credential": Work("POST", TOKENS, {"auth": {"identity": by_key}}, values=keys),
            "Rescope a token": Work("POST", TOKENS, self.scoped(by_token("@")), values=self.tokens),
            "List a project's 100 members, effective and named": Work("GET", members),
            "List a domain's 500 users": Work("GET", f"/v3/users?domain_id={domain}"),
            "List a user's projects": Work("GET", "/v3/users/@/projects", values=self.users),
            "Read a project": Work("GET", "/v3/projects/@", values=others),
            "Find a role by name": Work("GET", "/v3/roles?name=member"),
            CHANGE: Work("PATCH", "/v3/users/@", {"user": {"description": "@"}}, values=people[100:]),
            "Create a project": Work("POST", "/v3/projects", {"project": {"name": "@"}}),
            GRANT: Work("PUT", "/v3/projects/@"),
        }

    def with_new_grants(self, work: Work, count: int) -> Work:
        return replace(work, values=list(itertools.islice(self.grants, count)))
