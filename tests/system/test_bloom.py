"""Bloom filters: their error rate, and their ways out of the server and back."""

import struct

import pytest
from harness import Error
from harness.persistence import rewrite
from harness.replication import address, wait_in_step


def chunks(client, key):
    found = [client.call("BF.SCANDUMP", key, 0)]
    while found[-1][0]:
        found.append(client.call("BF.SCANDUMP", key, found[-1][0]))
    return found[:-1]


@pytest.mark.parametrize("shape", [[20_000], [100], [20_000, "NONSCALING"]])
def test_nothing_is_forgotten_and_false_positives_stay_near_the_rate(client, shape):
    client.call("BF.RESERVE", "f", 0.01, *shape)
    client.call("BF.MADD", "f", *range(20_000))
    assert all(client.call("BF.MEXISTS", "f", *range(20_000)))
    assert sum(client.call("BF.MEXISTS", "f", *range(20_000, 60_000))) < 40_000 * 0.012


@pytest.mark.parametrize("preamble", ["yes", "no"])
def test_filters_reach_replicas_and_the_log_bit_for_bit_whatever_the_defaults_there(start_server, preamble):
    server = start_server(tcp=True, appendonly="yes", aof_use_rdb_preamble=preamble, repl_diskless_sync_delay=0)
    replica = start_server(replicaof=address(server), bf_initial_size=7)
    client = server.client()
    client.pipeline([("BF.MADD", "scaled", *range(500)), ("BF.RESERVE", "large", 0.001, 10**7), ("BF.ADD", "large", 1)])
    rewrite(client)
    wait_in_step(server, replica)
    client.call("CONFIG", "SET", "bf-error-rate", 0.2, "bf-expansion-factor", 3)
    client.pipeline([("BF.MADD", "usual", *range(300)), ("COPY", "scaled", "copy")])
    client.call("RESTORE", "restored", 0, client.call("DUMP", "scaled"))
    full = client.ask("BF.INSERT", "full", "CAPACITY", 2, "NONSCALING", "ITEMS", *"abcd")
    assert full == [1, 1, Error("ERR non scaling filter is full")]
    assert [cursor for cursor, _ in chunks(client, "large")][:2] == [1, 1 + 2**24]
    client.pipeline(("BF.LOADCHUNK", "chunked", *chunk) for chunk in chunks(client, "large"))
    assert chunks(client, "chunked") == chunks(client, "large")
    assert chunks(client, "copy") == chunks(client, "restored") == chunks(client, "scaled")
    digest = client.call("DEBUG", "DIGEST")
    wait_in_step(server, replica)
    assert replica.client().call("DEBUG", "DIGEST") == server.restart().client().call("DEBUG", "DIGEST") == digest


def test_a_header_that_contradicts_itself_is_refused(client):
    sound = {"size": 8, "bits": 64, "items": 0, "error": 0.1, "per_item": 5, "hashes": 3, "capacity": 9, "log_bits": 0}

    def load(**changes):
        header = struct.pack("<QIII", 0, 1, 5, 2) + struct.pack("<QQQddIQB", *(sound | changes).values())
        return client.ask("BF.LOADCHUNK", "f", 1, header)

    faults = [
        ("bits", 65),
        ("bits", 0),
        ("size", 2**40),
        ("items", 1),
        ("hashes", 2**31),
        ("log_bits", 7),
        ("error", 0),
    ]
    for field, value in faults:
        assert load(**{field: value}) == Error("ERR received bad data"), field
    assert load() == "OK"
