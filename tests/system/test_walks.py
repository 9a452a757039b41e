"""KEYS and DELMATCH on a database large enough to be walked in slices."""

import pytest
from harness import ConnectionClosed, Error, encode, wait_until

KEYS = 60_000
# Jobs take turns, so during this short walk a long one gets about as far, however busy the machine is.
LET_IT_RUN = [("SELECT", 9), ("DEBUG", "POPULATE", 2500), ("KEYS", "absent*"), ("SELECT", 0)]


def names(prefix, count=KEYS):
    return sorted(f"{prefix}:{number}".encode() for number in range(count))


def buckets(info):
    """The size of the table that new keys go to."""
    fields = dict(field.split(b"=") for field in info.split(b"dict_db0:")[1].split()[0].split(b","))
    return int(fields[b"buckets1"]) or int(fields[b"buckets0"])


def start_with(server, walker, walk, *meanwhile):
    """Starts `walk`, and returns the replies to commands that another client had ready for that moment."""
    other = server.client()
    other.send_raw(b"".join(map(encode, [("BLPOP", "go", 0), ("INFO", "clients"), *meanwhile])))
    wait_until(lambda: walker.info("clients")["blocked_clients"] == "1", "the other client to wait")
    walker.send_raw(encode(("RPUSH", "go", "now")) + encode(walk))
    assert walker.read() == 1
    assert other.read() == [b"go", b"now"]
    assert b"blocked_clients:1\r" in other.read(), "the walk was over before the other client was served"
    return [other.read() for _ in meanwhile]


def wait_for_no_walk(client):
    wait_until(lambda: client.info("clients")["blocked_clients"] == "0", "the walk to end")


@pytest.fixture
def walker(server):
    client = server.client()
    client.call("DEBUG", "POPULATE", KEYS, "old")
    return client


def test_keys_lists_each_lasting_key_once_while_the_table_grows(server, walker):
    before = buckets(walker.call("INFO", "dict"))
    *_, after = start_with(
        server, walker, ("KEYS", "*"), *LET_IT_RUN, ("DEBUG", "POPULATE", 3 * KEYS, "new"), ("INFO", "dict")
    )
    found = walker.read()
    assert buckets(after) > before
    assert len(found) == len(set(found))
    assert sorted(key for key in found if key.startswith(b"old")) == names("old")


def test_keys_lists_each_lasting_key_once_while_the_table_shrinks(server, walker):
    lasting = KEYS // 20
    walker.call("DEBUG", "POPULATE", lasting, "lasting")
    before = buckets(walker.call("INFO", "dict"))
    purge = [("MULTI",), ("DELMATCH", "old:*"), ("EXEC",)]
    *_, deleted, after = start_with(server, walker, ("KEYS", "*"), *LET_IT_RUN, *purge, ("INFO", "dict"))
    found = walker.read()
    assert deleted == [KEYS]
    assert buckets(after) < before
    assert len(found) == len(set(found))
    assert sorted(key for key in found if key.startswith(b"lasting")) == names("lasting", lasting)


def test_delmatch_deletes_each_lasting_match_while_the_table_grows(server, walker):
    start_with(server, walker, ("DELMATCH", "old:*7"), ("DEBUG", "POPULATE", 2 * KEYS, "new"))
    assert walker.read() == KEYS // 10
    assert sorted(walker.call("KEYS", "old*")) == [key for key in names("old") if not key.endswith(b"7")]
    assert walker.call("DBSIZE") == 3 * KEYS - KEYS // 10


def test_the_table_shrinks_after_delmatch(walker, client):
    walker.call("SET", "k", "v")
    assert walker.call("DELMATCH", "old:*") == KEYS
    wait_until(lambda: buckets(client.call("INFO", "dict")) == 4, "the table to shrink")


def test_keys_lists_nothing_from_before_a_flush(server, walker):
    start_with(server, walker, ("KEYS", "*"), *LET_IT_RUN, ("MULTI",), ("FLUSHDB",), ("SET", "new", 1), ("EXEC",))
    assert walker.read() == [b"new"]


@pytest.mark.parametrize("change", [("SWAPDB", 0, 1), ("DEBUG", "RELOAD")])
def test_keys_stays_with_its_data(server, walker, client, change):
    client.pipeline([("SELECT", 1), ("DEBUG", "POPULATE", 5000, "other")])
    start_with(server, walker, ("KEYS", "*"), *LET_IT_RUN, change)
    assert sorted(walker.read()) == names("old")


def test_delmatch_stays_with_its_data_in_the_log_too(start_server):
    server = start_server(appendonly="yes", appendfsync="no")
    walker = server.client()
    fill = ("EVAL", f"for i = 1, {KEYS // 2} do redis.call('SET', i, '') end", 0)
    walker.pipeline([("SELECT", 1), fill, ("SELECT", 0), fill])
    start_with(server, walker, ("DELMATCH", "*"), *LET_IT_RUN, ("SWAPDB", 0, 1))
    assert walker.read() == KEYS // 2
    sizes = [("DBSIZE",), ("SELECT", 1), ("DBSIZE",)]
    assert walker.pipeline(sizes) == server.restart().client().pipeline(sizes) == [KEYS // 2, "OK", 0]


def test_becoming_a_replica_stops_delmatch_but_not_keys(server, walker, client, start_server):
    demote = ("REPLICAOF", "127.0.0.1", start_server(requirepass="no sync without it").port)
    start_with(server, walker, ("KEYS", "*"), demote)
    assert sorted(walker.read()) == names("old")
    client.call("REPLICAOF", "NO", "ONE")
    *_, left = start_with(server, walker, ("DELMATCH", "*"), demote, ("DBSIZE",))
    assert walker.read().startswith("UNBLOCKED")
    assert client.call("DBSIZE") == left > 0


def test_a_walk_is_one_slow_log_entry_with_the_time_of_all_its_steps(walker):
    walker.pipeline([("CONFIG", "SET", "slowlog-log-slower-than", 0), ("KEYS", "absent*")])
    (entry,) = [entry for entry in walker.call("SLOWLOG", "GET") if entry[3][0] == b"KEYS"]
    counted = dict(field.split("=") for field in walker.info("commandstats")["cmdstat_keys"].split(","))
    assert counted["calls"] == "1"
    assert entry[2] == pytest.approx(int(counted["usec"]), rel=0.2)


def test_commands_behind_a_walk_wait_their_turn(walker):
    replies = walker.pipeline([("DELMATCH", "old:1*"), ("KEYS", "old:?"), ("DBSIZE",)])
    assert [replies[0], len(replies[1]), replies[2]] == [11_111, 9, KEYS - 11_111]


@pytest.mark.parametrize(
    "walk",
    [
        [("MULTI",), ("KEYS", "*"), ("EXEC",)],
        [("EVAL", "return #redis.call('KEYS', '*')", 0)],
        [("CONFIG", "SET", "keys-yield", "no"), ("KEYS", "*")],
    ],
    ids=["transaction", "script", "option"],
)
def test_a_walk_can_be_atomic(server, walker, walk):
    other = server.client()
    other.send_raw(encode(("BLPOP", "go", 0)) + encode(["FLUSHALL"]))
    wait_until(lambda: walker.info("clients")["blocked_clients"] == "1", "the other client to wait")
    found = walker.pipeline([("RPUSH", "go", "now"), *walk])[-1]
    assert found == KEYS or sorted(found[0] if len(found) == 1 else found) == names("old")


@pytest.mark.parametrize("in_transaction", [False, True])
def test_delmatch_is_logged_as_plain_deletes(start_server, in_transaction):
    server = start_server(appendonly="yes", appendfsync="no")
    client = server.client()
    client.call("MSET", *(word for key in names("k", 5000) for word in (key, "v")))
    walk = [("DELMATCH", "k:*5")]
    client.pipeline([("MULTI",), *walk, ("EXEC",)] if in_transaction else walk)
    left = sorted(client.call("KEYS", "*"))
    assert len(left) == 4500
    assert sorted(server.restart().client().call("KEYS", "*")) == left
    log = b"".join(path.read_bytes() for path in server.dir.glob("*/*.aof"))
    assert b"\r\nDEL\r\n" in log and b"DELMATCH" not in log


def test_delmatch_has_the_effects_of_del(server, walker):
    walker.call("CONFIG", "SET", "notify-keyspace-events", "Eg")
    listener, watcher = server.client(), server.client(3)
    listener.call("SUBSCRIBE", "__keyevent@0__:del")
    watcher.pipeline([("CLIENT", "TRACKING", "ON"), ("GET", "old:7"), ("WATCH", "old:7")])
    assert walker.call("DELMATCH", "old:[7]") == 1
    assert listener.read()[2] == b"old:7"
    assert watcher.read() == [b"invalidate", [b"old:7"]]
    assert watcher.pipeline([("MULTI",), ("EXEC",)])[1] is None


@pytest.mark.parametrize(("command", "left"), [("KEYS", KEYS), ("DELMATCH", 0)])
def test_a_walk_whose_client_leaves_runs_to_its_end(server, walker, client, command, left):
    start_with(server, walker, (command, "*"))
    walker.close()
    wait_for_no_walk(client)
    assert client.call("DBSIZE") == left


def test_a_walk_ends_with_a_client_that_is_killed(server, walker, client):
    start_with(server, walker, ("DELMATCH", "*"), ("CLIENT", "KILL", "ID", walker.call("CLIENT", "ID")))
    with pytest.raises(ConnectionClosed):
        walker.read()
    wait_for_no_walk(client)
    assert client.call("DBSIZE") > 0


def test_client_unblock_stops_a_walk(server, walker):
    start_with(server, walker, ("KEYS", "*"), ("CLIENT", "UNBLOCK", walker.call("CLIENT", "ID")))
    assert walker.read() == Error("UNBLOCKED the command was stopped before its end")
    assert walker.call("PING") == "PONG"


def test_delmatch_rests_during_a_pause(server, walker, client):
    pause = ("CLIENT", "PAUSE", 100_000, "WRITE")
    _, paused_at = start_with(server, walker, ("DELMATCH", "*"), pause, ("DBSIZE",))
    assert len(client.call("KEYS", "*")) == paused_at > 0
    client.call("CLIENT", "UNPAUSE")
    assert walker.read() == KEYS


def test_delmatch_stops_when_writes_are_refused(server, walker):
    start_with(server, walker, ("DELMATCH", "*"), ("CONFIG", "SET", "min-replicas-to-write", 1))
    assert walker.read().startswith("NOREPLICAS")
    assert walker.call("DBSIZE") > 0


def test_keys_past_the_output_limit_closes_its_client(server, walker, client):
    client.call("CONFIG", "SET", "client-output-buffer-limit", "normal 100kb 0 0")
    with pytest.raises(ConnectionClosed):
        walker.call("KEYS", "*")
    assert client.info("stats")["client_output_buffer_limit_disconnections"] == "1"
