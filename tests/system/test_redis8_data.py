"""Arrays, handed-back entries and idempotency records, between Ferry and Redis 8.8."""

import random
import shutil

import pytest
from harness import dump_keyspace, rdb, wait_until

HIGHEST_INDEX = (1 << 64) - 2


def element(rng):
    number = rng.choice((rng.randrange(-300, 300), rng.randrange(-(1 << 63), 1 << 63)))
    return rng.choice((number, f"{number}.0", f"{number / 64}", f"{number}.25", "1e+30", "", "x" * rng.randrange(200)))


def load(client, seed, rounds=150):
    """Writes of every kind that Redis 8 added."""
    rng = random.Random(seed)
    client.ask("XGROUP", "CREATE", "jobs", "g", 0, "MKSTREAM")
    client.call("XCFGSET", "jobs", "IDMP-DURATION", 5000, "IDMP-MAXSIZE", 20)
    for step in range(rounds):
        index = rng.choice((rng.randrange(300), rng.randrange(1 << 16)))
        token = ["IDMP", rng.choice("pq"), f"{seed}-{step // 2}"] if step % 3 else ["IDMPAUTO", "auto"]
        added = client.call("XADD", "jobs", *token, "MAXLEN", 100, "*", "step", step, "of-seed", seed)
        client.pipeline(
            [
                ("ARSET", "array", index, element(rng), element(rng)),
                ("ARDELRANGE", "array", index + 2, index + 9),
                ("ARRING", "ring", rng.choice((70, 70, 70, 90)), element(rng)),
                ("ARMSET", "far", HIGHEST_INDEX - step, element(rng)),
                ("XREADGROUP", "GROUP", "g", rng.choice("abc"), "COUNT", 2, "CLAIM", 10**9, "STREAMS", "jobs", ">"),
                ("XNACK", "jobs", "g", rng.choice(("SILENT", "FAIL")), "IDS", 1, added if step % 4 else "0-1"),
                ("INCREX", "counter", "UBOUND", 50, "SATURATE", "PXAT", rdb.FUTURE_MS),
                ("HSETEX", "hash", "PXAT", rdb.FUTURE_MS, "FIELDS", 1, step % 9, step),
            ]
        )


def follow(replica, primary):
    replica.client().call("REPLICAOF", "127.0.0.1", primary.port)
    catch_up(replica, primary)


def catch_up(replica, primary):
    behind, ahead = replica.client(), primary.client()
    wait_until(lambda: behind.info("replication")["master_link_status"] == "up")
    offset = int(ahead.info("replication")["master_repl_offset"])
    wait_until(lambda: int(behind.info("replication")["master_repl_offset"]) >= offset)


@pytest.mark.parametrize("name", rdb.REDIS8)
def test_each_form_is_restored_and_saved_again(server, client, name):
    form = rdb.REDIS8[name]
    command, reply = form.value
    client.call("RESTORE", "k", 0, rdb.payload(form.tag, form.body, form.version))
    client.call("COPY", "k", "copy")
    client.call("RENAME", "copy", "k")
    client.call("SAVE")
    assert (server.dir / "dump.rdb").read_bytes().startswith(b"REDIS0014")
    assert server.restart().client().call(*command) == reply


def test_the_file_is_rdb_11_again_once_nothing_needs_more(server, client):
    client.pipeline([("ARSET", "a", 0, 1), ("XADD", "s", 1, "f", "v"), ("XGROUP", "CREATE", "s", "g", 0)])
    client.pipeline([("XNACK", "s", "g", "FAIL", "IDS", 1, 1, "FORCE"), ("XCLAIM", "s", "g", "c", 0, 1)])
    client.pipeline([("DEL", "a"), ("SAVE",)])
    assert (server.dir / "dump.rdb").read_bytes().startswith(b"REDIS0011")


def test_a_live_move_from_redis_and_back_takes_one_full_sync_each_way(start_server, peer):
    options = {"tcp": True, "repl_diskless_sync_delay": 0}
    redis, ferry = start_server(program=peer("redis 8.8"), **options), start_server(**options)
    load(redis.client(), 1)
    follow(ferry, redis)
    load(redis.client(), 2)
    catch_up(ferry, redis)
    assert dump_keyspace(ferry.client()) == dump_keyspace(redis.client())
    assert redis.client().info("stats")["sync_full"] == "1"
    assert len({tuple(side.client().call("DEBUG", "DIGEST-VALUE", "ring")) for side in (redis, ferry)}) == 1

    ferry.client().call("REPLICAOF", "NO", "ONE")
    repeat = ("XADD", "jobs", "IDMPAUTO", "auto", "*", "of-seed", 2, "step", 147)
    assert ferry.client().call(*repeat) == redis.client().call(*repeat)
    back = start_server(program=peer("redis 8.8"), **options)
    follow(back, ferry)
    load(ferry.client(), 3)
    catch_up(back, ferry)
    assert dump_keyspace(back.client()) == dump_keyspace(ferry.client())
    assert ferry.client().info("stats")["sync_full"] == "1"


@pytest.mark.parametrize("preamble", ["yes", "no"])
@pytest.mark.parametrize("writer", ["ferry", "redis"])
def test_each_reads_the_others_log(make_server, peer, writer, preamble):
    options = {"appendonly": "yes", "appendfsync": "no", "aof_use_rdb_preamble": preamble}
    sides = [make_server(**options), make_server(program=peer("redis 8.8"), **options)]
    source, target = sides if writer == "ferry" else reversed(sides)
    client = source.start().client()
    load(client, 1, rounds=40)
    client.call("BGREWRITEAOF")
    wait_until(lambda: client.info("persistence")["aof_rewrite_in_progress"] == "0" and not source.children())
    load(client, 2, rounds=15)
    expected = dump_keyspace(source.restart().client())
    source.stop()
    shutil.copytree(source.dir, target.dir, dirs_exist_ok=True)
    assert dump_keyspace(target.start().client()) == expected
