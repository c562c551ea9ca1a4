"""Mixed load from the three dialects that remembers what was acknowledged, and checks it afterwards."""

import http.client
import json
import random
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from harness import PASSWORD, Api, by_password


class Unanswered(Exception):
    """After a 503 or a broken connection, a change has happened whole or not at all."""


@dataclass
class Cloud:
    addresses: Sequence[str]
    admin: Api
    project: str
    role: str
    service: str

    def send(self, method: str, path: str, body: object = None, subject: str = "") -> tuple[int, Any, str]:
        """Asks any replica, and returns the status, the body and X-Subject-Token."""
        headers = {"Content-Type": "application/json", "X-Auth-Token": self.admin.token, "X-Subject-Token": subject}
        try:
            with closing(http.client.HTTPConnection(random.choice(self.addresses), timeout=60)) as link:
                link.request(method, path, json.dumps(body) if body else None, {k: v for k, v in headers.items() if v})
                reply = link.getresponse()
                answer = json.loads(reply.read() or "{}")
        except (OSError, http.client.HTTPException) as error:
            raise Unanswered from error
        if reply.status == 503:
            raise Unanswered
        return reply.status, answer, reply.headers.get("X-Subject-Token", "")

    def expect(self, status: int, method: str, path: str, body: object = None, subject: str = "") -> tuple[Any, str]:
        found, answer, token = self.send(method, path, body, subject)
        if found != status:
            raise RuntimeError(f"{method} {path} answered {found}, not {status}: {answer}")
        return answer, token


@dataclass
class Story:
    """A user's life. `done` has the steps that were acknowledged, and `doubtful` the one that got no answer."""

    cloud: Cloud
    number: int
    done: list[str] = field(default_factory=list)
    doubtful: str = ""
    user: str = ""
    token: str = ""

    @property
    def name(self) -> str:
        return f"story{self.number}"

    def create(self) -> None:
        fields: dict[str, object] = {"name": self.name, "domain_id": "default", "password": PASSWORD}
        path, user = [
            ("/v2.0/users", {"username": self.name, "email": "a@example.org", "OS-KSADM:password": PASSWORD}),
            ("/v3/users", fields),
            ("/v3.0/OS-USER/users", fields | {"pwd_status": False}),
        ][self.number % 3]
        self.user = self.cloud.expect(201, "POST", path, {"user": user})[0]["user"]["id"]

    def grant(self) -> None:
        self.cloud.expect(204, "PUT", f"/v3/projects/{self.cloud.project}/users/{self.user}/roles/{self.cloud.role}")

    def log_in(self) -> None:
        auth = {"identity": by_password(self.name), "scope": {"project": {"id": self.cloud.project}}}
        self.token = self.cloud.expect(201, "POST", "/v3/auth/tokens", {"auth": auth})[1]

    def revoke(self) -> None:
        # So that both replicas are likely to have it cached.
        for _ in range(4):
            self.cloud.expect(200, "GET", "/v3/auth/tokens", subject=self.token)
        self.cloud.expect(204, "DELETE", "/v3/auth/tokens", subject=self.token)

    def describe(self) -> None:
        self.cloud.expect(404, "GET", "/v3/auth/tokens", subject=self.token)
        self.cloud.expect(200, "PUT", f"/v3.0/OS-USER/users/{self.user}", {"user": {"description": self.name}})

    def limit(self) -> None:
        """Three rows in one change."""
        limit = {"service_id": self.cloud.service, "resource_name": self.name, "default_limit": 1}
        limits = [limit | {"region_id": region} for region in (None, "RegionOne", "RegionTwo")]
        self.cloud.expect(201, "POST", "/v3/registered_limits", {"registered_limits": limits})

    def delete(self) -> None:
        self.cloud.expect(204, "DELETE", f"/v2.0/users/{self.user}")

    def live(self, to_the_end: bool) -> None:
        """Stops at any step, so that each is some story's last; or else leaves nothing but a token to expire."""
        steps: list[Callable[[], None]] = [self.create, self.grant, self.log_in, self.revoke, self.describe]
        steps = [*steps, self.delete] if to_the_end else [*steps, self.limit, self.delete][: 1 + self.number % 7]
        for step in steps:
            try:
                step()
            except Unanswered:
                self.doubtful = step.__name__
                return
            self.done.append(step.__name__)

    @staticmethod
    def outcome(steps: Sequence[str], has_token: bool) -> tuple[bool, bool, bool, bool, int]:
        exists = "create" in steps and "delete" not in steps
        is_valid = exists and has_token and "revoke" not in steps
        return exists, exists and "grant" in steps, is_valid, exists and "describe" in steps, 3 * ("limit" in steps)

    def check(self) -> None:
        def listed(key: str, query: str) -> list[dict[str, Any]]:
            return list(self.cloud.expect(200, "GET", f"/v3/{key}?{query}")[0][key])

        users = listed("users", f"name={self.name}")
        found = (
            bool(users),
            bool(self.user and listed("role_assignments", f"user.id={self.user}&role.id={self.cloud.role}")),
            bool(self.token) and self.cloud.send("GET", "/v3/auth/tokens", subject=self.token)[0] == 200,
            any(user.get("description") == self.name for user in users),
            len(listed("registered_limits", f"resource_name={self.name}")) if "describe" in self.done else 0,
        )
        allowed = [self.outcome(steps, bool(self.token)) for steps in (self.done, [*self.done, self.doubtful])]
        if found not in allowed:
            raise RuntimeError(f"{self.name} did {self.done}, perhaps {self.doubtful!r}, and left {found}")
