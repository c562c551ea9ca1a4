"""Keystone on its defaults: Fernet tokens, bcrypt, memcached, and one uWSGI worker per core."""

import grp
import os
import pwd
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from harness import PASSWORD, Api, free_port, scratch_database

CONFIG = """\
[DEFAULT]
log_file = {folder}/keystone.log
[database]
connection = postgresql+psycopg2:{database}
[cache]
enabled = true
backend = dogpile.cache.memcached
memcache_servers = 127.0.0.1:{cache_port}
[fernet_tokens]
key_repository = {folder}/fernet
[fernet_receipts]
key_repository = {folder}/fernet
[credential]
key_repository = {folder}/credential
"""


@dataclass(frozen=True)
class Peer:
    url: str
    pids: list[int]  # Those of uWSGI and of memcached.


@contextmanager
def running(command: list[str], folder: Path) -> Iterator[int]:
    environment = os.environ | {"OS_KEYSTONE_CONFIG_DIR": str(folder)}
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield process.pid
        finally:
            process.send_signal(signal.SIGINT)


def set_up(folder: Path, url: str, user: str) -> None:
    owner = ["--keystone-user", user, "--keystone-group", grp.getgrgid(os.getgid()).gr_name]
    bootstrap = ["bootstrap", "--bootstrap-password", PASSWORD, "--bootstrap-region-id", "RegionOne"]
    bootstrap += [f"--bootstrap-{interface}-url={url}/v3" for interface in ("public", "internal", "admin")]
    for command in (["db_sync"], ["fernet_setup", *owner], ["credential_setup", *owner], bootstrap):
        manage = ["keystone-manage", "--config-file", str(folder / "keystone.conf")]
        subprocess.run([*manage, *command], check=True, capture_output=True)


@contextmanager
def keystone(postgres: str) -> Iterator[Peer]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="keystone-")))
        database = stack.enter_context(scratch_database(postgres)).split(":", 1)[1]
        address = f"127.0.0.1:{free_port()}"
        cache_port = free_port()
        user = pwd.getpwuid(os.getuid()).pw_name

        (folder / "keystone.conf").write_text(CONFIG.format(folder=folder, database=database, cache_port=cache_port))
        cache = stack.enter_context(running(["memcached", "-u", user, "-l", f"127.0.0.1:{cache_port}"], folder))
        set_up(folder, f"http://{address}", user)

        uwsgi = ["uwsgi", "--http11-socket", address, "-H", sys.prefix, "--module", "keystone.wsgi.api:application"]
        uwsgi += ["--master", "--processes", str(os.cpu_count()), "--lazy-apps", "--enable-threads"]
        uwsgi += ["--buffer-size", "65535", "--disable-logging", "--add-header", "Connection: close"]
        master = stack.enter_context(running(uwsgi, folder))

        time.sleep(2)
        Api(f"http://{address}").send("GET", "/v3")
        workers = Path(f"/proc/{master}/task/{master}/children").read_text().split()
        yield Peer(f"http://{address}", [cache, master, *map(int, workers)])
