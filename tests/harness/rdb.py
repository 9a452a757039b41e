"""Builds snapshots and payloads byte by byte, in every form that a release of Redis or Valkey has written."""

import math
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from .keyspace import IDEMPOTENCY_FIELDS_UNUSED
from .resp import Reply

Item = bytes | int

VALKEY = 80
FUTURE_MS = 4_000_000_000_000
PAST_MS = 1_000_000_000_000
JONES_POLYNOMIAL = 0x95AC9329AC4BC9B5
MODULE_LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"


def crc64(data: bytes) -> bytes:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (JONES_POLYNOMIAL if crc & 1 else 0)
    return crc.to_bytes(8, "little")


def signed(number: int, size: int = 8) -> bytes:
    return number.to_bytes(size, "little", signed=True)


def fits(number: int, bits: int) -> bool:
    return -(1 << bits - 1) <= number < 1 << bits - 1


def lengths(*numbers: int) -> bytes:
    def one(number: int) -> bytes:
        if number < 1 << 14:
            return bytes([number]) if number < 1 << 6 else (0x4000 | number).to_bytes(2, "big")
        return b"\x80" + number.to_bytes(4, "big") if number < 1 << 32 else b"\x81" + number.to_bytes(8, "big")

    return b"".join(map(one, numbers))


def strings(*items: Item) -> bytes:
    def one(item: Item) -> bytes:
        if isinstance(item, bytes):
            return lengths(len(item)) + item
        step = next(step for step in range(3) if fits(item, 8 << step))
        return bytes([0xC0 + step]) + signed(item, 1 << step)

    return b"".join(map(one, items))


def compressed_run(byte: bytes, count: int) -> bytes:
    """From 10 to 265 equal bytes, in LZF: one literal and one reference back to it."""
    packed = b"\0" + byte + bytes([0xE0, count - 10, 0])
    return b"\xc3" + lengths(len(packed), count) + packed


def listpack_item(item: Item, pads: bool) -> bytes:
    if isinstance(item, bytes):
        size = len(item)
        head = bytes([0x80 | size]) if size < 64 else (0xE000 | size % 4096).to_bytes(2, "big")
        body = (head if size < 4096 else b"\xf0" + signed(size, 4)) + item
    elif fits(item, 13):
        body = bytes([item]) if 0 <= item < 128 else (0xC000 | item % (1 << 13)).to_bytes(2, "big")
    else:
        lead, size = next(form for form in [(0xF1, 2), (0xF2, 3), (0xF3, 4), (0xF4, 8)] if fits(item, 8 * form[1]))
        body = bytes([lead]) + signed(item, size)
    width = math.ceil((len(body) + (pads and len(body) > 127)).bit_length() / 7)
    return body + bytes(len(body) >> 7 * (width - 1 - i) & 127 | (128 if i else 0) for i in range(width))


def listpack(items: Sequence[Item], pads: bool = False) -> bytes:
    """With `pads`, a size whose bits are all ones gets one more byte, as up to Redis 7.4."""
    body = b"".join(listpack_item(item, pads) for item in items)
    return strings(struct.pack("<IH", len(body) + 7, len(items)) + body + b"\xff")


def old_length(size: int) -> bytes:
    return bytes([size]) if size < 254 else b"\xfe" + signed(size, 4)


def ziplist_item(item: Item) -> bytes:
    if isinstance(item, bytes):
        return lengths(len(item)) + item
    if 0 <= item <= 12:
        return bytes([0xF1 + item])
    forms = [(0xFE, 1), (0xC0, 2), (0xF0, 3), (0xD0, 4), (0xE0, 8)]
    lead, size = next(form for form in forms if fits(item, 8 * form[1]))
    return bytes([lead]) + signed(item, size)


def ziplist(items: Sequence[Item]) -> bytes:
    body = last = b""
    for item in items:
        last = old_length(len(last)) + ziplist_item(item)
        body += last
    return strings(struct.pack("<IIH", len(body) + 11, len(body) + 10 - len(last), len(items)) + body + b"\xff")


def zipmap(fields: dict[bytes, bytes]) -> bytes:
    """Each value is followed by two unused bytes."""
    pairs = [
        old_length(len(name)) + name + old_length(len(value)) + b"\2" + value + b"??" for name, value in fields.items()
    ]
    return strings(bytes([len(fields)]) + b"".join(pairs) + b"\xff")


def intset(width: int, numbers: Sequence[int]) -> bytes:
    return strings(struct.pack("<II", width, len(numbers)) + b"".join(signed(number, width) for number in numbers))


def raw_id(ms: int, sequence: int) -> bytes:
    return struct.pack(">QQ", ms, sequence)


def stream(
    tag: int, value: bytes = b"v", pads: bool = False, handed_back: bool = False, producer: bool = False
) -> bytes:
    """Entries 5-1 and 7-0, a deleted 6-0, and a group `g` whose consumer `c` has 5-1 pending."""
    node: list[Item] = [2, 1, 1, b"f", 0, 2, 0, 0, value, 4, 3, 1, -1, b"gone", 4, 0, 2, -1, 2, b"a", 1, b"b", 2, 8]
    body = lengths(1) + strings(raw_id(5, 1)) + listpack(node, pads) + lengths(2, 7, 0)
    body += lengths(5, 1, 6, 0, 3) if tag >= 19 else b""
    body += lengths(1) + strings(b"g") + lengths(7, 0) + (lengths(3) if tag >= 19 else b"")
    pending = [raw_id(5, 1), raw_id(7, 0)][: 1 + handed_back]
    body += lengths(len(pending)) + b"".join(entry + signed(PAST_MS) + lengths(2) for entry in pending)
    body += lengths(1) + strings(b"c") + signed(PAST_MS) * (2 if tag >= 21 else 1) + lengths(1) + raw_id(5, 1)
    body += lengths(handed_back) + b"".join(pending[1:]) if tag >= 27 else b""
    records = strings(b"producer") + lengths(1) + strings(b"id") + lengths(FUTURE_MS, 1) if producer else b""
    return body + (lengths(100, 100, producer) + records + lengths(0, 0) if tag >= 26 else b"")


def stream_contents(tag: int, value: bytes = b"v") -> Reply:
    group = {"last-delivered-id": b"7-0", "pending": [(b"5-1", b"c", 2)], "consumers": [b"c"]}
    return {
        "entries": [[b"5-1", [b"f", value]], [b"7-0", [b"a", b"1", b"b", b"2"]]],
        "last-generated-id": b"7-0",
        "max-deleted-entry-id": b"6-0" if tag >= 19 else b"0-0",
        **IDEMPOTENCY_FIELDS_UNUSED,
        "entries-added": 3 if tag >= 19 else 2,
        "groups": {b"g": group},
    }


def module_items() -> bytes:
    return lengths(1, 7, 2, 8, 3) + bytes(4) + lengths(4) + bytes(8) + lengths(5) + strings(b"text") + lengths(0)


def module_id(name: str, version: int) -> bytes:
    number = sum(MODULE_LETTERS.index(letter) << 6 * place for place, letter in enumerate(reversed(name)))
    return lengths(number << 10 | version)


def module_value(name: str) -> bytes:
    return module_id(name, 0) + module_items()


def json_value(document: bytes, version: int) -> bytes:
    return module_id("ReJSON-RL", version) + lengths(5) + strings(document) + lengths(0)


def snapshot(*records: bytes, version: int = 11) -> bytes:
    body = (b"VALKEY%03d" if version == VALKEY else b"REDIS%04d") % version + b"".join(records) + b"\xff"
    return body + (crc64(body) if version >= 5 else b"")


def record(key: bytes, tag: int, body: bytes) -> bytes:
    return bytes([tag]) + strings(key) + body


def payload(tag: int, body: bytes, version: int = 11) -> bytes:
    data = bytes([tag]) + body + signed(version, 2)
    return data + crc64(data)


@dataclass
class Form:
    """A value as some release stored it. `value` is what `dump_keyspace` must give, or what Ferry cannot hold."""

    version: int
    tag: int
    body: bytes
    type: str
    value: Reply
    field_deadlines: dict[bytes, int] = field(default_factory=dict)


def texts(items: Iterable[Item]) -> list[bytes]:
    return [item if isinstance(item, bytes) else b"%d" % item for item in items]


MIXED: list[Item] = [b"", b"a", b"b" * 70, b"c" * 300, 0, 12, 127, -100, 4000, -30000, 1 << 22, -(1 << 30), 1 << 62]
LONG: list[Item] = [b"d" * 16378, b"e" * 17000, b"after"]
PAIRS: list[Item] = [b"f", b"v", 1, -2]
FIELDS = {b"f": b"v", b"1": b"-2"}
SCORES: list[Item] = [b"low", b"-inf", b"m", 1, 7, b"2.5"]
RANKED = [(b"low", -math.inf), (b"m", 1.0), (b"7", 2.5)]
TIMED_PACK = listpack([b"f", b"v", FUTURE_MS, 1, -2, 0])
TIMED = {b"f": FUTURE_MS}


def timed_table(distance: int) -> bytes:
    return lengths(2, distance) + strings(b"f", b"v") + lengths(0) + strings(1, -2)


FUTURE_ID = b"%d-1" % FUTURE_MS
FORMS = {
    "string": Form(1, 0, strings(b"x" * 100), "string", b"x" * 100),
    "number": Form(2, 0, strings(-70000), "string", b"-70000"),
    "compressed": Form(3, 0, compressed_run(b"z", 200), "string", b"z" * 200),
    "list": Form(1, 1, lengths(3) + strings(b"a", 5, 300), "list", [b"a", b"5", b"300"]),
    "list-ziplist": Form(4, 10, ziplist(MIXED + LONG), "list", texts(MIXED + LONG)),
    "list-of-ziplists": Form(7, 14, lengths(2) + ziplist(MIXED) + ziplist([1]), "list", texts([*MIXED, 1])),
    "list-of-nodes": Form(
        10, 18, lengths(2, 2) + listpack(MIXED) + lengths(1) + strings(b"plain"), "list", texts([*MIXED, b"plain"])
    ),
    "list-long": Form(14, 18, lengths(1, 2) + listpack(LONG), "list", texts(LONG)),
    "list-long-padded": Form(11, 18, lengths(1, 2) + listpack(LONG, pads=True), "list", texts(LONG)),
    "set": Form(1, 2, lengths(2) + strings(b"a", 5), "set", [b"5", b"a"]),
    "set-intset-16": Form(2, 11, intset(2, [-1, 7]), "set", [b"-1", b"7"]),
    "set-intset-32": Form(5, 11, intset(4, [70000]), "set", [b"70000"]),
    "set-intset-64": Form(6, 11, intset(8, [-(1 << 40), 3]), "set", texts([-(1 << 40), 3])),
    "set-listpack": Form(11, 20, listpack(MIXED), "set", sorted(texts(MIXED))),
    "zset-text-scores": Form(
        3,
        3,
        lengths(4) + b"\3low\xff\1m\0011\xc0\7\0032.5\4high\xfe",
        "zset",
        [*RANKED, (b"high", math.inf)],
    ),
    "zset": Form(
        8, 5, lengths(3) + b"".join(strings(m) + struct.pack("<d", s) for m, s in RANKED[::-1]), "zset", RANKED
    ),
    "zset-ziplist": Form(6, 12, ziplist(SCORES), "zset", RANKED),
    "zset-listpack": Form(10, 17, listpack(SCORES), "zset", RANKED),
    "hash": Form(1, 4, lengths(2) + strings(*PAIRS), "hash", FIELDS),
    "hash-zipmap": Form(2, 9, zipmap({**FIELDS, b"long": b"w" * 300}), "hash", {**FIELDS, b"long": b"w" * 300}),
    "hash-ziplist": Form(9, 13, ziplist(PAIRS), "hash", FIELDS),
    "hash-listpack": Form(10, 16, listpack(PAIRS), "hash", FIELDS),
    "hash-timed-preview": Form(12, 22, timed_table(FUTURE_MS), "hash", FIELDS, TIMED),
    "hash-timed-listpack-preview": Form(12, 23, TIMED_PACK, "hash", FIELDS, TIMED),
    "hash-timed": Form(12, 24, signed(FUTURE_MS - 9) + timed_table(10), "hash", FIELDS, TIMED),
    "hash-timed-listpack": Form(13, 25, signed(PAST_MS) + TIMED_PACK, "hash", FIELDS, TIMED),
    "hash-timed-valkey": Form(
        VALKEY,
        22,
        lengths(2) + strings(b"f", b"v") + signed(FUTURE_MS) + strings(1, -2) + signed(-1),
        "hash",
        FIELDS,
        TIMED,
    ),
    **{
        f"stream-{tag}": Form(version, tag, stream(tag), "stream", stream_contents(tag))
        for version, tag in [(9, 15), (10, 19), (11, 21), (13, 26), (14, 27)]
    },
}

ARRAY = lengths(4, 1, 9) + lengths(0, 0) + strings(b"a") + lengths(1, 1) + bytes(8) + lengths(2, 2) + bytes(8)
# What only Redis 8.8 holds, with a command that shows it and its reply.
REDIS8 = {
    "array": Form(
        14,
        28,
        ARRAY + lengths(5, 3) + strings(b"b"),
        "array",
        (["ARGETRANGE", "k", 0, 5], [b"a", b"0", b"0.0", None, None, b"b"]),
    ),
    "handed-back": Form(
        14, 27, stream(27, handed_back=True), "stream", (["XPENDING", "k", "g", 7, "+", 1], [[b"7-0", b"", -1, 2]])
    ),
    "producers": Form(
        13, 26, stream(26, producer=True), "stream", (["XADD", "k", "IDMP", "producer", "id", "*", "f", "v"], FUTURE_ID)
    ),
}
UNSUPPORTED = {
    "module": Form(9, 7, module_value("TSDB-TYPE"), "none", "data of the module type TSDB-TYPE"),
    "other-module": Form(12, 7, module_value("TopK-TYPE"), "none", "data of the module type TopK-TYPE"),
}
