"""Logs that are cut, damaged or foreign: what start-up does with them, and `--check` with and without `--fix`."""

import pytest
from harness import encode, rdb
from harness.persistence import check, files_of, put_files

MANIFEST = "appendonlydir/appendonly.aof.manifest"
BASE, FIRST, LAST = (f"appendonlydir/appendonly.aof.{name}.aof" for name in ["3.base", "4.incr", "5.incr"])
LINES = [
    b"file appendonly.aof.3.base.aof seq 3 type b\n",
    b"file appendonly.aof.4.incr.aof seq 4 type i\n",
    b"file appendonly.aof.5.incr.aof seq 5 type i\n",
]
INCR = encode(["INCR", "n"])
MULTI, EXEC = encode(["MULTI"]), encode(["EXEC"])
SOUND = {MANIFEST: b"".join(LINES), BASE: INCR, FIRST: INCR, LAST: INCR}


@pytest.fixture
def with_files(make_server):
    """A server on the sound log, with these files in place of its own. None leaves one out."""

    def make(changes, **options):
        files = {name: contents for name, contents in (SOUND | changes).items() if contents is not None}
        return put_files(make_server(appendonly="yes", **options), files)

    return make


def refusal(server):
    before = files_of(server)
    message = server.start_fails()
    assert files_of(server) == before
    return message


def test_a_cut_at_any_byte_leaves_whole_transactions(start_server, with_files):
    server = start_server(dir=(folder := with_files({}).dir))
    client = server.client()
    whole = MULTI + INCR + b"#TS:1\r\n" + INCR + EXEC
    for size in range(len(whole) + 1):
        for zeros in (b"", bytes(5000)):
            (folder / LAST).write_bytes(INCR + whole[:size] + zeros)
            is_whole = size == len(whole)
            assert client.pipeline([("DEBUG", "LOADAOF"), ("GET", "n")])[1] == (b"5" if is_whole else b"3")
            kept = list(folder.rglob("*.cut-*"))
            assert b"".join(path.read_bytes() for path in [folder / LAST, *kept]) == INCR + whole[:size] + zeros
            assert (folder / LAST).read_bytes() == (INCR + whole if is_whole else INCR)
            for path in kept:
                path.unlink()


def test_a_cut_end_is_set_aside_and_the_log_goes_on(with_files):
    server = with_files({LAST: INCR + INCR[:9], f"{LAST}.cut-1": b"earlier"}, aof_load_truncated="no")
    assert f"{LAST}: it is cut short at offset 21, and `aof-load-truncated` is no" in refusal(server)
    assert server.restart(aof_load_truncated="yes").client().call("INCR", "n") == 4
    assert f"its last 9 bytes are set aside in {LAST}.cut-2" in server.log()
    assert [files_of(server)[f"{LAST}.cut-{number}"] for number in (1, 2)] == [b"earlier", INCR[:9]]
    assert server.restart().client().call("GET", "n") == b"4"


def test_a_cut_tail_before_an_empty_one_is_the_end(with_files):
    assert with_files({FIRST: INCR + INCR[:9], LAST: b""}).start().client().call("GET", "n") == b"2"


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (b"junk", "offset 21: no command starts here"),
        (bytes(4096), "offset 21: no command starts here"),
        (b"*0\r\n", "a command has no name"),
        (b"*2\r\n$4\r\nINCR\r\n", "offset 35: no argument starts here"),
        (b"*-1\r\n", "a length is malformed"),
        (b"*1\r\n$99999999999999999999\r\n", "a length is malformed"),
        (b"*1\r\n$999\r\nPING\r\n", "a length reaches past the end of the file, yet whole commands follow"),
        (INCR.replace(b"\r\n", b"\n"), "a line does not end in CR LF"),
        (MULTI + MULTI + EXEC, "a transaction starts inside another"),
    ],
    ids=["junk", "hole", "no-name", "no-argument", "negative", "huge", "long", "line-ends", "nested"],
)
def test_damage_in_the_middle_stops_start_up_until_it_is_repaired(with_files, damage, cause):
    contents = INCR + damage + INCR
    server = with_files({LAST: contents})
    message = refusal(server)
    assert f"cannot load {LAST}: it is damaged at" in message and cause in message
    assert f"`ferry-server --check {LAST} --fix`" in message
    status, report = check(server.dir / MANIFEST)
    assert status == 1 and cause in report and files_of(server)[LAST] == contents

    assert check(server.dir / LAST, "--fix")[0] == 0
    assert files_of(server) == SOUND | {f"{LAST}.original-1": contents}


def test_a_short_damaged_end_is_set_aside_if_the_option_allows(with_files):
    server = with_files({LAST: INCR + b"junk"}, aof_load_corrupt_tail_max_size=3)
    assert "it is damaged" in refusal(server)
    assert server.restart(aof_load_corrupt_tail_max_size=4).client().call("GET", "n") == b"3"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({FIRST: INCR[:-1]}, "another file follows it"),
        ({BASE: INCR + INCR[:-1], FIRST: b"", LAST: b""}, "another file follows it"),
        ({BASE: rdb.snapshot(rdb.record(b"n", 0, b"\0015"))[:-4]}, "the data ends too soon"),
        ({FIRST: None}, f"cannot read {FIRST}: No such file"),
        ({MANIFEST: b""}, "it lists no file"),
        ({MANIFEST: LINES[0] + b"file a seq x type i\n"}, "at line 2, it does not read as"),
        ({MANIFEST: b"file ../a seq 1 type i\n"}, "can't be a path"),
        ({MANIFEST: b'file "a seq 1 type i\n'}, "its quotes do not balance"),
        ({MANIFEST: LINES[1] * 2}, "listed twice"),
        ({MANIFEST: LINES[2] + LINES[1]}, "out of order"),
        ({MANIFEST: LINES[0] + b"file a seq 4 type b\n"}, "only one base"),
        ({MANIFEST: b"".join(LINES).decode().encode("utf-16")}, "UTF-16"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_incomplete_log_is_refused_and_is_not_fixed(with_files, changes, cause):
    server = with_files(changes)
    assert cause in refusal(server)
    before = files_of(server)
    assert check(server.dir / "appendonlydir", "--fix")[0] == 1
    assert files_of(server) == before


def test_a_lost_manifest_does_not_mean_an_empty_server(with_files):
    server = with_files({MANIFEST: None})
    assert f"{MANIFEST} is missing, but there are files for it" in refusal(server)
    assert "this folder has no .manifest file" in check(server.dir / "appendonlydir")[1]


def test_files_saved_by_an_editor_load(with_files):
    manifest = b"\xef\xbb\xbf# note\n\n" + b"".join(LINES).replace(b"type i", b"TYPE I startoffset 7")
    changes = {MANIFEST: manifest.replace(b"\n", b"\r\n").rstrip(), LAST: b"\xef\xbb\xbf" + INCR + b"\r\n\n" + INCR}
    assert with_files(changes).start().client().call("GET", "n") == b"4"


def test_what_a_rewrite_has_replaced_is_removed(with_files):
    leftovers = {f"appendonlydir/appendonly.aof.{name}": INCR for name in ["2.base.rdb", "3.incr.aof", "1.base.aof"]}
    outdated = b"file appendonly.aof.1.base.aof seq 1 type h\n"
    server = with_files({**leftovers, MANIFEST: outdated + b"".join(LINES)}).start()
    assert server.client().call("GET", "n") == b"3"
    assert files_of(server).keys() == SOUND.keys()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["GRAPH.QUERY", "k", "CREATE ()"], '"GRAPH.QUERY" "k" fails: ERR unknown command'),
        (["LPUSH", "n", "a"], "fails: WRONGTYPE"),
        (["RESTORE", "k", 0, rdb.payload(7, rdb.module_value("TSDB-TYPE"), 9)], "of the module type TSDB-TYPE"),
        (["CONFIG", "SET", "maxmemory", 1], "it has no place in a log"),
    ],
    ids=["unknown", "wrong-type", "unsupported", "config"],
)
def test_a_command_that_fails_is_never_dropped_silently(with_files, words, cause):
    server = with_files({LAST: MULTI + encode(words) + INCR + EXEC})
    message = refusal(server)
    assert cause in message and f"cannot load {LAST}: at offset 15" in message
    assert server.restart(rdb_skip_unsupported="yes").client().call("GET", "n") == b"3"
    assert cause in server.wait_log(f"Left out of {LAST}: .*")[0]


def test_a_database_that_is_not_there_is_never_skipped(with_files):
    server = with_files({LAST: encode(["SELECT", 16]) + INCR}, rdb_skip_unsupported="yes")
    assert "Is `databases` too low?" in refusal(server)


def test_fix_leaves_a_log_in_use_and_other_files_alone(with_files):
    server = with_files({"notes.txt": b"no log"}).start()
    (server.dir / LAST).write_bytes(INCR + INCR[:9])
    before = files_of(server)
    for name, cause in [(LAST, "in use by another server"), ("notes.txt", "neither a snapshot nor an append only")]:
        status, report = check(server.dir / name, "--fix")
        assert status == 1 and cause in report
    assert files_of(server) == before
