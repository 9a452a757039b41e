"""The steps of docs/migrating.md, from Redis 8.8 to Ferry and back, while a client writes every kind of data."""

import itertools
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

from harness import Error, wait_until
from harness.persistence import check
from harness.replication import address, assert_same_data, info, mixed_writes, wait_in_step

NODE = {"tcp": True, "repl_diskless_sync_delay": 0}


def newer_writes(n):
    """What only Redis 8 has: arrays, entries handed back, and idempotent adds."""
    entry = f"{n + 1}-1"
    return [
        ("ARSET", f"sparse{n % 3}", n * 7919 % 100_000, f"item{n}"),
        ("ARINSERT", "appended", n),
        ("ARRING", "ring", 20, n),
        ("ARDEL", "appended", n // 2),
        ("XADD", "work", entry, "job", n),
        ("XREADGROUP", "GROUP", "workers", f"c{n % 3}", "STREAMS", "work", ">"),
        ("XNACK", "work", "workers", "FAIL", "IDS", 1, entry) if n % 2 else ("XACK", "work", "workers", entry),
        ("XADD", "once", "IDMP", f"producer{n % 2}", n // 4, "*", "f", n),
        ("INCREX", "limited"),
        ("HSETEX", "timed", "EX", 5000, "FIELDS", 1, n % 50, n),
    ]


class Application:
    """Writes to whichever server takes writes, as a client that follows a failover does."""

    def __init__(self, servers):
        self.clients = itertools.cycle([server.client() for server in servers])
        self.client = next(self.clients)
        self.rounds = 0
        self.stop = threading.Event()

    def write(self, commands):
        while isinstance(replies := self.client.ask_all([("MULTI",), *commands, ("EXEC",)])[-1], Error):
            assert replies.startswith("EXECABORT") and not self.stop.is_set(), replies
            self.client = next(self.clients)
        return replies

    def run(self):
        self.write([("XGROUP", "CREATE", "work", "workers", 0, "MKSTREAM")])
        while not self.stop.is_set():
            usual = [words for words in mixed_writes(self.rounds, 3, True) if words[0] not in ("MULTI", "EXEC")]
            usual = [words for words in usual if not str(words[1]).startswith("brief")]
            newer = [("INCR", "rounds"), *newer_writes(self.rounds)]
            replies = self.write([*newer, *usual, ("SELECT", 0)])
            assert not any(isinstance(reply, Error) for reply in replies[: len(newer)]), replies
            self.rounds += 1


def test_a_move_from_redis_8_and_back_takes_one_full_sync_and_loses_nothing(start_server, peer, tmp_path):
    old, new = start_server(program=peer("redis 8.8"), **NODE), start_server(**NODE)
    application = Application([old, new])

    def let_it_write():
        goal = application.rounds + 40
        wait_until(lambda: application.rounds >= goal or (running.done() and running.result()), "writes")

    def change_places(primary, replica):
        assert primary.client().call("FAILOVER", "TO", *address(replica)) == "OK"
        wait_until(lambda: info(primary, "master_link_status") == "up", "the failover")
        let_it_write()

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(application.run)
        try:
            let_it_write()
            fetch = [old.program.path.with_name("redis-cli"), "-s", old.socket_path, "--rdb", tmp_path / "copy.rdb"]
            subprocess.run(fetch, capture_output=True, check=True)
            assert check(tmp_path / "copy.rdb")[0] == 0
            old.client().call("CONFIG", "RESETSTAT")
            new.client().call("REPLICAOF", *address(old))
            wait_until(lambda: "state=online" in (info(old, "slave0") or ""), "the sync")
            let_it_write()
            change_places(old, new)
            change_places(new, old)
        finally:
            application.stop.set()
        running.result()

    assert_same_data(old, new)
    assert old.client().call("GET", "rounds") == b"%d" % application.rounds
    assert [info(server, "sync_full") for server in (old, new)] == ["1", "0"]
    assert [info(server, "unexpected_error_replies") for server in (old, new)] == ["0", "0"]

    new.client().call("REPLICAOF", "NO", "ONE")
    fresh = start_server(program=old.program, replicaof=address(new), **NODE)
    wait_in_step(new, fresh)
    assert_same_data(new, fresh)
