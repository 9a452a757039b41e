"""Writes of the newer types and commands, each tried together with WATCH, tracking, the log, replicas and copies."""

import shlex

import pytest
from harness import Error
from harness.replication import wait_in_step

WRITES = {
    "json": """
        JSON.SET k $ '{"a":[1,2.5],"s":"x","n":1,"t":true,"o":{"p":1}}'; JSON.SET k $.b '{}'; JSON.MSET k $.c 3 k $.d 4;
        JSON.MERGE k $.o '{"q":2}'; JSON.ARRAPPEND k $.a 3 4 5; JSON.ARRINSERT k $.a 0 0; JSON.ARRPOP k $.a;
        JSON.ARRTRIM k $.a 1 2; JSON.NUMINCRBY k $.n 0.1; JSON.NUMMULTBY k $.n 3; JSON.TOGGLE k $.t;
        JSON.STRAPPEND k $.s '"y"'; JSON.CLEAR k $.o; JSON.DEL k $.b; JSON.DEL k; JSON.SET k . [1e300,-0.0]""",
    "bloom": "BF.RESERVE k 0.01 2; BF.ADD k a; BF.MADD k b c d e f; DEL k; BF.INSERT k CAPACITY 3 ITEMS a b c d e",
    "array": """
        ARSET k 5 a b; ARMSET k 1 x 900000 y; ARINSERT k p q; ARDEL k 5; ARDELRANGE k 0 1; ARRING k 3 a b c d;
        ARDELRANGE k 0 9999999; ARINSERT k z""",
    "counter": "INCREX k; INCREX k BYINT 5 EX 1000; INCREX k BYFLOAT 0.1 PX 500000; INCREX k BYFLOAT 1 PERSIST",
    "hash": "HSETEX k EX 99 FIELDS 2 a 1 b 2; HINCRBYFLOAT k a .1; HGETDEL k FIELDS 1 b; HSETEX k KEEPTTL FIELDS 1 a 5",
    "stream": """
        XADD k * f 1; XADD k IDMP p i * f 2; XADD k IDMPAUTO p * f 3; XADD k MAXLEN 2 * f 4; XTRIM k MAXLEN 1 DELREF""",
}


def writes_of(kind):
    return [shlex.split(line) for line in WRITES[kind].split(";")]


def digest(client, key="k"):
    return client.call("DEBUG", "DIGEST-VALUE", key)


@pytest.mark.parametrize("kind", WRITES)
def test_each_write_breaks_a_watch_and_invalidates(server, client, kind):
    watcher = server.client(3)
    watcher.call("CLIENT", "TRACKING", "ON")
    for write in writes_of(kind):
        watcher.pipeline([("EXISTS", "k"), ("WATCH", "k")])
        client.call(*write)
        watcher.send("MULTI")
        assert watcher.read() == [b"invalidate", [b"k"]], write
        assert watcher.read() == "OK"
        assert watcher.call("EXEC") is None, write


@pytest.mark.parametrize("kind", WRITES)
def test_each_write_reaches_the_replica_the_log_and_every_copy(start_server, kind):
    primary = start_server(tcp=True, appendonly="yes", appendfsync="no", repl_diskless_sync_delay=0)
    replica = start_server(tcp=True)
    client, reader = primary.client(), replica.client()
    reader.call("REPLICAOF", "127.0.0.1", primary.port)
    for write in writes_of(kind):
        refusal = reader.ask(*write)
        assert isinstance(refusal, Error) and refusal.startswith("READONLY"), write
        before = digest(client)
        client.call(*write)
        assert digest(client) != before, write
        wait_in_step(primary, replica)
        assert digest(reader) == digest(client), write

    expected = digest(client)
    deadline = max(0, client.call("PEXPIRETIME", "k"))
    client.pipeline([("COPY", "k", "copy"), ("RESTORE", "restored", deadline, client.call("DUMP", "k"), "ABSTTL")])
    assert digest(client, "copy") == digest(client, "restored") == expected
    client = primary.restart().client()
    assert digest(client) == expected
    client.call("DEBUG", "RELOAD")
    assert digest(client) == expected
