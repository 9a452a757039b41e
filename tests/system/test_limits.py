"""Input past the limits of docs/limits.md is refused, by a server that has no memory to spare for it."""

import contextlib
import resource
import subprocess
from pathlib import Path

import pytest
from harness import ConnectionClosed, wait_until

KIB = 1 << 10
MIB = 1 << 20
HEADROOM = 128 * MIB
HUGE = 2**40


@pytest.fixture
def server(start_server):
    """It dies if it grows by more than the headroom. AddressSanitizer would fill that with freed blocks."""
    server = start_server(env={"ASAN_OPTIONS": "quarantine_size_mb=8"})
    status = dict(line.split(":", 1) for line in Path(f"/proc/{server.pid}/status").read_text().splitlines())
    cap = int(status["VmData"].split()[0]) * KIB + HEADROOM
    resource.prlimit(server.pid, resource.RLIMIT_DATA, (cap, cap))
    return server


def replies_until_closed(client, request):
    replies = []
    with contextlib.suppress(ConnectionClosed):
        client.send_raw(request)
    with pytest.raises(ConnectionClosed):
        while True:
            replies.append(client.read())
    return replies


def test_a_request_past_a_limit_of_the_protocol_closes_its_connection(server):
    causes = {
        b"*2147483648\r\n": "invalid multibulk length",
        b"*2\r\n$4\r\nECHO\r\n$536870913\r\n": "invalid bulk length",
        b"ECHO " + b"x" * 64 * KIB: "too big inline request",
        b"*1\r\n$" + b"1" * 65 * KIB: "too big bulk count string",
        b"*1\r\n" * 10_000: "expected '$', got '*'",
    }
    for request, cause in causes.items():
        assert replies_until_closed(server.client(), request) == [f"ERR Protocol error: {cause}"]


def test_declared_lengths_reserve_nothing(server, client):
    for _ in range(20):
        server.client().send_raw(b"*2147483647\r\n$536870912\r\nx")
    wait_until(lambda: client.call("CLIENT", "LIST").count(b" qbuf=26 ") == 20, "the requests to be read")
    assert int(client.info("memory")["mem_clients_normal"]) < 100 * KIB


@pytest.mark.parametrize(("declared", "most"), [(500 * MIB, 8 * MIB), (3 * MIB, 64 * MIB + 8 * MIB)])
def test_requests_that_have_begun_reserve_within_a_budget(server, client, declared, most):
    start = b"*2\r\n$4\r\nECHO\r\n$%d\r\n" % declared + b"x" * 100 * KIB
    for _ in range(40):
        server.client().send_raw(start)
    wait_until(lambda: client.call("CLIENT", "LIST").count(b" qbuf=%d " % len(start)) == 40, "the requests to be read")
    assert int(client.info("memory")["mem_clients_normal"]) < most


def test_a_connection_holds_little_before_login(server, client):
    client.call("CONFIG", "SET", "requirepass", "secret")
    argument = b"$16000\r\n" + b"x" * 16_000 + b"\r\n"
    causes = {
        b"*11\r\n": "unauthenticated multibulk length",
        b"*2\r\n$4\r\nAUTH\r\n$16385\r\n": "unauthenticated bulk length",
        b"*10\r\n" + argument * 9: "unauthenticated bulk length",
        b"AUTH " + b"x" * 20_000: "unauthenticated bulk length",
    }
    for request, cause in causes.items():
        assert replies_until_closed(server.client(), request) == [f"ERR Protocol error: {cause}"]
    assert 0 < len(replies_until_closed(server.client(), b"PING\r\n" * 100_000)) < 10_000


@pytest.mark.parametrize(
    ("option", "value", "count"),
    [
        ("client-output-buffer-limit", "normal 8mb 0 0", "client_output_buffer_limit_disconnections"),
        ("maxmemory-clients", "8mb", "evicted_clients"),
    ],
)
def test_a_reply_stops_growing_at_a_limit_on_output(server, client, option, value, count):
    """Each would take a gigabyte. The transaction still runs to its end."""
    client.pipeline([("SET", "big", "x" * MIB), ("RPUSH", "list", *["x" * 1000] * 1000)])
    client.call("CONFIG", "SET", option, value)
    transaction = b"MULTI\r\n" + b"LRANGE list 0 -1\r\n" * 1000 + b"SET last v\r\nEXEC\r\n"
    for request in (b"MGET" + b" big" * 1000 + b"\r\n", b"GET big\r\n" * 1000, transaction):
        closed = int(client.info("stats")[count])
        server.client().send_raw(request)
        wait_until(lambda before=closed: int(client.info("stats")[count]) > before, "the client to be closed")
    assert client.call("GET", "last") == b"v"


def test_arguments_cannot_choose_a_huge_value_or_reply(client):
    client.pipeline([("SADD", "set", "m"), ("HSET", "hash", "f", "v"), ("ZADD", "zset", 1, "m")])
    client.call("MSET", "a", "a" * 100_000, "b", "b" * 100_000)
    causes = {
        ("SETRANGE", "k", 512 * MIB, "x"): "proto-max-bulk-len",
        ("SETBIT", "k", 2**32, 1): "bit offset is not an integer or out of range",
        ("BITFIELD", "k", "SET", "u8", 2**32, 1): "bit offset is not an integer or out of range",
        ("LCS", "a", "b"): "proto-max-bulk-len",
        ("SRANDMEMBER", "set", -HUGE): "output limit",
        ("HRANDFIELD", "hash", -HUGE): "output limit",
        ("ZRANDMEMBER", "zset", -HUGE): "output limit",
        ("COMMAND", "DOCS", *["set"] * 200_000): "output limit",
        ("SELECT", 16): "DB index is out of range",
        ("ACL", "GENPASS", 4097): "up to 4096",
        ("CONFIG", "SET", "save", "1 1 " * 65): "save",
        ("CONFIG", "SET", "latency-tracking-info-percentiles", "1 " * 65): "percentiles",
    }
    for command, cause in causes.items():
        assert cause in client.ask(*command), command[:3]
    client.call("CONFIG", "SET", "proto-max-bulk-len", "8gb")
    assert "exceeds maximum allowed size" in client.ask("SETRANGE", "k", 1 << 32, "x")
    assert client.call("EXISTS", "k") == 0


def test_a_huge_count_costs_only_what_is_there(client):
    client.pipeline([("SADD", "set", "m"), ("ZADD", "zset", 1, "m"), ("RPUSH", "list", "m", "m")])
    client.pipeline([("HSET", "hash", "m", "v"), ("XADD", "stream", "1-1", "f", "m"), ("GEOADD", "geo", 0, 0, "m")])
    for command in [
        f"SCAN 0 COUNT {HUGE} MATCH st*",
        f"SSCAN set 0 COUNT {HUGE}",
        f"SRANDMEMBER set {HUGE}",
        f"HRANDFIELD hash {HUGE}",
        f"ZRANDMEMBER zset {HUGE}",
        f"SORT list LIMIT 0 {HUGE} ALPHA",
        f"XRANGE stream - + COUNT {HUGE}",
        f"GEOSEARCH geo FROMLONLAT 0 0 BYRADIUS 1 km COUNT {HUGE}",
        f"LPOP list {HUGE}",
        f"SPOP set {HUGE}",
        f"ZMPOP 1 zset MIN COUNT {HUGE}",
    ]:
        assert "m'" in repr(client.call(*command.split())), command


def test_a_set_that_is_named_again_and_again_is_read_once(client):
    client.pipeline([("SADD", "large", *range(100_000)), ("SADD", "small", 1, "other")])
    repeats = ["large"] * 100_000
    assert client.call("SUNIONSTORE", "result", *repeats, "absent", "small") == 100_001
    assert client.call("SINTERCARD", len(repeats), *repeats) == 100_000
    assert client.call("SINTER", *repeats, "absent") == client.call("SDIFF", *repeats) == []
    assert client.call("SDIFF", "small", *repeats) == [b"other"]


def test_a_pattern_of_many_stars_is_matched_at_once(client):
    client.call("SET", "a" * 5000, "v")
    assert client.call("KEYS", "a*" * 2000 + "b") == []
    assert client.call("SCAN", 0, "MATCH", "*" * 5000 + "[" * 5000)[1] == []


def test_logs_keep_only_the_start_of_long_input(client):
    client.call("CONFIG", "SET", "slowlog-log-slower-than", 0)
    long = "x" * MIB
    for n in range(200):
        client.ask_all([("AUTH", f"{n}{long}", "password"), ("EXISTS", long)])
    assert len(client.call("ACL", "LOG", 1000)) == client.call("SLOWLOG", "LEN") == 128
    assert len(client.ask(long, long)) < 400
    assert int(client.info("memory")["used_memory"]) < 16 * MIB


def test_errors_that_scripts_make_up_are_counted_under_few_codes(client):
    client.ask_all(("EVAL", f"return redis.error_reply('CODE{n} failed')", 0) for n in range(200))
    counts = client.info("errorstats")
    assert (len(counts), counts["errorstat_ERR"]) == (129, "count=72")


def test_start_up_names_the_limit_that_a_config_passes(make_server, tmp_path):
    (tmp_path / "long.conf").write_text("client-output-buffer-limit normal 0 0 0\n" * 6000)
    with (tmp_path / "huge.acl").open("wb") as huge:
        huge.truncate(65 * MIB)
    assert "add up to more than 4096 bytes" in make_server(tmp_path / "long.conf").start_fails()
    assert "at most 64 MB" in make_server(aclfile=tmp_path / "huge.acl").start_fails()
    assert "between 1 and 65536" in make_server(databases=65_537).start_fails()
    assert "longer than 200 bytes" in make_server(dbfilename="x" * 201).start_fails()


def test_a_low_limit_on_open_files_lowers_maxclients(start_server, make_server):
    """In a user namespace not even root may raise the limit."""

    def with_files(count):
        return ["prlimit", f"--nofile=50:{count}", "unshare", "--user"]

    if subprocess.run([*with_files(100), "true"], capture_output=True).returncode != 0:
        pytest.skip("needs user namespaces")
    server = start_server(wrapper=with_files(100))
    assert server.client().call("CONFIG", "GET", "maxclients")[1] == b"36"
    assert "lowers maxclients to 36" in server.log()
    assert "must be above 64" in make_server(wrapper=with_files(60)).start_fails()
