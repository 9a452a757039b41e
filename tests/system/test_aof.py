"""The append-only log at work: what it holds, when it is synced, rewrites, and switching it on and off."""

import os
import signal

import pytest
from harness import dump_keyspace, encode, rdb, wait_until
from harness.persistence import (
    FIELD_DEADLINES,
    FOR_EVER,
    LIBRARY,
    check,
    drafts_of,
    every_type,
    files_of,
    put_files,
    rewrite,
    wait_idle,
    wait_info,
)

MANIFEST = "appendonlydir/appendonly.aof.manifest"
TAIL = "appendonlydir/appendonly.aof.1.incr.aof"


@pytest.fixture
def server(start_server):
    return start_server(appendonly="yes", appendfsync="always")


def log_of(*lines):
    return b"".join(encode(line.split()) for line in lines)


def after_crash(server):
    server.kill()
    return server.start().client()


@pytest.mark.parametrize("base", ["none", "snapshot", "commands"])
def test_every_type_comes_back(server, client, base):
    client.pipeline([*every_type(), *FIELD_DEADLINES])
    if base != "none":
        client.call("CONFIG", "SET", "aof-use-rdb-preamble", "yes" if base == "snapshot" else "no")
        rewrite(client)
        client.call("SET", "after", "the rewrite")
    before = dump_keyspace(client)
    assert dump_keyspace(after_crash(server)) == before
    assert check(server.dir / "appendonlydir")[0] == 0


@pytest.mark.parametrize("preamble", ["yes", "no"])
def test_function_libraries_come_back(server, client, preamble):
    client.pipeline([("CONFIG", "SET", "aof-use-rdb-preamble", preamble), ("FUNCTION", "LOAD", LIBRARY)])
    assert client.pipeline([("DEBUG", "LOADAOF"), ("FCALL", "answer", 0)])[1] == 42
    rewrite(client)
    assert after_crash(server).call("FCALL", "answer", 0) == 42


def test_the_log_holds_effects(server, client):
    client.ask_all(
        line.split()
        for line in [
            *["SET k v EXAT 4000000000", "GET k", "DEL absent", "LPUSH k wrong-type", "PUBLISH channel message"],
            *["SADD s a", "SPOP s", "MULTI", "INCR n", "GET n", "SELECT 1", "INCRBYFLOAT f 0.5", "EXEC"],
        ]
    )
    assert files_of(server)[TAIL] == log_of(
        *["SELECT 0", "SET k v PXAT 4000000000000", "SADD s a", "SREM s a"],
        *["MULTI", "INCR n", "SELECT 1", "SET f 0.5 KEEPTTL", "EXEC"],
    )


def test_a_script_is_logged_as_one_transaction(server, client):
    client.call("EVAL", "redis.call('INCR', 'a') redis.call('INCR', 'b')", 0)
    assert files_of(server)[TAIL] == log_of("MULTI", "SELECT 0", "INCR a", "INCR b", "EXEC")


def test_timestamps_are_comments(server, client):
    client.pipeline([("CONFIG", "SET", "aof-timestamp-enabled", "yes"), ("SET", "k", "v")])
    assert files_of(server)[TAIL].startswith(b"#TS:")
    assert after_crash(server).call("GET", "k") == b"v"


def test_a_replay_is_not_held_to_todays_clock_limits_or_names(make_server):
    commands = log_of(
        *["SET kept 1 PXAT 1", "INCR kept", "PERSIST kept", "SET due 1", "PEXPIREAT due 1", "INCR due"],
        *["HSET h f 1 due 1", "HPEXPIREAT h 1 FIELDS 2 f due", "HINCRBY h f 1", "HPERSIST h FIELDS 1 f"],
        *["BRPOPLPUSH absent other 0", "GET kept", "PING", "SETRANGE large 2000000 x"],
    )
    server = make_server(appendonly="yes", maxmemory=1, proto_max_bulk_len="1mb", rename_command=["INCR", ""])
    server.configure({"requirepass": "secret", "min-replicas-to-write": 1})
    client = put_files(server, {"appendonly.aof": commands}).start().client()
    client.call("AUTH", "secret")
    wait_info(client, "loading", 0)
    replies = client.pipeline([("MGET", "kept", "due"), ("HGETALL", "h"), ("STRLEN", "large")])
    assert replies == [[b"2", None], [b"f", b"2"], 2_000_001]


def test_a_key_that_fell_due_between_two_runs_does_not_return(make_server):
    server = put_files(make_server(appendonly="yes"), {"appendonly.aof": log_of("SET k 5 PXAT 1")}).start()
    assert server.client().call("RPUSH", "k", "a") == 1
    assert server.restart().client().call("LRANGE", "k", 0, -1) == [b"a"]


def test_a_rewrite_replaces_the_files_and_keeps_writes_made_meanwhile(server, client):
    client.pipeline([("CONFIG", "SET", "rdb-key-save-delay", 20_000), ("SELECT", 2), *[("INCR", "n")] * 1000])
    client.pipeline([("BGREWRITEAOF",), ("INCR", "n")])
    info = wait_idle(client)
    files = files_of(server)
    assert files.pop(MANIFEST) == (
        b"file appendonly.aof.2.base.rdb seq 2 type b\nfile appendonly.aof.2.incr.aof seq 2 type i\n"
    )
    assert len(files) == 2 and int(info["aof_current_size"]) == sum(map(len, files.values())) < 300
    assert after_crash(server).pipeline([("SELECT", 2), ("GET", "n")])[1] == b"1001"


def test_a_log_that_has_grown_is_rewritten_unasked(server, client):
    client.pipeline([("INCR", "n")] * 1000)
    assert client.info("persistence")["aof_rewrites"] == "0"
    client.call("CONFIG", "SET", "auto-aof-rewrite-min-size", "10kb")
    wait_until(lambda: int(client.info("persistence")["aof_current_size"]) < 1000, "the rewrite")
    assert after_crash(server).call("GET", "n") == b"1000"


def test_a_save_and_a_rewrite_wait_for_each_other(server, client):
    client.pipeline([("SET", "k", "v"), ("CONFIG", "SET", "rdb-key-save-delay", FOR_EVER), ("BGSAVE",)])
    assert client.call("BGREWRITEAOF").endswith("scheduled")
    client.call("BGSAVE", "CANCEL")
    wait_info(client, "aof_rewrite_in_progress", 1)
    assert client.pipeline([("CONFIG", "SET", "rdb-key-save-delay", 0), ("BGSAVE", "SCHEDULE")])[1].endswith(
        "scheduled"
    )
    os.kill(server.children()[0], signal.SIGKILL)
    wait_until((server.dir / "dump.rdb").exists, "the save")
    assert wait_idle(client)["aof_last_bgrewrite_status"] == "err"
    assert not drafts_of(server)
    assert after_crash(server).call("GET", "k") == b"v"


def test_a_transaction_is_in_a_new_base_whole_or_not_at_all(server, client):
    client.pipeline([("MULTI",), ("INCR", "n"), ("BGREWRITEAOF",), ("INCR", "n"), ("EXEC",)])
    assert wait_idle(client)["aof_rewrites"] == "1"
    assert after_crash(server).call("GET", "n") == b"2"


def test_it_is_switched_on_and_off_at_run_time(start_server):
    server = start_server(appendfsync="always")
    client = server.client()
    for _ in range(2):
        client.pipeline([("INCR", "n"), ("CONFIG", "SET", "appendonly", "yes"), ("INCR", "n")])
        client.pipeline([("INCR", "n"), ("WAITAOF", 1, 0, 0), ("INCR", "n"), ("CONFIG", "SET", "appendonly", "no")])
    client.call("SET", "not logged", 1)
    client = server.restart().client()
    assert client.call("MGET", "n", "not logged") == [b"8", None] and "as there is no snapshot" in server.log()
    client.call("SAVE")
    assert server.restart().client().call("DBSIZE") == 1
    assert "it is not loaded, because `appendonly` is no" in server.log()
    assert server.restart(appendonly="yes").client().call("MGET", "n", "not logged") == [b"8", None]
    assert len(files_of(server)) == 4


def test_switching_it_inside_a_transaction_logs_nothing_twice(start_server):
    server = start_server()
    client = server.client()
    client.pipeline([("MULTI",), ("INCR", "n"), ("CONFIG", "SET", "appendonly", "yes"), ("INCR", "n"), ("EXEC",)])
    client.call("WAITAOF", 1, 0, 0)
    assert client.pipeline([("DEBUG", "LOADAOF"), ("GET", "n")])[1] == b"2"


def test_a_stop_before_the_first_base_is_done_loses_nothing(start_server):
    server = start_server(rdb_key_save_delay=FOR_EVER)
    client = server.client()
    client.pipeline([("SET", "a", 1), ("CONFIG", "SET", "appendonly", "yes")])
    wait_info(client, "aof_rewrite_in_progress", 1)
    client.pipeline([("SET", "b", 2), ("CONFIG", "SET", "rdb-key-save-delay", 0)])
    assert server.restart(appendonly="yes").client().call("MGET", "a", "b") == [b"1", b"2"]
    assert not drafts_of(server)


def test_a_rewrite_with_the_log_off_leaves_a_log_to_start_from(start_server):
    server = start_server()
    client = server.client()
    assert "no complete append only file" in client.ask("DEBUG", "LOADAOF")
    client.call("SET", "k", "v")
    rewrite(client)
    assert server.restart(appendonly="yes").client().call("GET", "k") == b"v"


def test_it_starts_from_a_snapshot_only_if_there_is_no_log(make_server):
    snapshot = {"dump.rdb": rdb.snapshot(rdb.record(b"n", 0, rdb.strings(5)))}
    server = put_files(make_server(appendonly="yes"), snapshot).start()
    assert server.client().call("INCR", "n") == 6
    assert server.restart().client().call("GET", "n") == b"6"


@pytest.mark.parametrize(
    "front", [log_of("SET n 5"), rdb.snapshot(rdb.record(b"n", 0, b"\0015"))], ids=["plain", "rdb"]
)
def test_a_single_old_file_is_upgraded_and_kept(make_server, front):
    contents = front + log_of("INCR n")
    server = put_files(make_server(appendonly="yes"), {"appendonly.aof": contents}).start()
    assert server.client().call("INCR", "n") == 7
    assert files_of(server)["appendonly.aof.upgraded"] == contents
    assert server.restart().client().call("GET", "n") == b"7"


def test_odd_names_are_quoted_in_the_manifest(start_server):
    server = start_server(appendonly="yes", appendfilename="my 'log'\n", appenddirname="the folder")
    server.client().call("SET", "k", "v")
    assert server.restart().client().call("GET", "k") == b"v"


def test_sigterm_during_a_replay_changes_no_file(make_server):
    files = {"appendonly.aof": log_of(*["INCR n"] * 10_000) + b"*2\r\n$4"}
    server = put_files(make_server(appendonly="yes", save=[1, 0], key_load_delay=10_000), files)
    server.spawn().wait_log("Loading ./appendonly.aof")
    assert server.client().ask("GET", "n").startswith("LOADING")
    server.stop()
    assert files_of(server) == files


def test_with_always_one_sync_precedes_the_replies_of_all_its_clients(server, client):
    """The first file call is the write, and the second the sync."""
    client.pipeline([("DEBUG", "FAIL-FILE-CALL", 2, "CRASH")])
    client.send("SET", "k", "v")
    with pytest.raises(ConnectionError):
        client.read()
    server.wait_exit()

    client, *writers = [server.start().client(), *(server.client() for _ in range(20))]
    assert [writer.call("PING") for writer in writers] == ["PONG"] * 20
    client.call("DEBUG", "FAIL-FILE-CALL", 3, "ALWAYS")
    os.kill(server.pid, signal.SIGSTOP)
    os.waitpid(server.pid, os.WUNTRACED)
    for writer in writers:
        writer.send("INCR", "n")
    os.kill(server.pid, signal.SIGCONT)
    assert sorted(writer.read() for writer in writers) == list(range(1, 21))
    assert client.call("DEBUG", "FAIL-FILE-CALL", 0) == 0


@pytest.mark.parametrize("policy", ["everysec", "no"])
def test_waitaof_asks_for_a_sync(start_server, policy):
    server = start_server(appendonly="yes", appendfsync=policy)
    assert server.client().pipeline([("SET", "k", "v"), ("WAITAOF", 1, 0, 0)])[1] == [1, 0]
    assert after_crash(server).call("GET", "k") == b"v"


def test_syncs_can_be_spared_while_a_child_runs(server, client):
    client.call("CONFIG", "SET", "no-appendfsync-on-rewrite", "yes", "rdb-key-save-delay", FOR_EVER)
    client.pipeline([("SET", "k", 1), ("BGSAVE",)])
    wait_until(lambda: drafts_of(server), "the child's file")
    client.call("DEBUG", "FAIL-FILE-CALL", 2)
    client.call("SET", "k", 2)
    assert client.call("DEBUG", "FAIL-FILE-CALL", 0) == 0


def test_a_slow_sync_is_a_latency_event(server, client):
    client.pipeline([("CONFIG", "SET", "latency-monitor-threshold", 5), ("DEBUG", "SYNC-DELAY", 10), ("SET", "k", 1)])
    assert client.call("LATENCY", "HISTORY", "aof-fsync-always")[0][1] >= 10


@pytest.mark.slow
def test_a_slow_disk_holds_writers_and_not_readers(start_server):
    server = start_server(appendonly="yes", appendfsync="everysec")
    reader, writer = server.client(), server.client()
    writer.pipeline([("DEBUG", "SYNC-DELAY", 60_000), ("SET", "k", 1)])
    wait_info(reader, "aof_pending_bio_fsync", 1)
    assert writer.pipeline([("SET", "k", 2), ("WAITAOF", 1, 0, 1)])[1] == [0, 0]
    wait_info(reader, "aof_delayed_fsync", 1)
    writer.send("SET", "k", 3)
    wait_info(reader, "blocked_clients", 1)
    assert reader.call("GET", "k") == b"2"
    server.kill()
