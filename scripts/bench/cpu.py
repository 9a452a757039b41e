"""Server CPU per command, under redis-benchmark."""

import contextlib
import hashlib
import selectors
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from harness import wait_until
from harness.server import Option

from .contender import DEADLINE, LOAD_CORE, NEXT, PATIENCE, RANDOM, SET_NEXT, VALUE, Contender, Floor, Measured
from .session import Row, Scene, Session, together

KEY = f"key:{RANDOM}"
SET = f"SET {KEY} {VALUE}"
SUBSCRIBERS = 100
REQUESTS_BY_PIPELINE = {1: 50_000, 16: 400_000, 64: 1_000_000}
LIMITER = """
local count = redis.call('INCRBY', KEYS[1], ARGV[1])
if redis.call('PTTL', KEYS[1]) < 0 then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
return {count, redis.call('PTTL', KEYS[1])}
"""

Company = Callable[[Session, Contender], contextlib.AbstractContextManager[None]]


@dataclass(frozen=True)
class Workload:
    row: Row
    command: str
    pipeline: int
    requests: int
    value_size: int = 0


def workload(
    name: str, title: str, command: str, ratio: float, pipeline: int = 16, requests: int = 0, value_size: int = 0
) -> Workload:
    row = Row(f"cpu-{name}", f"{title}, pipeline {pipeline}", "ns", ratio)
    return Workload(row, command, pipeline, requests or REQUESTS_BY_PIPELINE[pipeline], value_size)


@contextlib.contextmanager
def with_script(_session: Session, contender: Contender) -> Iterator[None]:
    contender.client.call("SCRIPT", "LOAD", LIMITER)
    yield


@contextlib.contextmanager
def with_replica(session: Session, primary: Contender) -> Iterator[None]:
    primary.client.call("CONFIG", "SET", "repl-diskless-sync-delay", 0)
    with session.contender(primary.server.program, replicaof=["127.0.0.1", primary.server.port]) as replica:
        replica.pin([LOAD_CORE])
        wait_until(lambda: "state=online" in primary.client.info("replication").get("slave0", ""), "the sync", PATIENCE)
        yield
        assert primary.client.info("stats")["sync_full"] == "1", "the replica lost its link during the measurement"


@contextlib.contextmanager
def with_subscribers(_session: Session, contender: Contender) -> Iterator[None]:
    selector, done = selectors.DefaultSelector(), threading.Event()
    for _ in range(SUBSCRIBERS):
        client = contender.server.client(tcp=True)
        client.call("SUBSCRIBE", "news")
        selector.register(client.socket, selectors.EVENT_READ, client)

    def drain() -> None:
        while not done.is_set():
            for key, _ in selector.select(0.1):
                key.data.receive()

    reader = threading.Thread(target=drain)
    reader.start()
    try:
        yield
        assert contender.client.call("PUBLISH", "news", "") == SUBSCRIBERS, "a subscriber was dropped"
    finally:
        done.set()
        reader.join()


@dataclass
class Table:
    """Workloads over `keys` keys, which `fill` makes."""

    keys: int
    fill: str
    workloads: list[Workload]
    company: Company | None = None
    probe: str = f"EXISTS key:{0:012}"
    options: dict[str, Option] = field(default_factory=dict)
    floor_rows: dict[str, Row] = field(default_factory=dict)  # by the workload that the floor runs too
    only_redis8: bool = False

    def scene(self) -> Scene:
        return Scene([*(load.row for load in self.workloads), *self.floor_rows.values()], self.run)

    def run(self, session: Session) -> None:
        keys = max(10, session.keys(self.keys))
        with session.contenders(self.only_redis8, **self.options) as contenders, contextlib.ExitStack() as stack:
            together(contenders, lambda contender: self._fill(contender, keys))
            for contender in contenders if self.company else []:
                assert self.company
                stack.enter_context(self.company(session, contender))
            time.sleep(session.seconds(1))
            for load in self.workloads:
                floor_row = self.floor_rows.get(load.row.name)
                if floor_row and session.wants(floor_row):
                    self._measure_with_floor(session, contenders, load, keys)
                elif session.wants(load.row):
                    for contender in session.turns(contenders):
                        self._measure(session, contender, load, keys)

    def _fill(self, contender: Contender, keys: int) -> None:
        contender.load(self.fill, keys)
        contender.finish_rehash(self.probe, keys)

    @staticmethod
    def _measure(session: Session, contender: Measured, load: Workload, keys: int) -> float:
        count = load.requests // session.size.requests
        cost = contender.benchmark(load.command, count, keys, load.pipeline, last=b"v" * load.value_size)
        session.record(load.row, contender, cost.all_ns, cost.rate)
        return cost.all_ns

    def _measure_with_floor(self, session: Session, contenders: list[Contender], load: Workload, keys: int) -> None:
        with contextlib.closing(Floor(session.tools)) as floor:
            costs: dict[Measured, list[float]] = {entrant: [] for entrant in (*contenders, floor)}
            for entrant in session.turns(list(costs)):
                costs[entrant].append(self._measure(session, entrant, load, keys))
        for contender in contenders:
            for cost, least in zip(costs[contender], costs[floor], strict=True):
                session.record(self.floor_rows[load.row.name], contender, cost / least)


def large_values(name: str, title: str, size: int, keys: int, pipeline: int, requests: int) -> Table:
    return Table(
        keys,
        f"SETRANGE key:{NEXT} {size - 1} v",
        [
            workload(f"large-set-{name}", f"SET of {title}", f"SET {KEY}", 1, pipeline, requests, size),
            workload(f"large-get-{name}", f"GET of {title}", f"GET {KEY}", 1, pipeline, requests),
        ],
    )


def collection(fill: str, *commands: str) -> Table:
    """A million keys of four elements."""
    names = [command.split()[0] for command in commands]
    loads = [workload(f"type-{n.lower()}", n, command, 1.8) for n, command in zip(names, commands, strict=True)]
    return Table(1_000_000, fill, loads)


def large_collection(fill: str, lookup: str, *names: str) -> Table:
    """One key of half a million members."""
    loads = [workload(f"big-{n.lower()}", f"{n} in 500,000 members", f"{n} big member:{RANDOM}", 1.8) for n in names]
    return Table(500_000, fill, loads, probe=f"{lookup} big none")


def redis8(keys: int, fill: str, company: Company | None = None, **commands: str) -> Table:
    """Commands that Valkey lacks, by the names of their rows."""
    loads = [
        workload(f"redis8-{name}", name.upper(), command, 1, requests=160_000) for name, command in commands.items()
    ]
    return Table(keys, fill, loads, company, only_redis8=True)


@contextlib.contextmanager
def with_pending_entries(_session: Session, contender: Contender) -> Iterator[None]:
    contender.client.call("XGROUP", "CREATE", "jobs", "workers", 0)
    contender.client.call("XREADGROUP", "GROUP", "workers", "first", "STREAMS", "jobs", ">")
    yield


MEMBERS = [f"member:{number:012}" for number in range(4)]
LIMIT = f"EVALSHA {hashlib.sha1(LIMITER.encode()).hexdigest()} 1 {KEY} 1 600000"
TABLES = [
    Table(
        4_000_000,
        SET_NEXT,
        [
            workload(f"{name.lower()}-p{pipeline}", name, command, ratio, pipeline)
            for pipeline, ratios in ((1, (1.25, 1.25)), (16, (2.1, 2.2)), (64, (3.3, 3)))
            for name, command, ratio in zip(("GET", "SET"), (f"GET {KEY}", SET), ratios, strict=True)
        ]
        + [workload("mget", "MGET of 16", "MGET" + f" {KEY}" * 16, 1.8, requests=64_000)],
        floor_rows={
            f"cpu-get-p{pipeline}": Row(
                f"cpu-get-p{pipeline}-floor", f"GET over the floor, pipeline {pipeline}", "times", within=within
            )
            for pipeline, within in ((1, None), (16, 1.15), (64, None))
        },
    ),
    Table(4_000_000, f"SET key:{NEXT} 100000", [workload("incr", "INCR", f"INCR {KEY}", 1.8)]),
    Table(4_000_000, f"{SET_NEXT} {DEADLINE}", [workload("setex", "SET with EX", f"{SET} {DEADLINE}", 1.8)]),
    collection(
        f"HSET key:{NEXT} " + " ".join(f"field:{number} {VALUE[:16]}" for number in range(4)),
        f"HSET {KEY} field:2 {VALUE[16:]}",
        f"HGET {KEY} field:2",
    ),
    collection(f"RPUSH key:{NEXT} {' '.join(MEMBERS)}", f"LPUSH {KEY} {MEMBERS[0]}", f"LPOP {KEY}"),
    collection(f"SADD key:{NEXT} {' '.join(MEMBERS)}", f"SADD {KEY} member:{RANDOM}", f"SISMEMBER {KEY} {MEMBERS[2]}"),
    collection(
        f"ZADD key:{NEXT} " + " ".join(f"{1000 * number} {member}" for number, member in enumerate(MEMBERS)),
        f"ZADD {KEY} {RANDOM} {MEMBERS[1]}",
        f"ZSCORE {KEY} {MEMBERS[2]}",
    ),
    large_collection(f"HSET big member:{NEXT} {VALUE[:16]}", "HMGET", "HGET"),
    large_collection(f"SADD big member:{NEXT}", "SMISMEMBER", "SADD", "SISMEMBER"),
    large_collection(f"ZADD big {NEXT} member:{NEXT}", "ZMSCORE", "ZSCORE"),
    Table(1000, f"XADD key:{NEXT} * job {VALUE}", [workload("xadd", "XADD", f"XADD {KEY} * job {VALUE}", 1)]),
    Table(
        0,
        SET_NEXT,
        [workload("publish", f"PUBLISH to {SUBSCRIBERS} subscribers", f"PUBLISH news {VALUE}", 1, requests=32_000)],
        with_subscribers,
    ),
    Table(
        100_000,
        f"SET key:{NEXT} 0",
        [workload("script", "A rate limiter in Lua", LIMIT, 1, requests=80_000)],
        with_script,
    ),
    redis8(1_000_000, f"SET key:{NEXT} 100000", increx=f"INCREX {KEY} UBOUND 1000000 EX 600 ENX"),
    redis8(
        1_000_000,
        f"ARSET big {NEXT} {VALUE[:16]}",
        arget=f"ARGET big {RANDOM}",
        arset=f"ARSET big {RANDOM} {VALUE[16:]}",
        arscan=f"ARSCAN big {RANDOM} 1000000 LIMIT 10",
        argrep=f"ARGREP big {RANDOM} + RE [a-z]+$ LIMIT 10",
        arinsert=f"ARINSERT log {VALUE[:16]}",
        arring=f"ARRING ring 1000 {VALUE[:16]}",
    ),
    redis8(
        100_000,
        f"XADD jobs 1{NEXT} job {VALUE}",
        with_pending_entries,
        xnack=f"XNACK jobs workers FAIL IDS 1 1{RANDOM}",
        claim="XREADGROUP GROUP workers second COUNT 1 CLAIM 0 STREAMS jobs >",
        idmp=f"XADD added IDMP producer {RANDOM} * job {VALUE}",
    ),
    large_values("4kb", "4 KB", 4096, 100_000, 16, 80_000),
    large_values("1mb", "1 MB", 1 << 20, 200, 1, 600),
    large_values("8mb", "8 MB", 8 << 20, 25, 1, 100),
    Table(
        1_000_000,
        SET_NEXT,
        [workload("aof", "SET with the AOF on", SET, 1)],
        options={"appendonly": "yes", "auto-aof-rewrite-percentage": 0},
    ),
    Table(1_000_000, SET_NEXT, [workload("replica", "SET with a replica", SET, 1)], with_replica),
]
SCENES = [table.scene() for table in TABLES]
