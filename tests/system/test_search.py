"""Search indexes against a scan of the keys, across restarts, replicas and long queries."""

import collections
import json
import math
import random
import shlex
import struct

import pytest
from harness import Error, free_port, wait_until
from harness.replication import address, wait_in_step
from support import search_model as model

KEYS = [f"d:{i}" for i in range(60)] + ["other:1", "other:2"]
OPTIONS = ["PARAMS", 2, "q", model.blob((4, 4)), "DIALECT", 2]


def pairs(reply):
    return dict(zip(reply[::2], reply[1::2], strict=False))


def info(client, index="i"):
    return {str(name): value for name, value in pairs(client.call("FT.INFO", index)).items()}


def write_document(on, key, document):
    if on == "JSON":
        return ["JSON.MERGE", key, "$", json.dumps(document)]
    return ["HSET", key, *(x for f, value in document.items() for x in (f, model.blob(value) if f == "v" else value))]


def random_write(rng, on):
    key, other = rng.sample(KEYS, 2)
    field = rng.choice(list(model.FIELDS))
    if rng.random() < 0.7:
        return write_document(on, key, model.random_document(rng))
    return rng.choice(
        [
            ["JSON.DEL", key, f"$.{field}"] if on == "JSON" else ["HDEL", key, field],
            ["JSON.NUMINCRBY", key, "$.n", 1] if on == "JSON" else ["HINCRBYFLOAT", key, "n", 1],
            ["HPEXPIREAT", key, 1, "FIELDS", 1, field],
            ["DEL", key],
            ["SET", key, "text"],
            ["RENAME", key, other],
            ["COPY", key, other, "REPLACE"],
            ["MOVE", key, 1],
            ["PEXPIREAT", key, 1],
            ["EXPIRE", key, 100000],
            ["EVAL", "redis.call('RESTORE', KEYS[2], 0, redis.call('DUMP', KEYS[1]), 'REPLACE')", 2, key, other],
            ["SWAPDB", 0, 1] if rng.random() < 0.3 else ["UNLINK", key],
        ]
    )


def read_hash(reply):
    fields = {name.decode(): value for name, value in pairs(reply).items()}
    document = {name: struct.unpack("<2f", value) if name == "v" else value.decode() for name, value in fields.items()}
    return document | ({"n": float(document["n"])} if document.get("n", "bad") != "bad" else {})


def scan(client, on):
    """The documents that the index ought to have."""
    keys = [key for key in KEYS if key.startswith("d:")]
    replies = client.ask_all(["JSON.GET" if on == "JSON" else "HGETALL", key] for key in keys)
    read = json.loads if on == "JSON" else read_hash
    found = {
        key.encode(): read(reply)
        for key, reply in zip(keys, replies, strict=False)
        if reply and isinstance(reply, bytes | list) and not isinstance(reply, Error)
    }
    return {key: document for key, document in found.items() if document.get("n") != "bad"}


def check_queries(client, on, rng, count):
    documents = scan(client, on)
    for _ in range(count):
        text, test = model.random_query(rng)
        matches = {key: document for key, document in documents.items() if test(document)}
        sign = rng.choice([1, -1])
        everything, by_number, nearest, groups = client.pipeline(
            [
                ["FT.SEARCH", "i", text, "NOCONTENT", "LIMIT", 0, 100, *OPTIONS],
                [
                    "FT.SEARCH",
                    "i",
                    text,
                    "NOCONTENT",
                    "SORTBY",
                    "n",
                    "ASC" if sign > 0 else "DESC",
                    "LIMIT",
                    1,
                    3,
                    *OPTIONS,
                ],
                ["FT.SEARCH", "i", f"({text})=>[KNN 4 @v $q]", "NOCONTENT", *OPTIONS],
                ["FT.AGGREGATE", "i", text, "GROUPBY", 1, "@at", "REDUCE", "COUNT", 0, "AS", "c", *OPTIONS],
            ]
        )
        assert (everything[0], sorted(everything[1:])) == (len(matches), sorted(matches)), text
        numbers = {key: sign * document.get("n", sign * math.inf) for key, document in matches.items()}
        assert [by_number[0], *(numbers[key] for key in by_number[1:])] == [
            len(matches),
            *sorted(numbers.values())[1:4],
        ], text
        distances = {key: model.distance(document, (4, 4)) for key, document in matches.items() if "v" in document}
        assert [distances[key] for key in nearest[1:]] == sorted(distances.values())[:4], text
        counts = {row[1].decode() if row[1] else None: int(row[3]) for row in groups[1:]}
        assert counts == collections.Counter(document.get("at") for document in matches.values()), text


@pytest.mark.parametrize("on", ["HASH", "JSON"])
@pytest.mark.parametrize("storage", ["snapshot", "log", "log of commands"])
def test_random_queries_agree_with_a_scan(start_server, on, storage):
    rng = random.Random(f"{on} {storage}")
    options = {} if storage == "snapshot" else {"appendonly": "yes"}
    options["aof_use_rdb_preamble"] = "yes" if storage == "log" else "no"
    primary = start_server(tcp=True, repl_diskless_sync_delay=0, **options)
    client = primary.client()
    client.ask_all(random_write(rng, on) for _ in range(100))
    client.call("FT.CREATE", "i", "ON", on, "PREFIX", 1, "d:", "SCHEMA", *model.schema(on))
    replica = start_server(tcp=True)
    replica.client().call("REPLICAOF", *address(primary))
    for turn in range(12):
        client.ask_all(random_write(rng, on) for _ in range(50))
        check_queries(client, on, rng, 15)
        if turn % 4 == 0:
            wait_in_step(primary, replica)
            check_queries(replica.client(), on, rng, 15)
        if turn == 8 and storage != "snapshot":
            client.call("BGREWRITEAOF")
            wait_until(lambda: client.info("persistence")["aof_rewrites"] != "0" and not primary.children())
    client.call("SAVE")
    check_queries(primary.restart().client(), on, rng, 30)


EVERY_OPTION = shlex.split(
    "ON HASH PREFIX 2 a: b: FILTER @n>1 LANGUAGE german LANGUAGE_FIELD lang SCORE 0.5 SCORE_FIELD s NOFREQS NOHL "
    "MAXTEXTFIELDS STOPWORDS 2 foo Bar SCHEMA n NUMERIC SORTABLE NOINDEX t AS text TEXT WEIGHT 2.5 NOSTEM INDEXEMPTY "
    "g TAG SEPARATOR | CASESENSITIVE SORTABLE UNF INDEXMISSING at GEO "
    "flat VECTOR FLAT 6 TYPE FLOAT64 DIM 3 DISTANCE_METRIC IP "
    "graph VECTOR HNSW 12 TYPE FLOAT16 DIM 4 DISTANCE_METRIC COSINE M 8 EF_CONSTRUCTION 50"
)


@pytest.mark.parametrize("last_option", [["EF_RUNTIME", 20], ["EPSILON", 0.5]])
@pytest.mark.parametrize("as_snapshot", ["yes", "no"])
def test_a_definition_survives_a_rewrite(start_server, last_option, as_snapshot):
    def definition(client):
        described = info(client, "alias")
        return [described[part] for part in ("index_options", "index_definition", "attributes", "stopwords_list")]

    server = start_server(appendonly="yes", aof_use_rdb_preamble=as_snapshot)
    client = server.client()
    client.pipeline([["FT.CREATE", "i", *EVERY_OPTION, *last_option], ["FT.ALIASADD", "alias", "i"], ["BGREWRITEAOF"]])
    before = definition(client)
    wait_until(lambda: client.info("persistence")["aof_rewrites"] != "0" and not server.children())
    assert definition(server.restart().client()) == before


def fill(client, count):
    script = "for i = 1, ARGV[1] do redis.call('HSET', 'd:' .. i, 'n', i, 't', 'word w' .. i % 1000) end"
    client.call("EVAL", script, 0, count)


def test_a_query_waits_for_a_build_that_holds_nobody_else(server, client):
    fill(client, 30000)
    created = client.pipeline([["FT.CREATE", "i", "SCHEMA", "n", "NUMERIC", "t", "TEXT"], ["FT.INFO", "i"]])
    building = {str(name): value for name, value in pairs(created[1]).items()}
    assert building["indexing"] == 1 and float(building["percent_indexed"]) < 1
    assert server.client().call("FT.SEARCH", "i", "word", "LIMIT", 0, 0) == [30000]
    assert (info(client)["indexing"], info(client)["percent_indexed"]) == (0, b"1")


def test_a_long_query_ends_with_what_is_true_then(server, client):
    """Each write takes the lowest document out of the results, so the answer must be one unbroken run."""
    client.call("FT.CREATE", "i", "SCHEMA", "n", "NUMERIC", "t", "TEXT")
    fill(client, 30000)
    reader = server.client()
    removed = 0
    for _ in range(5):
        at_start = removed
        reader.send("FT.SEARCH", "i", '"word w1*" | (word w*) | word', "SORTBY", "n", "SLOP", 0, "RETURN", 2, "n", "t")
        while not reader.readable():
            removed += 1
            client.call(*[["DEL", f"d:{removed}"], ["HSET", f"d:{removed}", "t", "gone"]][removed % 2])
        total, *hits = reader.read()
        first = int(hits[1][1])
        assert at_start < first <= removed + 1 and total == 30001 - first
        assert hits[1::2] == [[b"n", b"%d" % n, b"t", b"word w%d" % (n % 1000)] for n in range(first, first + 10)]


def test_a_query_fails_when_its_time_is_up_or_its_index_goes(server, client):
    client.call("FT.CREATE", "i", "SCHEMA", "t", "TEXT")
    fill(client, 20000)
    slow = ["FT.SEARCH", "i", "word " + " ".join(f"~w{i}" for i in range(5000)), "DIALECT", 2]
    assert str(client.ask(*slow, "TIMEOUT", 1)) == "Timeout limit was reached"
    reader = server.client()
    reader.send(*slow)
    wait_until(lambda: client.info("clients")["blocked_clients"] == "1")
    client.call("FT.DROPINDEX", "i", "DD")
    assert "dropped" in str(reader.read())
    assert client.call("DBSIZE") == 0


def test_a_graph_finds_the_nearest_under_wide_and_narrow_filters(client):
    rng = random.Random(1)
    vectors = [[rng.random() for _ in range(4)] for _ in range(2000)]
    client.call(
        *shlex.split(
            "FT.CREATE i SCHEMA n NUMERIC v VECTOR HNSW 8 TYPE FLOAT32 DIM 4 DISTANCE_METRIC L2 EF_CONSTRUCTION 40"
        )
    )
    client.pipeline(["HSET", n, "n", n, "v", struct.pack("<4f", *vector)] for n, vector in enumerate(vectors))
    client.call("DEL", *range(0, 2000, 10))
    for last in (20, 600, 1500, 2000):
        found = 0
        for probe in rng.sample(vectors, 10):
            options = ["NOCONTENT", "PARAMS", 2, "q", struct.pack("<4f", *probe), "DIALECT", 2]
            keys = [int(key) for key in client.call("FT.SEARCH", "i", f"@n<{last}=>[KNN 10 @v $q]", *options)[1:]]
            allowed = [n for n in range(last) if n % 10]
            assert len(keys) == 10 and set(keys) <= set(allowed)
            found += len(set(keys) & set(sorted(allowed, key=lambda n: math.dist(vectors[n], probe))[:10]))
        assert found >= 90
    for probe in vectors[1:6]:
        options = ["NOCONTENT", "LIMIT", 0, 100, "PARAMS", 2, "q", struct.pack("<4f", *probe), "DIALECT", 2]
        keys = {int(key) for key in client.call("FT.SEARCH", "i", "@v:[VECTOR_RANGE 0.04 $q]", *options)[1:]}
        near = {n for n, vector in enumerate(vectors) if n % 10 and math.dist(vector, probe) <= 0.2}
        assert keys <= near and len(keys) >= 0.9 * len(near)


def test_evicted_keys_leave_the_index_and_its_memory_is_given_back(client):
    def memory():
        return int(client.info("modules")["search_used_memory_indexes"])

    client.call("FT.CREATE", "i", "SCHEMA", "n", "NUMERIC", "t", "TEXT")
    fill(client, 10000)
    assert info(client)["num_docs"] == 10000
    full = memory()
    assert pairs(client.call("MEMORY", "STATS"))[b"search.indexes"] == full
    limit = int(client.info("memory")["used_memory"]) - full // 2
    client.call("CONFIG", "SET", "maxmemory-policy", "allkeys-random", "maxmemory", limit)
    wait_until(lambda: client.call("DBSIZE") < 9000)
    client.call("CONFIG", "SET", "maxmemory", 0)
    assert client.call("FT.SEARCH", "i", "word", "LIMIT", 0, 0) == [client.call("DBSIZE")] != [0]
    client.call("DEL", *(f"d:{i}" for i in range(10001)))
    assert [info(client)[count] for count in ("num_docs", "num_terms", "num_records")] == [0, 0, 0]
    assert memory() < full / 4


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        (["FT.SEARCH", "i", "(" * 200 + "a" + ")" * 200], "nested more than 128"),
        (["FT.SEARCH", "i", "-" * 100000 + "x"], "nested more than 128"),
        (["FT.SEARCH", "i", "x " * 100001], "more than 100000 parts"),
        (["FT.SEARCH", "i", "%" + "x" * 257 + "%"], "limited to 256 bytes"),
        (["FT.SEARCH", "i", "*", "LIMIT", 1, 1000000], "LIMIT exceeds maximum"),
        (["FT.AGGREGATE", "i", "*", "FILTER", "(" * 100000], "nested more than 128"),
        (["FT.AGGREGATE", "i", "*", "FILTER", "1" + "+1" * 100000], "nested more than 128"),
        (["FT.SEARCH", "i", "$p " * 65, "PARAMS", 2, "p", "x" * 2**20, "DIALECT", 2], "uses of parameters"),
        (["FT.AGGREGATE", "i", "*", *["FILTER", "1"] * 129], "limited to 128 steps"),
        (["FT.CREATE", "j", "SCHEMA", *(x for i in range(1025) for x in (i, "TAG"))], "limited to 1024 fields"),
        (["FT.CREATE", "j", "SCHEMA", *(x for i in range(129) for x in (i, "TEXT"))], "limited to 128 TEXT"),
        (shlex.split("FT.CREATE j SCHEMA v VECTOR FLAT 6 TYPE FLOAT32 DIM 65537 DISTANCE_METRIC L2"), "DIM"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_limits_are_refused(client, arguments, error):
    client.call("FT.CREATE", "i", "SCHEMA", "t", "TEXT")
    assert error in str(client.ask(*arguments))


def test_a_cluster_node_refuses_to_answer_for_its_own_shard_alone(server, start_server):
    server.client().pipeline([["FT.CREATE", "i", "SCHEMA", "t", "TEXT"], ["SAVE"]])
    node = start_server(tcp=True, cluster_enabled="yes", cluster_port=free_port(), dir=server.dir).client()
    assert node.call("FT._LIST") == [b"i"]
    for command in ("FT.SEARCH i *", "FT.AGGREGATE i *", "FT.INFO i", "FT.DROPINDEX i DD", "FT.CREATE j SCHEMA t TAG"):
        assert "not supported in cluster mode" in str(node.ask(*command.split()))


def test_a_large_aggregation_agrees_with_arithmetic(client):
    client.call("FT.CREATE", "i", "SCHEMA", "n", "NUMERIC", "t", "TEXT")
    fill(client, 20000)
    steps = "APPLY @n%5000 AS k GROUPBY 1 @k REDUCE SUM 1 @n AS s SORTBY 2 @s DESC LIMIT 1 2"
    assert client.call("FT.AGGREGATE", "i", "*", *steps.split()) == [
        5000,
        [b"k", b"4999", b"s", b"49996"],
        [b"k", b"4998", b"s", b"49992"],
    ]
    steps = "APPLY @n%100 AS k GROUPBY 0 REDUCE QUANTILE 2 @n 0.25 AS n REDUCE QUANTILE 2 @k 1 AS k"
    assert client.call("FT.AGGREGATE", "i", "*", *steps.split()) == [1, [b"n", b"5000", b"k", b"99"]]
    assert client.call("FT.SEARCH", "i", "w'w*9'", "LIMIT", 0, 0, "DIALECT", 2) == [2000]
    assert client.call("FT.SEARCH", "i", "w'w?*' -word", "DIALECT", 2) == [0]
    client.call("DEL", *(f"d:{i}" for i in range(20001)))
    assert info(client)["num_terms"] == 0


def test_a_snapshot_with_a_feature_that_is_left_out_is_refused_by_name(start_server):
    server = start_server(rdbchecksum="no")
    server.client().pipeline([["FT.CREATE", "i", "SCHEMA", "at", "GEO"], ["SET", "key", "kept"], ["SAVE"]])
    server.stop()
    path = server.dir / "dump.rdb"
    geo, geoshape = (b"at\0\x02\0\x02" + bytes([field_type]) for field_type in (4, 32))
    path.write_bytes(path.read_bytes().replace(geo, geoshape))
    assert "a search index with a GEOSHAPE field" in server.start_fails()
    server.configure({"rdb_skip_unsupported": "yes"})
    assert server.start().client().pipeline([["FT._LIST"], ["GET", "key"]]) == [[], b"kept"]
