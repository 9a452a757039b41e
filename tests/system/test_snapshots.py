"""SAVE, BGSAVE and the `save` rules; the child; loading at start."""

import os
import re
import signal
from pathlib import Path

import pytest
from harness import dump_keyspace, wait_until
from harness.persistence import (
    FIELD_DEADLINES,
    FOR_EVER,
    LIBRARY,
    drafts_of,
    every_type,
    files_of,
    wait_idle,
    wait_info,
)

NEVER_DUE = [3600, 1_000_000]


def start_endless(server, command):
    """Returns the child, which has made its file."""
    server.client().pipeline([("CONFIG", "SET", "rdb-key-save-delay", FOR_EVER), ("SET", "k", "new"), (command,)])
    wait_until(lambda: drafts_of(server), "the child's file")
    return server.children()[0]


@pytest.mark.parametrize(
    ("options", "magic"),
    [({}, b"REDIS0012"), ({"rdb_dialect": "valkey", "rdbcompression": "no", "rdbchecksum": "no"}, b"VALKEY080")],
    ids=["redis", "valkey"],
)
def test_every_type_comes_back(start_server, options, magic):
    server = start_server(**options)
    client = server.client()
    client.pipeline([*every_type(), ("SAVE",)])
    assert files_of(server)["dump.rdb"].startswith(b"REDIS0011")
    client.pipeline([*FIELD_DEADLINES, ("BGSAVE",)])
    assert wait_idle(client)["rdb_changes_since_last_save"] == "0"
    contents = files_of(server)["dump.rdb"]
    assert contents.startswith(magic)
    assert contents.endswith(bytes(8)) == (b"long" * 1000 in contents) == bool(options)
    before = dump_keyspace(client)
    assert dump_keyspace(server.restart().client()) == before


def test_the_common_format_returns_once_field_deadlines_are_gone(server, client):
    client.pipeline([*FIELD_DEADLINES[:2], ("HPERSIST", "timed:small", "FIELDS", 1, "a"), ("SAVE",)])
    assert files_of(server)["dump.rdb"].startswith(b"REDIS0011")


def test_function_libraries_come_back(server, client):
    client.pipeline([("FUNCTION", "LOAD", LIBRARY), ("SAVE",)])
    assert server.restart().client().call("FCALL", "answer", 0) == 42


def test_how_often_a_key_was_used_comes_back(start_server):
    server = start_server(maxmemory_policy="allkeys-lfu", lfu_decay_time=0)
    client = server.client()
    client.call("SET", "k", "v")
    client.pipeline([("RESTORE", "hot", 0, client.call("DUMP", "k"), "FREQ", 200), ("SAVE",)])
    assert server.restart().client().call("OBJECT", "FREQ", "hot") == 200


def test_a_long_string_is_compressed_even_among_ones_that_do_not_shrink(server, client):
    client.pipeline([("RPUSH", "k", *(os.urandom(5000) for _ in range(20)), bytes(1_000_000)), ("SAVE",)])
    assert len(files_of(server)["dump.rdb"]) < 200_000


@pytest.mark.parametrize(("drops", "files"), [("no", ["dump.rdb"]), ("yes", [])])
def test_a_replica_keeps_its_primarys_snapshot_unless_told_not_to(start_server, drops, files):
    primary = start_server(tcp=True, repl_diskless_sync_delay=0)
    replica = start_server(rdb_del_sync_files=drops, replicaof=["127.0.0.1", primary.port])
    wait_info(replica.client(), "master_link_status", "up")
    assert list(files_of(replica)) == files


def test_a_background_save_holds_the_data_as_of_its_start(start_server):
    server = start_server(rdb_key_save_delay=1000)
    client = server.client()
    client.call("DEBUG", "POPULATE", 50)
    before = dump_keyspace(client)
    client.pipeline([("BGSAVE",), *(("APPEND", f"key:{i}", "later") for i in range(100))])
    assert wait_idle(client)["rdb_changes_since_last_save"] == "100"
    assert dump_keyspace(server.restart().client()) == before


@pytest.mark.slow
def test_a_rule_saves_once_both_its_figures_are_reached(start_server):
    server = start_server(save=[3600, 1, 1, 3])
    client = server.client()
    client.call("MSET", "a", 1, "b", 2)
    wait_until(lambda: int(client.info("server")["uptime_in_seconds"]) >= 2, "the rule's time to pass")
    assert client.info("persistence")["rdb_saves"] == "0"
    client.call("SET", "c", 3)
    wait_info(client, "rdb_changes_since_last_save", 0)
    server.kill()
    assert server.start().client().call("DBSIZE") == 3


def test_flushall_ends_a_save_and_empties_the_file(start_server):
    server = start_server(save=NEVER_DUE)
    server.client().pipeline([("SET", "k", "v"), ("SAVE",)])
    start_endless(server, "BGSAVE")
    server.client().call("FLUSHALL")
    wait_until(lambda: not server.children() and not drafts_of(server), "the child to be reaped")
    server.kill()
    assert server.start().client().call("DBSIZE") == 0


@pytest.mark.parametrize("command", ["BGSAVE", "BGREWRITEAOF"])
def test_a_child_raises_the_load_at_which_a_table_grows(server, client, command):
    def buckets_at(count):
        client.pipeline(("SET", i, "v") for i in range(count - 1))
        return max(map(int, re.findall(r"buckets\d=(\d+)", client.info("dict")["dict_db0"])))

    child = start_endless(server, command)
    assert client.info("dict")["dict_expand_threshold"] == "5"
    assert [buckets_at(19), buckets_at(21)] == [4, 64]
    os.kill(child, signal.SIGKILL)
    wait_info(client, "dict_expand_threshold", 1)


def test_a_child_holds_none_of_the_servers_sockets(server):
    child = start_endless(server, "BGSAVE")
    assert not [fd for fd in Path(f"/proc/{child}/fd").iterdir() if os.readlink(fd).startswith("socket:")]


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM], ids=str)
def test_a_killed_child_leaves_no_file_and_stops_writes_until_a_save(start_server, number):
    server = start_server(save=NEVER_DUE)
    client = server.client()
    client.pipeline([("SET", "k", "old"), ("SAVE",)])
    before = files_of(server)
    os.kill(start_endless(server, "BGSAVE"), number)
    assert wait_idle(client)["rdb_last_bgsave_status"] == "err"
    assert files_of(server) == before
    assert client.ask("SET", "k", "refused").startswith("MISCONF")
    assert client.call("GET", "k") == b"new"
    client.pipeline([("CONFIG", "SET", "stop-writes-on-bgsave-error", "no"), ("SET", "k", "allowed")])
    client.call("CONFIG", "SET", "stop-writes-on-bgsave-error", "yes", "rdb-key-save-delay", 0)
    client.pipeline([("SAVE",), ("SET", "k", "allowed")])


@pytest.mark.parametrize("command", ["BGSAVE", "BGREWRITEAOF"])
def test_the_child_dies_with_the_server_and_the_next_start_removes_its_file(start_server, command):
    server = start_server(appendonly="yes")
    status = Path(f"/proc/{start_endless(server, command)}/status")

    def is_gone():
        try:
            return "zombie" in status.read_text()
        except OSError:
            return True

    os.kill(server.pid, signal.SIGKILL)
    server.wait_exit()
    wait_until(is_gone, "the child's end")
    assert server.start().client().call("GET", "k") == b"new"
    assert not drafts_of(server)


@pytest.mark.parametrize("command", ["BGSAVE", "BGREWRITEAOF"])
def test_sigterm_ends_the_child_and_keeps_every_write(start_server, command):
    server = start_server(**({"save": NEVER_DUE} if command == "BGSAVE" else {"appendonly": "yes"}))
    start_endless(server, command)
    server.client().pipeline([("CONFIG", "SET", "rdb-key-save-delay", 0), ("SET", "later", 1)])
    server.stop()
    assert not drafts_of(server)
    assert server.start().client().call("MGET", "k", "later") == [b"new", b"1"]


def test_a_load_turns_clients_away_and_shows_its_progress(server, client):
    client.pipeline([("DEBUG", "POPULATE", 10_000), ("SAVE",)])
    size = len(files_of(server)["dump.rdb"])
    server.stop()
    server.configure({"key-load-delay": 10_000})
    server.spawn().wait_log(r"Loading: \d+% done, about \d+ seconds left")
    client = server.client()
    assert client.ask("GET", "key:1") == "LOADING Redis is loading the dataset in memory"
    info = client.info("persistence")
    assert 0 < int(info["loading_loaded_bytes"]) < int(info["loading_total_bytes"]) == size
    assert int(info["loading_eta_seconds"]) > 0
    client.call("CONFIG", "SET", "key-load-delay", 0)
    wait_info(client, "loading", 0)
    assert client.call("DBSIZE") == 10_000


def test_two_servers_cannot_share_a_file(start_server, make_server):
    first = start_server(save=NEVER_DUE, appendonly="yes")
    assert "dump.rdb in " in make_server(dir=first.dir, save=NEVER_DUE).start_fails()
    assert "in use by another server" in make_server(dir=first.dir, appendonly="yes").start_fails()
    second = start_server(dir=first.dir, enable_protected_configs="yes").client()
    switches = [("CONFIG", "SET", "appendonly", "yes"), ("CONFIG", "SET", "save", "60 1")]
    for command in [("SAVE",), ("BGSAVE",), ("BGREWRITEAOF",), *switches]:
        assert "in use by another server" in second.ask(*command), command
    second.pipeline([("CONFIG", "SET", "dbfilename", "second.rdb"), ("SAVE",)])


def test_the_folder_changes_only_while_no_file_in_it_is_in_use(start_server, tmp_path):
    client = start_server(enable_protected_configs="yes", save=NEVER_DUE, appendonly="yes").client()
    assert "can't change while `appendonly` is on" in client.ask("CONFIG", "SET", "dir", tmp_path.as_posix())
    client.call("CONFIG", "SET", "appendonly", "no")
    assert "No such file" in client.ask("CONFIG", "SET", "dir", f"{tmp_path}/absent")
    for name in ["", "..", "a/b", "n" * 201]:
        assert "CONFIG SET failed" in client.ask("CONFIG", "SET", "dbfilename", name)
    client.pipeline([("CONFIG", "SET", "dir", tmp_path.as_posix()), ("SAVE",)])
    assert os.listdir(tmp_path) == ["dump.rdb"]
