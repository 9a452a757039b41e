"""Vector sets: against a plain scan, against Redis 8.8, and together with the rest of the server."""

import json
import math
import random
import shutil
import struct

import pytest
from harness import Error, wait_until

QUANTIZATIONS = ["NOQUANT", "Q8", "BIN"]


def vector(rng, dimension=12):
    return struct.pack(f"<{dimension}f", *(rng.gauss(0, 3) for _ in range(dimension)))


def writes(seed, count, key="v", before=(), after=()):
    """Additions, replacements, removals and changes of attributes."""
    rng = random.Random(seed)
    for _ in range(count):
        name, attributes = f"element-{rng.randrange(count)}", json.dumps({"n": rng.randrange(20)})
        add = ("VADD", key, *before, "FP32", vector(rng), name, *after)
        others = [("VREM", key, name), ("VSETATTR", key, name, rng.choice(("", attributes)))]
        yield rng.choice([add, *[(*add, "SETATTR", attributes)] * 5, *others])


def every_kind(seed, count=120):
    for kind in QUANTIZATIONS:
        yield from writes(seed, count, kind, after=(kind, "M", 6))
        yield from writes(seed, count, f"reduced-{kind}", ("REDUCE", 5), (kind,))


def contents(client):
    found = {}
    for key in client.call("KEYS", "*"):
        names = client.call("VRANGE", key, "-", "+")
        reads = [read for name in names for read in (("VEMB", key, name, "RAW"), ("VGETATTR", key, name))]
        found[key] = (client.call("VINFO", key)[:10], names, client.pipeline(reads))
    return found


def graph(client, key):
    names = client.call("VRANGE", key, "-", "+")
    links = client.pipeline([("VLINKS", key, name) for name in names])
    return {name: [set(level) for level in levels] for name, levels in zip(names, links, strict=True)}


def catch_up(replica, primary):
    offset = int(primary.info("replication")["master_repl_offset"])
    wait_until(lambda: replica.info("replication")["master_link_status"] == "up")
    wait_until(lambda: int(replica.info("replication")["master_repl_offset"]) >= offset)


def follow(replica, primary):
    replica.client().call("REPLICAOF", "127.0.0.1", primary.port)
    catch_up(replica.client(), primary.client())


def cosine(a, b):
    return sum(x * y for x, y in zip(a, b, strict=True)) / math.hypot(*a) / math.hypot(*b)


def model_of(commands):
    vectors, attributes = {}, {}
    for command in commands:
        name = command[4 if command[0] == "VADD" else 2].encode()
        if command[0] == "VADD":
            vectors[name] = struct.unpack("<12f", command[3])
        if command[0] == "VREM":
            vectors.pop(name, None)
            attributes.pop(name, None)
        elif name in vectors and (command[0] == "VSETATTR" or "SETATTR" in command):
            attributes[name] = json.loads(command[-1] or "{}")
    return vectors, attributes


def assert_agrees_with_scan(client, vectors, attributes):
    assert client.call("VRANGE", "v", "-", "+") == sorted(vectors)
    rng, hits = random.Random(1), 0
    for _ in range(10):
        blob = vector(rng)
        query = struct.unpack("<12f", blob)
        nearest = sorted(vectors, key=lambda name, query=query: -cosine(query, vectors[name]))
        passing = [name for name in nearest if attributes.get(name, {}).get("n", 9) < 3]
        assert client.call("VSIM", "v", "FP32", blob, "TRUTH") == nearest[:10]
        assert client.call("VSIM", "v", "FP32", blob, "TRUTH", "FILTER", ".n < 3") == passing[:10]
        hits += len(set(client.call("VSIM", "v", "FP32", blob, "EF", 40)) & set(nearest[:10]))
        hits += len(set(client.call("VSIM", "v", "FP32", blob, "EF", 40, "FILTER", ".n < 3")) & set(passing[:10]))
    assert hits >= 190


def test_random_writes_agree_with_a_scan_after_a_restart_and_on_a_replica(start_server):
    primary, replica = start_server(tcp=True, appendonly="yes"), start_server()
    commands = list(writes(1, 1500, after=("NOQUANT", "EF", 40)))
    client = primary.client()
    client.pipeline(commands[:900])
    follow(replica, primary)
    client.call("BGREWRITEAOF")
    client.pipeline(commands[900:])
    catch_up(replica.client(), client)
    digest = client.call("DEBUG", "DIGEST")
    wait_until(lambda: client.info("persistence")["aof_rewrite_in_progress"] == "0")
    primary.restart()
    for server in (primary, replica):
        assert server.client().call("DEBUG", "DIGEST") == digest
        assert_agrees_with_scan(server.client(), *model_of(commands))


def test_the_graph_is_kept_by_every_way_of_storing_it(start_server):
    server = start_server(appendonly="yes", aof_use_rdb_preamble="no")
    client = server.client()
    client.pipeline(list(every_kind(2)))
    before, links = contents(client), graph(client, "Q8")
    client.call("COPY", "Q8", "copy")
    client.call("RESTORE", "Q8", 0, client.call("DUMP", "copy"), "REPLACE")
    client.call("DEL", "copy")
    client.call("DEBUG", "RELOAD")
    client.call("BGREWRITEAOF")
    wait_until(lambda: client.info("persistence")["aof_rewrite_in_progress"] == "0")
    server.restart()
    assert (contents(server.client()), graph(server.client(), "Q8")) == (before, links)
    assert all(name in links[other][-1] for name, levels in links.items() for other in levels[-1])


def test_redis_stores_the_same_bits_and_takes_files_and_payloads(start_server, make_server, server, client, peer):
    redis = start_server(program=peer("redis 8.8"))
    theirs = redis.client()
    commands = list(every_kind(3))
    assert client.pipeline(commands) == theirs.pipeline(commands)
    expected = contents(theirs)
    assert contents(client) == expected
    for source, target in ((client, theirs), (theirs, client)):
        for key in expected:
            target.call("RESTORE", key, 0, source.call("DUMP", key), "REPLACE")
            assert graph(target, key) == graph(source, key)
        assert contents(target) == expected
    for writer, reader in ((server, redis), (redis, server)):
        writer.client().call("SAVE")
        loader = make_server(program=reader.program)
        shutil.copy(writer.dir / "dump.rdb", loader.dir)
        loaded = loader.start().client()
        assert contents(loaded) == expected
        assert not any(isinstance(reply, Error) for reply in loaded.pipeline(list(every_kind(4))))


def test_replication_goes_both_ways_with_redis(start_server, peer):
    first, last = (start_server(program=peer("redis 8.8"), tcp=True, repl_diskless_sync_delay=0) for _ in range(2))
    middle, client = start_server(tcp=True, repl_diskless_sync_delay=0), first.client()
    client.pipeline(list(every_kind(5, 40)))
    follow(middle, first)
    follow(last, middle)
    # Redis does not replicate a new vector for an element that exists, so each addition is of a new one.
    for command in every_kind(6, 40):
        name = command[command.index("FP32") + 2] if command[0] == "VADD" else "none"
        client.pipeline([("VREM", command[1], name), command])
    client.pipeline([("VADD", "Q8", "VALUES", 12, *range(12), "checked", "CAS", "M", 6)])
    catch_up(last.client(), client)
    assert contents(middle.client()) == contents(last.client()) == contents(client)
    client.call("VADD", "odd", "VALUES", 2, "inf", 1, "kept")
    catch_up(middle.client(), client)
    assert middle.client().call("VRANGE", "odd", "-", "+") == [b"kept"]


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_vectors_whose_squares_leave_a_float_keep_their_direction(client, scale):
    client.call("VADD", "v", "VALUES", 2, 3 * scale, 4 * scale, "a", "NOQUANT")
    assert [float(x) / scale for x in client.call("VEMB", "v", "a")] == pytest.approx([3, 4])
    assert float(client.call("VSIM", "v", "VALUES", 2, 3, 4, "WITHSCORES")[1]) == pytest.approx(1)


def test_input_past_a_limit_is_refused_and_changes_nothing(client):
    assert "invalid vector" in client.ask("VADD", "v", "FP32", bytes(4 * 65537), "a")
    assert "multiply to more" in client.ask("VADD", "v", "REDUCE", 300, "FP32", bytes(4 * 65536), "a")
    assert "invalid vector" in client.ask("VADD", "v", "FP32", struct.pack("<2f", 1, math.nan), "a")
    assert "invalid vector" in client.ask("VADD", "v", "VALUES", 1, "1e39", "a")
    assert client.call("EXISTS", "v") == 0
    client.call("VADD", "v", "VALUES", 1, 1, "deep", "SETATTR", '{"a":' + "[" * 100_000)
    assert client.call("VSIM", "v", "ELE", "deep", "FILTER", ".b") == []
    assert "nested too deeply" in client.ask("VSIM", "v", "ELE", "deep", "FILTER", "(" * 100_000)
    assert "too many" in client.ask("VSIM", "v", "ELE", "deep", "FILTER", "1+" * 100_000 + "1")


CHANGES = {
    "removed": [("VREM", "v", i) for i in range(0, 2000, 2)],
    "unmatched": [("VSETATTR", "v", i, "{}") for i in range(0, 2000, 2)],
    "deleted": [("UNLINK", "v")],
    "replaced": [("DEL", "v"), ("VADD", "v", "VALUES", 2, 1, 1, 1, "SETATTR", '{"n":-1}')],
    "flushed": [("FLUSHALL", "ASYNC")],
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_long_search_lets_others_change_the_set(server, client, change):
    client.pipeline([("VADD", "v", "VALUES", 2, 1, i, i, "M", 4, "EF", 1, "SETATTR", '{"n":-1}') for i in range(2000)])
    slow_filter = f".n in [{','.join(map(str, range(30_000)))},-1]"
    searcher = server.client()
    searcher.send("VSIM", "v", "ELE", 1, "TRUTH", "COUNT", 2000, "FILTER", slow_filter)
    wait_until(lambda: client.info("clients")["blocked_clients"] == "1")
    client.pipeline([("MULTI",), *CHANGES[change], ("EXEC",)])
    expected = {"removed": range(1, 2000, 2), "unmatched": range(1, 2000, 2), "replaced": [1]}.get(change, [])
    assert sorted(map(int, searcher.read())) == list(expected)


@pytest.mark.slow
def test_memory_is_counted_and_a_set_survives_compaction(client):
    if client.info("memory")["mem_allocator"] == "libc":
        pytest.skip("a sanitizer build has no slabs")
    before = int(client.info("memory")["used_memory"])
    adds = [("VADD", "v", "VALUES", 2, 99, i, i, "EF", 1, "M", 4, "SETATTR", f"{i:>900}") for i in range(24_000)]
    client.pipeline(adds)
    grown = int(client.info("memory")["used_memory"]) - before
    assert 0.8 * grown < client.call("MEMORY", "USAGE", "v", "SAMPLES", 0) < 1.1 * grown
    resident = int(client.info("memory")["used_memory_rss"])
    client.pipeline([("VREM", "v", i) for i in range(24_000) if i % 10])
    kept, links = contents(client), graph(client, "v")
    wait_until(lambda: int(client.info("memory")["used_memory_rss"]) < resident - grown / 2)
    assert (contents(client), graph(client, "v")) == (kept, links)
