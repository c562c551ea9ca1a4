"""A scratch Triarch, for the client checks and the benchmarks."""

import http.client
import json
import os
import re
import secrets
import socket
import sqlite3
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

ROOT = Path(__file__).resolve().parents[2]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
PASSWORD = "Secret-123"
CHEAP_HASHES = {"password_hash.memory_kib": "8", "password_hash.iterations": "1"}


def psql(url: str, statements: str) -> str:
    command = ["psql", "--no-psqlrc", "--quiet", "--tuples-only", "--no-align", "--set=ON_ERROR_STOP=1", url]
    return subprocess.check_output(command, input=statements, text=True).strip()


@contextmanager
def scratch_database(server_url: str) -> Iterator[str]:
    name = f"triarch_scratch_{secrets.token_hex(8)}"
    psql(server_url, f"CREATE DATABASE {name}")
    try:
        yield urlsplit(server_url)._replace(path=f"/{name}").geturl()
    finally:
        psql(server_url, f"DROP DATABASE {name} WITH (FORCE)")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def serving(command: list[str], port: int, folder: Path, **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    """Runs another project's server for the length of the block, which starts once it listens on `port`."""
    log = folder / f"{port}.log"
    with log.open("w") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, cwd=folder, **options)

    try:
        deadline = time.monotonic() + 120
        while not is_listening(port):
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{command[0]} did not start: {log.read_text()}")
            time.sleep(0.1)

        yield process
    finally:
        process.terminate()
        process.wait()


def clean_environment() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if not name.startswith(("TRIARCH_", "OS_"))}


def non_empty(headers: dict[str, str]) -> dict[str, str]:
    return {name: value for name, value in headers.items() if value}


def variables(settings: dict[str, str]) -> dict[str, str]:
    """The environment variables that stand for these settings."""
    return {f"TRIARCH_{key.replace('.', '__').upper()}": value for key, value in settings.items()}


class Api:
    """Just enough of a v3 client to set a scene."""

    def __init__(self, url: str, token: str = "") -> None:
        self.url = url
        self.token = token

    def send(self, method: str, path: str, body: object = None, subject: str = "") -> tuple[str, Any]:
        """Returns the answer's X-Subject-Token and its body."""
        headers = {"Content-Type": "application/json", "X-Auth-Token": self.token, "X-Subject-Token": subject}

        with closing(http.client.HTTPConnection(urlsplit(self.url).netloc, timeout=60)) as connection:
            connection.request(method, path, json.dumps(body) if body else None, non_empty(headers))
            answer = connection.getresponse()
            text = answer.read()

        if answer.status >= 400:
            raise RuntimeError(f"{method} {path} answered {answer.status}: {text!r}")
        return answer.getheader("X-Subject-Token", ""), json.loads(text or "null")

    def call(self, method: str, path: str, body: object = None, subject: str = "") -> Any:
        """Returns the answer's body."""
        _, answer = self.send(method, path, body, subject)
        return answer

    def create(self, kind: str, **fields: object) -> str:
        return str(self.call("POST", f"/v3/{kind}s", {kind: fields})[kind]["id"])

    def grant(self, role: str, user_id: str, place: str) -> None:
        role_id = self.call("GET", f"/v3/roles?name={role}")["roles"][0]["id"]
        self.send("PUT", f"/v3/{place}/users/{user_id}/roles/{role_id}")

    def log_in(self, identity: object, project: str, domain_id: str = "default") -> "Api":
        scope = {"project": {"name": project, "domain": {"id": domain_id}}}
        token, _ = self.send("POST", "/v3/auth/tokens", {"auth": {"identity": identity, "scope": scope}})
        return Api(self.url, token)


def by_password(name: str, domain_id: str = "default", password: str = PASSWORD) -> dict[str, object]:
    user = {"name": name, "domain": {"id": domain_id}, "password": password}
    return {"methods": ["password"], "password": {"user": user}}


def by_token(token: str) -> dict[str, object]:
    return {"methods": ["token"], "token": {"id": token}}


def admin_of(url: str) -> Api:
    return Api(url).log_in(by_password("admin"), "admin")


class Triarch:
    """A server process. `settings` have keys like `token.expiration`; an empty value is no setting."""

    def __init__(self, folder: Path, settings: dict[str, str], profile: str) -> None:
        defaults = {"listen": "127.0.0.1:0", "data_dir": str(folder), "admin_password": PASSWORD}
        self.folder = folder
        self.settings = defaults | settings
        self.binary = TARGET / profile / "triarch"
        self.start()

    def start(self) -> None:
        self.environment = clean_environment() | variables(self.settings)
        log = self.folder / "log"
        with log.open("w") as stderr:
            self.process = subprocess.Popen(self.binary, env=self.environment, stdout=subprocess.PIPE, stderr=stderr)

        first_line = self.process.stdout.readline() if self.process.stdout else b""
        greeting = re.search(rb"http://[\d.:]+", first_line)
        if not greeting:
            self.process.communicate()
            raise RuntimeError(f"triarch did not start: {log.read_text()}")

        self.url = greeting[0].decode()

    def execute(self, statements: str) -> None:
        if url := self.settings.get("database_url"):
            psql(url, statements)
        else:
            with closing(sqlite3.connect(self.folder / "triarch.db")) as database:
                database.executescript(statements)

    def stop(self) -> None:
        self.process.terminate()
        self.process.communicate()


@contextmanager
def triarch(settings: dict[str, str], profile: str = "debug", postgres: str = "") -> Iterator[Triarch]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="triarch-")))

        postgres = postgres or os.environ.get("TRIARCH_TEST_DATABASE_URL", "")
        if postgres:
            database_url = stack.enter_context(scratch_database(postgres))
            settings = {"database_url": database_url, "secret_key": secrets.token_hex(32)} | settings

        server = Triarch(folder, settings, profile)
        stack.callback(server.stop)
        yield server
