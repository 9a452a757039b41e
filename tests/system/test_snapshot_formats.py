"""Snapshots and payloads that are built byte by byte: every stored form, what Ferry cannot hold, and damage."""

import math
import struct

import pytest
from harness import dump_keyspace, rdb
from harness.keyspace import Entry
from harness.persistence import LIBRARY, check, files_of, put_files
from harness.rdb import FORMS, FUTURE_MS, PAST_MS, UNSUPPORTED, lengths, listpack, signed, strings

HUGE = (1 << 62) - 1
STREAM = rdb.stream(21)
DAMAGED_VALUES = {
    "the type of a value is unknown": [(8, b""), (99, b"")],
    "a length is malformed": [(0, b"\x82"), (1, b"\xc0")],
    "the data ends too soon": [(0, lengths(HUGE))],
    "larger than the remaining bytes can hold": [(tag, lengths(HUGE)) for tag in (1, 2, 3, 4, 5, 14, 15, 18, 21)],
    "a compressed string is damaged": [(0, b"\xc3" + lengths(2, size) + b"\0a") for size in (0, 2, 1 << 31, HUGE)],
    "appears twice": [
        (2, lengths(2) + strings(b"5", 5)),
        (2, lengths(201) + strings(*range(200), 7)),
        (11, rdb.intset(2, [1, 1])),
        (17, listpack([b"m", 1, b"m", 2])),
        (16, listpack([b"f", 1, b"f", 2])),
    ],
    "a score is not a number": [
        (5, lengths(1) + strings(b"m") + struct.pack("<d", math.nan)),
        (3, b"\1\1m\xfd"),
        (17, listpack([b"m", b"x"])),
    ],
    "a packed block is damaged": [
        (16, listpack([b"field without a value"])),
        (20, listpack([b"a"])[:-1] + b"\0"),
        (20, listpack([b"a"]).replace(b"\x81a", b"\xbfa")),
        (20, listpack([b"a"]).replace(b"\1\0\x81", b"\2\0\x81")),
        (20, strings(b"")),
        (10, rdb.ziplist([b"a"]).replace(b"\1a", b"\xc5a")),
        (9, strings(b"\1\xffa\xff")),
        (11, rdb.intset(3, [1])),
        (11, strings(struct.pack("<II", 8, 1 << 29))),
    ],
    "the kind of a list's node is unknown": [(18, lengths(1, 3) + strings(b"a"))],
    "the deadline of a field is out of range": [(25, signed(0) + listpack([b"f", b"v", -5]))],
    "does not agree with its entries": [(21, STREAM.replace(b"\xff\2\7\0", b"\xff\2\1\0"))],
    "is not pending": [(21, STREAM[:-1] + b"\x09")],
    "a module value is in an early form": [(6, rdb.module_value("ReJSON-RL"))],
}


def entry_of(form):
    return Entry(form.type, form.value, -1, form.field_deadlines)


def load(server, contents):
    (server.dir / "dump.rdb").write_bytes(contents)
    with server.client() as client:
        return client.ask("DEBUG", "RELOAD", "NOSAVE")


def test_every_form_loads_and_restores(server, client):
    for name, form in FORMS.items():
        assert load(server, rdb.snapshot(rdb.record(b"loaded", form.tag, form.body), version=form.version)) == "OK"
        client.call("RESTORE", "restored", 0, rdb.payload(form.tag, form.body, form.version))
        assert dump_keyspace(client) == {(0, b"loaded"): entry_of(form), (0, b"restored"): entry_of(form)}, name


def test_the_forms_are_what_the_peers_read(start_server, peer):
    """Holds the test's own builder to the real servers."""
    clients = {need: start_server(program=peer(need)).client() for need in ("redis 7.4", "redis 8.8", "valkey 9")}
    for name, form in FORMS.items():
        need = "valkey 9" if form.version == rdb.VALKEY else "redis 8.8" if form.version > 12 else "redis 7.4"
        clients[need].call("RESTORE", "k", 0, rdb.payload(form.tag, form.body, form.version), "REPLACE")
        assert dump_keyspace(clients[need]) == {(0, b"k"): entry_of(form)}, name


def test_records_beside_the_keys(make_server):
    def key(name):
        return rdb.record(name, 0, strings(b"v"))

    contents = rdb.snapshot(
        b"\xfa" + strings(b"from-a-later-release", 1),
        b"\xfe\3\xfb" + lengths(HUGE, HUGE) + b"\xf4\1\2\3",
        b"\xfc" + signed(FUTURE_MS) + b"\xf8" + lengths(5000) + key(b"milliseconds"),
        b"\xfd" + signed(2**31 - 1, 4) + key(b"seconds"),
        b"\xfc" + signed(PAST_MS) + key(b"expired"),
        rdb.record(b"expired fields", 25, signed(PAST_MS) + listpack([b"f", b"v", PAST_MS])),
        rdb.record(b"empty", 2, lengths(0)),
        b"\xfe\0" + key(b"plain"),
        version=12,
    )
    server = put_files(make_server(maxmemory_policy="allkeys-lru"), {"dump.rdb": contents + b"extra"}).start()
    client = server.client()
    assert client.pipeline([("SELECT", 3), ("OBJECT", "IDLETIME", "milliseconds")])[1] >= 4990
    assert {key: entry.deadline for key, entry in dump_keyspace(client).items()} == {
        (0, b"plain"): -1,
        (3, b"milliseconds"): FUTURE_MS,
        (3, b"seconds"): 1000 * (2**31 - 1),
    }
    assert client.info("persistence")["rdb_last_load_keys_expired"] == "1"
    assert "goes on for 5 bytes" in server.log()


def test_valkeys_slot_imports_are_passed_over(server, client):
    job = b"\xf3" + strings(b"job") + lengths(1, 0, 100)
    assert load(server, rdb.snapshot(job, rdb.record(b"k", 0, strings(b"v")), version=rdb.VALKEY)) == "OK"
    assert client.call("GET", "k") == b"v"


def test_what_ferry_cannot_hold_is_named_and_left_out_only_when_asked(make_server):
    records = [rdb.record(name.encode(), form.tag, form.body) for name, form in UNSUPPORTED.items()]
    notes = [b"\xf7" + rdb.module_value("graphdata"), b"\xf3\1name" + rdb.module_items()]
    files = {"dump.rdb": rdb.snapshot(*records, *notes, rdb.record(b"kept", 0, strings(b"v")), version=14)}
    sentences = [f'key "{name}" of database 0 holds {form.value}' for name, form in UNSUPPORTED.items()]
    sentences += ["the file holds data of the module type graphdata", "holds a module's metadata"]
    server = put_files(make_server(), files)
    refusal = server.start_fails()
    assert sentences[0] in refusal and "rdb-skip-unsupported yes" in refusal
    assert files_of(server) == files
    status, report = check(server.dir / "dump.rdb")
    assert status == 1

    client = server.restart(rdb_skip_unsupported="yes").client()
    assert sorted(client.call("KEYS", "*")) == [b"kept"]
    assert [sentence for sentence in sentences if sentence not in server.log() or sentence not in report] == []
    for form in UNSUPPORTED.values():
        assert form.value in client.ask("RESTORE", "k", 0, rdb.payload(form.tag, form.body, form.version))


def test_a_damaged_value_is_refused_and_changes_nothing(server, client):
    client.call("SET", "k", "before")
    for cause, values in DAMAGED_VALUES.items():
        for tag, body in values:
            error = load(server, rdb.snapshot(rdb.record(b"k", tag, body), version=12))
            assert cause in error and 'in key "k"' in error and "at offset" in error, (tag, body)
            assert client.ask("RESTORE", "k", 0, rdb.payload(tag, body, 12), "REPLACE").startswith("ERR Bad data")
    assert client.call("GET", "k") == b"before"


def test_every_cut_and_every_changed_byte_is_noticed(server, client):
    names = ["compressed", "zset-listpack", "hash-timed", "stream-21"]
    sound = rdb.snapshot(*(rdb.record(name.encode(), FORMS[name].tag, FORMS[name].body) for name in names), version=12)
    assert load(server, sound) == "OK"
    before = dump_keyspace(client)
    for offset in range(len(sound)):
        changed = sound[:offset] + bytes([sound[offset] ^ 0x11]) + sound[offset + 1 :]
        assert load(server, sound[:offset]).startswith("ERR cannot load dump.rdb"), offset
        assert load(server, changed).startswith("ERR cannot load dump.rdb"), offset
    assert dump_keyspace(client) == before


ONE_KEY = rdb.record(b"k", 0, strings(b"value"))


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (b"", "at offset 0, it is empty"),
        (b"*1\r\n$4\r\nPING\r\n", "it does not start as a snapshot does"),
        (rdb.snapshot(version=15), "its format version is unknown"),
        (rdb.snapshot(ONE_KEY).replace(b"value", b"VALUE"), "at offset 27, the checksum is wrong"),
        (rdb.snapshot(ONE_KEY, ONE_KEY), 'in key "k", the key has appeared before'),
        (rdb.snapshot(b"\xfe\x10", ONE_KEY), "it uses database 16, but `databases` is 16"),
        (rdb.snapshot(b"\xf5" + strings(LIBRARY.encode()[:-5])), "a function library is refused"),
    ],
    ids=["empty", "commands", "version", "checksum", "duplicate", "database", "library"],
)
def test_a_damaged_snapshot_stops_start_up_and_is_left_alone(make_server, contents, cause):
    server = put_files(make_server(save=[1, 0]), {"dump.rdb": contents})
    assert cause in server.start_fails()
    assert files_of(server) == {"dump.rdb": contents}


def test_check_summarises_a_snapshot_and_never_changes_it(tmp_path):
    path = tmp_path / "dump.rdb"
    contents = rdb.snapshot(
        b"\xf5" + strings(LIBRARY.encode()),
        b"\xfc" + signed(PAST_MS) + ONE_KEY,
        b"\xfc" + signed(FUTURE_MS) + rdb.record(b"h", 16, listpack(rdb.PAIRS)),
    )
    path.write_bytes(contents)
    summary = "version 11; keys: 2, string: 1, hash: 1; with a deadline: 2, expired: 1; function libraries: 1"
    assert check(path) == (0, f"{path}: a snapshot of {summary}\nOK\n")
    path.write_bytes(contents[:-12])
    status, report = check(path, "--fix")
    assert status == 1 and 'in key "h", the data ends too soon. A snapshot cannot be repaired' in report
    assert path.read_bytes() == contents[:-12]
    assert check(tmp_path / "absent.rdb") == (1, f"{tmp_path}/absent.rdb: No such file or directory\nFAILED\n")


@pytest.mark.parametrize(("length", "loads"), [(0, False), (1, True), (3, True)])
def test_a_streams_stated_length_may_be_too_high(server, client, length, loads):
    node = listpack([1, 0, 1, b"f", 0, 2, 0, 0, b"v", 4])
    body = lengths(1) + strings((1).to_bytes(8, "big") + bytes(8)) + node + lengths(length, 1, 0, 0)
    assert (load(server, rdb.snapshot(rdb.record(b"log", 15, body), version=9)) == "OK") == loads
    assert client.call("XLEN", "log") == loads
