"""Nodes that fail, restart, hang and hand over."""

import signal

import pytest
from harness import ferry, wait_until
from harness.cluster import PATIENCE, Cluster, key_in, no_write_lost

KEY = key_in(0)


@pytest.fixture
def cluster():
    with Cluster() as made:
        yield made


def set_node_timeout(cluster, milliseconds):
    for node in cluster.nodes:
        node.call("CONFIG", "SET", "cluster-node-timeout", milliseconds)


def test_a_manual_failover_loses_no_write(cluster):
    primary, _, replica = cluster.form([ferry()] * 2, [ferry()])
    waiter = primary.client()
    waiter.send("BLPOP", key_in(1), 0)
    with no_write_lost(cluster, [KEY]):
        for successor, former in ((replica, primary), (primary, replica)):
            successor.call("CLUSTER", "FAILOVER")
            wait_until(lambda: former.info().get("master_link_status") == "up")  # noqa: B023
            cluster.settle()
    assert waiter.read() == f"MOVED 1 {replica.address}"
    assert primary.info()["sync_full"] == "1"


def test_a_takeover_needs_no_majority_and_survives_a_restart(cluster):
    primary, replica = cluster.form([ferry()], [ferry()])
    primary.kill()
    replica.call("CLUSTER", "FAILOVER", "TAKEOVER")
    replica_id = replica.id
    replica.kill()
    replica.start()
    primary.start()
    wait_until(lambda: not primary.is_primary())
    assert primary.members()[replica_id].slots == ["0-16383"]


@pytest.mark.parametrize("saved", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_primary_that_restarts_without_its_writes_does_not_wipe_its_shard(cluster, saved):
    primary, replica = cluster.form([ferry()], [ferry()])
    if saved:
        primary.call("SET", KEY, "old")
        primary.call("SAVE")
    primary.call("SET", KEY, "new")
    wait_until(lambda: replica.follows(primary))
    primary.kill()
    primary.start()
    assert primary.ask("GET", KEY).startswith(("CLUSTERDOWN", "MOVED"))
    wait_until(lambda: primary.follows(replica))
    assert replica.call("GET", KEY) == b"new"
    assert primary.call("DBSIZE") == 1


def test_a_reset_replica_is_a_new_empty_node(cluster):
    primary, replica = cluster.form([ferry()], [ferry()])
    primary.call("SET", KEY, 1)
    wait_until(lambda: replica.follows(primary))
    former_id = replica.id
    replica.call("CLUSTER", "RESET", "HARD")
    assert replica.id != former_id
    assert list(replica.members()) == [replica.id]
    assert (replica.call("DBSIZE"), replica.is_primary()) == (0, True)


@pytest.mark.slow
def test_a_busy_node_is_not_replaced_but_one_that_hangs_is(cluster):
    primary, _, _, replica = cluster.form([ferry()] * 3, [ferry()])
    set_node_timeout(cluster, 1000)
    primary.call("DEBUG", "SLEEP", 3)
    assert "has failed" not in replica.log()
    primary.call("CONFIG", "SET", "cluster-busy-timeout", 200)
    primary.client().send("DEBUG", "SLEEP", 1000)
    wait_until(replica.is_primary, timeout=PATIENCE)
    primary.kill()


@pytest.mark.slow
def test_a_stopped_primary_is_replaced_and_comes_back_as_a_replica(cluster):
    primary, _, _, replica = cluster.form([ferry()] * 3, [ferry()])
    set_node_timeout(cluster, 1000)
    primary.call("SET", KEY, "v")
    wait_until(lambda: replica.follows(primary))
    latecomer = primary.client()
    latecomer.call("PING")
    primary.process.send_signal(signal.SIGSTOP)
    try:
        wait_until(replica.is_primary, timeout=PATIENCE)
        latecomer.send("SET", KEY, "would be lost")
    finally:
        primary.process.send_signal(signal.SIGCONT)
    assert latecomer.read().startswith(("CLUSTERDOWN", "MOVED"))
    wait_until(lambda: primary.follows(replica))
    assert cluster.client().call("GET", KEY) == b"v"


@pytest.mark.slow
@pytest.mark.parametrize("other", ["ferry", "valkey 9.1"])
def test_a_move_goes_on_after_both_of_its_sides_have_failed_over(cluster, peer, other):
    programs = [ferry(), ferry() if other == "ferry" else peer(other)]
    source, target, new_source, new_target = cluster.form(programs, programs[::-1])
    stays, leaves = (f"{{{KEY}}}{name}" for name in "ab")
    with no_write_lost(cluster, [stays, leaves]):
        cluster.begin_move(0, source, target)
        source.call("MIGRATE", "127.0.0.1", target.port, leaves, 0, 60000)
        for successor, former in ((new_source, source), (new_target, target)):
            successor.call("CLUSTER", "FAILOVER")
            wait_until(lambda: former.info().get("master_link_status") == "up", timeout=PATIENCE)  # noqa: B023
            cluster.settle()
        assert new_source.ask("GET", leaves) == f"ASK 0 {new_target.address}"
        cluster.end_move(0, new_source, new_target)
