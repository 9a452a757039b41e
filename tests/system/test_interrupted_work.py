"""Commands that run in steps, while other clients change their keys and an operator disturbs the server."""

import contextlib
import json
import random
import re
import struct
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import ConnectionClosed, Error, ReplyError, encode, wait_until
from harness.replication import wait_in_step

SECONDS = 4
MEMBERS = [f"member:{number:012}" for number in range(4000)]
WORDS = ["alpha", "beta", "gamma", "running", "shoes"]
BIG_KEYS = ["set", "hash", "list", "zset", "stream", "string", "json", "array", "vectors"]
VECTOR_FIELD = "v VECTOR HNSW 8 TYPE FLOAT32 DIM 8 DISTANCE_METRIC L2 EF_CONSTRUCTION 10"
HASH_INDEX = f"FT.CREATE hashes PREFIX 1 h: SCHEMA t TEXT n NUMERIC {VECTOR_FIELD}"
JSON_INDEX = "FT.CREATE documents ON JSON PREFIX 1 j: SCHEMA $.t AS t TEXT $.n AS n NUMERIC"


def vector(rng):
    return struct.pack("<8f", *(rng.gauss(0, 1) for _ in range(8)))


def text(rng):
    return " ".join(rng.choices(WORDS, k=4))


def any_key(rng):
    return rng.choice([*BIG_KEYS, f"h:{rng.randrange(3000)}", f"j:{rng.randrange(3000)}"])


def fill(rng):
    some = rng.sample(range(3000), 600)
    pairs = [word for number, member in enumerate(MEMBERS) for word in (number, member)]
    choices = [
        lambda: [("SADD", "set", *MEMBERS), ("ZADD", "zset", *pairs), ("DEL", "list"), ("RPUSH", "list", *MEMBERS)],
        lambda: [("HSET", "hash", *pairs), ("HPEXPIRE", "hash", rng.randrange(1, 200), "FIELDS", 600, *some)],
        lambda: [("XADD", "stream", "MAXLEN", 900, "*", "f", "v" * 200) for _ in some],
        lambda: [("SET", "string", rng.randbytes(300_000)), ("ARSET", "array", 0, *MEMBERS)],
        lambda: [("JSON.SET", "json", "$", json.dumps({member: [1, {"a": 2}] for member in MEMBERS}))],
        lambda: [("VADD", "vectors", "FP32", vector(rng), number, "EF", 10) for number in some],
        lambda: [*(("HSET", f"h:{n}", "t", text(rng), "n", n, "v", vector(rng)) for n in some), HASH_INDEX.split()],
        lambda: [*(("JSON.SET", f"j:{n}", "$", f'{{"t":"{text(rng)}","n":{n}}}') for n in some), JSON_INDEX.split()],
    ]
    return rng.choice(choices)()


def read(rng):
    index = rng.choice(["hashes", "documents"])
    choices = [
        *map(str.split, ["SMEMBERS set", "HGETALL hash", "LRANGE list 0 -1", "ZRANGE zset 0 -1", "XRANGE stream - +"]),
        *map(str.split, ["MGET string string", "KEYS *7", "MEMORY BIGKEYS", "MEMORY PREFIXES", "JSON.GET json $..a"]),
        ("VSIM", "vectors", "FP32", vector(rng), "TRUTH", "COUNT", 500),
        ("FT.SEARCH", index, rng.choice(['"running shoes"', "-gamma", "%bet%"]), "SORTBY", "n", "LIMIT", 0, 500),
        ("FT.SEARCH", "hashes", "alpha=>[KNN 200 @v $q]", "PARAMS", 2, "q", vector(rng), "DIALECT", 2),
        ("FT.AGGREGATE", index, "*", "GROUPBY", 1, "@n", "REDUCE", "TOLIST", 1, "@t"),
    ]
    return [rng.choice(choices)]


def write(rng, target):
    key = any_key(rng)
    choices = [
        [("PEXPIRE", key, rng.randrange(1, 30))],
        [("RENAME", key, "other"), ("COPY", "other", key), ("MOVE", "other", 1)],
        [("SPOP", "set", 5), ("HSET", "hash", "f", "v"), ("LPOP", "list"), ("ZPOPMIN", "zset")],
        [("XTRIM", "stream", "MAXLEN", 500), ("SETRANGE", "string", 5, "x"), ("JSON.DEL", "json", "$.*[0]")],
        [("VREM", "vectors", number) for number in rng.sample(range(3000), 300)],
        [("DELMATCH", rng.choice(["h:*1", "j:*2", "s*"]))],
        [("HPEXPIRE", f"h:{n}", rng.randrange(1, 50), "FIELDS", 1, rng.choice("tnv")) for n in range(200)],
        [("MIGRATE", "127.0.0.1", target.port, "", 0, 60_000, "REPLACE", "KEYS", key, any_key(rng))],
        [("MULTI",), *read(rng), ("DEL", key), *read(rng), ("EXEC",)],
    ]
    return rng.choice(choices)


def disturb(rng):
    choices = [
        "SWAPDB 0 1",
        "FLUSHDB",
        "DEBUG RELOAD",
        "BGSAVE",
        "BGREWRITEAOF",
        "MEMORY PURGE",
        "CLIENT KILL TYPE normal",
        "DEBUG CHANGE-REPL-ID; CLIENT KILL TYPE replica",
        f"CLIENT PAUSE 30 {rng.choice(['WRITE', 'ALL'])}",
        f"CONFIG SET io-threads {rng.choice([1, 2, 3])}",
        f"CONFIG SET maxmemory-policy allkeys-random maxmemory {rng.choice(['6mb', 0])}",
        f"FT.DROPINDEX {rng.choice(['hashes', 'documents'])}",
    ]
    return [command.split() for command in rng.choice(choices).split(";")]


def keep_sending(server, rng, commands_of, longest_delay):
    """Reads late, and sometimes leaves instead. Returns how many pipelines got exactly their replies."""
    answered, end = 0, time.monotonic() + SECONDS
    while time.monotonic() < end:
        # Its connection is killed now and then, and HELLO is refused during a load.
        with contextlib.suppress(ConnectionClosed, ReplyError), server.client(rng.choice([2, 3])) as client:
            for remaining in reversed(range(10)):
                commands = commands_of(rng)
                client.send_raw(b"".join(map(encode, [*commands, ("ECHO", "end")])))
                time.sleep(rng.uniform(0, longest_delay))
                if remaining == 0 or time.monotonic() > end:
                    break
                *_, last = [client.read() for _ in range(len(commands) + 1)]
                assert last == b"end" or (isinstance(last, Error) and last.startswith("LOADING")), commands[0][:3]
                answered += 1
    return answered


def contents(server):
    client = server.client()
    found = {
        index: sorted(client.call("FT.SEARCH", index, "alpha", "NOCONTENT", "LIMIT", 0, 9999)[1:])
        for index in client.call("FT._LIST")
    }
    return client.call("DEBUG", "DIGEST"), found


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "replica_load"), [(1, "disabled"), (2, "swapdb")])
def test_replies_stay_whole_and_the_copies_agree(start_server, seed, replica_load):
    primary = start_server(tcp=True, appendonly="yes", repl_diskless_sync_delay=0)
    replica = start_server(tcp=True, replicaof=["127.0.0.1", primary.port], repl_diskless_load=replica_load)
    target = start_server(tcp=True)
    roles = [(primary, read, 0.03)] * 3 + [(replica, read, 0.03), (primary, fill, 0.01), (primary, disturb, 0.3)]
    roles.append((primary, lambda rng: write(rng, target), 0.05))
    with ThreadPoolExecutor(len(roles)) as pool:
        runs = [
            pool.submit(keep_sending, server, random.Random(100 * seed + number), commands_of, delay)
            for number, (server, commands_of, delay) in enumerate(roles)
        ]
    assert sum(run.result() for run in runs) > 0

    client = primary.client()
    client.call("CONFIG", "SET", "maxmemory", 0)

    def is_at_rest():
        info = client.info()
        has_deadlines = re.search(r"(expires|subexpiry)=[1-9]", info.get("db0", "") + info.get("db1", ""))
        return info["connected_clients"] == "1" and not has_deadlines

    wait_until(is_at_rest, "the commands to end and the deadlines to pass")
    wait_in_step(primary, replica)
    expected = contents(primary)
    assert contents(replica) == expected
    assert contents(primary.restart()) == expected
