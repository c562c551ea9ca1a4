"""Runs a given Triarch binary, which need not be the one that Cargo built."""

import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from harness import TARGET, Triarch

PREBUILT = os.environ.get("TRIARCH_BENCH_BINARY")
UNDER_TEST = Path(PREBUILT).resolve() if PREBUILT else TARGET / "release" / "triarch"


class Build(Triarch):
    def __init__(self, folder: Path, settings: dict[str, str], program: Path) -> None:
        self.program = program
        super().__init__(folder, settings, "release")

    def start(self) -> None:
        self.binary = self.program
        super().start()


@contextmanager
def running(program: Path, database_url: str, settings: dict[str, str]) -> Iterator[Triarch]:
    with tempfile.TemporaryDirectory(prefix="triarch-") as folder:
        database = {"database_url": database_url, "secret_key": secrets.token_hex(32)}
        server = Build(Path(folder), database | settings, program)
        try:
            yield server
        finally:
            server.stop()
