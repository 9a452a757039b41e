"""MIGRATE and RESTORE while other clients go on."""

import socket

import pytest
from harness import Client, wait_until
from harness.replication import wait_in_step


@pytest.fixture
def held(server):
    """A client whose MIGRATE of `k` has reached a mock target, and that target's end, which has not answered."""
    client = server.client()
    client.pipeline([["RPUSH", "k", "a"], ["SET", "other", 1]])
    waiter = server.client()
    waiter.send("BLMOVE", "source", "k", "LEFT", "RIGHT", 0)
    wait_until(lambda: client.info()["blocked_clients"] == "1")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        client.send("MIGRATE", *listener.getsockname(), "k", 0, 600000)
        with Client(listener.accept()[0]) as target:
            assert target.read() == [b"SELECT", b"0"]
            target.send_raw(b"+OK\r\n")
            assert target.read()[:2] == [b"RESTORE", b"k"]
            yield client, target


def test_only_what_may_write_a_moving_key_waits(server, held):
    mover, target = held
    others = server.client()
    writers = [server.client() for _ in range(3)]
    writers[0].send("RPUSH", "k", "b")
    writers[1].send("EVAL", "return redis.call('LINDEX', 'k', 0) == 'a'", 0)
    writers[2].pipeline([["MULTI"], ["LREM", "k", 0, "a"]])
    writers[2].send("EXEC")
    wait_until(lambda: others.info()["blocked_clients"] == "5")
    assert others.pipeline([["INCR", "other"], ["LRANGE", "k", 0, -1]]) == [2, [b"a"]]
    target.send_raw(b"+OK\r\n")
    assert mover.read() == "OK"
    assert [writer.read() for writer in writers][::2] == [1, [0]]
    assert others.call("LRANGE", "k", 0, -1) == [b"b"]


def test_a_key_that_changes_on_its_way_is_sent_again(server, held):
    mover, target = held
    other = server.client()
    other.call("RPUSH", "source", "b")
    target.send_raw(b"+OK\r\n")
    assert target.read() == [b"RESTORE", b"k", b"0", other.call("DUMP", "k"), b"REPLACE"]
    assert other.call("LRANGE", "k", 0, -1) == [b"a", b"b"]
    target.send_raw(b"+OK\r\n")
    assert (mover.read(), other.call("EXISTS", "k")) == ("OK", 0)


def test_a_killed_move_leaves_the_key(server, held):
    other = server.client()
    other.call("CLIENT", "KILL", "TYPE", "normal")
    assert other.call("RPUSH", "k", "b") == 2


@pytest.mark.parametrize("in_multi", [False, True])
def test_big_values_arrive_whole_and_reach_the_replica(start_server, in_multi):
    source, target = start_server(), start_server(tcp=True, repl_diskless_sync_delay=0)
    replica = start_server(replicaof=["127.0.0.1", target.port])
    wait_in_step(target, replica)
    client = source.client()
    numbers = [n * 7919 for n in range(60000)]
    client.pipeline([[name, name, *numbers] for name in ("RPUSH", "SADD", "HSET", "ZADD")])
    client.pipeline([["SETRANGE", "string", 5_000_000, "x"], ["EXPIRE", "SADD", 1000], ["SET", "small", 1]])
    digest = client.call("DEBUG", "DIGEST")
    move = ["MIGRATE", "127.0.0.1", target.port, "", 0, 60000, "KEYS", *client.call("KEYS", "*")]
    assert client.pipeline([["MULTI"], move, ["EXEC"]] if in_multi else [move])[-1] in ("OK", ["OK"])
    wait_in_step(target, replica)
    assert client.call("DBSIZE") == 0
    assert target.client().call("DEBUG", "DIGEST") == replica.client().call("DEBUG", "DIGEST") == digest


def test_calls_share_a_connection_only_under_the_same_login(server, start_server):
    target = start_server(tcp=True, requirepass="secret")
    watcher = target.client()
    watcher.call("AUTH", "secret")
    client = server.client()
    client.call("SET", "k", 1)
    before = int(watcher.info()["total_connections_received"])
    move = ["MIGRATE", "127.0.0.1", target.port, "k", 0, 60000, "COPY", "REPLACE"]
    client.pipeline([[*move, "AUTH", "secret"]] * 3)
    assert int(watcher.info()["total_connections_received"]) == before + 1
    assert "NOAUTH" in client.ask(*move)
