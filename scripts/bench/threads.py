"""What I/O threads cost, and how much they take off the command thread."""

import time
from functools import partial

from .contender import CORES, RANDOM, SET_NEXT, Contender
from .session import Row, Scene, Session, together

KEYS = 4_000_000
CONNECTIONS = 400
REQUESTS_BY_PIPELINE = {1: 80_000, 16: 640_000}
# Two threads are measured on any machine. More need a core each, and as many again for the load.
COUNTS = [count for count in (1, 2, 4, 8, 16) if count <= 2 or 2 * count <= len(CORES)]


def rows_by_load(name: str, title: str, ratio: float | None) -> dict[tuple[int, int], Row]:
    return {
        (count, pipeline): Row(
            f"threads-{count}-{name}-p{pipeline}",
            f"{title} per GET with `io-threads {count}`, pipeline {pipeline}",
            "ns",
            ratio if count > 1 else None,
        )
        for count in COUNTS
        for pipeline in REQUESTS_BY_PIPELINE
    }


ALL = rows_by_load("all", "All threads' CPU", 1)
COMMAND = rows_by_load("command", "The command thread's CPU", None)
RELIEF = {
    pipeline: Row(
        f"threads-relief-p{pipeline}",
        f"The command thread's CPU per GET with 2 threads over that with 1, pipeline {pipeline}",
        "times",
        within=within,
    )
    for pipeline, within in ((1, 0.1), (16, 1 / 3))
}
IDLE = Row("threads-idle", "CPU when idle with 8 threads, less that with 1, per second", "µs", within=1000)


def measure_count(session: Session, count: int, contenders: list[Contender]) -> dict[tuple[str, int], list[float]]:
    """Returns the command thread's costs, by server and pipeline."""
    keys = session.keys(KEYS)
    together(contenders, lambda contender: contender.load(SET_NEXT, keys))
    together(contenders, lambda contender: contender.finish_rehash(f"EXISTS key:{0:012}", keys))
    time.sleep(session.seconds(1))
    costs: dict[tuple[str, int], list[float]] = {}
    for pipeline, requests in REQUESTS_BY_PIPELINE.items():
        for contender in session.turns(contenders):
            contender.pin(CORES[:count])
            cost = contender.benchmark(
                f"GET key:{RANDOM}",
                requests * max(1, count // 2) // session.size.requests,
                keys,
                pipeline,
                connections=CONNECTIONS,
                cores=CORES[count : 2 * count] or CORES[-1:],
            )
            session.record(ALL[count, pipeline], contender, cost.all_ns, cost.rate)
            session.record(COMMAND[count, pipeline], contender, cost.main_ns)
            costs.setdefault((contender.name, pipeline), []).append(cost.main_ns)
    return costs


def sweep(session: Session) -> None:
    alone: dict[tuple[str, int], list[float]] = {}
    for count in COUNTS:
        rows = [table[count, pipeline] for table in (ALL, COMMAND) for pipeline in REQUESTS_BY_PIPELINE]
        if not session.wants(*rows, *(RELIEF.values() if count <= 2 else [])):
            continue
        with session.contenders(io_threads=count) as contenders:
            costs = measure_count(session, count, contenders)
            alone = costs if count == 1 else alone
            for contender in contenders if count == 2 else []:
                for pipeline, row in RELIEF.items():
                    key = contender.name, pipeline
                    for with_two, with_one in zip(costs[key], alone.get(key, []), strict=False):
                        session.record(row, contender, with_two / with_one)


def idle_us(session: Session, contender: Contender) -> float:
    contender.load(SET_NEXT, session.keys(100_000))
    time.sleep(session.seconds(2))
    before, pause = contender.cpu_ns(), session.seconds(3)
    time.sleep(pause)
    return (contender.cpu_ns() - before) / 1000 / pause


def measure_idle(session: Session) -> None:
    with session.contenders(io_threads=1) as with_one, session.contenders(io_threads=8) as with_eight:
        costs = together(with_one + with_eight, partial(idle_us, session))
        for contender, one, eight in zip(with_one, costs, costs[len(with_one) :], strict=False):
            session.record(IDLE, contender, eight - one)


SCENES = [Scene([*ALL.values(), *COMMAND.values(), *RELIEF.values()], sweep), Scene([IDLE], measure_idle)]
