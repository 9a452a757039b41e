"""INFO, options and DEBUG beside those of Redis and Valkey."""

import random
import re
import signal

import pytest
from harness import find_peers, wait_until

PEERS = pytest.mark.parametrize("program", [program for program in find_peers() if program.version >= (7, 2)], ids=str)

# Fields about parts that Ferry does not have.
FOREIGN_FIELDS = re.compile(
    r"""server_name|server_mode|valkey_.*|clients_hz|lru_clock|monotonic_clock|engines?_.*|module.*
    |allocator_(resident|muzzy|rss_.*)|rss_overhead_.*|mem_clients_normal_(un)?shared|reply_buffer_.*
    |mem_replica_full_sync_buffer|mem_replicas_repl_buffer|replicas_waiting_psync|.*slot_(migration|import|export).*
    |.*stale_perc|expired_time_cap_reached_count|expired_(sub)?keys_active|slave_expires_tracked_keys
    |active_defrag_(misses|key_.*)|.*_active_defrag_time|dump_payload_sanitizations|migrate_cached_sockets
    |io_thread_\d+|io_threaded_.*|active_clients|avg_pipeline_.*|.*_clients?_processing.*|slowlog_commands_.*""",
    re.VERBOSE,
)
# Changing these would cut the test's connection, touch files or ask for a feature that stops start-up.
UNPROBED_OPTIONS = re.compile(
    r".*port|bind|dir|dbfilename|tls-.*|requirepass|appendonly|oom-.*|watchdog-.*|rdma-.*|maxmemory(-clients)?"
    r"|client-.*-limit|timeout|maxclients|import-mode|cluster-.*"
)
PROBES = ["", "0", "-1", "1", "4gb", "1k", "10%", "2147483647", "yes"]


@PEERS
def test_a_peers_info_fields_are_there(start_server, program):
    def fields(**which):
        client = start_server(tcp=True, **which).client()
        client.pipeline([("SET", "k", "v"), ("SADD", "s", "m"), ("INFO",)])
        return {name for name in client.info("everything") if not name.startswith(("cmdstat_", "latency_"))}

    assert {name for name in fields(program=program) - fields() if not FOREIGN_FIELDS.fullmatch(name)} == set()


@PEERS
def test_a_value_that_a_peer_accepts_is_accepted(start_server, program):
    ours, theirs = start_server().client(), start_server(program=program).client()
    reply = [word.decode() for word in theirs.call("CONFIG", "GET", "*")]
    refused = []
    for name, usual in zip(reply[::2], reply[1::2], strict=True):
        if UNPROBED_OPTIONS.fullmatch(name):
            continue
        choices = re.search("following: (.*)", str(theirs.ask("CONFIG", "SET", name, "?")))
        values = [*PROBES, *(choices[1].split(", ") if choices else []), usual]
        commands = [("CONFIG", "SET", name, value) for value in values]
        outcomes = zip(values, theirs.ask_all(commands), ours.ask_all(commands), strict=True)
        refused += [(name, value, mine) for value, peers, mine in outcomes if peers == "OK" != mine]
    assert refused == []


@pytest.mark.parametrize("protocol", [2, 3])
def test_debug_sends_redis_samples_byte_for_byte(start_server, peer, protocol):
    types = [
        "string",
        "integer",
        "double",
        "bignum",
        "null",
        "array",
        "set",
        "map",
        "attrib",
        "push",
        "verbatim",
        "true",
        "false",
        "other",
    ]

    def replies(server):
        client = server.client(protocol)
        requests = [*(f"DEBUG PROTOCOL {name}" for name in types), 'DEBUG ERROR "TRYAGAIN 100%s"', "QUIT", ""]
        client.send_raw("\r\n".join(requests).encode())
        return b"".join(iter(lambda: client.socket.recv(4096), b""))

    assert replies(start_server()) == replies(start_server(program=peer()))


@PEERS
def test_the_files_that_a_peer_ships_and_writes_start_ferry(start_server, program, tmp_path):
    config, users = tmp_path / "rewritten.conf", tmp_path / "users.acl"
    stock = program.path.parent.parent / "etc/redis.conf"
    config.write_text(re.sub(r"(?m)^dir .*", "", stock.read_text()) if stock.exists() else "")
    users.touch()
    local = {"daemonize": "no", "pidfile": "", "logfile": ""}
    for options in (local, {**local, "aclfile": users}):
        original = config.read_text()
        client = start_server(config, program=program, **options).client()
        client.call("ACL", "SETUSER", "app", "on", ">pw", "%R~a*", "&c", "+@read", "-config|get", "(+set ~b)")
        client.pipeline([("DEBUG", "CONFIG-REWRITE-FORCE-ALL"), *([("ACL", "SAVE")] if "aclfile" in options else [])])
        ours = start_server(config, **local).client()
        assert ours.call("AUTH", "app", "pw") == "OK"
        assert ours.ask_all([("SET", "b", 1), ("EXISTS", "a")]) == ["OK", 0]
        assert ours.ask("SET", "a", 1).startswith("NOPERM")
        config.write_text(original)


def test_debug_panic_crashes(start_server):
    server = start_server(wrapper=["prlimit", "--core=0"])
    server.client().send("DEBUG", "PANIC")
    assert server.wait_exit() == -signal.SIGABRT


def test_a_changed_stream_name_forces_a_full_sync(start_server):
    primary = start_server(tcp=True, repl_diskless_sync_delay=0)
    start_server(tcp=True, replicaof=["127.0.0.1", primary.port])
    client = primary.client()
    client.call("SET", "k", "v")
    assert client.call("WAIT", 1, 10000) == 1
    client.pipeline([("DEBUG", "CHANGE-REPL-ID"), ("CLIENT", "KILL", "TYPE", "replica")])
    wait_until(lambda: client.info("stats")["sync_full"] == "2", "the second full sync")


def test_pauses_waits_listeners_and_the_zone_are_shown(start_server):
    server = start_server(tcp=True, availability_zone="west-1")
    client = server.client()
    assert client.call("HELLO")[-2:] == [b"availability_zone", b"west-1"]
    assert client.info("server")["listener0"] == f"name=tcp,bind=127.0.0.1,port={server.port}"
    client.call("XGROUP", "CREATE", "s", "g", "$", "MKSTREAM")
    server.client().send("XREADGROUP", "GROUP", "g", "c", "BLOCK", 0, "STREAMS", "s", ">")
    server.client().send("BLPOP", "l", 0)
    wait_until(lambda: client.info("clients")["total_blocking_keys"] == "2", "both waits")
    assert client.info("clients")["total_blocking_keys_on_nokey"] == "1"
    client.pipeline([("DEL", "s"), ("CLIENT", "PAUSE", 600_000, "WRITE")])
    fields = client.info("clients")
    assert fields["total_blocking_keys_on_nokey"] == "0"
    assert (fields["paused_reason"], fields["paused_actions"]) == ("client_pause", "write")
    assert 500_000 < int(fields["paused_timeout_milliseconds"]) <= 600_000


def test_servers_with_one_hash_seed_scan_alike(start_server):
    def first_page(seed):
        client = start_server(hash_seed=seed).client()
        client.call("DEBUG", "POPULATE", 2000)
        wait_until(lambda: client.info("dict")["dict_db0"].endswith("rehashidx=-1"), "the rehash")
        cursor, keys = client.call("SCAN", 0, "COUNT", 50)
        return cursor, set(keys)

    assert first_page("a") == first_page("a") != first_page("b")


def test_key_names_can_be_kept_out_of_the_log(start_server):
    server = start_server()
    server.client().pipeline([("SET", "private", "v" * 10), ("SAVE",)])
    server.stop()
    snapshot = server.dir / "dump.rdb"
    snapshot.write_bytes(snapshot.read_bytes().partition(b"vvv")[0])
    assert "private" in server.start_fails()
    server.configure({"hide-user-data-from-log": "yes"})
    printed = server.start_fails()
    assert "*redacted*" in printed
    assert "private" not in printed


@pytest.mark.parametrize("small_fields", [128, 0])
def test_subexpiry_counts_the_hashes_that_have_field_deadlines(start_server, small_fields):
    chance = random.Random(1)
    client = start_server(hash_max_listpack_entries=small_fields).client()
    keys, fields = "abcd", "wxyz"
    for _ in range(800):
        key, other, field = chance.choice(keys), chance.choice(keys), chance.choice(fields)
        changes = [
            *[("HSET", key, field, 1), ("HEXPIRE", key, 900, "FIELDS", 1, field)] * 4,
            ("HPERSIST", key, "FIELDS", 1, field),
            ("HDEL", key, field),
            ("EXPIRE", key, 900),
            ("RENAME", key, other),
            ("COPY", key, other, "REPLACE"),
            chance.choice([("DEL", key), ("SET", key, 1), ("MOVE", key, 1), ("SWAPDB", 0, 1), ("PERSIST", key)]),
        ]
        client.ask(*chance.choice(changes))
        lives = client.ask_all([("HTTL", key, "FIELDS", len(fields), *fields) for key in keys])
        expected = sum(isinstance(life, list) and max(life) > 0 for life in lives)
        assert client.info("keyspace").get("db0", "subexpiry=0").endswith(f"subexpiry={expected}")
    client.pipeline([("FLUSHALL",), ("HSET", "h", "a", 1), ("HEXPIRE", "h", 900, "FIELDS", 1, "a")])
    client.call("HSET", "h", "large", "x" * 1000)
    assert client.info("keyspace")["db0"].endswith("subexpiry=1")
    client.call("HPEXPIRE", "h", 1, "FIELDS", 1, "a")
    wait_until(lambda: client.info("keyspace")["db0"].endswith("subexpiry=0"), "the field's expiry")


def test_key_sizes_are_counted_at_once_or_in_the_background(client):
    client.pipeline([("SET", "e", ""), ("SET", "k", "x" * 3000), ("RPUSH", "l", 1, 2, 3), ("HSET", "h", "f", 1)])
    assert client.info("keysizes") == {
        "db0_distrib_strings_sizes": "0=1,2K=1",
        "db0_distrib_lists_items": "2=1",
        "db0_distrib_hashes_items": "1=1",
    }
    client.pipeline([("FLUSHALL",), ("SELECT", 3), ("DEBUG", "POPULATE", 20000, "key", 20)])
    wait_until(lambda: client.info("keysizes") == {"db3_distrib_strings_sizes": "16=20000"}, "the count")
