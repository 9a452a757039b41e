"""The server as a process: its tools, log, daemon, supervisor, crash report and shutdown."""

import contextlib
import grp
import json
import os
import re
import signal
import socket
import subprocess
import time
from datetime import datetime
from pathlib import Path

import pytest
from harness import Client, ConnectionClosed, ferry, wait_until

SAVE_RULE = [3600, 1]
ENDLESS_SCRIPT = "redis.call('set', 'half', 1) while redis.call('exists', 'half') do end"


def run(*arguments):
    return subprocess.run([ferry().path, *arguments], capture_output=True, text=True, timeout=30)


@pytest.fixture
def mailbox(tmp_path):
    """A datagram socket that stands in for systemd or syslog."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as receiver:
        receiver.bind(str(tmp_path / "s"))
        receiver.settimeout(15)
        yield receiver


def test_help_version_and_dumps():
    assert run("--help").stdout.startswith("Usage: ferry-server")
    assert run("--version").stdout.startswith("Ferry server v=")
    commands = {row["name"]: row for row in json.loads(run("--dump-commands").stdout)}
    assert commands["select"]["syntax"] == "index:int"


@pytest.mark.parametrize("name", ["redis", "valkey"])
def test_a_link_gives_that_programs_version_first(tmp_path, name):
    (link := tmp_path / f"{name}-server").symlink_to(ferry().path)
    line = subprocess.check_output([link, "--version"], text=True)
    assert re.match(rf"{name.title()} server v=[7-9]\.\d+\.\d+ sha=[0-9a-f]{{8}}:[01] malloc=\S+ bits=64 ", line)


def title(pid):
    return Path(f"/proc/{pid}/cmdline").read_text().replace("\0", " ").strip()


def oom_score(pid):
    return int(Path(f"/proc/{pid}/oom_score_adj").read_text())


def test_the_title_follows_its_template(start_server):
    server = start_server(tcp=True, masterauth="hunter2")
    assert title(server.pid) == f"{ferry().path} 127.0.0.1:{server.port}"
    client = server.client()
    client.call("CONFIG", "SET", "proc-title-template", "{{x} {port} {config-file} " + "y" * 1000)
    wait_until(lambda: title(server.pid).startswith(f"{{x}} {server.port} - yyy"), "the new title")
    for template in ("", "{nothing}", "{port"):
        assert "template format is invalid" in client.ask("CONFIG", "SET", "proc-title-template", template)


def test_passwords_are_hidden_without_a_title_too(start_server):
    server = start_server("--masterauth hunter2", set_proc_title="no", user=["a", ">hunter2"], requirepass="hunter2")
    assert "--set-proc-title no" in title(server.pid)
    assert "hunter2" not in title(server.pid)


def test_the_oom_score_follows_the_role(start_server):
    base = oom_score(os.getpid())
    server = start_server(oom_score_adj="yes", oom_score_adj_values=[1, 2, 2000], rdb_key_save_delay=10_000_000)
    client = server.client()
    assert oom_score(server.pid) == min(base + 1, 1000)
    client.pipeline([("SET", "k", "v"), ("BGSAVE",)])
    (child,) = wait_until(server.children, "the child")
    wait_until(lambda: (oom_score(child), title(child)) == (1000, "ferry-rdb-bgsave"), "the child's score and title")
    client.call("REPLICAOF", "127.0.0.1", start_server(tcp=True).port)
    wait_until(lambda: oom_score(server.pid) == min(base + 2, 1000), "the replica's score")
    client.call("CONFIG", "SET", "oom-score-adj", "no")
    assert oom_score(server.pid) == base


def test_the_unix_socket_gets_its_group(start_server, make_server):
    group = max(grp.getgrall(), key=lambda row: row.gr_gid) if os.getuid() == 0 else grp.getgrgid(os.getgid())
    assert Path(start_server(unixsocketgroup=group.gr_name).socket_path).stat().st_gid == group.gr_gid
    assert "no group named no-such" in make_server(unixsocketgroup="no-such").start_fails()


def test_each_kind_of_listener_has_a_ready_line(start_server):
    start_server(tcp=True).wait_log("Ready to accept connections tcp\n.*Ready to accept connections unix\n")


def test_json_and_logfmt_lines_hold_any_bytes(start_server):
    server = start_server(log_format="json", log_timestamp_format="iso8601", env={"TZ": "XXX3:30"})
    client = server.client()
    client.call("DEBUG", "LOG", b'"\\\n\xff' * 2)
    client.call("DEBUG", "LOG", b"\xff" * 2000)
    *_, line, _ = map(json.loads, server.log().splitlines())
    stamp = line.pop("timestamp")
    assert stamp.endswith("-03:30")
    assert abs(datetime.fromisoformat(stamp).timestamp() - time.time()) < 600
    message = "DEBUG LOG: " + r'"\\x0a\xff' * 2
    assert line == {"pid": server.pid, "role": "primary", "level": "warning", "message": message}
    client.call("CONFIG", "SET", "log-format", "logfmt", "log-timestamp-format", "milliseconds")
    client.call("DEBUG", "LOG", 'a"b')
    server.wait_log(r'\npid=\d+ role=primary timestamp="\d{13}" level=warning message="DEBUG LOG: a\\"b"\n')


def test_check_judges_a_snapshot(server, client):
    client.call("SET", "k", "v")
    client.call("SAVE")
    path = server.dir / "dump.rdb"
    assert run("--check", path).returncode == 0
    path.write_bytes(path.read_bytes()[:-3])
    assert run("--check", path).returncode == 1
    assert "Usage" in run("--check").stderr


def test_the_log_goes_to_its_file_at_the_level_set(start_server, tmp_path):
    log = tmp_path / "log"
    server = start_server(logfile=log)
    wait_until(lambda: "Ready to accept connections" in log.read_text(), "the ready line")
    server.client().call("CONFIG", "SET", "loglevel", "nothing")
    server.stop()
    assert "SIGTERM" not in log.read_text()
    assert server.log() == ""


def test_a_failure_to_start_reaches_the_terminal_too(make_server, tmp_path):
    assert "cannot open the logfile" in make_server(logfile=tmp_path / "none/log").start_fails()
    assert "ferry-server: " in make_server(logfile=tmp_path / "log", unixsocket=tmp_path / "none/s").start_fails()
    assert "Cannot start: " in (tmp_path / "log").read_text()


def test_syslog_gets_the_log(start_server, mailbox):
    server = start_server(syslog_enabled="yes", syslog_socket=mailbox.getsockname(), syslog_facility="local3")
    assert mailbox.recv(4096).decode().startswith(f"<157>ferry[{server.pid}]: Ferry ")


def test_systemd_hears_of_readiness_and_of_the_stop(start_server, mailbox):
    server = start_server(supervised="auto", daemonize="yes", env={"NOTIFY_SOCKET": mailbox.getsockname()})
    assert server.client().info("server")["process_supervised"] == "systemd"
    server.stop()
    first_lines = [mailbox.recv(4096).splitlines()[0] for _ in range(4)]
    assert first_lines == [b"STATUS=Loading the data", b"READY=1", first_lines[2], b"STOPPING=1"]
    assert 90 <= int(first_lines[2].removeprefix(b"EXTEND_TIMEOUT_USEC=")) / 1e6 < 200


def test_readiness_is_sent_again_while_systemd_is_busy(start_server, mailbox):
    with contextlib.suppress(BlockingIOError):
        while True:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as other:
                other.sendto(b"STATUS=another service", mailbox.getsockname())
    start_server(supervised="systemd", env={"NOTIFY_SOCKET": mailbox.getsockname()})
    while b"READY=1" not in mailbox.recv(4096).splitlines():
        pass


def test_closed_standard_streams_become_the_null_device(start_server):
    server = start_server(appendonly="yes", wrapper=["sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh"])
    assert {Path(f"/proc/{server.pid}/fd/{fd}").resolve() for fd in range(3)} == {Path("/dev/null")}


def test_signals_that_the_parent_ignored_or_blocked_work(start_server):
    server = start_server(wrapper=["env", "--ignore-signal=CHLD", "--block-signal=TERM"])
    client = server.client()
    client.call("BGSAVE")
    server.wait_log(r"Child process \d+ is done")
    server.stop()


def test_upstart_hears_of_readiness_by_a_stop(make_server):
    server = make_server(supervised="upstart", env={"UPSTART_JOB": "ferry"}).spawn()
    assert os.waitid(os.P_PID, server.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT).si_status == signal.SIGSTOP
    os.kill(server.pid, signal.SIGCONT)
    assert server.client().info("server")["process_supervised"] == "upstart"


def test_a_missing_supervisor_is_only_a_warning(start_server):
    start_server(supervised="systemd", wrapper=["env", "-u", "NOTIFY_SOCKET"]).wait_log("Running unsupervised")
    start_server(supervised="systemd", env={"NOTIFY_SOCKET": "x" * 200}).wait_log("Cannot notify systemd: File name")


def test_a_daemon_is_listening_when_its_parent_exits(make_server, tmp_path):
    pid_file = tmp_path / "pid"
    server = make_server(daemonize="yes", pidfile=pid_file)
    assert server.spawn().wait_exit() == 0
    pid = int(pid_file.read_text())
    try:
        with Client(server.socket_path) as client:
            assert client.info("server")["process_id"] == str(pid)
        assert os.getsid(pid) == pid
        assert Path(f"/proc/{pid}/fd/1").resolve() == Path("/dev/null")
    finally:
        os.kill(pid, signal.SIGTERM)
    wait_until(lambda: not pid_file.exists(), "the pid file to go")


def test_a_daemon_that_cannot_start_fails_its_parent(make_server, tmp_path):
    assert "none/s" in make_server(daemonize="yes", unixsocket=tmp_path / "none/s").start_fails()


def test_an_unwritable_pid_file_is_only_a_warning(start_server, tmp_path):
    start_server(pidfile=tmp_path / "none/pid").wait_log("Cannot write the pidfile")


def test_a_crash_leaves_a_stack_trace(start_server):
    server = start_server(wrapper=["prlimit", "--core=0"])
    os.kill(server.pid, signal.SIGABRT)
    assert server.wait_exit() == -signal.SIGABRT
    assert "crashed with SIGABRT" in server.log()
    assert f"came from process {os.getpid()}" in server.log()
    server.wait_log(r"#\d+ \S*ferry-server\+0x[0-9a-f]+ main")


def test_the_crash_report_can_be_turned_off(start_server):
    server = start_server(wrapper=["prlimit", "--core=0"])
    server.client().call("CONFIG", "SET", "crash-log-enabled", "no")
    os.kill(server.pid, signal.SIGABRT)
    assert server.wait_exit() == -signal.SIGABRT
    assert "crashed" not in server.log()


@pytest.mark.parametrize(
    ("rule", "words", "saves"),
    [(SAVE_RULE, [], True), ("", [], False), ("", ["SAVE"], True), (SAVE_RULE, ["NOSAVE", "NOW"], False)],
)
def test_shutdown_saves_as_told_and_takes_no_later_write(start_server, rule, words, saves):
    server = start_server(save=rule)
    client = server.client()
    client.send_raw(f"SET k 1\r\nSHUTDOWN {' '.join(words)}\r\nSET k 2\r\n".encode())
    assert client.read() == "OK"
    with pytest.raises(ConnectionClosed):
        client.read()
    assert server.wait_exit() == 0
    assert server.restart().client().call("GET", "k") == (b"1" if saves else None)


@pytest.mark.parametrize(("number", "value"), [(signal.SIGTERM, b"v"), (signal.SIGINT, None)])
def test_each_signal_follows_its_option(start_server, number, value):
    server = start_server(save=SAVE_RULE, shutdown_on_sigint="nosave")
    server.client().call("SET", "k", "v")
    os.kill(server.pid, signal.SIGHUP)
    os.kill(server.pid, number)
    assert server.wait_exit() == 0
    assert server.restart().client().call("GET", "k") == value


def test_a_failed_save_keeps_the_server_up_unless_forced(start_server):
    server = start_server(save=SAVE_RULE)
    (server.dir / "dump.rdb/in-the-way").mkdir(parents=True)
    client = server.client()
    client.call("SET", "k", "v")
    os.kill(server.pid, signal.SIGTERM)
    server.wait_log("called off")
    assert client.ask("SHUTDOWN") == "ERR Errors trying to SHUTDOWN. Check logs."
    assert client.call("GET", "k") == b"v"
    client.send("SHUTDOWN", "FORCE")
    assert server.wait_exit() == 0


def test_sigterm_during_a_load_leaves_the_snapshot_alone(start_server):
    server = start_server(save=SAVE_RULE)
    server.client().pipeline(("SET", i, os.urandom(2000)) for i in range(3000))
    server.stop()
    snapshot = (server.dir / "dump.rdb").read_bytes()
    server.configure({"key-load-delay": 20000})
    server.spawn().wait_log("Loading dump.rdb")
    wait_until(lambda: server.client().info("persistence")["loading"] == "1", "the load")
    server.stop()
    assert (server.dir / "dump.rdb").read_bytes() == snapshot


def test_only_nosave_ends_a_busy_script_and_keeps_none_of_its_writes(start_server):
    server = start_server(busy_reply_threshold=1, appendonly="yes")
    client = server.client()
    client.call("SET", "whole", 1)
    server.client().send("EVAL", ENDLESS_SCRIPT, 0)
    wait_until(lambda: client.ask("PING").startswith("BUSY"), "the script to be busy")
    assert client.ask("SHUTDOWN").startswith("BUSY")
    os.kill(server.pid, signal.SIGTERM)
    server.wait_log("Waiting for a script")
    client.send("SHUTDOWN", "NOSAVE")
    assert server.wait_exit() == 0
    assert server.restart().client().call("KEYS", "*") == [b"whole"]


@pytest.fixture
def lagging(start_server):
    """A primary with a write that its stopped replica has not confirmed."""
    primary = start_server(tcp=True, repl_diskless_sync_delay=0)
    replica = start_server(tcp=True, replicaof=["127.0.0.1", primary.port])
    client = primary.client()
    client.call("SET", "k", 1)
    assert client.call("WAIT", 1, 10000) == 1
    os.kill(replica.pid, signal.SIGSTOP)
    client.call("SET", "k", 2)
    yield primary, replica
    os.kill(replica.pid, signal.SIGCONT)


def begin_shutdown(server):
    asker, watcher = server.client(), server.client()
    asker.send("SHUTDOWN")
    wait_until(lambda: "shutdown_in_milliseconds" in watcher.info("server"), "the shutdown to begin")
    return asker


def test_shutdown_waits_for_a_replica(lagging):
    primary, replica = lagging
    begin_shutdown(primary)
    os.kill(replica.pid, signal.SIGCONT)
    assert primary.wait_exit() == 0
    assert replica.client().call("GET", "k") == b"2"


def test_the_wait_holds_writes_and_can_be_aborted_or_run_out(lagging):
    primary, _ = lagging
    asker, writer, client = begin_shutdown(primary), primary.client(), primary.client()
    writer.send("SET", "k", 3)
    assert client.call("GET", "k") == b"2"
    assert client.call("SHUTDOWN", "ABORT") == "OK"
    assert asker.read() == "ERR Errors trying to SHUTDOWN. Check logs."
    assert writer.read() == "OK"
    client.call("CONFIG", "SET", "shutdown-timeout", 0)
    primary.stop()
