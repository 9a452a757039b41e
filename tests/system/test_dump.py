"""RESTORE and MIGRATE where a conversation cannot go: built payloads, and targets that misbehave."""

import contextlib
import socket
import threading

import pytest
from harness import rdb
from harness.persistence import files_of

OK = b"+OK\r\n"
READING = "IOERR error or timeout reading to target instance"


@pytest.fixture
def target():
    """A listening socket on loopback."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(15)
        yield listener


def migrate(client, target, timeout_ms=15_000):
    return client.ask("MIGRATE", *target.getsockname(), "", 0, timeout_ms, "KEYS", "a", "b")


@pytest.mark.parametrize(
    ("answers", "left"),
    [(b"", 2), (OK + b"$2\r\nOK\r\n", 2), (OK + b"+" + b"x" * 100_000, 2), (OK + OK, 1)],
    ids=["silent", "nonsense", "endless", "half"],
)
def test_migrate_deletes_only_what_the_target_has_confirmed(client, target, answers, left):
    def answer():
        connection = target.accept()[0]
        connections.append(connection)
        with contextlib.suppress(OSError):  # Ferry may hang up first
            connection.sendall(answers)
            connection.shutdown(socket.SHUT_WR)

    connections = []
    thread = threading.Thread(target=answer)
    thread.start()
    client.call("MSET", "a", 1, "b", 2)
    assert migrate(client, target) == READING
    assert client.call("DBSIZE") == left
    thread.join()
    connections[0].close()


def test_migrate_gives_up_on_a_target_that_is_silent_or_absent(client, target):
    client.call("MSET", "a", 1, "b", 2)
    assert migrate(client, target, timeout_ms=50) == READING
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        assert migrate(client, not_listening) == "IOERR error or timeout writing to target instance"
    assert client.call("DBSIZE") == 2


def test_a_payload_of_one_brand_is_logged_so_that_both_can_read_it(start_server):
    server = start_server(appendonly="yes", appendfsync="always")
    client = server.client()
    form = rdb.FORMS["stream-27"]
    client.call("RESTORE", "k", 0, rdb.payload(form.tag, form.body, form.version), "REPLACE")
    common = client.call("DUMP", "k")
    assert common[-10:-8] == b"\x0b\0"
    assert common in files_of(server)["appendonlydir/appendonly.aof.1.incr.aof"]


def test_restore_refuses_what_is_not_one_whole_value(start_server):
    client = start_server(proto_max_bulk_len="1mb").client()
    run = b"\0a" + b"\xe0\xff\0" * 4000
    too_long = b"\xc3" + rdb.lengths(len(run), 1 + 264 * 4000) + run
    for payload, error in [
        (rdb.payload(0, b"\1v", version=15), "ERR DUMP payload version or checksum are wrong"),
        (rdb.payload(0, b"\1v and more"), "ERR Bad data format"),
        (rdb.payload(2, b"\1\1v and more"), "ERR Bad data format"),
        (rdb.payload(2, b"\0"), "ERR Bad data format"),
        (rdb.payload(243, b"\1name" + rdb.module_items(), 14), "ERR Bad data format: the payload holds a module's"),
        (rdb.payload(0, too_long), "ERR string exceeds maximum allowed size"),
    ]:
        assert client.ask("RESTORE", "k", 0, payload).startswith(error)
    assert "invalid expire time" in client.ask("RESTORE", "k", 2**63 - 1, rdb.payload(0, b"\1v"))
    assert client.call("DBSIZE") == 0


def test_a_stream_node_cannot_grow_without_bound(client):
    entries = [item for sequence in range(1000) for item in (2, 0, sequence, 1, 4)]
    node = rdb.listpack([1000, 0, 1, b"f" * 100_000, 0, *entries])
    body = rdb.lengths(1) + rdb.strings(rdb.raw_id(1, 0)) + node + rdb.lengths(1000, 1, 999, 0)
    assert client.ask("RESTORE", "k", 0, rdb.payload(15, body)) == "ERR Bad data format"
