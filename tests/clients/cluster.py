"""Cluster clients work through a reshard, a manual failover and the death of a primary.

Each load is a process that prints `round` after each piece of work, and fails if a write is lost or repeated. A line on
its standard input warns that a node will be killed, after which it may lose writes but must come back. It answers
`warned`, and exits when its input ends.
"""

import contextlib
import os
import subprocess
import tempfile
from pathlib import Path

from harness import find_peer, wait_until
from harness.cluster import PATIENCE, Cluster, cluster_tool, key_in
from harness.waiting import attempts

HERE = Path(__file__).resolve().parent
MOVED_SLOTS = 8
# The first three move, and their new primary then fails.
TAGS = [key_in(slot) for slot in (0, 3, 7, 100, 8000, 16000)]


class Load:
    def __init__(self, name, command, environment, cleanup):
        self.name = name
        self.output = Path(cleanup.enter_context(tempfile.TemporaryDirectory()), "output")
        with self.output.open("ab") as file:
            self.process = subprocess.Popen(
                command, cwd=HERE, env=environment, stdin=subprocess.PIPE, stdout=file, stderr=file
            )
        cleanup.enter_context(self.process)
        cleanup.callback(self.process.kill)

    def count(self, word):
        lines = self.output.read_text().splitlines()
        assert self.process.poll() is None, "\n".join([f"{self.name} failed:", *(x for x in lines if x != "round")])
        return lines.count(word)

    def wait_for(self, word, count):
        if not any(self.count(word) >= count for _ in attempts(PATIENCE)):
            raise AssertionError(f"{self.name} has stopped:\n{self.output.read_text()[-2000:]}")


def wait_for_progress(loads):
    for load, rounds in [(load, load.count("round")) for load in loads]:
        load.wait_for("round", rounds + 5)


def run_benchmark(tools, node):
    options = f"--cluster -p {node.port} -n 2000 -c 6 -P 4 -q -t set,get,incr,lpush,hset,mset"
    done = subprocess.run(
        [tools.tool("benchmark"), *options.split()], capture_output=True, text=True, timeout=PATIENCE, check=True
    )
    assert done.stdout.count("requests per second") == 6, done.stdout + done.stderr


def run_cluster_clients(program, python):
    """Raises AssertionError if one fails."""
    tools = find_peer("redis 7.2")
    assert tools, "needs redis-cli; `make peers` fetches it"
    commands = {name: ["node", "cluster_load.js", name] for name in ("ioredis", "node-redis", "bullmq")}
    commands["redis-py"] = [python, "cluster_load.py"]
    with Cluster(cluster_node_timeout=3000) as cluster, contextlib.ExitStack() as cleanup:
        source, target, _, _, replica, _ = nodes = cluster.form([program] * 3, [program] * 3)
        ports = " ".join(str(node.port) for node in nodes)
        environment = {**os.environ, "FERRY_PORTS": ports, "FERRY_TAGS": " ".join(TAGS), "PYTHONPATH": str(HERE)}
        loads = [Load(name, command, environment, cleanup) for name, command in commands.items()]
        wait_for_progress(loads)

        sides = ["--cluster-from", source.id, "--cluster-to", target.id]
        cluster_tool(tools, "reshard", source.address, *sides, "--cluster-slots", MOVED_SLOTS)
        wait_for_progress(loads)
        assert not source.call("CLUSTER", "COUNTKEYSINSLOT", 0)

        replica.call("CLUSTER", "FAILOVER")
        wait_until(lambda: target.info().get("master_link_status") == "up", "the failover", PATIENCE)
        cluster.settle()
        wait_for_progress(loads)
        run_benchmark(tools, source)

        for load in loads:
            os.write(load.process.stdin.fileno(), b"\n")
            load.wait_for("warned", 1)
        replica.kill()
        wait_until(target.is_primary, "the election", PATIENCE)
        cluster.settle()
        wait_for_progress(loads)
