"""A real Keystone on a database server of its own, which can be restarted with other settings."""

import getpass
import http.client
import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from harness import PASSWORD, free_port, non_empty, psql, serving
from postgres import cluster

Json = dict[str, Any]
SYSTEM = {"system": {"all": True}}
DATABASE_PASSWORD = "p@ss/word-9"
CONFIG = """\
[DEFAULT]
log_file = {folder}/keystone.log
[database]
# Of two values, the last one counts.
connection = sqlite:///left-by-the-package.db
connection = {connection}
[auth]
; Not the default order, on which the bits in a token depend.
methods = password,token,totp,application_credential,oauth1,ec2credential
[cache]
enabled = false
[identity]
password_hash_rounds = 4
[fernet_tokens]
key_repository = {folder}/fernet-keys/
[fernet_receipts]
key_repository = {folder}/fernet-keys/
[credential]
key_repository = "{folder}/credential-keys"
"""


def run(*command: object, stdin: str | None = None) -> str:
    done = subprocess.run([str(word) for word in command], input=stdin, text=True, capture_output=True)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed: {done.stderr[-600:]}")
    return done.stdout.strip()


def by_password(user: Json, password: str = PASSWORD) -> Json:
    return {"methods": ["password"], "password": {"user": user | {"password": password}}}


def login(identity: Json, scope: object = None) -> Json:
    return {"auth": {"identity": identity} | ({"scope": scope} if scope else {})}


class Database(NamedTuple):
    connection: str  # As keystone.conf has it.
    sql: Callable[[str], str]  # Runs statements there.


def address(port: int) -> str:
    return f"keystone:{quote(DATABASE_PASSWORD, safe='')}@127.0.0.1:{port}"


@contextmanager
def on_postgres() -> Iterator[Database]:
    with cluster() as server:
        server.start("fsync=off")
        psql(server.url, "create role keystone login; create database keystone owner keystone")

        url = f"postgres://keystone@127.0.0.1:{server.port}/keystone"
        yield Database(f"postgresql+psycopg2://{address(server.port)}/keystone", lambda text: psql(url, text))


@contextmanager
def on_mariadb(folder: Path, flags: Sequence[str]) -> Iterator[Database]:
    port = free_port()
    socket = f"--socket={folder}/socket"
    own = ["--no-defaults", f"--datadir={folder}/data", f"--user={getpass.getuser()}"]
    run("mariadb-install-db", *own, "--skip-test-db")

    quick = ["--innodb-flush-log-at-trx-commit=0", "--innodb-buffer-pool-size=4G", "--character-set-server=utf8mb4"]
    command = ["/usr/sbin/mariadbd", *own, *quick, *flags, socket, "--bind-address=127.0.0.1", f"--port={port}"]
    client = ["mariadb", "--no-defaults", socket, "-NB", "--default-character-set=utf8mb4"]

    def sql(text: str) -> str:
        # The statements quote names as PostgreSQL does.
        return run(*client, "k", stdin=text.replace('"', "`"))

    with serving(command, port, folder):
        run(*client, stdin=f"create database k; grant all on k.* to keystone@'%' identified by '{DATABASE_PASSWORD}'")
        yield Database(f"mysql+pymysql://{address(port)}/k?charset=utf8", sql)


class Reply(NamedTuple):
    status: int
    body: Json
    token: str  # The header X-Subject-Token, or empty.


class Keystone:
    """A Keystone, and a client for its port. Once Triarch has taken over that port, the client talks to Triarch."""

    def __init__(self, folder: Path, connection: str, sql: Callable[[str], str]) -> None:
        self.folder = folder
        self.connection = connection
        self.sql = sql
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.config = folder / "keystone.conf"
        self.admin = ""
        self.running = ExitStack()

    def configure(self, more: str = "") -> None:
        self.config.write_text(CONFIG.format(folder=self.folder, connection=self.connection) + more)

    def manage(self, *words: str) -> None:
        owner: list[object] = []
        if words[0].startswith(("fernet_", "credential_")):
            owner = ["--keystone-user", os.getuid(), "--keystone-group", os.getgid()]

        run("keystone-manage", "--config-file", self.config, *words, *owner)

    def start(self, more: str = "") -> None:
        """Starts, or starts again, with `more` at the end of keystone.conf."""
        self.stop()
        self.configure(more)

        uwsgi = ["uwsgi", "--http11-socket", f"127.0.0.1:{self.port}", "-H", sys.prefix, "--need-app"]
        uwsgi += ["--module", "keystone.wsgi.api:application", "--env", f"OS_KEYSTONE_CONFIG_DIR={self.folder}"]
        uwsgi += ["--enable-threads", "--buffer-size", "65535", "--add-header", "Connection: close"]
        process = self.running.enter_context(serving(uwsgi, self.port, self.folder))
        self.running.callback(process.send_signal, signal.SIGKILL)

    def stop(self) -> None:
        self.running.close()

    def send(self, method: str, path: str, body: object = None, token: str | None = None, subject: str = "") -> Reply:
        """It sends as the system's admin unless `token` is given."""
        headers = {
            "Content-Type": "application/json",
            "OpenStack-Identity-Access-Rules": "1",
            "X-Subject-Token": subject,
            "X-Auth-Token": self.admin if token is None else token,
        }

        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=90)) as connection:
            connection.request(method, f"/v3/{path}", json.dumps(body) if body else None, non_empty(headers))
            reply = connection.getresponse()
            return Reply(reply.status, json.loads(reply.read() or "{}"), reply.headers.get("X-Subject-Token", ""))

    def call(self, method: str, path: str, body: object = None, token: str | None = None, subject: str = "") -> Json:
        status, answer, _ = self.send(method, path, body, token, subject)
        if status >= 300:
            raise RuntimeError(f"{method} {path}: {status} {answer}")
        return answer

    def issue(self, identity: Json, scope: object = None) -> str:
        status, answer, token = self.send("POST", "auth/tokens?nocatalog", login(identity, scope), "")
        if not token:
            raise RuntimeError(f"no token for {identity}: {status} {answer}")
        return token

    def sign_in(self) -> None:
        self.admin = self.issue(by_password({"name": "admin", "domain": {"id": "default"}}), SYSTEM)


@contextmanager
def keystone_on(engine: str, mariadb_flags: Sequence[str] = ()) -> Iterator[Keystone]:
    """Gives a Keystone that is set up, and yet to be started. `engine` is mariadb or postgres."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="keystone-")))
        database = stack.enter_context(on_postgres() if engine == "postgres" else on_mariadb(folder, mariadb_flags))
        site = Keystone(folder, database.connection, database.sql)

        site.configure()
        for command in ("db_sync", "fernet_setup", "credential_setup"):
            site.manage(command)

        urls = [f"--bootstrap-{interface}-url={site.url}/v3" for interface in ("public", "internal", "admin")]
        site.manage("bootstrap", f"--bootstrap-password={PASSWORD}", "--bootstrap-region-id=RegionOne", *urls)

        with site.running:
            yield site
