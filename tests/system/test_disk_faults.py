"""A disk that fails or is full, and a fork that fails. DEBUG FAIL-FILE-CALL fails the server's nth file call."""

import contextlib
import itertools
import os
import resource

import pytest
from harness import wait_until
from harness.persistence import drafts_of, rewrite, wait_idle, wait_info
from harness.replication import wait_in_step

MEGABYTE = 1 << 20
# So that a snapshot takes several writes.
BALLAST = os.urandom(600_000)
FAULTS = ["ONCE", pytest.param("ALWAYS", marks=pytest.mark.slow), "CRASH"]


def restart_after_crash(server, **options):
    server.kill()
    return server.restart(**options).client()


def fail_each_call(make_server, prepare, work, fault, **options):
    """Yields a server after its 1st, 2nd, ... call has failed in `work`, until none does."""
    for number in itertools.count(1):
        with make_server(**options) as server:
            client = server.client()
            client.pipeline([("SET", "ballast", BALLAST), *prepare])
            client.call("DEBUG", "FAIL-FILE-CALL", number, fault)
            failures = 1
            with contextlib.suppress(ConnectionError):
                work(server, client)
                failures = client.call("DEBUG", "FAIL-FILE-CALL", 0)
            yield server
            assert server.client().call("GET", "ballast") == BALLAST
            assert not drafts_of(server)
        if failures == 0:
            assert number > 5
            return


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("command", [pytest.param("SAVE", marks=pytest.mark.slow), "BGSAVE"])
def test_each_file_call_of_a_save_may_fail(make_server, command, fault):
    def save(_, client):
        has_started = not client.ask(command).startswith("ERR")
        claims.append(wait_idle(client)["rdb_last_bgsave_status"] == "ok" and has_started)

    claims = []
    for server in fail_each_call(make_server, [("SET", "k", "old"), ("SAVE",), ("SET", "k", "new")], save, fault):
        assert fault == "CRASH" or not drafts_of(server)
        assert restart_after_crash(server).call("GET", "k") in ([b"new"] if any(claims) else [b"old", b"new"])
    assert claims.count(True) == 1


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("preamble", ["yes", pytest.param("no", marks=pytest.mark.slow)])
def test_each_file_call_of_a_rewrite_may_fail(make_server, preamble, fault):
    def rewrite_and_write(server, client):
        acknowledged.clear()
        client.ask("BGREWRITEAOF")
        for key in ("during", "after"):
            if server.client().ask("SET", key, 1) == "OK":
                acknowledged.append(key)
            wait_until(lambda: client.info("persistence")["aof_rewrite_in_progress"] == "0")

    acknowledged = []
    options = {"appendonly": "yes", "appendfsync": "always", "aof_use_rdb_preamble": preamble}
    for server in fail_each_call(make_server, [("INCR", "n")], rewrite_and_write, fault, **options):
        assert restart_after_crash(server).call("MGET", "n", *acknowledged) == [b"1"] * (1 + len(acknowledged))


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["ALWAYS", "CRASH"])
def test_each_file_call_of_switching_the_log_on_may_fail(make_server, fault):
    def switch_on(_, client):
        client.ask("CONFIG", "SET", "appendonly", "yes")
        client.call("PING")
        wait_until(lambda: client.info("persistence")["aof_rewrite_in_progress"] == "0")

    for server in fail_each_call(make_server, [("INCR", "n"), ("SAVE",), ("INCR", "n")], switch_on, fault):
        assert restart_after_crash(server, appendonly="yes").call("GET", "n") in (b"1", b"2")


@contextlib.contextmanager
def limited(server, kind, amount):
    before = resource.prlimit(server.pid, kind)
    resource.prlimit(server.pid, kind, (amount, before[1]))
    yield
    resource.prlimit(server.pid, kind, before)


@pytest.mark.parametrize("policy", ["always", "everysec", "no"])
def test_a_full_disk_stops_writes_serves_reads_and_passes(start_server, policy):
    server = start_server(appendonly="yes", appendfsync=policy)
    client, writer = server.client(), server.client()
    client.call("SET", "k", "v")
    with limited(server, resource.RLIMIT_FSIZE, MEGABYTE):
        reply = writer.ask("SET", "large", bytes(2 * MEGABYTE))
        assert reply.startswith("MISCONF" if policy == "always" else "OK")
        wait_info(client, "aof_last_write_status", "err")
        assert client.ask("SET", "k", "refused") == "MISCONF Errors writing to the AOF file: File too large"
        assert client.call("GET", "k") == b"v"
        assert "File too large" in client.ask("BGREWRITEAOF")
    wait_until(lambda: client.ask("APPEND", "large", "x") == 2 * MEGABYTE + 1, "writes to be accepted")
    client.call("WAITAOF", 1, 0, 0)
    assert restart_after_crash(server).pipeline([("GET", "k"), ("STRLEN", "large")]) == [b"v", 2 * MEGABYTE + 1]


@pytest.mark.parametrize("policy", ["always", "everysec"])
def test_a_failed_sync_is_made_up_for_by_a_rewrite(start_server, policy):
    server = start_server(appendonly="yes", appendfsync=policy)
    client = server.client()
    client.call("DEBUG", "FAIL-FILE-CALL", 2)
    assert server.client().ask("INCR", "n") != 1 or policy == "everysec"
    server.wait_log("it will be rewritten from memory")
    wait_until(lambda: client.ask("INCR", "n") == 2, "writes to be accepted")
    client.call("WAITAOF", 1, 0, 0)
    assert restart_after_crash(server).call("GET", "n") == b"2"


def test_writes_that_wait_for_the_disk_evict_no_key(start_server):
    server = start_server(appendonly="yes", maxmemory_policy="allkeys-random", maxmemory="16mb")
    client = server.client()
    with limited(server, resource.RLIMIT_FSIZE, MEGABYTE):
        client.call("EVAL", "for i = 1, 20 do redis.call('SET', 'k', ARGV[1]) end", 0, bytes(MEGABYTE))
        assert int(client.info("memory")["mem_aof_buffer"]) > 16 * MEGABYTE
        assert client.call("STRLEN", "k") == MEGABYTE
    wait_info(client, "mem_aof_buffer", 0)
    assert client.info("stats")["evicted_keys"] == "0"


def test_a_stop_on_a_full_disk_is_called_off(start_server):
    server = start_server(appendonly="yes")
    client = server.client()
    with limited(server, resource.RLIMIT_FSIZE, MEGABYTE):
        client.call("SET", "large", os.urandom(2 * MEGABYTE))
        assert client.ask("SHUTDOWN") == "ERR Errors trying to SHUTDOWN. Check logs."
        assert client.ask("SET", "k", "v").startswith("MISCONF")
    assert server.restart().client().call("STRLEN", "large") == 2 * MEGABYTE


@pytest.mark.slow
def test_saves_are_tried_again_until_the_disk_has_room(start_server):
    server = start_server(save=[3600, 1000])
    client = server.client()
    with limited(server, resource.RLIMIT_FSIZE, MEGABYTE):
        client.pipeline([("SET", "large", os.urandom(2 * MEGABYTE)), ("BGSAVE",)])
        assert wait_idle(client)["rdb_last_bgsave_status"] == "err"
        assert client.ask("SET", "k", "v").startswith("MISCONF")
        assert client.ask("SAVE") == "ERR cannot write dump.rdb: File too large"
    wait_until(lambda: client.ask("SET", "k", "v") == "OK", "writes to be accepted")
    assert restart_after_crash(server).call("STRLEN", "large") == 2 * MEGABYTE


def assert_no_child_starts(client):
    assert client.ask("BGSAVE").startswith("ERR cannot start a child")
    assert client.ask("BGREWRITEAOF").startswith("ERR cannot")
    info = client.info("persistence", "dict")
    assert info["rdb_last_bgsave_status"] == info["aof_last_bgrewrite_status"] == "err"
    assert info["dict_expand_threshold"] == "1"
    assert client.call("INCR", "n") == 2


def with_one_process():
    # The limit on processes binds neither root nor its powers. It is enough to change the real user.
    as_user = ["setpriv", "--ruid=65534", "--bounding-set=-sys_admin,-sys_resource"] if os.getuid() == 0 else []
    return [*as_user, "prlimit", "--nproc=1"]


def test_a_failed_fork_is_reported_and_harms_nothing(make_server):
    server = make_server(appendonly="yes", appendfsync="always", wrapper=with_one_process(), io_threads=1).start()
    client = server.client()
    client.call("INCR", "n")
    assert_no_child_starts(client)
    server.wrapper = []
    assert restart_after_crash(server).call("GET", "n") == b"2"


@pytest.mark.parametrize("diskless", ["yes", "no"])
def test_a_failed_fork_leaves_a_replica_its_data_until_a_sync_works(make_server, start_server, diskless):
    options = {"tcp": True, "repl_diskless_sync": diskless, "repl_diskless_sync_delay": 0}
    primary, replica = make_server(wrapper=with_one_process(), io_threads=1, **options).start(), start_server(tcp=True)
    client = replica.client()
    client.call("SET", "k", "old")
    client.call("REPLICAOF", "127.0.0.1", primary.port)
    wait_until(lambda: primary.log().count("Cannot start a snapshot for replicas") >= 2, "a second try")
    assert client.call("GET", "k") == b"old"
    assert primary.client().call("PING") == "PONG"

    primary.wrapper = []
    restart_after_crash(primary).call("SET", "k", "new")
    wait_in_step(primary, replica)
    assert client.call("GET", "k") == b"new"


def test_without_a_free_descriptor_the_log_goes_on(start_server):
    server = start_server(appendonly="yes", appendfsync="always")
    client = server.client()
    client.pipeline([("INCR", "n"), ("SAVE",)])
    with limited(server, resource.RLIMIT_NOFILE, 1):
        assert_no_child_starts(client)
    rewrite(client)
    assert restart_after_crash(server).call("GET", "n") == b"2"
