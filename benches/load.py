"""Sends load with wrk, and watches the server's memory meanwhile."""

import json
import secrets
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from harness import Api

Side = TypeVar("Side")


@dataclass(frozen=True)
class Work:
    """A request. Each `@` in it, and the `header`, takes the next of `values`, or else a new name."""

    method: str
    path: str
    body: object = None
    header: str = ""
    values: Sequence[str] = ()
    connections: int = 32
    as_bearer: bool = False


@dataclass(frozen=True)
class Round:
    requests: int
    rate: float
    median_ms: float
    p99_ms: float
    refusals: int
    memory_mb: float

    def cells(self) -> str:
        """The rate and the p99, as two cells of a Markdown table."""
        return f"{self.rate:,.0f}/s | {self.p99_ms:,.0f} ms"


def validating(tokens: Sequence[str], connections: int = 32) -> Work:
    return Work("GET", "/v3/auth/tokens", header="X-Subject-Token", values=tokens, connections=connections)


def memory_mb(pids: Sequence[int]) -> float:
    """The proportional set size of the processes together."""
    lines = [line for pid in pids for line in Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()]
    return sum(int(line.split()[1]) for line in lines if line.startswith("Pss:")) / 1024


def watch(process: subprocess.Popen[str], pids: Sequence[int]) -> float:
    """Waits for a process, and returns the most memory that `pids` held meanwhile."""
    peak = memory_mb(pids)
    while process.poll() is None:
        time.sleep(0.25)
        peak = max(peak, memory_mb(pids))
    return peak


def load(api: Api, work: Work, seconds: int, pids: Sequence[int] = ()) -> Round:
    with tempfile.NamedTemporaryFile("w") as values:
        values.writelines(f"{value}\n" for value in work.values)
        values.flush()

        options = ["-t1", f"-c{work.connections}", f"-d{seconds}s", "--timeout", "30s"]
        script = ["-s", str(Path(__file__).with_name("load.lua"))]
        token = f"Authorization: Bearer {api.token}" if work.as_bearer else f"X-Auth-Token: {api.token}"
        headers = ["-H", token, "-H", "Content-Type: application/json"]
        body = json.dumps(work.body) if work.body else ""
        name_prefix = f"u{secrets.token_hex(4)}-"
        script_arguments = [work.method, work.path, body, work.header, values.name, name_prefix]

        command = ["wrk", *options, *script, *headers, api.url, "--", *script_arguments]
        process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        peak = watch(process, pids)

    output, _ = process.communicate()
    requests, micros, median, p99, refusals = map(float, output.splitlines()[-1].split())
    return Round(
        requests=int(requests),
        rate=requests / micros * 1e6,
        median_ms=median / 1000,
        p99_ms=p99 / 1000,
        refusals=int(refusals),
        memory_mb=peak,
    )


def chosen(names: Iterable[str], only: Sequence[str]) -> list[str]:
    """The rows whose names hold one of these texts, in any case. Without a text, all rows."""
    return [name for name in names if not only or any(text.lower() in name.lower() for text in only)]


def in_turns(sides: Sequence[Side], rounds: int) -> Iterator[Side]:
    """Each side once in every round. They take turns at going first, since a shared machine's speed drifts."""
    for number in range(rounds):
        yield from reversed(sides) if number % 2 else sides


def median_round(rounds: Sequence[Round]) -> Round:
    """The round with the median rate. One with any refusal does not count."""
    counted = sorted((one for one in rounds if not one.refusals), key=lambda one: one.rate)
    if len(counted) * 2 <= len(rounds):
        raise RuntimeError(f"most rounds had refusals: {rounds}")
    return counted[(len(counted) - 1) // 2]
