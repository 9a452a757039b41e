"""JSON documents: random edits against a model, numbers, CBOR payloads and limits."""

import copy
import json
import random
import struct

import pytest
from harness import Error, rdb, wait_until
from harness.persistence import rewrite
from harness.replication import address, wait_in_step

NAMES = ["a", "b", "c", "é", 'q"\\', "", "a name of more than sixteen bytes"]


def text(value):
    return json.dumps(value, ensure_ascii=False, separators=(",", ":")).encode()


def random_value(rng, depth):
    """Some are larger than one piece of text, so that both forms occur and turn into each other."""
    width = rng.choice([0, 1, 2, 3, 5, 40 if depth == 1 else 4])
    kind = rng.randrange(7 if depth > 0 else 4)
    if kind < 4:
        string = rng.choice(["", "x", "]},\n\\", "ü" * 40, "y" * rng.choice([5, 700])])
        return [rng.choice([None, True, False]), rng.randint(-9, 99), rng.randint(-99, 99) / 4, string][kind]
    if kind == 4:
        return [random_value(rng, depth - 1) for _ in range(width)]
    return {rng.choice([*NAMES, f"n{i}"]): random_value(rng, depth - 1) for i in range(width)}


def keys_of(value):
    return list(value) if isinstance(value, dict) else list(range(len(value))) if isinstance(value, list) else []


def at(value, route):
    for key in route:
        value = value[key]
    return value


def is_number(value):
    return type(value) in (int, float)


def random_selector(rng, near):
    """Its text, and a function from a value to the keys that it picks."""
    kind = rng.randrange(10)
    if kind == 0:
        return "*", keys_of
    if kind == 1:
        part = slice(*(rng.choice([None, -2, 0, 1, 3]) for _ in range(2)), rng.choice([None, 2, -1]))
        words = ":".join("" if bound is None else str(bound) for bound in (part.start, part.stop, part.step))
        return words, lambda value: keys_of(value)[part] if isinstance(value, list) else []
    if kind == 2:
        return "?@ > 10", lambda value: [key for key in keys_of(value) if is_number(value[key]) and value[key] > 10]
    key = rng.choice(keys_of(near) * 3 + [rng.choice(NAMES), -1])
    if isinstance(key, str):
        return json.dumps(key), lambda value: [key] if isinstance(value, dict) and key in value else []
    return str(key), lambda value: keys_of(value)[key:][:1] if isinstance(value, list) else []


def descendants(root, route):
    yield route
    for key in keys_of(at(root, route)):
        yield from descendants(root, (*route, key))


def random_path(rng, root):
    path, routes = "$", [()]
    for _ in range(rng.randint(1, 3)):
        near = at(root, rng.choice(routes)) if routes else None
        selectors = [random_selector(rng, near) for _ in range(rng.choice([1, 1, 1, 2]))]
        if rng.random() < 0.15:
            path, routes = path + "..", [inner for route in routes for inner in descendants(root, route)]
        path += "[" + ",".join(words for words, _ in selectors) + "]"
        routes = [(*route, key) for route in routes for _, pick in selectors for key in pick(at(root, route))]
    return path, routes


def remove(parent, key):
    """The last member of an object takes the place of a removed one."""
    if isinstance(parent, list):
        del parent[key]
        return
    members = list(parent.items())
    members[list(parent).index(key)] = members[-1]
    parent.clear()
    parent.update(members[:-1])


def merged(target, patch):
    if not isinstance(patch, dict):
        return copy.deepcopy(patch)
    target = target if isinstance(target, dict) else {}
    for name, value in patch.items():
        if value is not None:
            target[name] = merged(target.get(name), value)
        elif name in target:
            remove(target, name)
    return target


def in_edit_order(root, routes):
    """Each once: inner values before those around them, and later children first."""
    return sorted(
        set(routes),
        key=lambda route: [-keys_of(at(root, route[:i])).index(key) for i, key in enumerate(route)] + [1],
    )


def random_edit(rng, root):
    """Changes the model, and gives the command that does the same."""
    path, routes = random_path(rng, root)
    value = random_value(rng, 2)
    patch = {name: random_value(rng, 1) for name in rng.sample(NAMES, 2)}
    edits = [
        (["SET", text(value), "XX"], object, lambda old: copy.deepcopy(value)),
        (["MERGE", text(patch)], object, lambda old: merged(old, patch)),
        (["ARRAPPEND", text(value), 1], list, lambda old: [*old, copy.deepcopy(value), 1]),
        (["ARRINSERT", 0, text(value)], list, lambda old: [copy.deepcopy(value), *old]),
        (["ARRPOP", 0], list, lambda old: old[1:]),
        (["ARRTRIM", 1, 30], list, lambda old: old[1:31]),
        (["NUMINCRBY", 7], (int, float), lambda old: old + 7 if is_number(old) else old),
        (["STRAPPEND", text("\t" * 90)], str, lambda old: old + "\t" * 90),
        (["TOGGLE"], bool, lambda old: not old),
        (["DEL"], object, None),
    ]
    (name, *arguments), kind, change = rng.choice(edits)
    if name == "MERGE" and not routes:
        root[rng.choice(NAMES)] = value
        return ["JSON.SET", "doc", "$", text(root)]
    for route in in_edit_order(root, routes):
        parent, key = at(root, route[:-1]), route[-1]
        if not change:
            remove(parent, key)
        elif isinstance(parent[key], kind):
            parent[key] = change(parent[key])
    return [f"JSON.{name}", "doc", path, *arguments]


@pytest.mark.parametrize("preamble", ["yes", "no"])
def test_random_edits_agree_with_a_model_also_on_a_replica_and_after_a_restart(start_server, preamble):
    server = start_server(tcp=True, appendonly="yes", aof_use_rdb_preamble=preamble, repl_diskless_sync_delay=0)
    replica = start_server(replicaof=address(server))
    client, rng, root = server.client(), random.Random(preamble), {}
    for step in range(1200):
        if not root or len(text(root)) > 20_000:
            root = {"a": 1}
            client.call("JSON.SET", "doc", "$", text(root))
        if step % 4 == 0:
            name, value = rng.choice([*NAMES, f"n{step}"]), random_value(rng, 3)
            root[name] = value
            client.call("JSON.SET", "doc", f"$[{json.dumps(name)}]", json.dumps(value, indent=rng.choice([None, 1])))
        path, routes = random_path(rng, root)
        assert client.call("JSON.GET", "doc", path) == text([at(root, route) for route in routes]), path
        doomed = ["doc", "$.fresh", 1, "doc", path, "[]", "new", "$", 1, "doc", "$.no.parent", 1]
        assert isinstance(client.ask("JSON.MSET", *doomed), Error)
        command = random_edit(rng, root)
        client.call(*command)
        assert client.call("JSON.MGET", "doc", "new", ".") == [text(root) if root else None, None], command[:3]
        if step == 1100:
            rewrite(client)
    client.pipeline([("COPY", "doc", "copy"), ("RESTORE", "restored", 0, client.call("DUMP", "doc"))])
    wait_in_step(server, replica)
    for holder in (replica, server.restart()):
        assert holder.client().call("JSON.MGET", "doc", "copy", "restored", ".") == [text(root)] * 3


def test_a_wide_object_finds_its_members_while_it_grows_and_shrinks(client):
    rng, model = random.Random(1), {f"first{n}": n for n in range(500)}
    client.call("JSON.SET", "doc", "$", text(model))
    for name in rng.choices([f"m{n}" for n in range(1500)], k=3000) + list(model) + [f"m{n}" for n in range(1490)]:
        if name in model:
            assert client.call("JSON.DEL", "doc", name) == 1
            remove(model, name)
        else:
            model[name] = 0
            assert client.call("JSON.SET", "doc", name, 0, "NX") == "OK"
    assert client.call("JSON.GET", "doc") == text(model)


def test_a_double_keeps_its_value_and_its_shortest_digits(client):
    rng = random.Random(1)
    numbers = [struct.unpack("d", struct.pack("Q", rng.randrange(0x7FF << 52)))[0] for _ in range(3000)]
    numbers += [round(rng.uniform(-1, 1) * 10 ** rng.randint(-7, 17), rng.randint(0, 20)) for _ in range(3000)]

    def digits(number):
        return number.lower().split("e")[0].replace(".", "").strip("-0")

    for spelling in (repr, "{:.25e}".format):
        client.call("JSON.SET", "doc", "$", "[" + ",".join(map(spelling, numbers)) + "]")
        printed = client.call("JSON.GET", "doc").decode()[1:-1].split(",")
        assert list(map(float, printed)) == numbers
        assert list(map(digits, printed)) == [digits(repr(number)) for number in numbers]


def cbor_payload(cbor):
    return rdb.payload(7, rdb.json_value(bytes.fromhex(cbor), 4))


@pytest.mark.parametrize(
    ("cbor", "expected"),
    [
        ("a3 6161 83 01 20 f6 6162 f9 3e00 62c3a9 f5", '{"a":[1,-1,null],"b":1.5,"é":true}'),
        ("84 1bffffffffffffffff 3b7fffffffffffffff fa40400000 fb3fb999999999999a", f"[{2**64 - 1},{-(2**63)},3.0,0.1]"),
        ("bf 6161 9f 01 02 ff ff", '{"a":[1,2]}'),
        ("84 d840 42 01ff d848 42 01ff d84d 44 0001feff d846 44 00000100", "[[1,255],[1,-1],[256,-2],[65536]]"),
        ("84 d854 42 00c1 d855 44 0000c03f d856 48 0000000000000040 da00010000 42 803f", "[[-2.5],[1.5],[2.0],[1.0]]"),
    ],
)
def test_a_document_in_cbor_loads(client, cbor, expected):
    client.call("RESTORE", "doc", 0, cbor_payload(cbor))
    assert client.call("JSON.GET", "doc") == expected.encode()


def test_cbor_that_is_no_json_is_refused(client):
    claims = ["7b" + "ff" * 8, "9b" + "7f" * 8, "d855 43 000000", "81" * 129 + "01"]
    for cbor in ["", "01 01", "a1 01 01", "41 00", "f7", "f9 7c00", "61 ff", "82 01", "ff", "c1 01", *claims]:
        assert "Bad data format" in client.ask("RESTORE", "doc", 0, cbor_payload(cbor)), cbor
    assert client.call("DBSIZE") == 0


def test_depth_is_limited_however_it_is_reached(client):
    assert "recursion limit" in client.ask("JSON.SET", "doc", "$", "[" * 100_000)
    deepest = "[" * 127 + "{}" + "]" * 127
    client.call("JSON.SET", "doc", "$", deepest)
    inner = "$" + "[0]" * 127
    for command in (["SET", inner + ".a", "[]"], ["MERGE", inner, '{"a":{}}'], ["ARRAPPEND", "$[0]", deepest[1:-1]]):
        assert client.ask(f"JSON.{command[0]}", "doc", *command[1:]) == Error("ERR recursion limit exceeded")
    assert client.call("JSON.GET", "doc") == deepest.encode()
    client.pipeline([("JSON.SET", "doc", inner + ".a", 1), ("DEBUG", "RELOAD")])
    assert client.call("JSON.GET", "doc", "$..a") == b"[1]"


@pytest.mark.slow
def test_work_and_size_are_limited(client):
    client.call(
        "JSON.SET", "doc", "$", text({"deep": json.loads("[" * 100 + "]" * 100), "s": ["a" * 60], "n": [0] * 999})
    )
    before = client.call("JSON.GET", "doc")
    for path in ("$" + "..*" * 12 + ".x", "$.deep" + "[0,0,0,0]" * 20, '$.s[?@ =~ "(a*)*(a|b)\\\\1[^a]"]'):
        assert "too much work" in client.ask("JSON.DEL", "doc", path)
    assert "larger than 512 MB" in client.ask("JSON.SET", "doc", "$.n[*]", text("x" * 2**20))
    assert client.call("JSON.GET", "doc") == before


def test_a_large_document_that_is_replaced_is_freed_in_the_background_and_keeps_its_deadline(client):
    client.pipeline([("JSON.SET", "doc", "$", text(["x" * 20] * 100_000)), ("EXPIRE", "doc", 1000)])
    assert 2_300_000 < client.call("MEMORY", "USAGE", "doc") < 4_000_000
    client.call("JSON.SET", "doc", "$", "1")
    wait_until(lambda: client.info()["lazyfreed_objects"] == "1", "the old document to be freed")
    assert client.call("JSON.GET", "doc") == b"1"
    assert client.call("TTL", "doc") > 0


def test_documents_and_filters_are_whole_after_compaction(client):
    if client.info("memory")["mem_allocator"] == "libc":
        pytest.skip("a sanitizer build has no slabs")
    members = {f"member{n}": f"{n:0400}" for n in range(40_000)}
    client.call("JSON.SET", "doc", "$", text(members))
    client.pipeline(("BF.ADD", f"f{n}", n) for n in range(4000))
    doomed = [("JSON.DEL", "doc", '$[?!search(@, "0$")]'), ("DEL", *(f"f{n}" for n in range(4000) if n % 10))]
    digest = client.pipeline([("MULTI",), *doomed, ("DEBUG", "DIGEST"), ("EXEC",)])[-1][-1]
    wait_until(lambda: int(client.info()["active_defrag_hits"]) > 0, "compaction to begin", 15)
    wait_until(lambda: client.info()["active_defrag_running"] == "0", "compaction to end")
    assert client.call("DEBUG", "DIGEST") == digest
