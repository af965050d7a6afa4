# SPDX-License-Identifier: MIT
"""Times the Python package beside multiprocessing, and prints a table for docs/performance.md."""

import argparse
import multiprocessing
import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import ksync

OURS, THEIRS = ksync.get_context("fork"), multiprocessing.get_context("fork")
SMALL_TUPLE = (7, "resize", 0.5)


class Job(NamedTuple):
    number: int
    action: str
    scale: float


def in_processes(context: Any, jobs: list[Callable[[], None]]) -> float:
    """Seconds from the first job's start to the last one's end. Starting a process is left out."""
    line = THEIRS.Barrier(len(jobs))
    times = THEIRS.RawArray("d", 2 * len(jobs))

    def run(index: int) -> None:
        line.wait()
        times[2 * index] = time.perf_counter()
        jobs[index]()
        times[2 * index + 1] = time.perf_counter()

    processes = [context.Process(target=run, args=(index,)) for index in range(len(jobs))]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
        if process.exitcode:
            raise SystemExit(f"a process of the benchmark ended with {process.exitcode}")
    return float(max(times) - min(times))


def calls(context: Any, count: int, kind: str) -> float:
    lock = getattr(context, kind)()

    def job() -> None:
        for _ in range(count):
            lock.acquire()
            lock.release()

    return in_processes(context, [job])


def increments(context: Any, count: int, kind: str, processes: int) -> float:
    lock, total = getattr(context, kind)(), context.RawValue("q")

    def job() -> None:
        for _ in range(count // processes):
            with lock:
                total.value += 1

    seconds = in_processes(context, [job] * processes)
    if total.value != count:
        raise SystemExit(f"{kind} lost an increment")
    return seconds


def transfers(context: Any, count: int, item: object, kind: str = "Queue", maxsize: int = 0,
              pairs: int = 1) -> float:
    queue = getattr(context, kind)(maxsize)

    def produce() -> None:
        for _ in range(count // pairs):
            queue.put(item)

    def consume() -> None:
        for _ in range(count // pairs):
            if queue.get() != item:
                raise SystemExit(f"{kind} changed an item")
            if kind == "JoinableQueue":
                queue.task_done()

    return in_processes(context, [produce, consume] * pairs)


def pool_tasks(context: Any, count: int) -> float:
    with context.Pool(2) as pool:
        pool.map(abs, range(2))
        start = time.perf_counter()
        if pool.map(abs, range(count), chunksize=1) != list(range(count)):
            raise SystemExit("Pool changed a result")
        return time.perf_counter() - start


class Row(NamedTuple):
    name: str
    work: str
    run: Callable[[Any, int], float]
    operations: int
    at_most: float | None = None


ROWS = [
    Row("lock", "`acquire()` and `release()`", partial(calls, kind="Lock"), 100000, 1),
    Row("lock-with", "an increment in `with lock`",
        partial(increments, kind="Lock", processes=1), 20000, 1),
    Row("lock-4", "the same, 4 processes", partial(increments, kind="Lock", processes=4), 20000, 1),
    Row("rlock", "`acquire()` and `release()`", partial(calls, kind="RLock"), 100000),
    Row("semaphore", "`acquire()` and `release()`", partial(calls, kind="Semaphore"), 2000),
    Row("queue", "an integer, 1 to 1", partial(transfers, item=7), 4000, 0.5),
    Row("queue-tuple", "a tuple of three, 1 to 1", partial(transfers, item=SMALL_TUPLE), 4000, 0.5),
    Row("queue-4x4", "the tuple, 4 to 4", partial(transfers, item=SMALL_TUPLE, pairs=4), 4000, 0.5),
    Row("queue-object", "an instance of a class, 1 to 1",
        partial(transfers, item=Job(*SMALL_TUPLE)), 2000, 0.5),
    Row("queue-bounded", "the tuple, `maxsize=16`",
        partial(transfers, item=SMALL_TUPLE, maxsize=16), 2000),
    Row("queue-4k", "4 KiB, 1 to 1", partial(transfers, item=bytes(4096)), 1000),
    Row("queue-1m", "1 MiB, 1 to 1", partial(transfers, item=bytes(1 << 20)), 20),
    Row("joinable", "the tuple, and `task_done()`",
        partial(transfers, item=SMALL_TUPLE, kind="JoinableQueue"), 2000),
    Row("pool", "an empty task, 2 workers", pool_tasks, 400),
]


def measure(row: Row, rounds: int) -> str:
    samples: dict[object, list[float]] = {OURS: [], THEIRS: []}
    for number in range(rounds):
        # Taking turns to go first keeps a drift of the machine out of the ratio.
        for context in list(samples)[::-1 if number % 2 else 1]:
            samples[context].append(row.run(context, row.operations) / row.operations * 1e6)
    ratios = [ours / theirs for ours, theirs in zip(samples[OURS], samples[THEIRS])]
    ratio = statistics.median(ratios)
    target = " | " if row.at_most is None else (
        f"{row.at_most:.2f} | {'yes' if ratio <= row.at_most else '**no**'}")
    return (f"| `{row.name}` | {row.work} | {statistics.median(samples[OURS]):.1f} "
            f"| {statistics.median(samples[THEIRS]):.1f} "
            f"| {ratio:.2f} ({min(ratios):.2f}-{max(ratios):.2f}) | {target} |")


def main() -> None:
    names = [row.name for row in ROWS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-r", "--rounds", type=int, default=9)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(names))
    options = parser.parse_args()
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    for name in set(options.rows) - set(names):
        parser.error(f"no row {name!r}; the rows are {', '.join(names)}")

    print("| Row | Work | ksync, µs | multiprocessing, µs | Ratio | At most | Met |")
    print("|---|---|--:|--:|--:|--:|---|", flush=True)
    for row in ROWS:
        if row.name in (options.rows or names):
            print(measure(row, options.rounds), flush=True)


if __name__ == "__main__":
    main()
