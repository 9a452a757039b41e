"""maxmemory: which keys go, and what must not make any go."""

import random
import subprocess
from itertools import islice
from pathlib import Path

import pytest
from harness import wait_until

MIB = 1 << 20
VALUE = "v" * 200
POLICIES = [f"{keys}-{by}" for keys in ("allkeys", "volatile") for by in ("lru", "lfu", "lrm", "random")]
POLICIES += ["volatile-ttl"]


def number(client, field):
    return int(client.info()[field])


def counted_memory(client):
    info = client.info("memory")
    return int(info["used_memory"]) - int(info["mem_not_counted_for_evict"])


def set_limit(client, room):
    """Leaves that much room, or, if it is negative, waits until as much has been evicted."""
    limit = counted_memory(client) + room
    client.call("CONFIG", "SET", "maxmemory", limit)
    wait_until(lambda: counted_memory(client) < limit + 64 * 1024, "the excess to go")
    return limit


def present(client, keys):
    return client.pipeline(("EXISTS", key) for key in keys)


@pytest.mark.parametrize("policy", POLICIES)
def test_no_write_is_refused_and_memory_stays_at_the_limit(start_server, policy):
    client = start_server(maxmemory_policy=policy).client()
    client.pipeline(("SET", f"lasting:{n}", VALUE) for n in range(100))
    limit = set_limit(client, MIB)
    for db in (0, 3):
        client.call("SELECT", db)
        client.pipeline(("SET", n, VALUE, "EX", 1000 + n) for n in range(10_000))
        assert limit - MIB // 4 < counted_memory(client) < limit + MIB // 4
    held = client.call("DBSIZE")
    client.call("SELECT", 0)
    held += client.call("DBSIZE")
    assert held + number(client, "evicted_keys") == pytest.approx(20_100, abs=100)
    lasting = sum(present(client, (f"lasting:{n}" for n in range(100))))
    assert lasting == 100 or policy.startswith("allkeys")


@pytest.mark.parametrize("policy", ["allkeys-lru", "volatile-lru", "allkeys-lfu", "volatile-lfu"])
def test_the_keys_in_use_outlive_the_others(start_server, policy):
    client = start_server(maxmemory_policy=policy, lfu_log_factor=0).client()
    client.call("SET", "model", VALUE)
    payload = client.call("DUMP", "model")
    disuse = ("IDLETIME", 1000) if policy.endswith("lru") else ("FREQ", 5)
    client.pipeline(("RESTORE", n, 10**7, payload, *disuse) for n in range(10_000))
    if policy.startswith("volatile"):
        client.pipeline(("HSETEX", f"h{n}", "EX", 3600, "FIELDS", 1, "f", "v") for n in range(20_000))
    hot, cold = range(0, 10_000, 2), range(1, 10_000, 2)
    client.pipeline(("GET", n) for n in [*hot, *hot])
    set_limit(client, -3000 * len(VALUE))
    assert sum(present(client, cold)) < 3000
    # Sampling takes a few. Evicting at random would take over a thousand.
    assert sum(present(client, hot)) >= 4950


def test_lru_goes_nearly_in_order(start_server):
    client = start_server(maxmemory_policy="allkeys-lru").client()
    client.call("SET", "model", VALUE)
    payload = client.call("DUMP", "model")
    client.pipeline(("RESTORE", n, 0, payload, "IDLETIME", 20_000 - n) for n in range(10_000))
    set_limit(client, -5000 * len(VALUE))
    left = present(client, range(10_000))
    evicted = left.count(0)
    assert evicted > 4000
    assert left[:evicted].count(0) > 0.9 * evicted


def test_volatile_ttl_takes_the_nearest_deadlines_first(start_server):
    client = start_server(maxmemory_policy="volatile-ttl").client()
    client.pipeline(("SET", n, VALUE, "EX", 10_000 + 100 * n) for n in random.Random(1).sample(range(5000), 5000))
    client.pipeline(("HSETEX", f"fields:{n}", "EX", 1000 + 200 * n, "FIELDS", 1, "f", "v") for n in range(5000))
    set_limit(client, -2000 * len(VALUE))
    client.call("CONFIG", "SET", "maxmemory", 0)
    left = present(client, range(5000))
    assert left == sorted(left)
    assert 1000 < left.count(0) < 3000


@pytest.mark.parametrize("policy", POLICIES)
def test_eviction_ends_when_hashes_with_field_deadlines_crowd_out_the_other_keys(start_server, policy):
    client = start_server(maxmemory_policy=policy).client()
    client.pipeline(("SET", n, "v", "EX", 7200) for n in range(300))
    # The newer hashes come first in every chain, and outnumber the keys in every run of buckets.
    client.pipeline(("HSETEX", f"h{n}", "EX", 3600, "FIELDS", 1, "f", "v") for n in range(3790))
    client.call("CONFIG", "SET", "maxmemory", 1)
    left = 3790 if policy.startswith("volatile") else 0
    wait_until(lambda: client.call("DBSIZE") == left, "every key that may go to be evicted")
    assert client.ask("SET", "k", "v").startswith("OOM")


@pytest.mark.parametrize("policy", ["volatile-ttl", "volatile-lru", "volatile-random"])
def test_the_one_key_with_a_deadline_is_found_among_hashes_with_field_deadlines(start_server, policy):
    client = start_server(maxmemory_policy=policy).client()
    for n in range(2000):
        client.send("HSETEX", n, "EX", 1000, "FIELDS", 1, "f", "v")
    assert [client.read() for _ in range(2000)] == [1] * 2000
    client.call("SET", "timed", "v", "EX", 10**6)
    client.call("CONFIG", "SET", "maxmemory", 1)
    assert client.ask("SET", "k", "v").startswith("OOM")
    assert (client.call("EXISTS", "timed"), client.call("DBSIZE")) == (0, 2000)


def test_a_lowered_limit_is_worked_off_while_writes_are_served(start_server):
    client = start_server(maxmemory_policy="allkeys-random").client()
    limit = counted_memory(client) + 4 * MIB
    client.call("DEBUG", "POPULATE", 200_000, "key", 100)
    _, _, size = client.pipeline([("CONFIG", "SET", "maxmemory", limit), ("SET", "k", "v"), ("DBSIZE",)])
    assert size > 150_000
    wait_until(lambda: client.call("DBSIZE") < 40_000, "the excess to go")
    wait_until(lambda: number(client, "current_eviction_exceeded_time") == 0, "the end to be noted")
    assert number(client, "total_eviction_exceeded_time") > 0
    assert client.call("DBSIZE") > 10_000
    client.call("CONFIG", "RESETSTAT")
    assert number(client, "total_eviction_exceeded_time") == 0


def test_a_table_that_is_due_to_grow_evicts_nothing(start_server):
    client = start_server(maxmemory_policy="allkeys-lru").client()
    client.call("DEBUG", "POPULATE", 2**18)
    wait_until(lambda: client.info("dict")["dict_db0"].endswith("rehashidx=-1"), "the table to rest")
    set_limit(client, MIB)
    client.pipeline(("SET", f"more:{n}", "v") for n in range(2000))
    assert (number(client, "evicted_keys"), client.call("DBSIZE")) == (0, 2**18 + 2000)


def test_a_table_that_shrinks_makes_no_room_until_it_has_gone(start_server):
    client = start_server(maxmemory_policy="allkeys-lru", activerehashing="no").client()
    client.call("DEBUG", "POPULATE", 2**18)
    client.pipeline(("EXISTS", f"key:{n}") for n in range(2**17))
    keys = (f"key:{n}" for n in range(2**18))
    while int(client.call("DBSIZE")) > 2**18 // 10 + 1000:
        client.call("DEL", *islice(keys, 500))
    assert number(client, "mem_overhead_db_hashtable_rehashing") == 0
    before = counted_memory(client)
    client.call("DEL", *islice(keys, 1100))
    assert number(client, "mem_overhead_db_hashtable_rehashing") == 2 * MIB
    assert before - MIB // 4 < counted_memory(client) <= before


@pytest.mark.parametrize("hoard", ["replies", "transaction", "request"])
def test_a_clients_buffers_evict_nothing(start_server, hoard):
    server = start_server(maxmemory_policy="allkeys-lru")
    client, slow = server.client(), server.client()
    client.call("SET", "big", "x" * MIB)
    client.call("DEBUG", "POPULATE", 10_000)
    set_limit(client, MIB)
    if hoard == "replies":
        slow.send("MGET", *["big"] * 20)
    elif hoard == "transaction":
        slow.pipeline([("MULTI",), *[("ECHO", "x" * MIB)] * 20])
    else:
        slow.send_raw(b"*2\r\n$4\r\nECHO\r\n$30000000\r\n" + b"x" * 20 * MIB)
    wait_until(lambda: number(client, "mem_clients_normal") > 15 * MIB, "the buffer to fill")
    client.call("SET", "k", "v")
    assert number(client, "evicted_keys") == 0


def test_what_is_being_freed_in_the_background_evicts_nothing_more(start_server):
    client = start_server(maxmemory_policy="volatile-ttl").client()
    client.pipeline(("SET", n, "v", "EX", 10**6) for n in range(1000))
    client.pipeline(("SADD", "big", *(f"member:{n}:{m}" for m in range(1000))) for n in range(100))
    client.call("EXPIRE", "big", 1000)
    set_limit(client, -MIB)
    assert (client.call("EXISTS", "big"), client.call("DBSIZE")) == (0, 1000)


def test_a_replica_leaves_eviction_to_its_primary_unless_told(start_server):
    primary = start_server(tcp=True, repl_diskless_sync_delay=0)
    primary.client().call("DEBUG", "POPULATE", 100)
    replica = start_server(replicaof=["127.0.0.1", primary.port], maxmemory=1, maxmemory_policy="allkeys-lru").client()
    wait_until(lambda: replica.info("replication")["master_link_status"] == "up", "the sync")
    assert replica.call("DBSIZE") == 100
    replica.call("CONFIG", "SET", "replica-ignore-maxmemory", "no")
    wait_until(lambda: replica.call("DBSIZE") == 0, "the replica to evict")


def test_evictions_reach_the_log(start_server):
    server = start_server(appendonly="yes", maxmemory_policy="allkeys-random")
    client = server.client()
    set_limit(client, MIB)
    client.pipeline(("SET", n, VALUE) for n in range(10_000))
    client.call("CONFIG", "SET", "maxmemory", 0)
    left = present(client, range(10_000))
    assert 2000 < sum(left) < 6000
    assert present(server.restart().client(), range(10_000)) == left


def test_a_share_is_of_the_memory_that_the_server_may_use(start_server, tmp_path):
    config = tmp_path / "ferry.conf"
    config.write_text("")
    client = start_server(config, maxmemory="75%").client()
    assert number(client, "maxmemory") == pytest.approx(0.75 * number(client, "total_system_memory"), abs=100)
    assert client.call("CONFIG", "GET", "maxmemory") == [b"maxmemory", b"%d" % number(client, "maxmemory")]
    client.call("CONFIG", "REWRITE")
    assert "maxmemory 75%" in config.read_text()
    assert client.ask("CONFIG", "SET", "maxmemory", "101%").endswith("argument must be a memory value")


def test_the_doctor_names_a_past_peak_and_large_buffers(server, client):
    client.call("SETRANGE", "big", 20 * MIB, "x")
    slow = server.client()
    slow.send("MGET", "big", "big", "big")
    wait_until(lambda: b"Buffers of clients" in client.call("MEMORY", "DOCTOR"), "the buffers to be named")
    slow.close()
    wait_until(lambda: b"peaked" in client.call("MEMORY", "DOCTOR"), "the peak to be named")


def test_large_writes_cannot_outrun_the_eviction_of_small_keys(start_server):
    client = start_server(maxmemory_policy="volatile-ttl").client()
    client.pipeline(("SET", n, "v", "EX", 10**6) for n in range(100_000))
    limit = set_limit(client, 0)
    client.pipeline(
        [*[("SETRANGE", f"large:{n}", 100_000, "x") for n in range(20)], ("CLIENT", "PAUSE", 9000, "WRITE")]
    )
    assert counted_memory(client) < limit + MIB // 2


def contained(limit):
    """A wrapper that gives the server mounts of its own, in which files stand for those of a container."""
    files = "mount -t tmpfs none /sys/fs/cgroup && cd /sys/fs/cgroup && mkdir memory"
    limits = f"echo {limit} | tee memory.max >memory/memory.limit_in_bytes"
    wrapper = ["unshare", "-rm", "sh", "-c", f'{files} && {limits} && exec "$@"', "-"]
    if subprocess.run([*wrapper, "true"], capture_output=True).returncode != 0:
        pytest.skip("needs mount namespaces")
    return wrapper


def lower_container_limit(server, limit):
    is_version_2 = "0::" in Path("/proc/self/cgroup").read_text()
    name = "memory.high" if is_version_2 else "memory/memory.limit_in_bytes"
    Path(f"/proc/{server.pid}/root/sys/fs/cgroup", name).write_text(f"{limit}\n")


def skip_without_slabs(client):
    if client.info("memory")["mem_allocator"] == "libc":
        pytest.skip("a sanitizer build has no slabs, and its resident size means nothing")


def test_a_share_follows_the_limit_of_the_control_group(start_server):
    server = start_server(wrapper=contained(400_000_000), maxmemory="75%")
    client = server.client()
    assert number(client, "maxmemory") == 300_000_000
    lower_container_limit(server, 200_000_000)
    wait_until(lambda: number(client, "maxmemory") == 150_000_000, "the share to follow")


def test_writes_are_refused_before_the_container_is_full(start_server):
    limit = 64 * MIB
    client = start_server(wrapper=contained(limit), maxmemory_policy="allkeys-lru").client()
    skip_without_slabs(client)
    stored = 0
    while (reply := client.ask("SET", stored, "v" * 60_000)) == "OK":
        stored += 1
        assert stored * 60_000 < limit
    assert reply.startswith("OOM ")
    assert 0.6 * limit < number(client, "used_memory_rss") < 0.95 * limit
    assert client.call("DBSIZE") == stored
    assert client.call("DEL", *range(100)) == 100
    wait_until(lambda: client.ask("SET", "more", "v") == "OK", "room to return")
    client.call("CONFIG", "SET", "container-memory-guard", 0)
    client.pipeline(("SETRANGE", f"past:{n}", 4 * MIB, "v") for n in range(4))
    assert number(client, "used_memory") > limit * 0.9


def test_holes_stay_few_while_values_change_size(start_server):
    limit = 16 * MIB
    client = start_server(maxmemory=limit, maxmemory_policy="allkeys-random").client()
    skip_without_slabs(client)
    fill = "for n = 1, ARGV[3] do redis.call('SET', ARGV[1] .. ':' .. n, string.rep('v', ARGV[2])) end"
    for size in (400, 3000, 700):
        for step in range(128):
            client.call("EVAL", fill, 0, f"{size}:{step}", size, limit // 128 // size)
            assert number(client, "allocator_frag_bytes") < limit / 6


@pytest.mark.parametrize("policy", ["allkeys-lrm", "volatile-lrm"])
def test_the_keys_last_changed_outlive_those_only_read(start_server, policy):
    client = start_server(maxmemory_policy=policy).client()
    client.call("SADD", "model", VALUE[:60], "other")
    payload = client.call("DUMP", "model")
    client.pipeline(("RESTORE", n, 10**7, payload, "IDLETIME", 1000) for n in range(10_000))
    changed, read = range(2000), range(2000, 10_000)
    client.pipeline(("SREM", n, "other") for n in changed)
    client.pipeline(command for n in read for command in (("SCARD", n), ("TOUCH", n), ("SREM", n, "absent")))
    assert client.call("OBJECT", "IDLETIME", 0) < 1000 <= client.call("OBJECT", "IDLETIME", 9999)
    set_limit(client, -MIB // 2)
    assert sum(present(client, changed)) > 1950
    assert sum(present(client, read)) < 6000


def test_info_and_memory_stats_read_the_same_accounts(client):
    client.call("SET", "key", VALUE)
    client.call("SCRIPT", "LOAD", "return 1" + " " * 100_000)
    reply = client.call("MEMORY", "STATS")
    stats = dict(zip(reply[::2], reply[1::2], strict=True))
    assert stats[b"lua.caches"] == number(client, "used_memory_scripts_eval") > 100_000
    assert stats[b"overhead.total"] == pytest.approx(number(client, "used_memory_overhead"), abs=20_000)
