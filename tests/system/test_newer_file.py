"""Start-up loads the newer of the snapshot and the log, or names both and stops."""

import os
import subprocess
import time

import pytest
from harness import encode, ferry, rdb
from harness.persistence import check, files_of, put_files, wait_idle
from harness.replication import mixed_writes, run_writes

MANIFEST = "appendonlydir/appendonly.aof.manifest"
SET_OLD = encode(["SET", "k", "old"])


def foreign_snapshot(value):
    return rdb.snapshot(rdb.record(b"k", 0, rdb.strings(value)))


def make_older(path, seconds=100):
    os.utime(path, (time.time() - seconds,) * 2)


def value_after_restart(server, **options):
    server.kill()
    return server.restart(**options).client().call("GET", "k")


def test_a_log_that_was_switched_off_does_not_replace_a_newer_snapshot(start_server):
    server = start_server(appendonly="yes")
    server.client().pipeline([("SET", "k", "old"), ("CONFIG", "SET", "appendonly", "no"), ("SET", "k", "new")])
    server.client().call("SAVE")
    assert value_after_restart(server) == b"new"
    assert f"Loading dump.rdb rather than {MANIFEST}" in server.log()
    server.client().call("SET", "k", "newest")
    assert value_after_restart(server) == b"newest"


@pytest.mark.parametrize("has_snapshot", [True, False])
def test_a_snapshot_does_not_replace_a_log_that_was_switched_on_later(start_server, has_snapshot):
    server = start_server()
    client = server.client()
    client.pipeline([("SET", "k", "old"), *[("SAVE",)] * has_snapshot, ("CONFIG", "SET", "appendonly", "yes")])
    client.pipeline([("SET", "k", "new"), ("WAITAOF", 1, 0, 0)])
    assert value_after_restart(server) == b"new"
    server.client().pipeline([("SET", "k", "newest"), ("SAVE",)])
    assert value_after_restart(server) == b"newest"
    assert value_after_restart(server, appendonly="yes") == b"newest"


def test_a_snapshot_that_was_put_back_is_not_passed_over(start_server):
    server = start_server(appendonly="yes")
    server.client().pipeline([("SET", "k", "old"), ("SAVE",), ("SET", "k", "new")])
    server.stop()
    for path in (server.dir / "appendonlydir").iterdir():
        make_older(path)
    server.configure({"appendonly": "no"})
    assert f"cannot choose between dump.rdb and {MANIFEST}" in server.start_fails()
    assert value_after_restart(server, appendonly="yes") == b"new"


def test_a_log_that_was_shortened_is_not_loaded_in_silence(start_server):
    server = start_server(appendonly="yes")
    server.client().pipeline([("SET", "k", "old"), ("SAVE",)])
    server.stop()
    next(server.dir.rglob("*.incr.aof")).write_bytes(b"")
    assert "the log has been shortened" in server.start_fails()


def test_another_servers_log_is_left_alone(start_server, make_server):
    first = start_server(appendonly="yes")
    first.client().call("SET", "k", "first's")
    second = make_server(dir=first.dir, dbfilename="second.rdb").start()
    assert second.client().call("DBSIZE") == 0
    second.stop()
    first.stop()
    assert "may be another server's" in second.start_fails()


@pytest.mark.parametrize(("log_is_on", "older"), [("yes", "appendonly.aof"), ("no", "dump.rdb")])
def test_files_of_other_servers_are_compared_when_their_times_disagree(make_server, log_is_on, older):
    server = make_server(appendonly=log_is_on)
    files = {"appendonly.aof": SET_OLD + SET_OLD[:9], "dump.rdb": foreign_snapshot(b"new")}
    make_older(put_files(server, files).dir / older)
    assert "cannot choose between dump.rdb and appendonly.aof: they hold different data" in server.start_fails()
    assert files_of(server) == files
    make_older(put_files(server, files | {"dump.rdb": foreign_snapshot(b"old")}).dir / older)
    assert server.start().client().call("GET", "k") == b"old"


def test_a_replica_that_dies_after_a_full_sync_keeps_its_newest_files(start_server):
    primary = start_server(tcp=True, repl_diskless_sync_delay=0)
    primary.client().call("SET", "k", "new")
    replica = start_server(appendonly="yes", save="3600 1")
    client = replica.client()
    client.pipeline([("SET", "k", "old"), ("CONFIG", "SET", "appendonly", "no")])
    client.call("REPLICAOF", "127.0.0.1", primary.port)
    replica.wait_log("DB saved on disk")
    wait_idle(client)
    assert value_after_restart(replica) == b"new"


@pytest.mark.parametrize(
    "middle",
    [
        [("MULTI",), ("FLUSHALL",), ("SET", "k", "new"), ("EXEC",)],
        [("EVAL", "redis.call('FLUSHALL') redis.call('SET', 'k', 'new')", 0)],
    ],
    ids=["multi", "script"],
)
def test_flushall_saves_the_whole_transaction(start_server, middle):
    server = start_server(save="3600 1")
    server.client().pipeline([("SET", "k", "old"), ("SAVE",), *middle])
    assert value_after_restart(server) == b"new"


def test_a_reload_cannot_save_half_a_transaction(server, client):
    assert "inside a transaction" in client.ask_all([("MULTI",), ("DEBUG", "RELOAD"), ("EXEC",)])[-1][0]
    assert not files_of(server)


def test_a_draft_goes_although_its_process_id_is_in_use_again(make_server):
    server = put_files(make_server(), {f"temp-{os.getpid()}-sync-dump.rdb": b"unfinished"})
    assert not files_of(server.start())


SCRIPT_WITH_ERROR = ["EVAL", "redis.call('SET', 'k', 'old') return redis.error_reply('LIMIT reached')", 0]
LISTED = b"file appendonly.aof seq 1 type b\n"


@pytest.mark.parametrize(
    ("files", "value"),
    [
        ({"dump.rdb": b""}, None),
        ({"appendonlydir/appendonly.aof.1.incr.aof": b""}, None),
        ({MANIFEST: b"file gone seq 1 type h\n"}, None),
        ({MANIFEST: LISTED, "appendonly.aof": SET_OLD}, b"old"),
        ({"appendonly.aof": encode(SCRIPT_WITH_ERROR)}, b"old"),
        ({"appendonly.aof": encode(["INFO"]) + SET_OLD + encode(["ECHO", "x"]) + encode(["EXEC"])}, b"old"),
        (
            {
                MANIFEST: LISTED + b"file tail seq 1 type i\n",
                "appendonlydir/appendonly.aof": b"",
                "appendonlydir/tail": foreign_snapshot(b"old"),
            },
            b"old",
        ),
    ],
    ids=["empty-snapshot", "empty-tail", "only-history", "cut-upgrade", "script-error", "no-writes", "late-preamble"],
)
def test_leftovers_and_old_logs_that_redis_starts_on(make_server, files, value):
    server = put_files(make_server(appendonly="yes"), files).start()
    assert server.client().pipeline([("GET", "k"), ("SET", "after", 1)])[0] == value
    assert server.restart().client().call("MGET", "k", "after") == [value, b"1"]


@pytest.mark.parametrize(
    ("log", "options", "starts"),
    [
        (SET_OLD + encode(["GRAPH.QUERY", "g", "CREATE ()"]), {}, False),
        (SET_OLD + encode(["GRAPH.QUERY", "g", "CREATE ()"]), {"rdb-skip-unsupported": "yes"}, True),
        (SET_OLD + encode(["LPUSH", "k", "a"]), {}, False),
        (encode(["EVALSHA", "a" * 40, 0]), {}, False),
        (encode(["SELECT", 16]), {}, False),
        (encode(["SELECT", 16]), {"databases": "17"}, True),
        (SET_OLD + SET_OLD[:9], {}, True),
        (SET_OLD + SET_OLD[:9], {"aof-load-truncated": "no"}, False),
        (rdb.snapshot(rdb.record(b"k", 0, rdb.strings(b"v")) * 2), {}, False),
        (rdb.snapshot(b"\xf5" + rdb.strings(b"no library")), {}, False),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else str(value),
)
def test_check_and_start_up_agree(make_server, log, options, starts):
    name = "dump.rdb" if log.startswith(b"REDIS") else "appendonly.aof"
    server = put_files(make_server(appendonly="yes", **options), {name: log})
    status, report = check(server.dir / name, *(word for item in options.items() for word in (f"--{item[0]}", item[1])))
    assert (status == 0) == starts, report
    assert files_of(server) == {name: log}
    assert server.start() if starts else server.start_fails()


@pytest.mark.parametrize("name", ["redis-check-rdb", "redis-check-aof", "valkey-check-aof"])
def test_a_link_with_a_checkers_name_checks(tmp_path, name):
    (tmp_path / name).symlink_to(ferry().path)
    sound = foreign_snapshot(b"v") if name.endswith("rdb") else encode(["SELECT", 99]) + SET_OLD
    for contents, status in [(sound, 0), (sound[:-3], 1)]:
        (tmp_path / "file").write_bytes(contents)
        assert (
            subprocess.run([tmp_path / name, "file"], cwd=tmp_path, capture_output=True, check=False).returncode
            == status
        )


@pytest.mark.parametrize("need", ["redis 6.2", "redis 7.2", "redis 8.8", "valkey 9"])
def test_the_files_of_a_server_that_was_idle_before_its_last_save_agree(start_server, make_server, peer, need):
    other = start_server(program=peer(need), appendonly="yes", auto_aof_rewrite_percentage=0)
    run_writes(other, mixed_writes(1, 1500, other.program.satisfies("redis 7.4") or need == "valkey 9"))
    client = other.client()
    client.pipeline(
        [*(("PFADD", "dense", *range(n, n + 500)) for n in range(0, 5000, 500)), ("PFADD", "sparse", *range(300))]
    )
    client.pipeline([("PFCOUNT", "dense"), ("PFCOUNT", "sparse"), ("PFMERGE", "both", "dense", "sparse"), ("SAVE",)])
    count = client.call("DBSIZE")
    other.stop()
    server = put_files(make_server(appendonly="yes"), files_of(other))
    for path in server.dir.rglob("*.aof*"):
        make_older(path)
    assert server.start().client().call("DBSIZE") == count
    assert "to see that they agree" in server.log()
