"""How long other clients wait while a server grows, saves, walks or deletes, and how long saving and loading take."""

import time

from harness import wait_until
from harness.client import checked

from .contender import DEADLINE, NEXT, PATIENCE, RANDOM, SET_NEXT, VALUE, Contender, kilobyte_field
from .session import Row, Scene, Session, together

SAVES_IN_A_ROW = 3
ONE_IN_A_HUNDRED = "key:*77"

GROW_TAIL = Row("pause-10m-tail", "99.9th percentile round trip, growing to 10 million keys", "µs", 1.2)
GROW_MOST = Row("pause-10m-cpu", "Most CPU in one such trip", "ms", 1.5, within=1)
SPARSE = Row("pause-sparse", "CPU per SRANDMEMBER in a set that fell from a million to 3 during a save", "ns", 1)
GROW = Row("pause-grow", "Most CPU in one round trip, growing to 40 million keys", "ms", 2, within=1)
SHRINK = Row("pause-shrink", "The same, shrinking back", "ms", 2, within=1)
FLOOR = Row("pause-floor", "The same for as many PINGs, which shows the machine's own stalls", "ms")
KEYS = Row("pause-keys", "Most CPU in a PING during KEYS over 10 million keys (1% match)", "ms", within=2)
DELMATCH = Row("pause-delmatch", "The same during DELMATCH", "ms", within=2)
DEL_SMALL = Row("pause-del-small", "DEL of a set of 5 members", "µs")
DEL_LARGE = Row("pause-del-large", "DEL of a set of 5 million members", "µs", within=1000)
LATE_KEYS = Row("expiry", "Of 1,000 keys among 100,000, those left 200 ms past their deadline", "keys", within=0)
COPIED = Row("save-copied", "Pages copied by 2 s of GETs during a save of 4 million keys", "%", within=2)
SAVE_TIME = Row("save-time", "BGSAVE of 10 million keys", "s", 1.5)
LOAD_TIME = Row("save-load", "Loading 10 million keys", "s", 3)
FIRST_FORK = Row("save-fork-first", "Fork at 10 million keys under writes, first save", "ms", 4)
THIRD_FORK = Row("save-fork-third", "The same, third save in a row", "ms", 4)
SAVE_TAIL = Row("save-latency", "99.9th percentile of SET during those saves", "µs", 1)


def let_freed_memory_go(session: Session) -> None:
    """A virtual machine hands freed memory to its host within seconds, and touching it again is then slow. Without this
    wait a server would have an advantage over the one before it, whose pages it takes."""
    time.sleep(session.seconds(6))


def measure_growth(session: Session) -> None:
    for program in session.long_turns(session.programs):
        let_freed_memory_go(session)
        with session.contender(program) as contender, contender.unpinned():
            load = contender.load(SET_NEXT, session.keys(10_000_000), "-P", 64, "-p", contender.pid)
            session.record(GROW_TAIL, contender, load.p999_us)
            session.record(GROW_MOST, contender, load.longest_cpu_ms)


def measure_sparse_set(session: Session) -> None:
    members, draws = session.keys(1_000_000), 200
    for program in session.programs:
        with session.contender(program, rdb_key_save_delay=10**8) as contender:
            contender.load(f"SADD set member:{NEXT}", members)
            contender.client.call("BGSAVE")
            contender.load(f"SREM set member:{NEXT}", members - 3)
            before = contender.cpu_ns()
            contender.load("SRANDMEMBER set", draws)
            session.record(SPARSE, contender, (contender.cpu_ns() - before) / draws)
            contender.server.kill()


def measure_resizing(session: Session) -> None:
    keys = session.keys(40_000_000)
    for program in session.programs:
        let_freed_memory_go(session)
        with session.contender(program) as contender, contender.unpinned():
            flags = ("-P", 64, "-p", contender.server.pid)
            load = contender.load(SET_NEXT, keys, *flags)
            session.record(GROW, contender, load.longest_cpu_ms)
            session.record_curve(GROW, contender, load.trace)
            if session.wants(SHRINK):
                session.record(SHRINK, contender, contender.load(f"DEL key:{NEXT}", keys, *flags).longest_cpu_ms)


def measure_floor(session: Session) -> None:
    for program in session.programs:
        if program.brand == "ferry":
            with session.contender(program) as contender:
                load = contender.load("PING", session.keys(40_000_000), "-P", 64, "-p", contender.server.pid)
                session.record(FLOOR, contender, load.longest_cpu_ms)


def measure_walk(session: Session, contender: Contender, row: Row, command: str) -> None:
    if session.wants(row):
        with contender.loading("PING", "-p", contender.server.pid) as load:
            contender.client.send(command, ONE_IN_A_HUNDRED)
            contender.client.readable(PATIENCE)
        assert checked(contender.client.read()), f"{command} found nothing"
        session.record(row, contender, load.longest_cpu_ms)


def measure_saves_under_writes(session: Session, contender: Contender, keys: int) -> None:
    forks = []
    with contender.unpinned(), contender.loading(f"SET key:{RANDOM} {VALUE}", "-r", keys) as load:
        for _ in range(SAVES_IN_A_ROW):
            contender.save()
            forks.append(int(contender.client.info("stats")["latest_fork_usec"]) / 1000)
    session.record(FIRST_FORK, contender, forks[0])
    session.record(THIRD_FORK, contender, forks[-1])
    session.record(SAVE_TAIL, contender, load.p999_us)
    session.record_curve(SAVE_TAIL, contender, load.trace)


def measure_save_and_load(session: Session, contender: Contender) -> None:
    keys = contender.client.call("DBSIZE")
    with contender.unpinned():
        session.record(SAVE_TIME, contender, contender.save())
    if session.wants(LOAD_TIME):
        contender.server.kill()
        start = time.monotonic()
        contender.start()
        session.record(LOAD_TIME, contender, time.monotonic() - start)
        assert contender.client.call("DBSIZE") == keys, f"{contender.name} did not load every key"


def fill(session: Session, contenders: list[Contender], keys: int) -> None:
    together(contenders, lambda contender: contender.load(SET_NEXT, keys))
    together(contenders, lambda contender: contender.finish_rehash(f"EXISTS key:{0:012}", keys))
    time.sleep(session.seconds(2))


def measure_ten_million(session: Session) -> None:
    keys = session.keys(10_000_000)
    with session.contenders() as contenders:
        fill(session, contenders, keys)
        for contender in session.long_turns(contenders) if session.wants(FIRST_FORK, THIRD_FORK, SAVE_TAIL) else []:
            measure_saves_under_writes(session, contender, keys)
            time.sleep(session.seconds(1))
        for contender in contenders:
            measure_walk(session, contender, KEYS, "KEYS")
            if session.wants(SAVE_TIME, LOAD_TIME):
                measure_save_and_load(session, contender)
            if contender.is_ferry:
                measure_walk(session, contender, DELMATCH, "DELMATCH")
            contender.server.kill()


def measure_copying(session: Session) -> None:
    keys = session.keys(4_000_000)
    with session.contenders(rdb_key_save_delay=1000) as contenders:
        fill(session, contenders, keys)
        for contender in contenders:
            contender.client.call("BGSAVE")
            child = wait_until(contender.server.children, "the child")[0]
            with contender.loading(f"GET key:{RANDOM}", "-r", keys, "-P", 64):
                time.sleep(session.seconds(2))
            copied = kilobyte_field(f"/proc/{child}/smaps_rollup", "Private_Dirty")
            session.record(COPIED, contender, 100 * copied / contender.resident())
            contender.server.kill()


def measure_deleting(session: Session) -> None:
    with session.contenders() as contenders:
        together(contenders, lambda contender: contender.load(f"SADD large member:{NEXT}", session.keys(5_000_000)))
        for contender in contenders:
            contender.load(f"SADD small member:{NEXT}", 5)
            for row, key in ((DEL_SMALL, "small"), (DEL_LARGE, "large")):
                contender.client.call("PING")
                start = time.perf_counter()
                assert contender.client.call("DEL", key) == 1
                session.record(row, contender, 1e6 * (time.perf_counter() - start))
            contender.server.kill()


def measure_expiry(session: Session) -> None:
    lasting = session.keys(100_000)

    def count_late(contender: Contender) -> None:
        contender.load(f"{SET_NEXT} {DEADLINE}", lasting)
        deadline = time.time() + 1
        contender.load(f"{SET_NEXT} PXAT {int(1000 * deadline)}", 1000, "-f", lasting)
        time.sleep(max(0, deadline + 0.2 - time.time()))
        session.record(LATE_KEYS, contender, contender.client.call("DBSIZE") - lasting)

    with session.contenders() as contenders:
        together(contenders, count_late)


SCENES = [
    Scene([LATE_KEYS], measure_expiry),
    Scene([COPIED], measure_copying),
    Scene([SAVE_TIME, LOAD_TIME, FIRST_FORK, THIRD_FORK, SAVE_TAIL, KEYS, DELMATCH], measure_ten_million),
    Scene([DEL_SMALL, DEL_LARGE], measure_deleting),
    Scene([SPARSE], measure_sparse_set),
    Scene([GROW_TAIL, GROW_MOST], measure_growth),
    Scene([GROW, SHRINK], measure_resizing),
    Scene([FLOOR], measure_floor),
]
