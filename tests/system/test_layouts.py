"""The Sentinel and twemproxy examples of conf/ and a cluster, as scripts/start-layout runs them."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from harness import ROOT, Client, ferry, free_port, wait_until
from harness.resp import pairs

FAILOVER_SECONDS = 60


@contextlib.contextmanager
def layout(name, port_count, **programs):
    """Yields the ports, and the folder with the configs."""
    ports = set()
    while len(ports) < port_count:
        ports.add(free_port())
    command = [ROOT / "scripts/start-layout", name, *map(str, ports)]
    environment = {**os.environ, "FERRY_SERVER": str(ferry().path), **programs}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as script:
        try:
            ready = next(line for line in script.stdout if line.startswith("Ready"))
            yield list(ports), Path(ready.split()[-1])
        finally:
            script.terminate()


def call(port, *arguments):
    with Client(("127.0.0.1", port)) as client:
        return client.call(*arguments)


def test_twemproxy_spreads_a_benchmark_over_three_servers(peer):
    if not shutil.which("nutcracker", path=os.environ["PATH"] + ":/usr/sbin"):
        pytest.skip("needs nutcracker")
    benchmark = peer().tool("benchmark")
    with layout("shards", 5) as ((*shards, proxy, _), _):
        options = f"-p {proxy} -n 3000 -r 100000 -c 8 -P 4 -q -t set,get,incr,lpush,rpop,sadd,hset,zadd,mset"
        result = subprocess.run([benchmark, *options.split()], capture_output=True, text=True, check=True, timeout=60)
        assert result.stdout.count("requests per second") == 9
        assert all(call(shard, "DBSIZE") > 1000 for shard in shards)
        call(proxy, "MSET", "{a}1", 1, "{a}2", 2)
        assert sorted(call(shard, "EXISTS", "{a}1", "{a}2") for shard in shards) == [0, 0, 2]


@pytest.mark.slow
def test_sentinel_promotes_a_replica_and_the_old_primary_rejoins(peer, monkeypatch):
    monkeypatch.setitem(sys.modules, "hiredis", None)  # or redis-py takes the folder tests/hiredis for its parser
    redis = pytest.importorskip("redis")
    with layout("sentinel", 6, REDIS_SENTINEL=str(peer().tool("sentinel"))) as (ports, folder):
        first, sentinels = ports[0], ports[3:]

        def is_informed(sentinel):
            seen = dict(pairs(call(sentinel, "SENTINEL", "MASTER", "ferry")))
            return seen[b"num-slaves"] == seen[b"num-other-sentinels"] == b"2"

        application = redis.Sentinel([("127.0.0.1", port) for port in sentinels]).master_for("ferry", socket_timeout=5)

        def count_on_primary():
            """Gives the port that took the write."""
            with contextlib.suppress(redis.RedisError):
                return application.pipeline(transaction=False).incr("n").wait(2, 500).info().execute()[2]["tcp_port"]
            return None

        for sentinel in sentinels:
            wait_until(lambda sentinel=sentinel: is_informed(sentinel), "the Sentinels to meet")
            call(sentinel, "SENTINEL", "SET", "ferry", "down-after-milliseconds", 1500, "failover-timeout", 5000)
        assert count_on_primary() == first

        with Client(("127.0.0.1", first)) as client:
            os.kill(int(client.info("server")["process_id"]), signal.SIGKILL)
        promoted = wait_until(count_on_primary, "a new primary", FAILOVER_SECONDS)
        assert promoted in ports[1:3]
        count = call(promoted, "GET", "n")
        assert int(count) >= 2
        assert "replicaof" not in (folder / f"{promoted}.conf").read_text()

        with subprocess.Popen([ferry().path, folder / f"{first}.conf"], stdout=subprocess.DEVNULL) as returned:
            try:
                wait_until(lambda: len(call(promoted, "ROLE")[2]) == 2, "both others to follow", FAILOVER_SECONDS)
                wait_until(lambda: call(first, "ROLE")[2:4] == [promoted, b"connected"])
                assert call(first, "GET", "n") == count
            finally:
                returned.terminate()


@pytest.mark.slow
def test_a_cluster_has_three_shards_with_a_replica_each(peer):
    cli = peer().tool("cli")
    with layout("cluster", 12, REDIS_CLI=str(cli)) as (ports, _):
        for key in "abc":
            subprocess.run([cli, "-e", "-c", "-p", str(ports[0]), "SET", key, "v"], capture_output=True, check=True)
        wait_until(lambda: [call(port, "DBSIZE") for port in ports[:6]] == [1] * 6, "the replicas")
        assert sorted(call(port, "ROLE")[0] for port in ports[:6]) == [b"master"] * 3 + [b"slave"] * 3
