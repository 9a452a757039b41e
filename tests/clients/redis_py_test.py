"""redis-py, in RESP3 too if its version has that."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest
import redis

ADDRESS = {"host": "127.0.0.1", "port": int(os.environ["FERRY_PORT"])}
PROTOCOLS = [{"protocol": 2}, {"protocol": 3}] if redis.VERSION >= (5,) else [{}]


@pytest.fixture(params=PROTOCOLS, ids=str)
def db(request):
    with redis.Redis(**ADDRESS, db=1, client_name="app", decode_responses=True, **request.param) as client:
        client.flushall()
        yield client


def in_four_threads(work):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: work(), range(100)))


def test_a_contended_lock_keeps_a_counter_right(db):
    def count():
        with db.lock("lock", timeout=600, sleep=0.001) as lock:
            assert not db.lock("lock").acquire(blocking=False)
            assert lock.extend(10)
            db.set("counter", int(db.get("counter") or 0) + 1)

    in_four_threads(count)
    assert db.get("counter") == "100"


def test_optimistic_transactions_keep_a_counter_right(db):
    def count(pipe):
        value = int(pipe.get("counter") or 0)
        pipe.multi()
        pipe.set("counter", value + 1)

    in_four_threads(lambda: db.transaction(count, "counter"))
    assert db.get("counter") == "100"


def test_a_script_is_loaded_on_demand(db):
    allow = db.register_script("return redis.call('INCR', KEYS[1]) <= tonumber(ARGV[1])")
    assert [allow(["calls"], [2]) for _ in range(3)] == [1, 1, None]
    db.script_flush()
    pipe = db.pipeline()
    allow(["calls"], [9], client=pipe)
    assert pipe.get("calls").execute() == [1, "4"]


def test_a_dead_consumer_s_entries_are_claimed(db):
    db.xgroup_create("orders", "packers", mkstream=True)
    first, second, _ = (db.xadd("orders", {"n": n}) for n in range(3))
    assert db.xreadgroup("packers", "dead", {"orders": ">"}, count=2)
    db.xdel("orders", first)
    assert db.xautoclaim("orders", "packers", "alive", 0) == ["0-0", [(second, {"n": "1"})], [first]]
    assert db.xack("orders", "packers", second) == 1
    assert db.xinfo_groups("orders")[0]["pending"] == 0


def test_an_expiry_is_announced(db):
    db.config_set("notify-keyspace-events", "Ex")
    with db.pubsub() as events:
        events.subscribe("__keyevent@1__:expired")
        assert events.get_message(timeout=60)["type"] == "subscribe"
        db.set("session", "x", px=10)
        assert events.get_message(timeout=60)["data"] == "session"


def test_a_tracked_read_is_invalidated():
    with redis.Redis(**ADDRESS, **PROTOCOLS[0], single_connection_client=True) as listener:
        reader = redis.Redis(**ADDRESS, **PROTOCOLS[0], single_connection_client=True)
        reader.client_tracking_on(listener.client_id())
        listener.execute_command("SUBSCRIBE", "__redis__:invalidate")
        reader.get("price")
        reader.eval("redis.call('SET', 'price', 2)", 0)
        assert listener.connection.read_response() == [b"message", b"__redis__:invalidate", [b"price"]]


def test_the_server_s_reports_are_understood(db):
    db.set("k", "v", ex=600)
    assert db.info()["db1"]["expires"] == 1
    assert db.client_info()["name"] == "app"
    assert "app" in [client["name"] for client in db.client_list()]
    assert db.config_get("maxmemory-policy") == {"maxmemory-policy": "noeviction"}
    assert db.command()["get"]["arity"] == 2
    assert db.memory_usage("k") > 0


def test_json_documents(db):
    documents = db.json()
    assert documents.set("doc", "$", {"name": "Zoë", "n": 1.5, "on": True, "list": [1, 2], "in": {"n": 2}})
    assert documents.set("doc", "$", {}, nx=True) is None
    assert documents.arrappend("doc", "$.list", 3, {"x": None}) == [4]
    assert documents.arrinsert("doc", ".list", 0, 0) == 5
    assert documents.arrindex("doc", ".list", 2) == 2
    assert documents.arrtrim("doc", "$.list", 1, 3) == [3]
    assert documents.arrpop("doc", ".list") == 3
    assert documents.numincrby("doc", "$..n", 1) == [2.5, 3]
    assert documents.strappend("doc", "!", "$.name") == [5]
    assert documents.toggle("doc", "$.on") == [0]
    assert documents.objkeys("doc", ".in") == ["n"]
    assert documents.delete("doc", "$.in") == 1
    assert documents.get("doc", ".name", ".list") == {".name": "Zoë!", ".list": [1, 2]}
    assert documents.mget(["doc", "none"], "$.n") == [[2.5], None]
    assert documents.clear("doc", "$.list") == 1
    assert {"ReJSON", "bf"} <= {module["name"] for module in db.info()["modules"]}


def test_bloom_filters(db):
    filters = db.bf()
    assert filters.create("seen", 0.001, 50, expansion=4)
    assert filters.madd("seen", "a", "b", "a") == [1, 1, 0]
    assert filters.insert("seen", ["c"], noCreate=True) == [1]
    cursor, chunk = filters.scandump("seen", 0)
    while cursor:
        filters.loadchunk("copy", cursor, chunk)
        cursor, chunk = filters.scandump("seen", cursor)
    assert filters.mexists("copy", "a", "c", "d") == [1, 1, 0]
