"""Scripts and functions where a conversation cannot go: the cache's bounds, memory, shutdown, files and peers."""

import hashlib
import random

import pytest
from harness import Error, ReplyError, encode, wait_until
from harness.replication import address, wait_in_step

LIBRARY = "#!lua name=shop\nredis.register_function('sell', function(keys) return redis.call('INCR', keys[1]) end)"
MEGABYTE = 2**20


def digest(source):
    return hashlib.sha1(source.encode()).hexdigest()


def is_cached(client, *sources):
    return client.call("SCRIPT", "EXISTS", *map(digest, sources))


def start_endless(server, source):
    """Returns the script's caller and another client, once the server is busy."""
    caller, other = server.client(), server.client()
    other.call("CONFIG", "SET", "busy-reply-threshold", 1)
    caller.send("EVAL", source + " while true do end", 0)
    wait_until(lambda: isinstance(other.ask("PING"), Error), "BUSY")
    return caller, other


def test_eval_keeps_the_500_scripts_used_last_and_script_load_keeps_all(client):
    client.pipeline([("EVAL", "return 'pinned'", 0), ("SCRIPT", "LOAD", "return 'pinned'"), ("EVAL", "return -1", 0)])
    for n in range(1000):
        assert client.pipeline([("EVAL", f"return {n}", 0), ("EVALSHA", digest("return -1"), 0)]) == [n, -1]
    assert is_cached(client, "return 'pinned'", "return 500", "return 501") == [1, 0, 1]
    assert client.info("memory")["number_of_cached_scripts"] == "501"
    assert client.info("stats")["evicted_scripts"] == "501"
    client.call("CONFIG", "RESETSTAT")
    assert client.info("stats")["evicted_scripts"] == "0"


def test_the_cache_and_one_source_are_bounded_in_size(client):
    sources = [f"return {n}" + " " * 12 * MEGABYTE for n in range(3)]
    assert [client.call("EVAL", source, 0) for source in sources] == [0, 1, 2]
    assert is_cached(client, *sources) == [0, 1, 1]
    assert client.call("EVAL", "return select(2, loadstring(('='):rep(2^26 + 1)))", 0).endswith(b"larger than 64 MB")


def test_what_nests_too_deep_is_replaced_by_an_error_where_redis_does_so(client):
    client.send("EVAL", "local t = {} t[1] = t return t", 0)
    expected = b"*1\r\n" * 7995 + b"-ERR reached lua stack limit\r\n"
    assert client.socket.makefile("rb").read(len(expected)) == expected


SPARSE = "local t = {1, 2, 3, 4, " + ", ".join(f"[{5 << shift}] = 1" for shift in range(28)) + "} "
LONG_CALLS = [
    "local _ = ('1,'):rep(2000):find('(.-),(.-),(.-),(.-),(.-);')",
    "local _ = ('a'):rep(2000):gsub('a*a*a*a*b', '')",
    "local _ = ('a'):rep(2000):gmatch('[ab]+[ab]+[ab]+[ab]+c')()",
    "local _ = ('('):rep(3e6):match('%b()')",
    "local _ = ('a'):rep(1e6):gsub('', ('%0'):rep(1e6))",
    "local s, t = ('a'):rep(8e6), {} for i = 1, 1e4 do t[i] = s end table.sort(t)",
    SPARSE + "table.foreachi(t, math.randomseed)",
    SPARSE + "table.remove(t, 1)",
    "loadstring(('x = ' .. ('a and '):rep(3e4) .. 'a '):rep(100))",
]


@pytest.mark.parametrize("source", LONG_CALLS, ids=range(len(LONG_CALLS)))
def test_a_script_can_be_killed_inside_one_library_call(server, source):
    caller, other = start_endless(server, source + " redis.call('SET', 'finished', 1)")
    assert other.call("SCRIPT", "KILL") == "OK"
    assert "Script killed" in caller.read()


def test_a_command_s_reply_that_lua_cannot_hold_is_not_built(server, client):
    client.pipeline([("CONFIG", "SET", "script-memory-limit", "8mb"), ("SET", "v", "x" * MEGABYTE)])
    reply = client.ask("EVAL", "redis.call('MGET', unpack(ARGV))", 0, *["v"] * 1000)
    assert "not enough memory" in reply
    with open(f"/proc/{server.process.pid}/status") as status:
        assert int(status.read().split("VmHWM:")[1].split()[0]) < 300 * 1024


def test_long_strings_that_differ_only_in_the_middle_stay_one_of_each(client):
    source = """local pad, seen = ('x'):rep(500), {}
        for round = 1, 3 do
            for i = 1, 30000 do
                local name = pad .. (100000 + i) .. pad
                seen[name] = (seen[name] or 0) + 1
                if seen[name] ~= round or pad .. i ~= pad .. i then return i end
            end
        end
        return 'same'"""
    assert client.call("EVAL", source, 0) == b"same"


def test_patterns_match_as_in_redis(start_server, peer, client):
    source = """local s, p, from, template = unpack(ARGV)
        local function all() local r = {} for a, b in s:gmatch(p) do r[#r + 1] = {a, b or ''} end return r end
        local function try(f, ...) return {pcall(function(...) return {f(...)} end, ...)} end
        return {try(s.find, s, p, from), try(s.find, s, p, from, true), try(s.match, s, p, from), try(all),
            try(s.gsub, s, p, template), try(s.gsub, s, p, {a = 1, b = false, ab = {}}, 2),
            try(s.gsub, s, p, s.upper)}"""
    items = r"a a b . . %a %D %w %z %. % [ab] [^a] [a-c] []] [%d-] [ ] * + - ? ( ( ) ) () %1 %2 %b() %baa %f[a] %f ^ $"
    rng = random.Random(1)

    def text(pieces, most):
        return "".join(rng.choices(pieces, k=rng.randrange(most)))

    pieces = [*items.split(), "\0", "(a*)", "(.-)", "a?", "b+"]
    calls = [
        ("EVAL", source, 0, text("aaabb1().-]\0", 9), text(pieces, 6), rng.randint(-4, 6), text("x%%012", 4))
        for _ in range(4000)
    ]
    expected = start_server(program=peer()).client().pipeline(calls)
    for call, ours, theirs in zip(calls, client.pipeline(calls), expected, strict=True):
        assert ours == theirs, call[3:]


@pytest.mark.parametrize(
    "call", [("return #ARGV[1]", 0, "x" * 10 * MEGABYTE), ("local t = {} for i = 1, 2e5 do t[i] = {} end", 0)]
)
def test_lua_gives_back_what_a_script_took(client, call):
    client.call("EVAL", *call)
    assert int(client.info("memory")["used_memory_lua"]) < 4 * MEGABYTE


def test_any_allocation_may_be_the_one_that_fails(client):
    source = """local t = cjson.decode(cjson.encode(redis.call('LRANGE', 'l', 0, -1)))
        local co = coroutine.wrap(function() return cmsgpack.unpack(cmsgpack.pack(t)) end)
        return loadstring('return #...')(co())"""
    client.call("RPUSH", "l", *range(100))
    outcomes = set()
    for limit in range(20_000, 120_000, 250):
        requests = [("CONFIG", "SET", "script-memory-limit", limit), ("SCRIPT", "FLUSH"), ("FUNCTION", "FLUSH")]
        *_, loaded, result = client.ask_all([*requests, ("FUNCTION", "LOAD", LIBRARY), ("EVAL", source, 0)])
        assert loaded == b"shop" or "not enough memory" in str(loaded)
        assert result == 100 or "not enough memory" in str(result)
        outcomes.add(result == 100)
    assert outcomes == {False, True}


def test_a_library_that_loops_or_registers_without_end_is_refused(client):
    with pytest.raises(ReplyError, match="FUNCTION LOAD timeout"):
        client.call("FUNCTION", "LOAD", "#!lua name=loop\nwhile true do end")
    endless = """#!lua name=many
        local text, n = ('x'):rep(1e6), 0
        while true do
            n = n + 1
            redis.register_function{function_name = 'f' .. n, description = text, callback = function() end}
        end"""
    with pytest.raises(ReplyError, match="too long|timeout"):
        client.call("FUNCTION", "LOAD", endless)
    assert client.call("FUNCTION", "LIST") == []


def test_a_script_that_has_written_ends_only_with_the_server_and_leaves_nothing(start_server):
    server = start_server(appendonly="yes")
    server.client().call("SET", "before", 1)
    _, other = start_endless(server, "redis.call('SET', 'half', 1)")
    with pytest.raises(ReplyError, match="^UNKILLABLE"):
        other.call("SCRIPT", "KILL")
    other.send("SHUTDOWN", "NOSAVE")
    assert server.wait_exit() == 0
    assert server.start().client().call("KEYS", "*") == [b"before"]


def test_no_key_is_evicted_under_a_busy_script(server, client):
    client.pipeline([("SET", "k", "v"), ("CONFIG", "SET", "maxmemory-policy", "allkeys-random")])
    client.call("CONFIG", "SET", "maxmemory", int(client.info("memory")["used_memory"]) + 4 * MEGABYTE)
    source = "redis.call('SETRANGE', 'big', 2e7, 'x') while redis.call('DBSIZE') == 2 do end do return end"
    _, other = start_endless(server, source)
    assert all("BUSY" in str(other.ask("PING")) for _ in range(30))
    server.kill()


def test_the_log_gets_a_script_s_message_as_one_line(server, client):
    client.call("EVAL", "redis.log(redis.LOG_WARNING, 'stock', 3, '%s\\nforged')", 0)
    assert server.wait_log(r"stock 3 %s\S+forged")


@pytest.mark.parametrize("preamble", ["yes", "no"])
def test_libraries_and_effects_come_back_from_the_log(start_server, preamble):
    server = start_server(appendonly="yes", aof_use_rdb_preamble=preamble)
    client = server.client()
    client.pipeline([("FUNCTION", "LOAD", LIBRARY), ("FCALL", "sell", 1, "sold"), ("BGREWRITEAOF",)])
    wait_until(lambda: client.info("persistence")["aof_rewrite_in_progress"] == "0", "the rewrite")
    client.call("FUNCTION", "LOAD", LIBRARY.replace("shop", "copy").replace("sell", "resell"))
    client.call("EVAL", "redis.set_repl(redis.REPL_REPLICA) redis.call('INCR', 'sold')", 0)
    assert server.restart().client().pipeline([("FCALL", name, 1, "sold") for name in ("sell", "resell")]) == [2, 3]


@pytest.mark.parametrize("need", ["redis 7.2", "redis 8", "valkey"])
def test_libraries_travel_to_and_from_a_peer(start_server, peer, need):
    ours, theirs = start_server(tcp=True), start_server(program=peer(need), tcp=True, repl_diskless_sync_delay=0)
    ours.client().call("FUNCTION", "LOAD", LIBRARY)
    theirs.client().call("FUNCTION", "RESTORE", ours.client().call("FUNCTION", "DUMP"))
    assert theirs.client().call("FCALL", "sell", 1, "sold") == 1
    ours.client().call("FUNCTION", "RESTORE", theirs.client().call("FUNCTION", "DUMP"), "FLUSH")

    ours.client().pipeline([("FUNCTION", "FLUSH"), ("REPLICAOF", *address(theirs))])
    wait_in_step(theirs, ours)
    assert ours.client().pipeline([("REPLICAOF", "NO", "ONE"), ("FCALL", "sell", 1, "sold")]) == ["OK", 2]


def test_a_full_sync_waits_for_a_busy_script(start_server):
    primary = start_server(tcp=True, repl_diskless_sync_delay=600)
    primary.client().pipeline([("SET", "k", "v"), ("FUNCTION", "LOAD", LIBRARY)])
    replica = start_server(replicaof=address(primary))
    wait_until(lambda: primary.client().info("replication")["connected_slaves"] == "1", "the replica")
    caller, other = start_endless(replica, "while redis.call('DBSIZE') == 0 do end do return end")
    primary.client().call("CONFIG", "SET", "repl-diskless-sync-delay", 0)
    wait_until(lambda: "state=online" in primary.client().info("replication")["slave0"], "the snapshot to be sent")
    assert all("BUSY" in str(other.ask("PING")) for _ in range(30))
    other.call("SCRIPT", "KILL")
    assert "Script killed" in caller.read()
    wait_in_step(primary, replica)
    assert other.call("GET", "k") == b"v"


def test_a_log_may_hold_scripts_as_old_servers_wrote_them(make_server):
    server = make_server(appendonly="yes", maxmemory=1)
    source = "redis.call('INCR', KEYS[1])"
    requests = [("SCRIPT", "LOAD", source), ("EVALSHA", digest(source), 1, "n"), ("EVAL", source, 1, "n")]
    (server.dir / "appendonly.aof").write_bytes(b"".join(map(encode, requests)))
    assert server.start().client().call("GET", "n") == b"2"
    assert server.restart().client().call("GET", "n") == b"2"
