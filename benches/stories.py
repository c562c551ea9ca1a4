"""Mixed load from the three dialects that remembers what was acknowledged, and checks it afterwards."""

import http.client
import json
import random
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from harness import PASSWORD, Api, by_password, non_empty


class Unanswered(Exception):
    """After a 503 or a broken connection, a change has happened whole or not at all."""


@dataclass(frozen=True)
class Reply:
    status: int
    body: Any
    token: str  # The header X-Subject-Token, or empty.


@dataclass(frozen=True)
class State:
    """What a story has left in the cloud."""

    user_exists: bool
    has_role: bool
    token_is_valid: bool
    has_description: bool
    limits: int

    @staticmethod
    def after(steps: Sequence[str], token: str) -> "State":
        exists = "create" in steps and "delete" not in steps
        return State(
            user_exists=exists,
            has_role=exists and "grant" in steps,
            token_is_valid=exists and bool(token) and "revoke" not in steps,
            has_description=exists and "describe" in steps,
            limits=3 if "limit" in steps else 0,
        )


@dataclass
class Cloud:
    addresses: Sequence[str]
    admin: Api
    project: str
    role: str
    service: str

    def send(self, method: str, path: str, body: object = None, subject: str = "") -> Reply:
        """Asks any replica."""
        address = random.choice(self.addresses)
        headers = {"Content-Type": "application/json", "X-Auth-Token": self.admin.token, "X-Subject-Token": subject}

        try:
            with closing(http.client.HTTPConnection(address, timeout=60)) as connection:
                connection.request(method, path, json.dumps(body) if body else None, non_empty(headers))
                reply = connection.getresponse()
                answer = json.loads(reply.read() or "{}")
        except (OSError, http.client.HTTPException) as error:
            raise Unanswered from error

        if reply.status == 503:
            raise Unanswered
        return Reply(reply.status, answer, reply.headers.get("X-Subject-Token", ""))

    def expect(self, status: int, method: str, path: str, body: object = None, subject: str = "") -> Reply:
        reply = self.send(method, path, body, subject)
        if reply.status != status:
            raise RuntimeError(f"{method} {path} answered {reply.status}, not {status}: {reply.body}")
        return reply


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
        self.user = self.cloud.expect(201, "POST", path, {"user": user}).body["user"]["id"]

    def grant(self) -> None:
        self.cloud.expect(204, "PUT", f"/v3/projects/{self.cloud.project}/users/{self.user}/roles/{self.cloud.role}")

    def log_in(self) -> None:
        auth = {"identity": by_password(self.name), "scope": {"project": {"id": self.cloud.project}}}
        self.token = self.cloud.expect(201, "POST", "/v3/auth/tokens", {"auth": auth}).token

    def revoke(self) -> None:
        # After four validations, both replicas are likely to have the token cached.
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
        """Stories stop after different steps, so that each step is the last of some.

        With `to_the_end`, a story instead leaves nothing behind but a token, which expires.
        """
        steps: list[Callable[[], None]] = [self.create, self.grant, self.log_in, self.revoke, self.describe]
        if to_the_end:
            steps.append(self.delete)
        else:
            steps += [self.limit, self.delete]
            steps = steps[: 1 + self.number % len(steps)]

        for step in steps:
            try:
                step()
            except Unanswered:
                self.doubtful = step.__name__
                return
            self.done.append(step.__name__)

    def observe(self) -> State:
        def listed(key: str, query: str) -> list[dict[str, Any]]:
            return list(self.cloud.expect(200, "GET", f"/v3/{key}?{query}").body[key])

        users = listed("users", f"name={self.name}")
        grants = listed("role_assignments", f"user.id={self.user}&role.id={self.cloud.role}") if self.user else []
        is_valid = bool(self.token) and self.cloud.send("GET", "/v3/auth/tokens", subject=self.token).status == 200
        limits = listed("registered_limits", f"resource_name={self.name}") if "describe" in self.done else []

        return State(
            user_exists=bool(users),
            has_role=bool(grants),
            token_is_valid=is_valid,
            has_description=any(user.get("description") == self.name for user in users),
            limits=len(limits),
        )

    def check(self) -> None:
        found = self.observe()
        allowed = [State.after(self.done, self.token), State.after([*self.done, self.doubtful], self.token)]
        if found not in allowed:
            raise RuntimeError(f"{self.name} did {self.done}, perhaps {self.doubtful!r}, and left {found}")
