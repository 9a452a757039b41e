"""Ferry beside real Redis and Valkey nodes, and under their tools."""

import subprocess

import pytest
from harness import ferry, wait_until
from harness.cluster import PATIENCE, Cluster, cluster_tool, key_in, no_write_lost

BRANDS = ["redis 7.2", "redis 8.8", "valkey 9.1"]
pytestmark = pytest.mark.slow


@pytest.fixture
def cluster():
    with Cluster() as made:
        yield made


@pytest.mark.parametrize("brand", BRANDS)
def test_slots_and_roles_move_both_ways_and_no_write_is_lost(cluster, peer, brand):
    ours, theirs, _, their_replica, our_replica = cluster.form([ferry(), peer(brand), ferry()], [peer(brand), ferry()])
    slots = {ours: range(3), theirs: range(6000, 6003)}
    keys = [f"{{{key_in(slot)}}}{n}" for owned in slots.values() for slot in owned for n in range(5)]
    with no_write_lost(cluster, keys):
        for source, target in ((ours, theirs), (theirs, ours)):
            for slot in slots[source]:
                cluster.move(slot, source, target)
            cluster.settle()
        for successor, former in ((their_replica, ours), (our_replica, theirs)):
            successor.call("CLUSTER", "FAILOVER")
            wait_until(lambda: former.info().get("master_link_status") == "up", timeout=PATIENCE)  # noqa: B023
            cluster.settle()

    subscribers = [node.client() for node in cluster.nodes]
    for subscriber in subscribers:
        subscriber.call("SUBSCRIBE", "news")
    for node in (ours, theirs):
        node.call("PUBLISH", "news", node.port)
        assert [subscriber.read()[2] for subscriber in subscribers] == [b"%d" % node.port] * 5


@pytest.mark.parametrize("brand", BRANDS)
def test_each_kind_replaces_a_killed_primary_of_the_other(cluster, peer, brand):
    ours, theirs, _, their_replica, our_replica = cluster.form([ferry(), peer(brand), ferry()], [peer(brand), ferry()])
    for node in cluster.nodes:
        node.call("CONFIG", "SET", "cluster-node-timeout", 1000)
    for primary, replica, key in ((ours, their_replica, key_in(0)), (theirs, our_replica, key_in(6000))):
        cluster.client().call("SET", key, "kept")
        wait_until(lambda: replica.follows(primary))  # noqa: B023
        primary.kill()
        cluster.settle()
        assert replica.call("GET", key) == b"kept"
    for primary, replica in ((ours, their_replica), (theirs, our_replica)):
        primary.start()
        wait_until(lambda: primary.follows(replica), timeout=PATIENCE)  # noqa: B023


@pytest.mark.parametrize("brand", BRANDS)
def test_a_peer_takes_over_from_a_primary_that_restarts_empty_and_starts_from_its_file(cluster, peer, brand):
    ours, theirs = cluster.form([ferry()], [peer(brand)])
    ours.call("SET", "k", "v")
    wait_until(lambda: theirs.follows(ours))
    ours.kill()
    ours.start()
    wait_until(lambda: ours.follows(theirs), timeout=PATIENCE)
    assert cluster.client().call("GET", "k") == b"v"

    node_id = ours.id
    for program in (peer(brand), ferry()):
        ours.stop()
        ours.program = program
        ours.start()
        wait_until(lambda: ours.follows(theirs), timeout=PATIENCE)
        assert (ours.id, ours.call("DBSIZE")) == (node_id, 1)


def test_ferry_bridges_a_hash_with_field_deadlines_between_the_brands(cluster, peer):
    redis, ours, valkey = cluster.form([peer("redis 8.8"), ferry(), peer("valkey 9.1")])
    key = key_in(0)
    redis.call("HSETEX", key, "EXAT", 4000000000, "FIELDS", 1, "f", "v")
    for source, target in ((redis, ours), (ours, valkey), (valkey, ours), (ours, redis)):
        cluster.move(0, source, target)
        cluster.settle()
        assert target.call("HEXPIRETIME", key, "FIELDS", 1, "f") == [4000000000]


@pytest.mark.parametrize("brand", BRANDS[1:])
def test_the_stock_tool_manages_a_cluster(cluster, peer, brand):
    tool = peer(brand)
    a, b, c = (cluster.start(ferry()) for _ in range(3))
    cluster_tool(tool, "create", a.address, b.address, c.address)
    client = cluster.client()
    keys = [f"{{{key_in(slot)}}}{n}" for slot in range(4) for n in range(15)]
    for key in keys:
        client.call("SET", key, key)

    added = cluster.start(ferry(), cluster_allow_replica_migration="no")
    cluster_tool(tool, "add-node", added.address, a.address)
    cluster.settle()
    spare = cluster.start(ferry())
    cluster_tool(tool, "add-node", spare.address, a.address, "--cluster-slave", "--cluster-master-id", a.id)
    cluster.settle()
    cluster_tool(tool, "reshard", a.address, "--cluster-from", a.id, "--cluster-to", added.id, "--cluster-slots", 3)
    assert added.call("DBSIZE") == 45
    cluster.settle()
    weights = [f"{node.id}={weight}" for node, weight in ((a, 1), (b, 1), (c, 1), (added, 0))]
    cluster_tool(tool, "rebalance", a.address, "--cluster-weight", *weights, "--cluster-threshold", 0.001)
    assert "cmdstat_migrate" in added.client().info("commandstats")
    cluster.settle()
    for node in (added, spare):
        cluster_tool(tool, "del-node", a.address, node.id)
        node.stop()

    cluster.begin_move(3, a, b)
    a.call("MIGRATE", "127.0.0.1", b.port, keys[-1], 0, 10000)
    cluster_tool(tool, "fix", a.address)
    cluster.settle()
    assert "All 16384 slots covered" in cluster_tool(tool, "check", a.address)
    assert [client.call("GET", key).decode() for key in keys] == keys

    benchmark = [tool.tool("benchmark"), "--cluster", "-p", str(a.port), "-n", "3000", "-t", "set,get", "-q"]
    assert "GET:" in subprocess.run(benchmark, capture_output=True, text=True, check=True, timeout=PATIENCE).stdout


@pytest.mark.parametrize("brand", BRANDS[1:])
def test_ferry_replicas_follow_an_atomic_migration_between_peers_but_a_primary_refuses_one(cluster, peer, brand):
    source, target, ours, *replicas = cluster.form([peer(brand), peer(brand), ferry()], [ferry()] * 2)
    source.call("MSET", key_in(0), 1, f"{{{key_in(0)}}}x", 2)

    def migrate(slot, giver, taker):
        if brand.startswith("redis"):
            taker.call("CLUSTER", "MIGRATION", "IMPORT", slot, slot)
        else:
            giver.call("CLUSTER", "MIGRATESLOTS", "SLOTSRANGE", slot, slot, "NODE", taker.id)

    migrate(0, source, target)
    wait_until(lambda: [node.call("DBSIZE") for node in replicas] == [0, 2], timeout=PATIENCE)
    cluster.settle()
    assert [node.info()["sync_full"] for node in (source, target)] == ["1", "1"]
    assert [node.info()["sync_partial_ok"] for node in (source, target)] == ["0", "0"]
    assert ours.ask("CLUSTER", "SYNCSLOTS", "ESTABLISH").startswith("ERR Ferry has no atomic slot migration")
