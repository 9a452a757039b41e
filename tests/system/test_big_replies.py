"""Replies over large collections, which are produced as the socket takes them."""

import socket

import pytest
from harness import ConnectionClosed, Error, encode, wait_until
from test_every_command import calls_of

COUNT = 3000
# Long elements make a reply of 12 MB, more than the sockets' buffers hold, from few of them.
PADDING = "x" * 4000
FILLS = {
    "set": "'SADD', 'k', name",
    "hash": "'HSET', 'k', name, name",
    "list": "'RPUSH', 'k', name",
    "zset": "'ZADD', 'k', i, name",
    "stream": "'XADD', 'k', i .. '-0', 'f', name",
    "array": "'ARSET', 'k', i, name",
}


def element(number):
    return f"{number}{PADDING}"


def fill(client, kind, count=COUNT):
    script = f"for i = 1, {count} do local name = i .. ARGV[1] redis.call({FILLS[kind]}) end"
    client.call("EVAL", script, 0, PADDING)


def atomically(client, command):
    return client.ask_all([("MULTI",), command, ("EXEC",)])[2][0]


def normal(kind, reply):
    """A rehash between two reads changes the order of a set or a hash."""
    return type(reply), sorted(reply) if kind in ("set", "hash") else reply


def waiting(client):
    return int(client.info("clients")["blocked_clients"])


def begin(server, client, command, protocol=2, before=()):
    """Returns a client that has sent `command`, and has left the reply unread and so unfinished."""
    reader = server.client(protocol)
    reader.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 64 * 1024)
    for setup in before:
        reader.call(*setup)
    already = waiting(client)
    reader.send_raw(encode(command) + encode(["PING"]))
    wait_until(lambda: waiting(client) == already + 1, "the reply to begin")
    return reader


def finish(reader):
    reply = reader.read()
    assert reader.read() == "PONG"
    return reply


READS = {
    "set": ["SMEMBERS k"],
    "hash": ["HGETALL k", "HKEYS k", "HVALS k"],
    "list": ["LRANGE k 0 -1", "LRANGE k 7 -9"],
    "zset": ["ZRANGE k 0 -1", "ZREVRANGE k 3 -1 WITHSCORES", "ZRANGEBYSCORE k (5 inf LIMIT 2 2900"],
    "stream": ["XRANGE k - +", "XREVRANGE k 2950 7", "XRANGE k 5 + COUNT 2900", "XREAD STREAMS k 9"],
    "array": ["ARGETRANGE k 0 3000"],
}


@pytest.mark.parametrize("kind", READS)
def test_a_reply_in_parts_equals_the_atomic_one(server, client, kind):
    fill(client, kind)
    for number, read in enumerate(READS[kind]):
        protocol = 3 - number % 2
        reader = begin(server, client, read.split(), protocol)
        assert int(client.info("memory")["mem_clients_normal"]) < 2_000_000
        assert normal(kind, finish(reader)) == normal(kind, atomically(reader, read.split()))


CHANGES = {
    "set": [("SADD", "k", "new"), ("SPOP", "k", 5), ("SUNIONSTORE", "k", "k"), ("MOVE", "k", 1), ("FLUSHALL",)],
    "hash": [("HDEL", "k", element(COUNT)), ("DEL", "k"), ("SET", "k", "v"), ("DEBUG", "RELOAD")],
    "list": [("RPOP", "k"), ("LTRIM", "k", 0, 0), ("RENAME", "k", "j"), ("DELMATCH", "*"), ("PEXPIREAT", "k", 1)],
    "zset": [("ZADD", "k", -1, element(COUNT)), ("ZPOPMAX", "k", 500)],
    "stream": [
        ("XDEL", "k", *range(2800, COUNT)),
        ("XACKDEL", "k", "g", "IDS", 200, *range(2800, COUNT)),
        ("XTRIM", "k", "MAXLEN", 0),
        ("XADD", "k", "*", "f", "v"),
    ],
}


@pytest.mark.parametrize("kind", CHANGES)
def test_a_change_meanwhile_leaves_the_reply_as_it_was(server, client, kind):
    read = READS[kind][0].split()
    for change in CHANGES[kind]:
        client.call("FLUSHALL")
        fill(client, kind)
        if kind == "stream":
            client.pipeline([("XGROUP", "CREATE", "k", "g", 0), ("XCLAIM", "k", "g", "c", 0, 2900, "FORCE", "JUSTID")])
        expected = atomically(client, read)
        reader = begin(server, client, read)
        client.call(*change)
        assert int(client.info("memory")["mem_clients_normal"]) > 2_000_000, change
        assert normal(kind, finish(reader)) == normal(kind, expected), change


def test_expiry_and_eviction_finish_every_reply_first(server, client):
    fill(client, "hash")
    expected = atomically(client, ("HKEYS", "k"))
    client.pipeline([("COPY", "k", "fields"), ("COPY", "k", "key"), ("SELECT", 0)])
    client.pipeline([("HPEXPIRE", "fields", 1500, "FIELDS", 1, element(COUNT)), ("PEXPIRE", "key", 1500)])
    readers = [begin(server, client, ("HKEYS", key)) for key in ("fields", "key", "k", "k")]
    wait_until(lambda: client.call("DBSIZE") == 2 and client.call("HLEN", "fields") < COUNT, "both to expire")
    client.call("CONFIG", "SET", "maxmemory-policy", "allkeys-lru", "client-buffer-guard", 0, "maxmemory", 1)
    wait_until(lambda: client.call("DBSIZE") == 0, "eviction")
    assert [sorted(finish(reader)) for reader in readers] == [sorted(expected)] * 4


def test_rehashing_and_swapdb_leave_a_reply_alone(start_server):
    server = start_server(activerehashing="no")
    client = server.client()
    fill(client, "set", 4100)  # just past a doubling, so that its rehash has barely begun
    reader = begin(server, client, ("SMEMBERS", "k"))
    client.call("CONFIG", "SET", "activerehashing", "yes")
    client.pipeline([("SISMEMBER", "k", number) for number in range(5000)])
    client.pipeline([("SWAPDB", 0, 1), ("FLUSHDB",), ("SADD", "k", "another")])
    assert int(client.info("memory")["mem_clients_normal"]) < 2_000_000
    assert sorted(finish(reader)) == sorted(element(number + 1).encode() for number in range(4100))


def test_messages_wait_for_the_end_of_the_reply(server, client):
    fill(client, "list")
    reader = begin(server, client, ("LRANGE", "k", 0, -1), 3, before=[("CLIENT", "TRACKING", "ON")])
    client.call("RPUSH", "k", "new")
    assert len(reader.read()) == COUNT
    assert reader.read() == [b"invalidate", [b"k"]]
    assert reader.read() == "PONG"


def test_a_reader_that_leaves_or_is_killed_lets_go(server, client):
    fill(client, "zset")
    begin(server, client, ("ZRANGE", "k", 0, -1)).close()
    wait_until(lambda: waiting(client) == 0, "the command to end")
    reader = begin(server, client, ("ZRANGE", "k", 0, -1))
    client.pipeline([("CLIENT", "KILL", "TYPE", "normal"), ("DEL", "k")])
    with pytest.raises((ConnectionClosed, ConnectionError)):
        reader.read()
    assert waiting(client) == 0


def test_a_reader_that_has_stopped_sending_gets_the_whole_reply(server, client):
    fill(client, "list")
    reader = begin(server, client, ("LRANGE", "k", 0, -1))
    reader.socket.shutdown(socket.SHUT_WR)
    assert len(finish(reader)) == COUNT


def test_a_reader_that_takes_nothing_times_out(server, client):
    fill(client, "list")
    reader = begin(server, client, ("LRANGE", "k", 0, -1))
    client.call("CONFIG", "SET", "timeout", 1)
    wait_until(lambda: waiting(client) == 0, "the reader to be closed")
    with pytest.raises(ConnectionClosed):
        reader.read()


@pytest.mark.slow
@pytest.mark.parametrize("kind", READS)
def test_no_command_disturbs_a_reply(server, client, kind):
    """Each command's shortest call that suits the type. One that changes a value after a read lookup fails here."""
    read = READS[kind][0].split()
    fill(client, kind, 200)
    client.pipeline([("RENAME", "k", "original"), ("EVAL", f"local i, name = 1, 1 redis.call({FILLS[kind]})", 0)])
    client.call("RENAME", "k", "small")
    for call in calls_of(server):
        if b"k" not in call:
            continue
        setup = [("DEL", "other"), ("COPY", "small", "k", "REPLACE")]
        if isinstance(client.ask_all([("MULTI",), *setup, call, ("EXEC",)])[-1][-1], Error):
            continue
        client.pipeline([("DEL", "other"), ("COPY", "original", "k", "REPLACE")])
        expected = atomically(client, read)
        reader = begin(server, client, read)
        atomically(client, call)
        assert normal(kind, finish(reader)) == normal(kind, expected), call
        reader.close()
