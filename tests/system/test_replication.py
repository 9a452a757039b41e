"""Ferry following Ferry: syncs, chains, waits and changes of role."""

import re
import signal
import subprocess

import pytest
from harness import wait_until
from harness.replication import address, assert_same_data, info, mixed_writes, run_writes, wait_in_step


@pytest.fixture
def start_node(start_server):
    return lambda *args, **options: start_server(*args, **{"tcp": True, "repl_diskless_sync_delay": 0, **options})


@pytest.fixture
def primary(start_node):
    return start_node()


@pytest.fixture
def replica(start_node, primary):
    replica = start_node(replicaof=address(primary))
    wait_in_step(primary, replica)
    return replica


@pytest.fixture
def frozen(replica):
    """The replica, stopped until the test calls the result."""
    replica.process.send_signal(signal.SIGSTOP)
    process = replica.process
    yield lambda: process.send_signal(signal.SIGCONT)
    process.send_signal(signal.SIGCONT)


def syncs(server):
    return int(info(server, "sync_full")), int(info(server, "sync_partial_ok"))


@pytest.mark.parametrize("diskless", ["yes", "no"])
def test_a_chain_ends_with_the_same_data(start_node, diskless):
    primary = start_node(repl_diskless_sync=diskless)
    run_writes(primary, mixed_writes(1, 500, field_deadlines=True))
    middle = start_node(replicaof=address(primary), repl_diskless_sync=diskless)
    wait_in_step(primary, middle)
    writer = primary.client()
    writer.pipeline([("SELECT", 7), ("SET", "before", 1)])
    wait_in_step(primary, middle)
    last = start_node(slaveof=address(middle))
    wait_in_step(primary, last)
    writer.call("SET", "in-the-same-database", 1)
    run_writes(primary, mixed_writes(2, 1000, field_deadlines=True))
    assert_same_data(primary, middle, last)
    assert syncs(primary) == syncs(middle) == (1, 0)
    # Field deadlines came in a newer format than the usual one, so the replica saves the data again by itself.
    wait_until(lambda: (info(middle, "rdb_saves"), info(middle, "rdb_bgsave_in_progress")) == ("1", "0"), "that save")
    assert sorted(path.name for path in middle.dir.iterdir()) == ["dump.rdb"]


def test_replicas_share_one_child(start_node):
    primary = start_node(repl_diskless_sync_delay=60, repl_diskless_sync_max_replicas=2)
    primary.client().pipeline(("SET", number, "x" * 100) for number in range(20_000))
    replicas = [start_node(replicaof=address(primary)) for _ in range(2)]
    wait_in_step(primary, *replicas)
    assert [replica.client().call("DBSIZE") for replica in replicas] == [20_000] * 2
    assert info(primary, "total_forks") == "1"


def test_info_and_role(start_node, primary):
    replica = start_node(replicaof=address(primary), replica_announce_ip="replica.example", slave_announce_port=7)
    wait_in_step(primary, replica)
    writer = primary.client()
    writer.call("SET", "k", "v")
    offset = int(info(primary, "master_repl_offset"))
    wait_until(lambda: writer.call("ROLE") == [b"master", offset, [[b"replica.example", b"7", b"%d" % offset]]])
    assert info(primary, "slave0").startswith(f"ip=replica.example,port=7,state=online,offset={offset},lag=")
    assert replica.client().call("ROLE") == [b"slave", b"127.0.0.1", primary.port, b"connected", offset]
    assert (info(primary, "repl_backlog_first_byte_offset"), info(primary, "repl_backlog_histlen")) == (
        "1",
        str(offset),
    )


@pytest.mark.parametrize("kind", ["replica", "master"])
def test_a_cut_link_resumes(primary, replica, kind):
    writer = primary.client()
    writer.pipeline([("SELECT", 3), ("INCR", "n")])
    wait_in_step(primary, replica)
    assert (primary if kind == "replica" else replica).client().call("CLIENT", "KILL", "TYPE", kind) == 1
    writer.call("INCR", "n")
    assert_same_data(primary, replica)
    assert syncs(primary) == (1, 1)


def test_a_restarted_replica_resumes_while_the_backlog_reaches(primary, replica):
    writer = primary.client()
    writer.pipeline([("SELECT", 3), ("INCR", "n")])
    for size, expected in [(10, (1, 1)), (2_000_000, (2, 1))]:
        wait_in_step(primary, replica)
        replica.client().call("SAVE")
        replica.stop()
        writer.call("APPEND", "k", "x" * size)
        assert_same_data(primary, replica.start())
        assert syncs(primary) == expected


def test_replicas_resume_after_their_primary_restarts(primary, replica):
    primary.client().pipeline([("CONFIG", "SET", "save", "3600 1"), ("SET", "k", 1), ("SET", "brief", 1, "PX", 30)])
    primary.restart().client().call("INCR", "k")
    wait_until(lambda: replica.client().call("DBSIZE") == 1, "the primary to expire the brief key")
    assert_same_data(primary, replica)
    assert syncs(primary) == (0, 1)


def test_everybody_resumes_after_a_promotion(start_node, primary, replica):
    sibling = start_node(replicaof=address(primary))
    grandchild = start_node(replicaof=address(sibling))
    run_writes(primary, mixed_writes(3, 100))
    wait_in_step(primary, replica, sibling, grandchild)
    replica.client().call("REPLICAOF", "NO", "ONE")
    run_writes(replica, mixed_writes(4, 100))
    for server in (primary, sibling):
        server.client().call("REPLICAOF", *address(replica))
    assert_same_data(replica, primary, sibling, grandchild)
    assert (syncs(replica), syncs(sibling)) == ((0, 2), (1, 1))


def test_a_former_primary_that_wrote_on_is_synced_in_full(primary, replica):
    replica.client().call("REPLICAOF", "NO", "ONE")
    replica.client().call("SET", "new", "x" * 100)
    primary.client().pipeline([("MULTI",), ("SET", "lost", 1), ("REPLICAOF", *address(replica)), ("EXEC",)])
    assert_same_data(replica, primary)
    assert syncs(replica) == (1, 0)


def test_the_role_survives_a_config_rewrite(start_node, primary, tmp_path):
    config = tmp_path / "ferry.conf"
    config.write_text("slaveof no one\n")
    server = start_node(config)
    for target, role in [(address(primary), "slave"), (["no", "one"], "master")]:
        server.client().pipeline([("SLAVEOF", *target), ("CONFIG", "REWRITE")])
        assert info(server.restart(), "role") == role


def test_a_replica_logs_in(start_node, primary):
    admin = primary.client()
    admin.call("ACL", "SETUSER", "copier", "on", ">hunter2", "+psync", "+replconf")
    admin.call("CONFIG", "SET", "requirepass", "secret")
    replica = start_node(replicaof=address(primary))
    replica.wait_log("NOAUTH")
    replica.client().call("CONFIG", "SET", "primaryauth", "hunter2")
    replica.wait_log("WRONGPASS")
    replica.client().call("CONFIG", "SET", "masteruser", "copier")
    admin.call("SET", "k", "v")
    assert admin.call("WAIT", 1, 0) == 1
    assert replica.client().call("GET", "k") == b"v"
    assert "hunter2" not in replica.log()


def test_keys_and_fields_expire_on_the_primarys_word(primary, replica):
    writer, reader = primary.client(), replica.client()
    writer.call("DEBUG", "SET-ACTIVE-EXPIRE", 0)
    writer.pipeline([("SET", "k", 1, "PX", 20), ("HSET", "h", "f", 1, "g", 2), ("HPEXPIRE", "h", 20, "FIELDS", 1, "f")])
    wait_in_step(primary, replica)
    wait_until(lambda: reader.pipeline([("GET", "k"), ("HGETALL", "h")]) == [None, [b"g", b"2"]])
    assert reader.call("DBSIZE") == 2
    writer.call("DEBUG", "SET-ACTIVE-EXPIRE", 1)
    wait_until(lambda: reader.pipeline([("DBSIZE",), ("HLEN", "h")]) == [1, 1])


def test_a_writable_replica_removes_only_what_it_gave_a_deadline(primary, replica):
    primary.client().pipeline([("DEBUG", "SET-ACTIVE-EXPIRE", 0), ("SET", "theirs", 1, "PX", 5)])
    wait_in_step(primary, replica)
    writer = replica.client()
    writer.call("CONFIG", "SET", "replica-read-only", "no")
    writer.pipeline([("SET", "kept", 1, "PX", 100_000), ("SET", "spared", 1, "PX", 100_000), ("PERSIST", "spared")])
    writer.pipeline([("HSET", "h", "f", 1), ("HPEXPIRE", "h", 10, "FIELDS", 1, "f"), ("SELECT", 2)])
    writer.pipeline([("MULTI",), ("SET", "a", 1, "PX", 10), ("RENAME", "a", "b"), ("MOVE", "b", 3), ("EXEC",)])
    writer.pipeline(("SET", number, 1, "PX", 10) for number in range(5000))
    wait_until(lambda: [line.split(",")[0] for line in writer.info("keyspace").values()] == ["keys=3"])
    assert sorted(replica.client().call("KEYS", "*")) == [b"kept", b"spared"]


def test_a_replica_may_refuse_stale_reads(primary, replica):
    reader = replica.client()
    reader.call("CONFIG", "SET", "replica-serve-stale-data", "no")
    assert reader.ask("EXISTS", "k") == 0
    primary.stop()
    wait_until(lambda: str(reader.ask("EXISTS", "k")).startswith("MASTERDOWN"))
    primary.start().client().call("SET", "k", "v")
    wait_until(lambda: reader.ask("EXISTS", "k") == 1)


def test_tables_grow_late_while_a_sync_child_lives(start_node):
    primary = start_node(rdb_key_save_delay=60_000_000)
    writer = primary.client()

    def buckets_with(count):
        writer.pipeline(("SET", number, 1) for number in range(count))
        return max(map(int, re.findall(rb"table size: (\d+)", writer.call("DEBUG", "HTSTATS", 0))))

    assert buckets_with(1000) == 1024
    wait_until(lambda: b"rehashing" not in writer.call("DEBUG", "HTSTATS", 0))
    start_node(replicaof=address(primary))
    wait_until(primary.children, "the snapshot to begin")
    assert buckets_with(5000) == 1024
    assert buckets_with(5200) == 16384


def test_messages_reach_a_replicas_subscribers(primary, replica):
    subscriber = replica.client()
    subscriber.call("SUBSCRIBE", "c")
    primary.client().call("PUBLISH", "c", "from the primary")
    assert subscriber.read()[2] == b"from the primary"
    assert replica.client().call("PUBLISH", "c", "local") == 1


def test_wait_counts_replicas_that_have_the_write(primary, frozen):
    writer = primary.client()
    writer.call("SET", "k", "v")
    assert writer.call("WAIT", 1, 20) == 0
    writer.send("WAIT", 1, 0)
    frozen()
    assert writer.read() == 1


def test_waitaof_counts_logs(start_node, primary, replica):
    writer = primary.client()
    writer.call("SET", "k", "v")
    assert writer.call("WAITAOF", 0, 1, 20) == [0, 0]
    for server in (primary, replica):
        server.client().call("CONFIG", "SET", "appendonly", "yes", "appendfsync", "always")
    writer.call("SET", "k", "w")
    assert writer.call("WAITAOF", 1, 1, 0) == [1, 1]
    writer.send("WAITAOF", 1, 2, 0)
    wait_until(lambda: info(primary, "blocked_clients") == "1")
    primary.client().call("CONFIG", "SET", "appendonly", "no")
    assert writer.read().startswith("ERR WAITAOF cannot be used")


def test_a_silent_replica_stops_writes_and_is_dropped(primary, frozen):
    writer = primary.client()
    writer.call("CONFIG", "SET", "min-replicas-to-write", 1, "repl-timeout", 1, "repl-backlog-ttl", 1)
    assert writer.call("SET", "k", "v") == "OK"
    wait_until(lambda: info(primary, "repl_backlog_active") == "0")
    assert "silent for longer than repl-timeout" in primary.log()
    assert writer.ask("SET", "k", "v").startswith("NOREPLICAS")
    frozen()
    wait_until(lambda: writer.ask("SET", "k", "v") == "OK")


def test_failover_loses_no_write(primary, replica, frozen):
    admin, writer = primary.client(), primary.client()
    writer.call("SET", "k", "v")
    assert admin.ask("FAILOVER", "TO", "127.0.0.1", 0) == "ERR FAILOVER target HOST and PORT is not a replica."
    assert admin.ask("FAILOVER", "FORCE").startswith("ERR FAILOVER with force option requires")
    admin.call("FAILOVER", "TO", *address(replica))
    assert admin.ask("FAILOVER") == "ERR FAILOVER already in progress."
    assert admin.ask("REPLICAOF", "NO", "ONE") == "ERR REPLICAOF not allowed while failing over."
    assert info(primary, "master_failover_state") == "waiting-for-sync"
    writer.send("SET", "k", "held")
    frozen()
    assert writer.read().startswith("READONLY")
    replica.client().call("APPEND", "k", "w")
    wait_in_step(replica, primary)
    assert admin.call("GET", "k") == b"vw"
    assert syncs(replica) == (0, 1)


def test_a_failover_that_ends_early_lets_writes_through(primary, replica, frozen):
    admin, writer = primary.client(), primary.client()
    writer.call("SET", "n", 1)
    admin.call("FAILOVER", "TIMEOUT", 20)
    assert writer.call("INCR", "n") == 2
    admin.call("FAILOVER", "TO", *address(replica), "FORCE", "TIMEOUT", 20)
    wait_until(lambda: info(primary, "master_failover_state") == "failover-in-progress")
    writer.send("INCR", "n")
    admin.call("FAILOVER", "ABORT")
    assert writer.read() == 3


def test_a_failover_that_the_target_refuses_is_undone(primary, replica):
    replica.client().call("ACL", "SETUSER", "default", "-psync")
    assert primary.client().pipeline([("FAILOVER",), ("SET", "k", "v")]) == ["OK", "OK"]
    assert_same_data(primary, replica)


def test_shutdown_lets_a_replica_catch_up(primary, replica, frozen):
    writer = primary.client()
    writer.call("SET", "k", "x" * 20_000_000)
    writer.send("SHUTDOWN", "NOSAVE")
    wait_until(lambda: info(primary, "blocked_clients") == "1")
    frozen()
    assert primary.wait_exit() == 0
    assert replica.client().call("STRLEN", "k") == 20_000_000


def test_shutdown_names_a_replica_that_it_left_behind(primary, frozen):
    primary.client().pipeline([("CONFIG", "SET", "shutdown-timeout", 1), ("SET", "k", "v")])
    primary.stop()
    assert "has not confirmed the last" in primary.log()


def test_a_replica_keeps_its_log(start_node, primary):
    primary.client().call("SET", "before", 1)
    replica = start_node(appendonly="yes")
    replica.client().pipeline([("SET", "own", 1), ("REPLICAOF", *address(primary))])
    wait_in_step(primary, replica)
    assert primary.client().pipeline([("SET", "after", 1), ("WAITAOF", 0, 1, 0)])[1] == [0, 1]
    replica.kill()
    assert sorted(replica.start().client().call("KEYS", "*")) == [b"after", b"before"]


@pytest.mark.parametrize(("option", "keys"), [("--rdb", 1), ("--functions-rdb", 0)])
def test_redis_cli_fetches_a_snapshot(primary, make_server, peer, option, keys):
    primary.client().call("SET", "k", "v")
    primary.client().call("FUNCTION", "LOAD", "#!lua name=l\nredis.register_function('f', function() return 7 end)")
    redis = make_server(program=peer())
    command = [peer().tool("cli"), "-s", primary.socket_path, option, redis.dir / "dump.rdb"]
    subprocess.run(command, check=True, capture_output=True, timeout=30)
    assert redis.start().client().pipeline([("DBSIZE",), ("FCALL", "f", 0)]) == [keys, 7]
