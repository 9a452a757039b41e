"""Hot keys, big keys, and the prefixes that hold the memory."""

import pytest
from harness import encode, ferry, wait_until
from harness.server import free_port

START = ("HOTKEYS", "START", "METRICS")


@pytest.fixture
def client(server):
    return server.client(3)


def pairs(flat):
    return list(zip(flat[::2], flat[1::2], strict=True))


def test_hotkeys_counts_the_bytes_of_each_key(client):
    long_value = "x" * 100_000
    client.pipeline([("SET", "long", long_value), ("RPUSH", "list", *["y" * 100] * 3000), (*START, 2, "CPU", "NET")])
    client.pipeline([("GET", "long"), ("LRANGE", "list", 0, -1), ("MGET", "a", "b"), ("PING",)])
    client.pipeline([("MULTI",), ("GET", "queued"), ("EXEC",), ("HOTKEYS", "STOP"), ("GET", "late")])
    (report,) = client.call("HOTKEYS", "GET")
    assert pairs(report[b"by-net-bytes"]) == [
        (b"list", len(encode(("LRANGE", "list", 0, -1))) + len(encode(["y" * 100] * 3000))),
        (b"long", len(encode(("GET", "long"))) + len(f"$100000\r\n{long_value}\r\n")),
        (b"queued", len(encode(("GET", "queued"))) + len("_\r\n")),
        (b"a", 19),
        (b"b", 19),
    ]
    assert report[b"total-net-bytes"] == sum(report[b"by-net-bytes"][1::2])
    assert sorted(report[b"by-cpu-time-us"][::2]) == [b"a", b"b", b"list", b"long", b"queued"]


def test_hotkeys_samples_and_stops_by_itself(client):
    client.pipeline([(*START, 1, "NET", "SAMPLE", 10, "DURATION", 1), *[("GET", "k")] * 2000])
    wait_until(lambda: client.info("hotkeys")["hotkeys-tracking-active"] == "0", "the duration to pass")
    (report,) = client.call("HOTKEYS", "GET")
    assert report[b"total-net-bytes"] == pytest.approx(report[b"net-bytes-all-commands-all-slots"] / 10, rel=0.5)
    assert client.pipeline([("HOTKEYS", "RESET"), ("HOTKEYS", "GET")]) == ["OK", None]


SESSION = """
    GET; STOP; RESET; START; START METRICS 0 x; START METRICS 2 CPU; START METRICS 1 FOO; START METRICS 2 NET NET;
    START METRICS 1 CPU COUNT 65; START METRICS 1 CPU COUNT; START METRICS 1 CPU DURATION 0; START METRICS 1 CPU x;
    START METRICS 1 CPU SAMPLE 0; START METRICS 1 CPU SLOTS 0 1; START METRICS 1 CPU SLOTS 2 1;
    START METRICS 1 CPU SLOTS 1 16384; START METRICS 1 CPU SLOTS 2 1 1; START METRICS 1 CPU SLOTS 1 500;
    START METRICS 1 CPU SLOTS 1 1 SLOTS 1 2; START METRICS 2 NET CPU SLOTS 3 9 1 2 SAMPLE 2; GET; STOP;
    START METRICS 1 NET; START METRICS 1 NET; RESET; GET; STOP; STOP; START METRICS 2 CPU FOO; STOP; GET; RESET; GET
"""


@pytest.mark.parametrize("clustered", ["no", "yes"])
def test_hotkeys_answers_as_redis_does(start_server, peer, clustered):
    def without_measurements(reply):
        if not isinstance(reply, list):
            return reply
        steady = (b"tracking-active", b"sample-ratio", b"selected-slots")
        return [(name, value if name in steady else type(value)) for name, value in pairs(reply[0])]

    def session(program):
        options = {"cluster_enabled": "yes", "cluster_port": free_port(), "tcp": True} if clustered == "yes" else {}
        client = start_server(program=program, **options).client()
        client.ask("CLUSTER", "ADDSLOTSRANGE", 0, 100)
        return [(line, without_measurements(client.ask("HOTKEYS", *line.split()))) for line in SESSION.split(";")]

    redis = peer("redis 8.8")
    if redis.version[:2] < (8, 6):
        pytest.skip("needs Redis 8.8; `make peers` fetches it")
    assert session(ferry()) == session(redis)


def test_hotkeys_top_finds_the_hot_among_many(server, client):
    watcher = server.client(3)
    watcher_id = watcher.call("CLIENT", "ID")
    watcher.send("HOTKEYS", "TOP", "DURATION", 600, "COUNT", 2)
    wait_until(lambda: client.info("clients")["blocked_clients"] == "1", "the watch to begin")
    client.pipeline([("GET", "hot" if i % 10 == 0 else "warm" if i % 20 == 1 else i) for i in range(6000)])
    client.call("CLIENT", "UNBLOCK", watcher_id)
    assert watcher.read() == [[b"hot", 600], [b"warm", 300]]
    assert client.call("HOTKEYS", "TOP", "DURATION", 0.001) == []


def test_bigkeys_ranks_by_memory_usage(client):
    client.call("DEBUG", "POPULATE", 20_000)
    client.pipeline([("SET", "string", "x" * 9000), ("SADD", "set", *range(5000)), ("HSET", "hash", "f", "y" * 500)])
    found = client.call("MEMORY", "BIGKEYS", "COUNT", 3)
    assert [(row[b"key"], row[b"type"], row[b"length"]) for row in found] == [
        (b"set", b"set", 5000),
        (b"string", b"string", 9000),
        (b"hash", b"hash", 1),
    ]
    assert found[1][b"bytes"] == client.call("MEMORY", "USAGE", "string")
    assert [row[b"key"] for row in client.call("MEMORY", "BIGKEYS", "MATCH", "h*")] == [b"hash"]


def test_prefixes_add_up_their_keys(client):
    def prefixes(*options):
        return [(row[b"prefix"], row[b"keys"]) for row in client.call("MEMORY", "PREFIXES", *options)]

    client.pipeline([("DEBUG", "POPULATE", 9000, "app:user"), ("DEBUG", "POPULATE", 3000, "app:cart")])
    client.pipeline([("SET", "plain", "x" * 100), ("SET", "a--b:c", "")])
    assert prefixes() == [(b"app:", 12_000), (b"", 1), (b"a--b:", 1)]
    assert prefixes("DEPTH", 5, "COUNT", 2) == [(b"app:user:", 9000), (b"app:cart:", 3000)]
    (row,) = client.call("MEMORY", "PREFIXES", "DELIMITER", "--", "MATCH", "a-*")
    assert row == {b"prefix": b"a--", b"bytes": client.call("MEMORY", "USAGE", "a--b:c"), b"keys": 1}


@pytest.mark.parametrize(
    "line",
    ["MEMORY BIGKEYS COUNT", "MEMORY BIGKEYS DEPTH 1", "MEMORY PREFIXES COUNT 0", "HOTKEYS TOP DURATION 0"],
)
def test_bad_options_are_refused(client, line):
    assert client.ask(*line.split()).startswith("ERR")
