"""Scratch PostgreSQL servers, which a check may stop, promote and configure as it likes."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from harness import free_port

# PostgreSQL and PgBouncer refuse to run as root.
OWNER = "postgres" if os.geteuid() == 0 else None
PROGRAMS = max(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda path: float(path.parent.name))


class Cluster:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.data = folder / "data"
        self.port = free_port()
        self.url = f"postgres://postgres@127.0.0.1:{self.port}/postgres"

    def run(self, program: str, *arguments: str) -> None:
        command = [str(PROGRAMS / program), *arguments]
        subprocess.run(command, user=OWNER, cwd=self.folder, check=True, stdout=subprocess.DEVNULL)

    def control(self, *arguments: str) -> None:
        self.run("pg_ctl", "--pgdata", str(self.data), "--log", "log", *arguments)

    def start(self, *settings: str) -> None:
        options = f"-h 127.0.0.1 -p {self.port} -k {self.folder}" + "".join(f" -c {line}" for line in settings)
        self.control("start", "--options", options)


@contextmanager
def cluster(standby_of: Cluster | None = None) -> Iterator[Cluster]:
    """Gives a cluster that is yet to be started."""
    with tempfile.TemporaryDirectory(prefix="triarch-") as folder:
        if OWNER:
            shutil.chown(folder, OWNER)

        new = Cluster(Path(folder))
        if standby_of:
            new.run("pg_basebackup", "-d", standby_of.url, "-D", "data", "--write-recovery-conf", "--checkpoint=fast")
        else:
            new.run("initdb", "--auth=trust", "-U", "postgres", "-E", "UTF8", "--locale=C.UTF-8", "--no-sync", "data")

        try:
            yield new
        finally:
            if (new.data / "postmaster.pid").exists():
                new.control("stop", "--mode", "immediate")
