"""What commands over one large value, or much work that comes due at once, cost the other clients."""

import time
from functools import partial

from harness import encode, wait_until

from .contender import NEXT, PATIENCE, Contender
from .session import Row, Scene, Session

SMEMBERS = Row("big-smembers", "Most CPU in a PING during SMEMBERS of 5 million", "ms", within=5)
HGETALL = Row("big-hgetall", "The same during HGETALL", "ms", within=5)
LRANGE = Row("big-lrange", "The same during LRANGE", "ms", within=5)
ZRANGE = Row("big-zrange", "The same during ZRANGE", "ms", within=5)
XRANGE = Row("big-xrange", "The same during XRANGE", "ms", within=5)
SORT = Row("big-sort", "CPU for SORT with LIMIT 0 10 of a list of 5 million", "ms", 1)
DUMP = Row("big-dump", "CPU for DUMP of that list", "ms", 1)
FIELDS_DUE = Row("big-fields-due", "Most CPU in an HSET while 2 million fields of its hash come due", "ms", within=5)
ACKED_TRIM = Row("big-acked-trim", "CPU per XADD with ACKED MAXLEN ~ and 100,000 pending entries", "µs", within=200)
MANY_DATABASES = Row("big-databases", "CPU per key that expires, with 65,536 databases", "ns")

READS = {
    SMEMBERS: (f"SADD k member:{NEXT}", "SMEMBERS k"),
    HGETALL: (f"HSET k field:{NEXT} value", "HGETALL k"),
    LRANGE: (f"RPUSH k element:{NEXT}", "LRANGE k 0 -1"),
    ZRANGE: (f"ZADD k {NEXT} member:{NEXT}", "ZRANGE k 0 -1"),
    XRANGE: ("XADD k * field value", "XRANGE k - +"),
}


def run_and_discard(contender: Contender, command: str) -> None:
    """Reads the reply without parsing it, which would take Python longer than the server takes to write it."""
    end = b"$3\r\nend\r\n"
    contender.client.send_raw(encode(command.split()) + encode(["ECHO", "end"]))
    tail = contender.client.socket.recv(1 << 20)
    assert not tail.startswith(b"-"), tail
    while not tail.endswith(end):
        part = contender.client.socket.recv(1 << 20)
        assert part, f"{contender.name} closed the connection during {command}"
        tail = tail[-len(end) :] + part


def measure_reads(session: Session) -> None:
    for row, (fill, read) in READS.items():
        for program in session.programs if session.wants(row) else []:
            with session.contender(program) as contender:
                contender.load(fill, session.keys(5_000_000))
                with contender.loading("PING", "-p", contender.pid) as load:
                    run_and_discard(contender, read)
                session.record(row, contender, load.longest_cpu_ms)
                contender.server.kill()


def measure_whole_list(session: Session) -> None:
    with session.contenders() as contenders:
        for contender in contenders:
            contender.load(f"RPUSH k {NEXT}", session.keys(5_000_000))
        for contender in session.long_turns(contenders):
            for row, command in ((SORT, "SORT k LIMIT 0 10"), (DUMP, "DUMP k")):
                if session.wants(row):
                    before = contender.main_cpu_ns()
                    run_and_discard(contender, command)
                    session.record(row, contender, (contender.main_cpu_ns() - before) / 1e6)


def measure_fields_due(session: Session) -> None:
    for program in session.programs:
        with session.contender(program) as contender:
            if contender.client.call("COMMAND", "INFO", "HSETEX") == [None]:
                continue
            contender.client.call("HSET", "k", "lasting", "value")
            due = time.time() + session.seconds(8)
            contender.load(f"HSETEX k PXAT {int(1000 * due)} FIELDS 1 field:{NEXT} value", session.keys(2_000_000))
            time.sleep(max(0, due - 0.1 - time.time()))
            with contender.loading("HSET k lasting value", "-p", contender.pid) as load:
                time.sleep(session.seconds(2))
            session.record(FIELDS_DUE, contender, load.longest_cpu_ms)


def measure_acked_trim(session: Session) -> None:
    adds = 200
    for program in session.programs:
        with session.contender(program) as contender:
            if contender.client.call("COMMAND", "INFO", "XACKDEL") == [None]:
                continue
            contender.client.call("XGROUP", "CREATE", "k", "group", "$", "MKSTREAM")
            contender.load("XADD k * field value", session.keys(100_000))
            run_and_discard(contender, "XREADGROUP GROUP group consumer STREAMS k >")
            before = contender.cpu_ns()
            contender.load("XADD k ACKED MAXLEN ~ 1000 * field value", adds)
            session.record(ACKED_TRIM, contender, (contender.cpu_ns() - before) / adds / 1000)


def has_at_most(contender: Contender, keys: int) -> bool:
    """Waits a moment first, so that the asking costs the server next to nothing."""
    time.sleep(0.05)
    return bool(contender.client.call("DBSIZE") <= keys)


def measure_many_databases(session: Session) -> None:
    keys = session.keys(300_000)
    # The peers visit a few databases in each tick, and would take many minutes.
    for program in [program for program in session.programs if program.brand == "ferry"]:
        with session.contender(program, databases=65536) as contender:
            due = time.time() + session.seconds(2)
            contender.load(f"SET key:{NEXT} value PXAT {int(1000 * due)}", keys)
            time.sleep(max(0, due - time.time()))
            before = contender.cpu_ns()
            wait_until(partial(has_at_most, contender, keys // 100), "expiry", PATIENCE)
            session.record(MANY_DATABASES, contender, (contender.cpu_ns() - before) / keys)


SCENES = [
    Scene(list(READS), measure_reads),
    Scene([SORT, DUMP], measure_whole_list),
    Scene([FIELDS_DUE], measure_fields_due),
    Scene([ACKED_TRIM], measure_acked_trim),
    Scene([MANY_DATABASES], measure_many_databases),
]
