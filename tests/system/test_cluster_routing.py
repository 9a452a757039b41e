"""Which node serves a command, as slots move. Each test also runs on Redis, which says what is right."""

import pytest
from harness import Error, ferry, wait_until
from harness.cluster import Cluster, key_in

HERE, ALSO_HERE, THERE = (key_in(slot) for slot in (1, 2, 9000))
TRY_AGAIN = "TRYAGAIN Multiple keys request during rehashing of slot"
CROSS_SLOT = "CROSSSLOT Keys in request don't hash to the same slot"


@pytest.fixture(scope="module", params=["ferry", pytest.param("redis 7.4", marks=pytest.mark.slow)])
def formed(request, peer):
    program = ferry() if request.param == "ferry" else peer(request.param)
    with Cluster() as cluster:
        cluster.form([program] * 2, [program])
        yield cluster


@pytest.fixture
def cluster(formed):
    yield formed
    for node in formed.nodes[:2]:
        node.call("FLUSHALL")


def test_a_command_is_sent_to_the_owner_of_its_one_slot(cluster):
    a, b, _ = cluster.nodes
    moved = f"MOVED 9000 {b.address}"
    client = a.client()
    assert client.ask("GET", THERE) == client.ask("GET", f"x{{{THERE}}}") == moved
    assert client.ask("MGET", HERE, ALSO_HERE) == client.ask("MGET", THERE, HERE) == CROSS_SLOT
    assert client.call("MGET", HERE, f"{{{HERE}}}x") == [None, None]
    assert client.ask_all([["MULTI"], ["GET", THERE], ["EXEC"]])[1:] == [
        moved,
        "EXECABORT Transaction discarded because of previous errors.",
    ]
    assert client.ask_all([["MULTI"], ["GET", HERE], ["GET", ALSO_HERE], ["EXEC"], ["EXEC"]])[3:] == [
        CROSS_SLOT,
        "ERR EXEC without MULTI",
    ]
    assert client.info()["redis_mode"] == "cluster"
    assert b"cluster" in client.call("HELLO")


def test_a_script_keeps_to_the_slots_that_it_may_use(cluster):
    a, b, _ = cluster.nodes
    both = f"redis.call('get', '{HERE}') return redis.call('incr', '{ALSO_HERE}')"
    assert a.ask("EVAL", "return 1", 1, THERE) == f"MOVED 9000 {b.address}"
    assert "non local key" in a.ask("EVAL", f"return redis.call('get', '{THERE}')", 0)
    assert "don't hash to the same slot" in a.ask("EVAL", f"return redis.call('mget', '{HERE}', '{ALSO_HERE}')", 0)
    assert a.call("EVAL", both, 0) == 1
    assert "do not hash to the same slot" in a.ask("EVAL", "#!lua\n" + both, 0)
    assert a.call("EVAL", "#!lua flags=allow-cross-slot-keys\n" + both, 0) == 2
    assert "'no-cluster' flag is set" in a.ask("EVAL", "#!lua flags=no-cluster\nreturn 1", 0)


def test_a_replica_serves_reads_only_after_readonly(cluster):
    a, _, replica = cluster.nodes
    a.call("SET", HERE, "v")
    wait_until(lambda: replica.follows(a))
    client = replica.client()
    moved = f"MOVED 1 {a.address}"
    assert client.ask("GET", HERE) == moved
    client.call("READONLY")
    assert client.call("GET", HERE) == client.call("EVAL", "return redis.call('get', KEYS[1])", 1, HERE) == b"v"
    assert b"flags=Ur " in client.call("CLIENT", "INFO")
    assert client.ask("SET", HERE, "w") == moved
    client.call("RESET")
    assert client.ask("GET", HERE) == moved


def test_a_moving_slot_is_served_by_the_node_that_has_the_key(cluster):
    a, b, _ = cluster.nodes
    stays, leaves = (f"{{{key_in(10)}}}{name}" for name in "ab")
    a.call("MSET", stays, 1, leaves, 2)
    queued = a.client()
    queued.pipeline([["MULTI"], ["INCR", leaves]])
    cluster.begin_move(10, a, b)
    assert f"[10->-{b.id}]" in a.members()[a.id].slots
    a.call("MIGRATE", "127.0.0.1", b.port, leaves, 0, 10000)
    assert a.call("GET", stays) == b"1"
    assert a.ask("GET", leaves) == queued.ask("EXEC") == f"ASK 10 {b.address}"
    assert a.ask("MGET", stays, leaves) == TRY_AGAIN
    assert "while I still hold keys" in a.ask("CLUSTER", "SETSLOT", 10, "NODE", b.id)

    client = b.client()
    assert client.ask_all([["ASKING"], ["GET", leaves], ["GET", leaves]])[1:] == [b"2", f"MOVED 10 {a.address}"]
    assert client.ask_all([["ASKING"], ["MGET", stays, leaves]])[1] == TRY_AGAIN
    assert client.pipeline([["ASKING"], ["MULTI"], ["INCR", leaves], ["INCR", leaves], ["EXEC"]])[-1] == [3, 4]
    cluster.end_move(10, a, b)
    assert a.ask("GET", stays) == f"MOVED 10 {b.address}"
    assert b.call("CLUSTER", "COUNTKEYSINSLOT", 10) == 2
    assert sorted(b.call("CLUSTER", "GETKEYSINSLOT", 10, 5)) == [stays.encode(), leaves.encode()]


def test_waiters_and_subscribers_hear_that_their_slot_has_left(cluster):
    a, b, _ = cluster.nodes
    waiter, subscriber = a.client(), a.client()
    waiter.send("BLPOP", key_in(11), 0)
    subscriber.call("SSUBSCRIBE", key_in(11))
    wait_until(lambda: a.info()["blocked_clients"] == "1")
    cluster.move(11, a, b)
    assert waiter.read() == f"MOVED 11 {b.address}"
    assert subscriber.read() == [b"sunsubscribe", key_in(11).encode(), 0]


def test_the_keys_of_a_slot_that_is_taken_away_are_deleted(cluster):
    a, b, replica = cluster.nodes
    a.client().pipeline([["SET", f"{{{key_in(12)}}}{n}", n] for n in range(500)] + [["SET", HERE, 1]])
    b.call("CLUSTER", "SETSLOT", 12, "IMPORTING", a.id)
    b.call("CLUSTER", "SETSLOT", 12, "NODE", b.id)
    wait_until(lambda: a.call("DBSIZE") == 1 and replica.follows(a))
    assert replica.call("DBSIZE") == 1


def test_messages_reach_every_node_once_and_shard_messages_their_shard(cluster):
    a, b, replica = cluster.nodes
    subscribers = [node.client() for node in cluster.nodes]
    for subscriber in subscribers:
        subscriber.call("SUBSCRIBE", "news")
    subscribers[2].call("SSUBSCRIBE", HERE)
    assert b.ask("SSUBSCRIBE", HERE) == f"MOVED 1 {a.address}"
    for text in (b"first", b"x" * 300000):
        assert a.call("PUBLISH", "news", text) == 1
        assert [subscriber.read() for subscriber in subscribers] == [[b"message", b"news", text]] * 3
    a.call("SPUBLISH", HERE, "shard")
    assert subscribers[2].read() == [b"smessage", HERE.encode(), b"shard"]
    assert replica.call("SPUBLISH", HERE, "back") == 1


def test_the_cluster_is_described(cluster):
    a, b, replica = cluster.nodes
    a.call("SET", HERE, 1)
    a.call("CONFIG", "SET", "cluster-announce-hostname", "a.example")
    first = [[b"127.0.0.1", a.port, a.id.encode(), [b"hostname", b"a.example"]]]
    first += [[b"127.0.0.1", replica.port, replica.id.encode(), []]]
    wait_until(lambda: b.call("CLUSTER", "SLOTS")[0][2:] == first)
    assert b.members()[a.id].address == f"{a.address}@{a.options['cluster-port']},a.example"
    assert [line.split()[0].decode() for line in b.call("CLUSTER", "REPLICAS", a.id)] == [replica.id]
    wait_until(lambda: a.call("CLUSTER", "MYSHARDID") == replica.call("CLUSTER", "MYSHARDID"))
    shard = next(shard for shard in b.client(3).call("CLUSTER", "SHARDS") if shard[b"slots"][0] == 0)
    assert sorted((node[b"role"], node[b"port"], node[b"health"]) for node in shard[b"nodes"]) == [
        (b"master", a.port, b"online"),
        (b"replica", replica.port, b"online"),
    ]
    assert sorted(link[1] for link in b.call("CLUSTER", "LINKS")) == [b"from", b"from", b"to", b"to"]
    b.call("CONFIG", "SET", "cluster-preferred-endpoint-type", "hostname")
    assert b.ask("GET", HERE) == f"MOVED 1 a.example:{a.port}"
    b.call("CONFIG", "SET", "cluster-preferred-endpoint-type", "ip")


def test_what_makes_no_sense_is_refused(cluster):
    a, b, replica = cluster.nodes
    a.call("SET", HERE, 1)
    refusals = {
        "SELECT 1": "SELECT is not allowed in cluster mode",
        "SWAPDB 0 0": "SWAPDB is not allowed in cluster mode",
        f"MOVE {HERE} 1": "MOVE is not allowed in cluster mode",
        f"COPY {HERE} {{{HERE}}}x DB 1": "DB index is out of range",
        "REPLICAOF NO ONE": "REPLICAOF not allowed in cluster mode.",
        "FAILOVER": "FAILOVER not allowed in cluster mode",
        f"SORT {{{HERE}}}x BY *{{{HERE}}}": "BY option of SORT denied in Cluster mode",
        f"SORT {{{HERE}}}x BY {{{HERE}}}* GET # GET x*": "GET option of SORT denied in Cluster mode",
        "CLUSTER ADDSLOTS 16384": "Invalid or out of range slot",
        "CLUSTER ADDSLOTS 1": "Slot 1 is already busy",
        "CLUSTER DELSLOTS 5 5": "Slot 5 specified multiple times",
        "CLUSTER DELSLOTSRANGE 5 2": "start slot number 5 is greater than end slot number 2",
        "CLUSTER COUNTKEYSINSLOT -1": "Invalid slot",
        "CLUSTER GETKEYSINSLOT 1 -1": "Invalid slot or number of keys",
        "CLUSTER FAILOVER": "You should send CLUSTER FAILOVER to a replica",
        "CLUSTER FLUSHSLOTS": "DB must be empty",
        "CLUSTER FORGET x": "Unknown node x",
        f"CLUSTER FORGET {a.id}": "I tried hard but I can't forget myself...",
        "CLUSTER MEET x 1": "Invalid node address specified: x:1",
        "CLUSTER MEET 127.0.0.1 1 x": "Invalid bus port specified: x",
        f"CLUSTER REPLICATE {b.id}": "To set a master the node must be empty and without assigned slots.",
        f"CLUSTER REPLICATE {replica.id}": "I can only replicate a master, not a replica.",
        f"CLUSTER REPLICAS {replica.id}": "The specified node is not a master",
        "CLUSTER RESET": "CLUSTER RESET can't be called with master nodes containing keys",
        "CLUSTER SET-CONFIG-EPOCH 1": "The user can assign a config epoch only when",
        f"CLUSTER SETSLOT 1 IMPORTING {b.id}": "I'm already the owner of hash slot 1",
        f"CLUSTER SETSLOT 9000 MIGRATING {b.id}": "I'm not the owner of hash slot 9000",
        f"CLUSTER SETSLOT 1 MIGRATING {replica.id}": "Target node is not a master",
        "CLUSTER SETSLOT 1 STABLE x": "Invalid CLUSTER SETSLOT action",
    }
    for command, error in refusals.items():
        reply = a.ask(*command.split())
        assert isinstance(reply, Error), command
        assert reply.startswith("ERR " + error), command
    assert replica.ask("CLUSTER", "FORGET", a.id) == "ERR Can't forget my master!"
    assert replica.ask("CLUSTER", "SETSLOT", 1, "STABLE") == "ERR Please use SETSLOT only with masters."
    assert a.is_up()
