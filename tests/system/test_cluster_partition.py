"""A cluster whose network is really cut. Each node has a network namespace, and a bridge in one more joins them.

Nothing of this is visible to the machine's own network. The test reaches the nodes through their Unix sockets.
"""

import contextlib
import os
import shutil
import subprocess

import pytest
from harness import Error, ferry, wait_until
from harness.cluster import PATIENCE, SLOTS, Cluster, key_in

KEY = key_in(0)


class Namespace:
    def __init__(self, cleanup):
        command = ["unshare", "--net", "sh", "-c", "echo ready; read line"]
        self.holder = cleanup.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        if not self.holder.stdout.readline():
            pytest.skip("needs the right to make network namespaces")
        self.enter = ["nsenter", f"--target={self.holder.pid}", "--net"]

    def ip(self, *lines):
        subprocess.run([*self.enter, IP, "-batch", "-"], input="\n".join(lines), text=True, check=True)


IP = shutil.which("ip", path=os.environ["PATH"] + ":/usr/sbin")


@pytest.fixture
def network():
    """Yields the switch's namespace, and a function that plugs a new namespace into it."""
    if not IP:
        pytest.skip("needs iproute2")
    with contextlib.ExitStack() as cleanup:
        switch = Namespace(cleanup)
        switch.ip("link add whole up type bridge", "link add apart up type bridge")

        def plug_in(number):
            space = Namespace(cleanup)
            switch.ip(
                f"link add port{number} type veth peer name eth0 netns {space.holder.pid}",
                f"link set port{number} master whole up",
            )
            space.ip(f"address add 192.0.2.{number + 1}/24 dev eth0", "link set eth0 up")
            return {"wrapper": space.enter, "bind": f"192.0.2.{number + 1}"}

        yield switch, plug_in


def form(cluster, plug_in):
    """Three primaries, and then a replica for each."""
    nodes = [cluster.start(ferry(), **plug_in(number)) for number in range(6)]
    for number, node in enumerate(nodes):
        node.call("CLUSTER", "SET-CONFIG-EPOCH", number + 1)
        if number < 3:
            node.call("CLUSTER", "ADDSLOTSRANGE", number * SLOTS // 3, (number + 1) * SLOTS // 3 - 1)
    for node in nodes[1:]:
        nodes[0].call("CLUSTER", "MEET", node.options["bind"], node.port, node.options["cluster-port"])
    cluster.settle()
    for primary, replica in zip(nodes[:3], nodes[3:], strict=True):
        replica.call("CLUSTER", "REPLICATE", primary.id)
    for primary, replica in zip(nodes[:3], nodes[3:], strict=True):
        wait_until(lambda p=primary, r=replica: r.follows(p), "a replica to synchronize", PATIENCE)
    cluster.settle()
    return nodes


@pytest.mark.slow
def test_the_smaller_side_stops_writing_and_rejoins_as_a_replica(network):
    switch, plug_in = network
    with Cluster(cluster_node_timeout=1500, protected_mode="no") as cluster:
        primary, other, _, replica, others_replica, _ = form(cluster, plug_in)
        assert primary.client().pipeline([("SET", KEY, "confirmed"), ("WAIT", 1, 0)])[1] == 1

        switch.ip("link set port0 master apart", "link set port4 master apart")
        wait_until(lambda: isinstance(primary.ask("SET", KEY, "cut off"), Error), "writes to be refused", PATIENCE)
        wait_until(lambda: replica.ask("GET", KEY) == b"confirmed" and replica.is_primary(), "the election", PATIENCE)
        wait_until(lambda: replica.ask("SET", KEY, "after") == "OK", "writes on the larger side", PATIENCE)
        assert primary.ask("SET", KEY, "cut off").startswith("CLUSTERDOWN")
        assert not others_replica.is_primary()

        switch.ip("link set port0 master whole", "link set port4 master whole")
        wait_until(lambda: primary.follows(replica) and others_replica.follows(other), "both to rejoin", PATIENCE)
        cluster.settle()
        assert primary.client().pipeline([("READONLY",), ("GET", KEY)])[1] == b"after"
