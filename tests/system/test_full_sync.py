"""What a full sync does to a replica's data, memory and files, and when there is none."""

from pathlib import Path

import pytest
from harness import Error, rdb, wait_until
from harness.persistence import FIELD_DEADLINES, files_of, wait_idle, wait_info
from harness.replication import STREAM_ID, MockPrimary, address, info, wait_in_step

LAST_COPY = "dump.rdb.before-sync"
MIB = 1 << 20


@pytest.fixture
def primary(start_server):
    return start_server(tcp=True, repl_diskless_sync_delay=0)


@pytest.fixture
def follow(start_server, primary):
    def start(**options):
        replica = start_server(tcp=True, replicaof=address(primary), **options)
        wait_in_step(primary, replica)
        return replica

    return start


@pytest.fixture
def mock():
    played = MockPrimary()
    yield played
    played.close()


def restart_empty(primary, replica):
    primary.kill()
    primary.start()
    wait_in_step(primary, replica)
    assert replica.client().call("DBSIZE") == 0


@pytest.mark.parametrize("options", [{"save": "3600 1"}, {"appendonly": "yes"}], ids=["snapshot", "log"])
def test_the_last_copy_outlives_a_primary_that_keeps_coming_back_empty(primary, follow, start_server, options):
    replica = follow(**options)
    assert LAST_COPY not in files_of(replica)
    for keys in (1, 200, 1):
        primary.client().call("MSET", *range(2 * keys))
        wait_in_step(primary, replica)
        restart_empty(primary, replica)
    assert f"is kept in {LAST_COPY}" in replica.log()
    assert [name for name in files_of(replica) if "sync" in name] == [LAST_COPY]
    replica.stop()
    rescuer = start_server(dbfilename="none")
    (rescuer.dir / "none").write_bytes(files_of(replica)[LAST_COPY])
    assert rescuer.restart().client().call("DBSIZE") == 200


def test_a_sync_waits_while_the_last_copy_cannot_be_written(primary, follow):
    replica = follow(save="3600 1")
    primary.client().call("SET", "k", "only copy")
    wait_in_step(primary, replica)
    (replica.dir / LAST_COPY / "in the way").mkdir(parents=True)
    primary.kill()
    primary.start()
    replica.wait_log("may be the last copy")
    assert replica.client().call("GET", "k") == b"only copy"


@pytest.mark.parametrize("mode", ["on-empty-db", "swapdb", "flush-before-load"])
def test_a_diskless_replica_needs_no_file(primary, follow, mode):
    primary.client().call("DEBUG", "POPULATE", 3000, "key", 1000)
    replica = follow(repl_diskless_load=mode)
    assert replica.client().call("DBSIZE") == 3000
    replica.dir.rmdir()
    restart_empty(primary, replica)


@pytest.mark.parametrize(("dialect", "magic"), [("redis", b"REDIS0012"), ("valkey", b"VALKEY080")])
def test_a_replicas_file_is_in_its_own_dialect(primary, follow, dialect, magic):
    primary.client().pipeline(FIELD_DEADLINES)
    replica = follow(save="3600 1", rdb_dialect=dialect)
    wait_until(lambda: (replica.dir / "dump.rdb").read_bytes().startswith(magic), "the file in that dialect")


def test_swapdb_serves_reads_until_the_new_data_is_in(start_server, mock):
    replica = start_server(repl_diskless_load="swapdb", replica_read_only="no", key_load_delay=1000)
    client = replica.client()
    client.pipeline([("DEBUG", "POPULATE", 3000), ("RPUSH", "list", *range(20_000))])
    client.pipeline([("SET", "0", "old"), ("REPLICAOF", *mock.address)])
    mock.sync(rdb.snapshot(*(rdb.record(b"%d" % n, 0, rdb.strings(b"new")) for n in range(500))))
    wait_until(lambda: (now := client.info())["async_loading"] == "1" or now["master_link_status"] == "up", "the load")
    probe = [("INFO", "persistence"), ("GET", "0"), ("SET", "own", 1), ("BGSAVE",)]
    keys, elements, status, value, *refusals = client.ask_all([("KEYS", "*"), ("LRANGE", "list", 0, -1), *probe])
    if b"async_loading:1" in status:
        assert (len(keys), len(elements)) == (3002, 20_000)
        assert value == b"old" and all(isinstance(reply, Error) and "LOADING" in reply for reply in refusals)
    wait_until(lambda: client.call("GET", "0") == b"new", "the new data")
    wait_idle(client)


def peak_memory(server):
    return int(Path(f"/proc/{server.pid}/status").read_text().split("VmHWM:")[1].split()[0]) << 10


@pytest.mark.parametrize("options", [{"save": "3600 1"}, {"repl_diskless_load": "swapdb"}], ids=["file", "memory"])
def test_data_that_does_not_fit_twice_is_held_once(primary, start_server, options):
    primary.client().pipeline([("CONFIG", "SET", "rdbcompression", "no"), ("DEBUG", "POPULATE", 8000, "key", 4000)])
    replica = start_server(tcp=True, maxmemory=40 * MIB, **options)
    client = replica.client()
    client.call("DEBUG", "POPULATE", 8000, "old", 4000)
    before = peak_memory(replica)
    client.call("REPLICAOF", *address(primary))
    wait_in_step(primary, replica)
    assert "so the old is dropped now" in replica.log()
    assert client.call("DEBUG", "DIGEST") == primary.client().call("DEBUG", "DIGEST")
    if "libasan" not in Path(f"/proc/{replica.pid}/maps").read_text():
        assert peak_memory(replica) - before < 24 * MIB


@pytest.mark.parametrize("fault", ["cut", "repeated key"])
def test_a_bad_snapshot_costs_no_data_although_memory_is_short(start_server, mock, fault):
    replica = start_server(save="3600 1")
    client = replica.client()
    client.pipeline([("SET", "k", "old"), ("SAVE",), ("CONFIG", "SET", "maxmemory", 1), ("REPLICAOF", *mock.address)])
    records = [rdb.record(b"%d" % n, 0, rdb.strings(b"new")) for n in range(100)]
    mock.sync(rdb.snapshot(*records)[:-12] if fault == "cut" else rdb.snapshot(*records, records[0]))
    replica.wait_log("cannot be loaded, so the old data stays")
    assert ("the old is dropped" in replica.log()) == (fault != "cut")
    assert client.call("KEYS", "*") == [b"k"]


def test_a_snapshot_that_cannot_be_held_is_not_fetched_again_until_something_changes(start_server, mock):
    replica = start_server(replicaof=mock.address)
    snapshot = rdb.snapshot(b"\xf7" + rdb.module_value("unknown-0"), rdb.record(b"k", 0, rdb.strings(b"v")))
    mock.sync(snapshot)
    replica.wait_log("rdb-skip-unsupported yes.*Trying again in 30000 ms")
    client = replica.client()
    client.call("CONFIG", "SET", "rdb-skip-unsupported", "yes")
    mock.sync(snapshot, ("MULTI",), ("GRAPH.QUERY", "g", "CREATE ()"), ("SET", "after", 1), ("EXEC",))
    wait_until(lambda: client.ask("GET", "after") == b"1", "the stream to go on")
    assert client.info()["total_unsupported_skipped"] == "2"
    assert client.info()["master_replid"] == STREAM_ID


EVICTS = {"maxmemory": "100mb", "maxmemory_policy": "allkeys-lru", "replica_ignore_maxmemory": "no"}


@pytest.mark.parametrize("options", [{"replica_read_only": "no"}, EVICTS], ids=["writable", "evicting"])
def test_a_replica_that_differs_by_design_keeps_its_link(primary, follow, options):
    replica = follow(**options)
    primary.client().pipeline([("DEBUG", "POPULATE", 1), ("RENAME", "key:0", "other"), ("SET", "after", 1)])
    wait_in_step(primary, replica)
    assert (info(primary, "sync_full"), info(replica, "unexpected_error_replies")) == ("1", "1")


def test_renamed_commands_keep_the_link(primary, start_server):
    hidden = [word for name in ("DEL", "SELECT", "MULTI", "FUNCTION") for word in ("--rename-command", name, "")]
    replica = start_server(*hidden, tcp=True, replicaof=address(primary))
    wait_in_step(primary, replica)
    writes = [("MULTI",), ("MSET", "a", 1, "b", 2), ("DEL", "a"), ("EXEC",), ("FUNCTION", "FLUSH")]
    primary.client().pipeline(writes)
    wait_in_step(primary, replica)
    assert replica.client().call("KEYS", "*") == [b"b"]
    assert (info(primary, "sync_full"), info(replica, "unexpected_error_replies")) == ("1", "0")


def test_a_replica_whose_log_fails_confirms_nothing_until_it_works(primary, follow):
    replica = follow(appendonly="yes")
    writer, client = primary.client(), replica.client()
    writer.pipeline([("SET", "k", 0), ("WAITAOF", 0, 1, 0)])
    client.call("DEBUG", "FAIL-FILE-CALL", 1, "ALWAYS")
    writer.call("SET", "k", 1)
    wait_info(client, "aof_last_write_status", "err")
    assert writer.pipeline([("SET", "k", 2), ("WAIT", 1, 100)])[1] == 0
    client.call("DEBUG", "FAIL-FILE-CALL", 0)
    assert writer.call("WAIT", 1, 0) == 1
    assert info(primary, "sync_full") == "1"


def test_the_offset_in_a_snapshot_counts_the_flushall_that_made_it(primary, follow):
    replica = follow(save="3600 1")
    primary.client().pipeline([("MULTI",), ("INCR", "n"), ("FLUSHALL",), ("INCR", "n"), ("EXEC",), ("WAIT", 1, 0)])
    saved = replica.wait_log("DB saved on disk") and (replica.dir / "dump.rdb").stat().st_ino
    replica.kill()
    wait_in_step(primary, replica.start())
    assert replica.client().call("GET", "n") == b"1" and info(primary, "sync_full") == "1"
    assert (replica.dir / "dump.rdb").stat().st_ino == saved


def test_replicas_follow_a_reload_of_older_data(primary, follow):
    replica = follow()
    primary.client().pipeline([("SAVE",), ("SET", "k", "unsaved"), ("DEBUG", "RELOAD", "NOSAVE")])
    wait_in_step(primary, replica)
    assert replica.client().call("DBSIZE") == 0
