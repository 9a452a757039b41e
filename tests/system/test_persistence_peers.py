"""Files and payloads go from Ferry to Redis and Valkey, and back."""

import subprocess

import pytest
from harness import dump_keyspace
from harness.persistence import FIELD_DEADLINES, LIBRARY, every_type, files_of, put_files, rewrite
from harness.replication import wait_in_step

PEERS = [
    ("redis 7.2", None),
    pytest.param("redis 7.4", "redis", marks=pytest.mark.slow),
    pytest.param("redis 8.8", None, marks=pytest.mark.slow),
    pytest.param("redis 8.8", "redis", marks=pytest.mark.slow),
    pytest.param("valkey 9", None, marks=pytest.mark.slow),
    ("valkey 9", "valkey"),
]


def fill(client, has_field_deadlines):
    client.pipeline([*every_type(), ("FUNCTION", "LOAD", LIBRARY), *(FIELD_DEADLINES if has_field_deadlines else [])])
    return dump_keyspace(client)


def each_kind_of_files(server):
    """Yields `appendonly` and the files: a snapshot, a log of commands, and a log with each kind of base."""
    client = server.client()
    client.call("SAVE")
    yield "no", files_of(server)
    (server.dir / "dump.rdb").unlink()
    yield "yes", files_of(server)
    for preamble in ("yes", "no"):
        client.call("CONFIG", "SET", "aof-use-rdb-preamble", preamble)
        rewrite(client)
        yield "yes", files_of(server)


def assert_loads(server, expected):
    with server:
        client = server.client()
        assert dump_keyspace(client) == expected
        assert client.call("FCALL", "answer", 0) == 42


@pytest.mark.parametrize(("need", "dialect"), PEERS)
def test_a_peer_loads_ferrys_files(start_server, make_server, peer, need, dialect):
    ferry = start_server(appendonly="yes", appendfsync="always", rdb_dialect=dialect)
    expected = fill(ferry.client(), dialect)
    for appendonly, files in each_kind_of_files(ferry):
        other = make_server(program=peer(need), appendonly=appendonly, sanitize_dump_payload="yes")
        assert_loads(put_files(other, files), expected)
    checker = [peer(need).tool("check-aof"), ferry.dir / "appendonlydir/appendonly.aof.manifest"]
    assert subprocess.run(checker, capture_output=True, check=False).returncode == 0


def test_newer_commands_are_logged_in_those_of_redis_7_2(start_server, make_server, peer):
    ferry = start_server(appendonly="yes", appendfsync="always")
    lines = [
        *["MSETEX 4 a 1 b 2 c 3 d 4 EX 1000", "SET a 5 IFEQ 1", "SET d 6 IFNE 1", "DELEX b IFEQ 2", "DELIFEQ c 3"],
        *["SET gone:1 x", "DELMATCH gone:*", "BITOP DIFF bits a d", "ZADD z 5 m"],
        *["ZUNIONSTORE count 2 z z AGGREGATE COUNT", "HSETEX h FNX FIELDS 3 f 1 g 2 i 3", "HGETDEL h FIELDS 1 f"],
        *["HINCRBYFLOAT h g 0.5", "HPEXPIREAT h 1 FIELDS 1 i", *[f"XADD s {i} f v" for i in range(1, 7)]],
        *["XGROUP CREATE s g 0", "XREADGROUP GROUP g c STREAMS s >", "XDELEX s DELREF IDS 1 6", "XACK s g 1"],
        *["XTRIM s MAXLEN 0 ACKED", "XACKDEL s g IDS 1 5", "XADD s DELREF MAXLEN 2 7 f v"],
    ]
    ferry.client().pipeline(line.split() for line in lines)
    redis = put_files(make_server(program=peer("redis 7.2"), appendonly="yes"), files_of(ferry)).start()
    assert dump_keyspace(redis.client()) == dump_keyspace(ferry.client())


@pytest.mark.parametrize(("need", "dialect"), PEERS)
def test_ferry_loads_a_peers_files(start_server, make_server, peer, need, dialect):
    other = start_server(program=peer(need), appendonly="yes", appendfsync="always")
    fill(other.client(), dialect)
    # The peers' own base of commands drops a pending entry whose message is gone.
    other.client().call("XACK", "stream:small", "busy", "1-0")
    expected = dump_keyspace(other.client())
    for appendonly, files in each_kind_of_files(other):
        assert_loads(put_files(make_server(appendonly=appendonly), files), expected)


@pytest.mark.parametrize(("need", "dialect"), PEERS)
def test_keys_migrate_there_and_back(start_server, peer, need, dialect):
    ferry = start_server(tcp=True, rdb_dialect=dialect)
    other = start_server(program=peer(need), tcp=True, sanitize_dump_payload="yes")
    fill(ferry.client(), dialect)
    ferry.client().pipeline([("SELECT", 9), ("FLUSHDB",)])
    expected, digest = dump_keyspace(ferry.client(), deadlines=False), ferry.client().call("DEBUG", "DIGEST")
    for source, target in [(ferry, other), (other, ferry)]:
        keys = source.client().call("KEYS", "*")
        source.client().call("MIGRATE", "127.0.0.1", target.port, "", 0, 10_000, "KEYS", *keys)
        assert dump_keyspace(target.client(), deadlines=False) == expected
        assert source.client().call("DBSIZE") == 0
    assert ferry.client().call("DEBUG", "DIGEST") == digest


@pytest.mark.parametrize("need", ["redis 7.2", "redis 8.8", "valkey 9"])
def test_the_size_that_listpack_readers_disagree_on(client, start_server, peer, need):
    """A list avoids it. A stream cannot, and is written for the newer servers."""
    other = start_server(program=peer(need), sanitize_dump_payload="yes").client()
    client.pipeline([("RPUSH", "list", "a", bytes(16378), "b"), ("XADD", "stream", "1-1", "f", bytes(16378))])
    if peer(need).brand == "redis" and peer(need).version < (8,):
        assert other.ask("RESTORE", "stream", 0, client.call("DUMP", "stream")) == "ERR Bad data format"
        client.call("DEL", "stream")
    other.pipeline(("RESTORE", key, 0, client.call("DUMP", key)) for key in client.call("KEYS", "*"))
    assert dump_keyspace(other) == dump_keyspace(client)


def test_the_digest_is_that_of_redis(client, start_server, peer):
    redis = start_server(program=peer("redis 7.4")).client()
    for each in (client, redis):
        each.pipeline([*every_type(), *FIELD_DEADLINES])
    keys = client.call("KEYS", "*")
    for command in [("DEBUG", "DIGEST-VALUE", *keys), ("DEBUG", "DIGEST")]:
        assert client.call(*command) == redis.call(*command)


ODD_VALUE = b"x" * 16378


def assert_reads_odd_value(server):
    assert server.client().call("XREVRANGE", "odd", "+", "-")[1] == [b"1-1", [b"f", ODD_VALUE]]


@pytest.mark.parametrize(
    ("need", "dialect"), [("redis 7.2", "redis7"), ("redis 8.8", "redis"), ("valkey 9.1", "valkey")]
)
def test_a_stream_value_without_a_common_form_is_written_for_its_reader(make_server, peer, need, dialect):
    ours = make_server(tcp=True, rdb_dialect=dialect, repl_diskless_sync_delay=0).start()
    client = ours.client()
    client.pipeline([("XADD", "odd", "1-1", "f", ODD_VALUE), ("XADD", "odd", "2-1", "f", "v"), ("SAVE",)])
    assert ('The stream "odd"' in ours.log()) == (dialect == "redis")
    theirs = put_files(make_server(program=peer(need), tcp=True), files_of(ours)).start()
    assert_reads_odd_value(theirs)
    theirs.client().call("RESTORE", "odd", 0, client.call("DUMP", "odd"), "REPLACE")
    assert_reads_odd_value(theirs)

    client.call("CONFIG", "SET", "rdb-dialect", "redis" if dialect == "redis7" else "redis7")
    theirs.client().call("REPLICAOF", "127.0.0.1", ours.port)
    wait_in_step(ours, theirs)
    assert_reads_odd_value(theirs)
    assert_reads_odd_value(ours.restart())
