"""Resident memory, and what a server costs while it has nothing to do."""

import resource
import statistics
import time
from functools import partial

from .contender import DEADLINE, NEXT, SET_NEXT, SKEWED, VALUE, Contender
from .session import Row, Scene, Session, together

MILLIONS = (1, 2, 3, 4, 6, 10)
IDLE_CONNECTIONS = 5000
LIMIT = 200 << 20
CACHED_VALUE = "v" * 1000
CACHE_RATE = 100_000

PER_KEY = Row("memory-keys", "Per key, mean over 1 to 10 million keys", "bytes", 1 / 0.85)
PER_KEY_AT_4 = Row("memory-keys-4m", "Per key at 4 million keys", "bytes", 1)
PER_DEADLINE = Row("memory-deadlines", "Per key with a deadline, mean over 1 to 10 million", "bytes", 1 / 0.8)
PER_DEADLINE_AT_4 = Row("memory-deadlines-4m", "Per key with a deadline at 4 million keys", "bytes", 1)
AFTER_DELETES = Row("memory-deleted", "30 s after deleting 90% of the keys, over a fresh server", "times", within=1.5)
PER_CONNECTION = Row("idle-connection", "Per idle connection", "bytes", 1)
IDLE_CPU = Row("idle-cpu", "CPU when idle, per second", "µs", 1)
OVER_LIMIT = Row("evict-resident", "Peak memory over `maxmemory 200mb`, writing ten times that", "times", within=1.15)
SHIFTING = Row("evict-shifting", "The same as values go from 32 to 300, 2,000 and 100 bytes", "times", within=1.15)
MISSES = Row("evict-misses", "LRU misses on a skewed load, at equal resident size", "%", 1)

# How each type adds an element, and looks one up in its large form's table.
TYPES = {
    "list": ("RPUSH {key}", "item:{n}", ""),
    "hash": ("HSET {key}", "field:{n} value:{n}", "HMGET"),
    "set": ("SADD {key}", "member:{n}", "SMISMEMBER"),
    "zset": ("ZADD {key}", "{n} member:{n}", "ZMSCORE"),
}
SMALL = {name: Row(f"memory-type-{name}-small", f"Per {name}, 100,000 of 10 elements", "bytes", 0.98) for name in TYPES}
LARGE = {
    name: Row(f"memory-type-{name}-large", f"Per element, one {name} of a million", "bytes", 1 / 0.9 if find else 0.98)
    for name, (_, _, find) in TYPES.items()
}


# The command that fills them, and how many times it is sent.
ARRAYS = {
    Row("memory-array-small", "Per array, 100,000 of 10 elements", "bytes", 1): (
        f"ARSET key:{NEXT} 0" + " item:0" * 10,
        100_000,
    ),
    Row("memory-array-large", "Per element, one array of a million", "bytes", 1): (f"ARINSERT key item:{NEXT}", 10**6),
    Row("memory-array-numbers", "The same with numbers", "bytes", 1): (f"ARINSERT key 1{NEXT}", 10**6),
}


def measure_keys(session: Session, mean: Row, at_four: Row, command: str, **options: str) -> None:
    def grow(contender: Contender) -> None:
        points, held = [], 0
        for millions in MILLIONS if session.wants(mean) else (4,):
            keys = session.keys(millions * 1_000_000)
            contender.load(command, keys - held, "-f", held)
            contender.finish_rehash(f"EXISTS key:{0:012}", keys)
            time.sleep(session.seconds(1))
            held = keys
            points.append((keys / 1e6, contender.resident() / keys))
            if millions == 4:
                session.record(at_four, contender, points[-1][1])
        if session.wants(mean):
            session.record(mean, contender, statistics.mean(size for _, size in points))
            session.record_curve(mean, contender, points)

    with session.contenders(**options) as contenders:
        together(contenders, grow)


def measure_growth(session: Session, row: Row, command: str, count: int, lookup: str = "") -> None:
    """Resident memory beyond the idle server's, for each command sent."""

    def fill(contender: Contender) -> None:
        contender.load(command, count)
        if lookup:
            contender.finish_rehash(lookup, count)
        time.sleep(session.seconds(1))
        session.record(row, contender, (contender.resident() - contender.idle_resident) / count)

    if session.wants(row):
        with session.contenders(row in ARRAYS) as contenders:
            together(contenders, fill)


def measure_types(session: Session) -> None:
    for name, (add, element, find) in TYPES.items():
        ten = " ".join(element.format(n=number) for number in range(10))
        small = f"{add.format(key=f'key:{NEXT}')} {ten}"
        measure_growth(session, SMALL[name], small, session.keys(100_000), "EXISTS key")
        large = f"{add.format(key='key')} {element.format(n=NEXT)}"
        measure_growth(session, LARGE[name], large, session.keys(1_000_000), find and f"{find} key none")


def measure_arrays(session: Session) -> None:
    for row, (command, count) in ARRAYS.items():
        measure_growth(session, row, command, session.keys(count))


def measure_deletes(session: Session) -> None:
    keys = session.keys(4_000_000)

    def thin_out(contender: Contender) -> None:
        contender.load(SET_NEXT, keys)
        contender.load(f"DEL key:{NEXT}", keys, "-s", "0:90")
        with session.contender(contender.server.program) as fresh:
            deleted_at = time.monotonic()
            fresh.load(SET_NEXT, keys, "-s", "90:100")
            time.sleep(max(0, deleted_at + session.seconds(30) - time.monotonic()))
            session.record(AFTER_DELETES, contender, contender.resident() / fresh.resident())

    with session.contenders() as contenders:
        together(contenders, thin_out)


def measure_idle(session: Session) -> None:
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    count = min(IDLE_CONNECTIONS // session.size.requests, most_files // 4)
    pause = session.seconds(3)

    def idle(contender: Contender) -> None:
        contender.load(SET_NEXT, session.keys(100_000))
        time.sleep(pause)
        cpu, resident = contender.cpu_ns(), contender.resident()
        time.sleep(pause)
        session.record(IDLE_CPU, contender, (contender.cpu_ns() - cpu) / 1000 / pause)
        for _ in range(count):
            contender.server.client(tcp=True).call("SET", "key", VALUE)
        time.sleep(pause)
        session.record(PER_CONNECTION, contender, (contender.resident() - resident) / count)

    with session.contenders() as contenders:
        together(contenders, idle)


def measure_eviction(session: Session) -> None:
    limit = max(8 << 20, session.keys(LIMIT))
    held = limit // len(CACHED_VALUE)

    def overfill(contender: Contender) -> None:
        contender.load(f"SET key:{NEXT} {CACHED_VALUE}", 10 * held, "-P", 64)
        overhead = (contender.peak_resident() - contender.idle_resident) / limit
        session.record(OVER_LIMIT, contender, overhead)
        if not session.wants(MISSES):
            return
        # The limit that gives every server the same resident size. A steady rate lets their LRU clocks move.
        program, equal = contender.server.program, int(limit / overhead)
        with session.contender(program, maxmemory=equal, maxmemory_policy="allkeys-lru") as cache, cache.unpinned():
            read_or_fill = f"SET key:{SKEWED} {CACHED_VALUE} NX GET"
            flags = ("-r", 20 * held, "-P", 64, "-R", CACHE_RATE)
            cache.load(read_or_fill, 5 * held, *flags)
            load = cache.load(read_or_fill, 5 * held, "-f", 5 * held, *flags)
            session.record(MISSES, contender, 100 * load.nulls / load.requests)

    with session.contenders(maxmemory=limit, maxmemory_policy="allkeys-lru") as contenders:
        together(contenders, overfill)


def measure_shifting(session: Session) -> None:
    limit = max(8 << 20, session.keys(LIMIT))
    # A peer refuses writes when its table's growth takes it past the limit.
    for program in (program for program in session.programs if program.brand == "ferry"):
        with session.contender(program, maxmemory=limit, maxmemory_policy="allkeys-lru") as cache, cache.unpinned():
            for size in (32, 300, 2000, 100):
                cache.load(f"SET {size}:{NEXT} {'v' * size}", 3 * limit // (2 * (size + 30)), "-P", 64)
            session.record(SHIFTING, cache, (cache.peak_resident() - cache.idle_resident) / limit)


def keys_scene(mean: Row, at_four: Row, command: str) -> Scene:
    return Scene([at_four, mean], partial(measure_keys, mean=mean, at_four=at_four, command=command))


SCENES = [
    keys_scene(PER_KEY, PER_KEY_AT_4, SET_NEXT),
    keys_scene(PER_DEADLINE, PER_DEADLINE_AT_4, f"{SET_NEXT} {DEADLINE}"),
    Scene([*SMALL.values(), *LARGE.values()], measure_types),
    Scene(list(ARRAYS), measure_arrays),
    Scene([AFTER_DELETES], measure_deletes),
    Scene([IDLE_CPU, PER_CONNECTION], measure_idle),
    Scene([OVER_LIMIT, MISSES], measure_eviction),
    Scene([SHIFTING], measure_shifting),
]
