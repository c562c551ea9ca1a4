"""This build and another of Triarch, in turns, on every row of the comparison with Keystone."""

from contextlib import ExitStack
from pathlib import Path

from builds import UNDER_TEST, running
from compare import SETTINGS, Bench
from harness import psql, scratch_database
from load import Round, chosen, in_turns, load, median_round
from scene import GRANTS_PER_SECOND


def measure(benches: list[Bench], name: str, rounds: int) -> None:
    results: dict[Bench, list[Round]] = {bench: [] for bench in benches}
    for bench in benches:
        # A second of load opens the connections and fills the caches. Rows that use up their values are left out.
        if bench.works[name].method == "GET" and bench.works[name].values:
            load(bench.admin, bench.works[name], 1)

    for bench in in_turns(benches, rounds):
        results[bench].append(bench.run(name, bench.prepare(name)))

    ours, theirs = (median_round(results[bench]) for bench in benches)
    print(f"| {name} | {ours.cells()} | {theirs.cells()} | {ours.rate / theirs.rate:.2f} |", flush=True)


def main(postgres: str, rounds: int, seconds: int, other: Path, only: list[str]) -> None:
    with ExitStack() as stack:
        benches = []
        for program in (UNDER_TEST, other):
            database_url = stack.enter_context(scratch_database(postgres))
            server = stack.enter_context(running(program, database_url, SETTINGS))
            benches.append(Bench(server, seconds))

        print(f"| Work | This build | p99 | {other.name} | p99 | Ratio |\n|---|--:|--:|--:|--:|--:|")
        for name in chosen(benches[0].works, only):
            measure(benches, name, rounds)

        for bench in benches:
            grown = bench.scene.grow(GRANTS_PER_SECOND * seconds * rounds)
            bench.works |= grown
            psql(bench.population.database_url, "VACUUM ANALYZE")

        for name in chosen(grown, only):
            measure(benches, name, rounds)

        if not chosen(benches[0].works, only):
            raise SystemExit(f"no row's name holds any of {only}")
