"""One node by itself: its start, its files, its bus port and its keys."""

import random
import socket
import struct
import urllib.error
import urllib.request

import pytest
from harness import Client, ConnectionClosed, bus, ferry, free_port, wait_until
from harness.cluster import Cluster, Node, key_in, slot_of

STRANGER = b"f" * 40


@pytest.fixture
def cluster():
    with Cluster() as made:
        yield made


@pytest.fixture
def node(cluster):
    return cluster.form([ferry()])[0]


def connect_to_bus(node):
    return Client(socket.create_connection(("127.0.0.1", node.options["cluster-port"]), 15))


def test_a_malformed_message_closes_its_link_and_changes_nothing(node):
    meet = bus.message(bus.MEET, STRANGER, epoch=99)
    bad = [
        b"GET / HTTP/1.1\r\n\r\n",
        meet[:4] + struct.pack(">I", 100) + meet[8:],
        meet[:4] + struct.pack(">I", 2**31) + meet[8:],
        meet[:8] + b"\0\2" + meet[10:],
        meet[:4] + struct.pack(">IHHH", 2**29, 1, 1, bus.PUBLISH) + meet[14:],
        bus.message(bus.MEET, STRANGER, rumors=1),
        bus.message(bus.MEET, STRANGER, b"x"),
        bus.message(bus.MEET, STRANGER, bus.extension(0, b"12345678"), extensions=1),
        bus.message(bus.MEET, b"\n" * 40),
    ]
    before = (node.dir / "nodes.conf").read_text()
    for message in bad:
        with connect_to_bus(node) as link, pytest.raises(ConnectionClosed):
            link.send_raw(message)
            link.receive()
    assert node.info()["cluster_malformed_messages"] == str(len(bad))
    assert (len(node.members()), (node.dir / "nodes.conf").read_text()) == (1, before)


def test_a_stranger_is_answered_but_not_believed(node):
    subscriber = node.client()
    subscriber.call("SUBSCRIBE", "c")
    with connect_to_bus(node) as link:
        link.send_raw(bus.message(bus.PUBLISH, STRANGER, struct.pack(">II", 1, 1) + b"cm"))
        link.send_raw(bus.message(bus.PING, STRANGER, bus.rumor(b"e" * 40, 1), rumors=1, epoch=99, slots=b"\xff"))
        assert link.receive()[40:80].decode() == node.id
    assert [(member.epoch, member.slots) for member in node.members().values()] == [(1, ["0-16383"])]
    assert subscriber.call("PING") == [b"pong", b""]


def test_start_up_refuses_what_would_harm_the_cluster(node, start_server):
    def failure(**options):
        other = Node(ferry(), **options)
        try:
            return other.start_fails()
        finally:
            other.close()

    assert "another node is using it" in failure(dir=node.dir)
    assert "replicaof directive not allowed" in failure(replicaof=["127.0.0.1", node.port])
    assert "Hostnames may only contain" in failure(cluster_announce_hostname="a b")
    assert "cluster mode needs `port`" in failure(port=0)
    standalone = start_server()
    standalone.client().pipeline([["SELECT", 1], ["SET", "k", "v"], ["SAVE"]])
    standalone.stop()
    assert "database" in failure(dir=standalone.dir)

    node.stop()
    damaged = (node.dir / "nodes.conf").read_text().replace("0-16383", "0-16384")
    (node.dir / "nodes.conf").write_text(damaged)
    assert "nodes.conf: line 1: a range of slots is malformed" in node.start_fails()
    assert (node.dir / "nodes.conf").read_text() == damaged


def test_a_change_that_cannot_be_saved_says_so(node):
    node.call("DEBUG", "FAIL-FILE-CALL", 1, "ALWAYS")
    assert node.ask("CLUSTER", "SAVECONFIG").startswith("ERR error saving the cluster node config")
    assert node.info()["cluster_config_save_status"] == "err"
    node.call("SET", "k", "v")
    node.call("DEBUG", "FAIL-FILE-CALL", 0, "ALWAYS")
    node.call("CLUSTER", "SAVECONFIG")


def test_readiness_and_metrics_follow_the_cluster_state(cluster):
    port = free_port()
    node = cluster.start(ferry(), metrics_port=port)

    def fetch(path):
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/{path}") as response:
            return response.read().decode()

    with pytest.raises(urllib.error.HTTPError) as refusal:
        fetch("readyz")
    assert refusal.value.read() == b"the cluster is down\n"
    assert node.ask("GET", "k") == "CLUSTERDOWN Hash slot not served"
    node.call("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
    assert fetch("readyz") == "ok\n"
    assert "cluster_state 1\n" in fetch("metrics")
    node.call("CLUSTER", "DELSLOTS", 0)
    assert node.ask("GET", "k") == "CLUSTERDOWN The cluster is down"
    node.call("CONFIG", "SET", "cluster-allow-reads-when-down", "yes")
    assert node.call("GET", "k") is None
    assert node.ask("SET", "k", 1) == "CLUSTERDOWN The cluster is down and only accepts read commands"
    node.call("CONFIG", "SET", "cluster-require-full-coverage", "no")
    node.call("SET", "k", 1)


def test_keys_are_found_by_slot_through_expiry_and_a_restart(node):
    chance = random.Random(17)
    keys = {f"{{{chance.randrange(40)}}}{n}".encode() for n in range(2000)} | {b"%d" % n for n in range(2000)}
    client = node.client()
    client.pipeline([["SET", key, 1] for key in keys] + [["SET", f"brief{n}", 1, "PX", 1] for n in range(500)])
    wait_until(lambda: client.call("DBSIZE") == len(keys))
    client.call("DEBUG", "RELOAD")
    assert set(client.call("KEYS", "*")) == keys
    assert client.call("RANDOMKEY") in keys
    cursor, tagged = client.call("SCAN", 0, "MATCH", "{3}*", "COUNT", 200)
    assert (cursor, set(tagged)) == (b"0", {key for key in keys if key.startswith(b"{3}")})
    for slot in map(slot_of, "01234"):
        expected = {key for key in keys if slot_of(key) == slot}
        assert set(client.call("CLUSTER", "GETKEYSINSLOT", slot, 10**9)) == expected
        assert client.call("CLUSTER", "COUNTKEYSINSLOT", slot) == len(expected)


def test_clusterscan_walks_every_node(cluster):
    cluster.form([ferry()] * 2)
    client = cluster.client()
    keys = [b"%d" % n for n in range(100)] + [b"{a}%d" % n for n in range(100)]
    for key in keys:
        client.call("SET", key, 1)

    def walk(*options):
        cursor, found = client.call("CLUSTERSCAN", "0", *options)
        while cursor != b"0":
            cursor, more = client.call("CLUSTERSCAN", cursor, *options)
            found += more
        return sorted(found)

    assert walk() == sorted(keys)
    assert walk("MATCH", "{a}*") == walk("SLOT", slot_of("a")) == sorted(keys[100:])
    assert cluster.nodes[0].ask("CLUSTERSCAN", "x") == "ERR Invalid cursor"


def test_slot_statistics(node):
    client = node.client(3)
    client.call("SET", key_in(7), "v")
    assert client.call("CLUSTER", "SLOT-STATS", "SLOTSRANGE", 6, 7) == [[6, {b"key-count": 0}], [7, {b"key-count": 1}]]
    assert client.ask("CLUSTER", "SLOT-STATS", "ORDERBY", "cpu-usec") == "ERR Unrecognized sort metric for ORDERBY."
    client.call("CONFIG", "SET", "cluster-slot-stats-enabled", "yes")
    client.call("GET", "foo")
    [[slot, stats]] = client.call("CLUSTER", "SLOT-STATS", "ORDERBY", "network-bytes-in", "LIMIT", 1)
    assert (slot, stats[b"network-bytes-in"], stats[b"network-bytes-out"]) == (slot_of("foo"), 22, 3)
    assert client.call("CLUSTER", "SLOT-STATS", "ORDERBY", "memory-bytes", "LIMIT", 1)[0][0] == 7


def test_the_keys_of_a_slot_can_be_deleted(node):
    node.client().pipeline([["SET", key_in(slot), 1] for slot in (1, 2)])
    assert node.ask("TRIMSLOTS", "RANGES", 1, 1, 1) == "ERR the slot 1 is served by this node"
    node.call("CLUSTER", "DELSLOTS", 1)
    assert node.call("DBSIZE") == 2
    node.call("TRIMSLOTS", "RANGES", 1, 1, 1)
    wait_until(lambda: node.call("KEYS", "*") == [key_in(2).encode()])
    node.call("CLUSTER", "FLUSHSLOT", 2)
    assert node.call("DBSIZE") == 0


def test_the_version_keeps_tools_from_choosing_atomic_migration(cluster):
    assert cluster.start(ferry()).info()["redis_version"] == "8.2.0"
    assert cluster.start(ferry(), redis_version="7.2.4").info()["redis_version"] == "7.2.4"


def test_setslot_takes_valkeys_timeout(node):
    node.call("CLUSTER", "SETSLOT", 0, "NODE", node.id, "TIMEOUT", 100)
    assert node.ask("CLUSTER", "SETSLOT", 0, "STABLE", "TIMEOUT", -1) == "ERR timeout is negative"
