"""Commands and background work whose cost is bounded by what they visit, and which must stay right all the same."""

import random
from pathlib import Path

import pytest
from harness import wait_until

FIELDS = 20_000


def test_a_write_purges_the_due_fields_that_it_names_and_few_others(start_server):
    server = start_server(appendonly="yes", appendfsync="no")
    client = server.client()
    client.call("DEBUG", "SET-ACTIVE-EXPIRE", 0)
    fill = f"for i = 1, {FIELDS} do redis.call('HSETEX', 'h', 'PX', 1, 'FIELDS', 1, i, 100) end"
    client.pipeline([("HSET", "h", "lasting", 1), ("EVAL", fill, 0), ("BLPOP", "never", 0.005)])
    writes = [("HINCRBY", "h", 1, 5), ("HSETNX", "h", 2, "new"), ("HSET", "h", 3, "new"), ("HDEL", "h", 4)]
    assert client.pipeline([*writes, ("HPERSIST", "h", "FIELDS", 1, 5)]) == [5, 1, 1, 0, [-2]]
    assert client.call("HLEN", "h") > FIELDS / 2
    expected = {b"lasting": b"1", b"1": b"5", b"2": b"new", b"3": b"new"}
    for reader in (lambda: server.client(3), lambda: server.restart().client(3)):
        assert reader().call("HGETALL", "h") == expected


def test_acked_trims_get_past_many_pending_entries(start_server):
    server = start_server(appendonly="yes", appendfsync="no")
    client = server.client()
    client.call("XGROUP", "CREATE", "s", "g", 0, "MKSTREAM")
    client.call("EVAL", "for i = 1, 6000 do redis.call('XADD', 's', i .. '-0', 'f', 'v') end", 0)
    client.call("XREADGROUP", "GROUP", "g", "c", "STREAMS", "s", ">")
    client.call("XACK", "s", "g", *range(5001, 6001))
    trim = ("XTRIM", "s", "MAXLEN", "~", 0, "ACKED")
    assert client.call(*trim) == 0
    assert sum(client.pipeline([trim] * 14)) == 1000
    client.call("XACK", "s", "g", *range(1, 101))
    assert client.call(*trim) == 100
    left = client.call("XRANGE", "s", "-", "+")
    assert len(left) == 4900
    assert server.restart().client().call("XRANGE", "s", "-", "+") == left


def test_keys_expire_in_any_of_many_databases(start_server):
    client = start_server(databases=65536).client()
    for db in range(0, 65536, 300):
        client.pipeline([("SELECT", db), ("SET", "lasting", 1), ("SET", "k", 1, "PX", 200)])
    client.pipeline([("SWAPDB", 300, 7), ("SELECT", 600), ("MOVE", "k", 9)])
    wait_until(lambda: client.info("stats")["expired_keys"] == "219", "every key to expire")


@pytest.mark.parametrize("policy", ["allkeys-lru", "volatile-ttl"])
def test_eviction_finds_every_key_in_many_databases(start_server, policy):
    client = start_server(databases=65536, maxmemory_policy=policy).client()
    client.pipeline([step for db in range(0, 65536, 64) for step in [("SELECT", db), ("SET", "k", 1, "EX", 1000)]])
    client.call("CONFIG", "SET", "maxmemory", 1)
    wait_until(lambda: client.info("stats")["evicted_keys"] == "1024", "every key to be evicted")


@pytest.mark.parametrize("options", ["", "DESC", "ALPHA", "BY w:*", "BY w:* ALPHA DESC", "BY w:* GET w:* GET #"])
def test_sort_with_a_limit_is_a_window_of_the_whole(client, options):
    rng = random.Random(options)
    elements = [rng.randrange(300) for _ in range(1000)]
    client.pipeline([("RPUSH", "list", *elements), ("SADD", "set", *elements)])
    client.call("MSET", *(word for number in range(250) for word in (f"w:{number}", rng.randrange(9))))
    width = max(1, options.count("GET"))
    for key in ("list", "set"):
        whole = client.call("SORT", key, *options.split())
        for skip, count in [(0, 0), (0, 1), (0, 10), (7, 20), (100, 5), (990, 50)]:
            window = whole[skip * width : (skip + count) * width]
            assert client.call("SORT", key, *options.split(), "LIMIT", skip, count) == window


def test_sort_with_a_limit_still_weighs_every_element(client):
    replies = client.ask_all([("RPUSH", "list", *range(100), "word"), ("SORT", "list", "LIMIT", 0, 1)])
    assert "can't be converted" in replies[1]


def test_a_blocking_command_is_one_slow_log_entry_when_it_ends(server, client):
    def logged():
        return [entry[3] for entry in client.call("SLOWLOG", "GET", -1) if entry[3][0] in (b"BLPOP", b"WAIT")]

    client.call("CONFIG", "SET", "slowlog-log-slower-than", 0)
    waiter = server.client()
    waiter.send("BLPOP", "k", 0)
    wait_until(lambda: client.info("clients")["blocked_clients"] == "1", "the client to wait")
    assert logged() == []
    client.call("RPUSH", "k", "v")
    assert waiter.read() == [b"k", b"v"]
    waiter.pipeline([("BLPOP", "k", "0.001"), ("WAIT", 1, 1)])
    assert logged() == [[b"WAIT", b"1", b"1"], [b"BLPOP", b"k", b"0.001"], [b"BLPOP", b"k", b"0"]]


def test_picks_that_cannot_fit_are_refused_before_they_are_built(server, client):
    client.call("SADD", "k", "x" * 2**20, "y" * 2**20)
    assert len(client.call("SRANDMEMBER", "k", -20)) == 20
    assert client.ask("SRANDMEMBER", "k", -2000).startswith("ERR")
    status = Path(f"/proc/{server.pid}/status").read_text()
    assert int(status.split("VmHWM:")[1].split()[0]) < 500_000


def test_a_long_dump_keeps_its_place_in_a_pipeline(client):
    elements = [random.Random(number).randbytes(size) for number, size in enumerate([100] * 2000 + [15_000, 9000])]
    client.call("RPUSH", "k", *elements)
    before, payload, after = client.pipeline([("ECHO", "a"), ("DUMP", "k"), ("ECHO", "b")])
    assert (before, after) == (b"a", b"b")
    assert client.pipeline([("RESTORE", "copy", 0, payload), ("LRANGE", "copy", 0, -1)])[1] == elements
