"""SET keeps a long string in its request's buffer, and GET writes it to the socket while it runs. Nothing may show."""

import random
import re

import pytest
from harness import encode, wait_until
from harness.replication import address, assert_same_data, wait_in_step

SIZES = (65_535, 65_536, 300_000, 1 << 20, 5 << 20)


@pytest.mark.parametrize("tcp", [False, True])
def test_replies_stay_whole_and_in_order_while_their_values_change(start_server, tcp):
    client = start_server(tcp=True).client(tcp=tcp)
    values = {size: random.Random(size).randbytes(size) for size in SIZES}
    client.pipeline([("SET", size, value) for size, value in values.items()])
    commands, expected = [], []
    for size, value in values.items():
        commands += [("PING",), ("GET", size), ("SETRANGE", size, size - 1, "!"), ("GETRANGE", size, 1, -1)]
        expected += ["PONG", value, size, value[1:-1] + b"!"]
    assert client.pipeline(commands) == expected


def test_transactions_scripts_and_silenced_clients_get_their_usual_replies(client):
    value = b"v" * 100_000
    client.call("SET", "key", value)
    assert client.pipeline([("MULTI",), ("GET", "key"), ("GET", "key"), ("EXEC",)])[-1] == [value, value]
    assert client.call("EVAL", "return #redis.call('GET', 'key')", 0) == len(value)
    client.send_raw(b"".join(map(encode, [("CLIENT", "REPLY", "SKIP"), ("GET", "key"), ("PING",)])))
    assert client.read() == "PONG"


def test_a_long_reply_waits_for_the_log_when_a_write_came_before_it(start_server):
    client = start_server(appendonly="yes", appendfsync="always", io_threads=1).client()
    client.call("SET", "key", b"v" * 100_000)

    def bytes_sent_during(*commands):
        before, *_, after = client.pipeline([("INFO", "stats"), *commands, ("INFO", "stats")])
        first, last = (int(re.search(rb"total_net_output_bytes:(\d+)", info)[1]) for info in (before, after))
        return last - first

    assert bytes_sent_during(("GET", "key")) > 0
    assert bytes_sent_during(("SET", "other", "x"), ("GET", "key")) == 0


@pytest.mark.parametrize("size", SIZES)
def test_the_requests_behind_a_long_value_may_change_or_free_it(client, size):
    value = random.Random(size).randbytes(size)
    outcomes = {
        ("APPEND", "key", "!"): value + b"!",
        ("SETRANGE", "key", 0, "!"): b"!" + value[1:],
        ("SET", "key", value[::-1]): value[::-1],
        ("COPY", "key", "other"): value,
        ("DEL", "key"): None,
        ("FLUSHALL", "SYNC"): None,
    }
    for change, outcome in outcomes.items():
        replies = client.pipeline([("SET", "key", value, "EX", 1000), change, ("ECHO", "behind"), ("GET", "key")])
        assert replies[2:] == [b"behind", outcome], change[0]


@pytest.mark.parametrize("size", SIZES)
def test_a_long_value_holds_little_more_than_itself(client, size):
    client.pipeline([("SET", "key", b"v" * size), ("SET", b"k" * size, b"v" * size), ("RENAME", b"k" * size, "other")])
    # The allocator's sizes are up to a quarter apart.
    assert all(size < client.call("MEMORY", "USAGE", key) < 1.3 * size for key in ("key", "other"))
    assert int(client.info("memory")["mem_clients_normal"]) < 60_000


def test_long_values_reach_the_log_and_a_chain_of_replicas(start_server):
    options = {"tcp": True, "repl_diskless_sync_delay": 0}
    primary = start_server(appendonly="yes", **options)
    middle = start_server(replicaof=address(primary), **options)
    last = start_server(replicaof=address(middle))
    wait_in_step(primary, middle, last)
    for size in SIZES:
        value = random.Random(size).randbytes(size)
        primary.client().pipeline([("SETEX", size, 1000, value), ("SETRANGE", size, 5, "!"), ("SET", -size, value)])
    assert_same_data(primary, middle, last)
    digest = primary.client().call("DEBUG", "DIGEST")
    assert primary.restart().client().call("DEBUG", "DIGEST") == digest


@pytest.mark.parametrize("threads", [1, 2])
def test_slow_readers_borrow_a_long_value_and_get_it_as_it_was(start_server, threads):
    server = start_server(io_threads=threads)
    client, size = server.client(), 4 << 20
    value = random.Random(1).randbytes(size)

    def memory():
        info = client.info("memory")
        return int(info["used_memory"]), int(info["used_memory"]) - int(info["mem_not_counted_for_evict"])

    for change in ("APPEND key !", "SETRANGE key 3000000 !", "SETBIT key 30000000 1", "SET key short", "FLUSHALL"):
        client.pipeline([("DEL", "key"), ("APPEND", "key", value[:9]), ("APPEND", "key", value[9:])])
        used, counted = memory()
        hits = int(client.info("stats")["keyspace_hits"])
        readers = [server.client() for _ in range(4)]
        for reader in readers:
            reader.call("PING")
            reader.send("GET", "key")
        wait_until(lambda hits=hits: int(client.info("stats")["keyspace_hits"]) == hits + 4, "the reads")
        assert memory()[0] < used + size // 2
        wait_until(lambda counted=counted: abs(memory()[1] - counted) < size // 2, "the loans to be counted once")
        client.call(*change.split())
        readers.pop().close()
        assert all(reader.read() == value for reader in readers), change
    wait_until(lambda: memory()[0] < used - size // 2, "the value to be freed")
