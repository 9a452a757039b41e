"""A server's data in a form that is equal exactly when the data is, whatever the server or encoding."""

from dataclasses import dataclass, field

from .client import Client
from .resp import Argument, Error, Reply, pairs

READERS: dict[str, tuple[str, tuple[Argument, ...]]] = {
    "string": ("GET", ()),
    "list": ("LRANGE", (0, -1)),
    "set": ("SMEMBERS", ()),
    "hash": ("HGETALL", ()),
    "zset": ("ZRANGE", (0, -1, "WITHSCORES")),
    "stream": ("XRANGE", ("-", "+")),
    "array": ("ARSCAN", (0, (1 << 64) - 2)),
}
STREAM_COUNTERS = (b"last-generated-id", b"max-deleted-entry-id", b"entries-added")
# With their values for a stream that has never used idempotency.
IDEMPOTENCY_FIELDS_UNUSED = {"idmp-duration": 100, "idmp-maxsize": 100, "iids-tracked": 0, "iids-added": 0}
ALL_PENDING = 1 << 30


@dataclass
class Entry:
    """Deadlines are in Unix milliseconds; -1 is none."""

    type: str
    value: Reply
    deadline: int = -1
    field_deadlines: dict[bytes, int] = field(default_factory=dict)


Keyspace = dict[tuple[int, bytes], Entry]


def read_group(client: Client, key: bytes, group: dict[bytes, Reply]) -> dict[str, Reply]:
    pending = client.call("XPENDING", key, group[b"name"], "-", "+", ALL_PENDING)
    consumers = client.call("XINFO", "CONSUMERS", key, group[b"name"])
    return {
        "last-delivered-id": group[b"last-delivered-id"],
        "pending": [(entry_id, consumer, deliveries) for entry_id, consumer, _idle, deliveries in pending],
        "consumers": sorted(dict(pairs(consumer))[b"name"] for consumer in consumers),
    }


def read_stream(client: Client, key: bytes, entries: Reply) -> dict[str, Reply]:
    summary = dict(pairs(client.call("XINFO", "STREAM", key)))
    groups = [dict(pairs(group)) for group in client.call("XINFO", "GROUPS", key)]
    return {
        "entries": entries,
        **{name.decode(): summary.get(name) for name in STREAM_COUNTERS},
        **{name: summary.get(name.encode(), unused) for name, unused in IDEMPOTENCY_FIELDS_UNUSED.items()},
        "groups": {group[b"name"]: read_group(client, key, group) for group in groups},
    }


def canonical(client: Client, key: bytes, kind: str, value: Reply) -> Reply:
    if kind == "set":
        return sorted(value)
    if kind == "array":
        return {"elements": value, "next": client.call("ARNEXT", key)}
    if kind == "hash":
        return dict(pairs(value))
    if kind == "zset":
        return [(member, float(score)) for member, score in pairs(value)]
    return read_stream(client, key, value) if kind == "stream" else value


def add_deadlines(client: Client, entries: dict[bytes, Entry]) -> None:
    """A server that lacks the command to read a kind of deadline counts as having none."""
    for entry, deadline in zip(entries.values(), client.ask_all(("PEXPIRETIME", key) for key in entries), strict=True):
        entry.deadline = -1 if isinstance(deadline, Error) else deadline
    hashes = {key: entry for key, entry in entries.items() if entry.type == "hash"}
    replies = client.ask_all(
        ("HPEXPIRETIME", key, "FIELDS", len(entry.value), *entry.value) for key, entry in hashes.items()
    )
    for entry, deadlines in zip(hashes.values(), replies, strict=True):
        if isinstance(deadlines, list):
            entry.field_deadlines = {name: at for name, at in zip(entry.value, deadlines, strict=True) if at >= 0}


def read_database(client: Client, deadlines: bool) -> dict[bytes, Entry]:
    keys = sorted(client.call("KEYS", "*"))
    kinds = zip(keys, client.pipeline(("TYPE", key) for key in keys), strict=True)
    live = [(key, str(kind)) for key, kind in kinds if kind != "none"]
    values = client.pipeline((READERS[kind][0], key, *READERS[kind][1]) for key, kind in live)
    entries = {
        key: Entry(kind, canonical(client, key, kind, value)) for (key, kind), value in zip(live, values, strict=True)
    }
    if deadlines:
        add_deadlines(client, entries)
    return entries


def dump_keyspace(client: Client, deadlines: bool = True) -> Keyspace:
    """Every key, by (database, name). `client` speaks RESP2, and is left on database 0."""
    keyspace: Keyspace = {}
    for name in client.info("keyspace"):
        number = int(name.removeprefix("db"))
        client.call("SELECT", number)
        keyspace.update({(number, key): entry for key, entry in read_database(client, deadlines).items()})
    client.call("SELECT", 0)
    return keyspace
