"""The HTTP port: /metrics, /healthz and /readyz."""

import contextlib
import http.client
import json
import os
import re
import shutil
import socket
import subprocess

import pytest
from harness import ROOT, free_port, wait_until

SAMPLE = re.compile(r'([a-z_]\w*)(\{\w+="[^"\\]*"(?:,\w+="[^"\\]*")*\})? (\S+)')


@pytest.fixture
def port():
    return free_port()


def request(port, path, method="GET"):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=15)) as connection:
        connection.request(method, path)
        response = connection.getresponse()
        return response.status, response.read().decode()


def scrape(port):
    """The samples, after checking that each is well formed, unique and under its own family's header."""
    status, text = request(port, "/metrics?any=query")
    assert status == 200
    samples, families = {}, []
    for line in text.splitlines():
        if line.startswith("# TYPE "):
            assert line.split()[2] not in families
            families.append(line.split()[2])
        elif not line.startswith("# HELP "):
            name, labels, value = SAMPLE.fullmatch(line).groups("")
            assert name.removeprefix(families[-1]) in ("", "_sum", "_count")
            assert name + labels not in samples
            samples[name + labels] = float(value)
    return samples


def test_metrics_have_the_exporters_names_and_no_data(start_server, port):
    client = start_server(metrics_port=port, maxmemory="1gb", slowlog_log_slower_than=0).client()
    client.pipeline([("SET", "private-key", "private-value"), ("SET", "b", 1, "EX", 100), ("GET", "b"), ("GET", "c")])
    client.ask("INCR", "private-key")
    expected = {
        "redis_up": 1,
        "redis_loading_dump_file": 0,
        "redis_memory_max_bytes": 1 << 30,
        "redis_keyspace_hits_total": 1,
        "redis_keyspace_misses_total": 1,
        "redis_rdb_last_bgsave_status": 1,
        "redis_latest_fork_seconds": 0,
        "redis_acl_access_denied_auth_total": 0,
        'redis_latency_percentiles_usec_count{cmd="get"}': 2,
        'redis_db_keys{db="db0"}': 2,
        'redis_db_keys_expiring{db="db0"}': 1,
        'redis_commands_total{cmd="set"}': 2,
        'redis_commands_failed_calls_total{cmd="incr"}': 1,
        'ferry_dict_load_ratio{db="db0"}': 0.5,
        'ferry_dict_rehash_progress_ratio{db="db0"}': 1,
    }
    samples = scrape(port)
    assert {name: samples.get(name) for name in expected} == expected
    assert samples['redis_errors_total{err="ERR"}'] == 1
    assert samples["redis_slowlog_length"] >= 5
    assert 'redis_latency_percentiles_usec{cmd="set",quantile="99.9"}' in samples
    assert "private" not in request(port, "/metrics")[1]


def test_an_error_code_from_a_script_cannot_break_the_format(start_server, port):
    client = start_server(metrics_port=port).client()
    for code in ('A"B', "A\\B", "A:1", "A:count=1", "\xff"):
        client.ask("EVAL", "return redis.error_reply(ARGV[1] .. ' text')", 0, code.encode("latin-1"))
    assert scrape(port)['redis_commands_failed_calls_total{cmd="eval"}'] == 5


def test_replicas_and_spikes_are_shown(start_server, port):
    primary = start_server(tcp=True, metrics_port=port, repl_diskless_sync_delay=0, latency_monitor_threshold=1)
    replica = start_server(tcp=True, replicaof=["127.0.0.1", primary.port])
    primary.client().call("DEBUG", "SLEEP", 0.01)
    lag = f'redis_connected_slave_lag_seconds{{slave_ip="127.0.0.1",slave_port="{replica.port}",slave_state="online"}}'
    wait_until(lambda: lag in scrape(port), "the replica's metric")
    assert scrape(port)['redis_latency_spike_duration_seconds{event_name="command"}'] > 0


def test_a_loading_server_is_alive_and_not_ready(start_server, port):
    server = start_server(metrics_port=port)
    assert request(port, "/readyz") == (200, "ok\n")
    server.client().pipeline([*(("SET", i, os.urandom(2000)) for i in range(3000)), ("SAVE",)])
    server.stop()
    server.configure({"key-load-delay": 20000})
    server.spawn()

    def readiness():
        with contextlib.suppress(ConnectionRefusedError):
            return request(port, "/readyz")

    assert wait_until(readiness, "an answer") == (503, "loading\n")
    assert request(port, "/healthz") == (200, "ok\n")
    assert scrape(port)["redis_loading_dump_file"] == 1


def test_a_bad_request_costs_only_its_connection(start_server, port):
    start_server(metrics_port=port)
    assert request(port, "/other")[0] == 404
    assert request(port, "/metrics", "POST")[0] in (405, 501)
    assert request(port, "/metrics", "HEAD") == (200, "")
    for junk in (b"\0\xff\r\n\r\n", b"GET /" + b"x" * 100_000):
        with socket.create_connection(("127.0.0.1", port), 15) as connection, contextlib.suppress(ConnectionError):
            connection.sendall(junk)
            assert not connection.recv(100).startswith(b"HTTP/1.1 200")
    assert request(port, "/healthz") == (200, "ok\n")


def test_idle_connections_give_way(start_server, port):
    start_server(metrics_port=port)
    with contextlib.ExitStack() as cleanup:
        idle = [cleanup.enter_context(socket.create_connection(("127.0.0.1", port), 5)) for _ in range(40)]
        assert request(port, "/healthz") == (200, "ok\n")
        assert [connection.recv(1) for connection in idle[:24]] == [b""] * 24


def test_the_port_opens_and_closes_while_running(client, port):
    client.call("CONFIG", "SET", "metrics-port", port)
    assert request(port, "/healthz")[0] == 200
    assert "is not an IP address" in client.ask("CONFIG", "SET", "metrics-bind", "nowhere")
    assert request(port, "/healthz")[0] == 200
    client.call("CONFIG", "SET", "metrics-port", 0)
    with pytest.raises(ConnectionRefusedError):
        request(port, "/healthz")


def test_a_taken_port_stops_start_up(start_server, make_server):
    assert "metrics: cannot listen" in make_server(metrics_port=start_server(tcp=True).port).start_fails()


def test_a_client_that_follows_a_probe_is_heard(start_server, port):
    """It gets the number of the probe's socket, which must be gone from the loop by then."""
    server = start_server(metrics_port=port)
    for _ in range(20):
        with socket.create_connection(("127.0.0.1", port), timeout=15) as probe:
            probe.sendall(b"GET /healthz HTTP/1.0\r\n\r\n")
            assert probe.makefile("rb").read().endswith(b"ok\n")
            assert server.client().call("PING") == "PONG"


def dashboard_queries():
    dashboard = json.loads((ROOT / "conf/grafana-dashboard.json").read_text())
    return [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]


def test_the_alerts_and_the_dashboard_name_metrics_that_exist(start_server, port):
    primary = start_server(tcp=True, metrics_port=port, repl_diskless_sync_delay=0)
    primary.client().ask_all([("SET", "k", "v"), ("INCR", "k")])
    start_server(tcp=True, replicaof=["127.0.0.1", primary.port], metrics_port=(replica_port := free_port()))
    wait_until(lambda: scrape(port)["redis_connected_slaves"], "the replica")
    exported = {sample.partition("{")[0] for sample in scrape(port) | scrape(replica_port)}
    text = "\n".join([(ROOT / "conf/prometheus-alerts.yml").read_text(), *dashboard_queries()])
    used = set(re.findall(r"\b(?:redis|ferry)_\w+", text))
    assert len(used) > 30
    assert used - exported == set()


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs promtool; `scripts/install-deps alerts` installs it")
def test_promtool_accepts_the_alerts_and_the_dashboards_queries(tmp_path):
    rules = [{"record": "query", "expr": query.replace("$__rate_interval", "1m")} for query in dashboard_queries()]
    (queries := tmp_path / "queries.yml").write_text(json.dumps({"groups": [{"name": "dashboard", "rules": rules}]}))
    subprocess.run(["promtool", "check", "rules", "--lint=none", queries], check=True)
    subprocess.run(["promtool", "check", "rules", ROOT / "conf/prometheus-alerts.yml"], check=True)
    subprocess.run(["promtool", "test", "rules", ROOT / "tests/system/support/alerts_test.yml"], check=True)
