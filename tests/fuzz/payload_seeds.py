"""Each stored form, behind its format version."""

import struct
from collections.abc import Iterator

from harness import rdb


def seeds() -> Iterator[bytes]:
    for form in [*rdb.FORMS.values(), *rdb.REDIS8.values(), *rdb.UNSUPPORTED.values()]:
        yield bytes([form.version, form.tag]) + form.body
    yield b"\x0b\xf5" + rdb.strings(b"one library") + b"\xf5" + rdb.compressed_run(b"-", 20)
    yield b"\x0b\x07" + rdb.json_value(b'{"a":[1.5,"x"]}', 3)
    yield b"\x0b\x07" + rdb.json_value(b"\xa1\x61a\xd8\x40\x42\1\2", 4)
    rate = rdb.lengths(4) + struct.pack("<d", 0.1)
    layer = rdb.lengths(2, 9) + rate + rdb.lengths(2, 3) + rate + rdb.lengths(2, 64, 2, 0, 5) + rdb.strings(bytes(8))
    yield (
        b"\x0b\x07" + rdb.module_id("MBbloom--", 4) + rdb.lengths(2, 0, 2, 1, 2, 5, 2, 2) + layer + rdb.lengths(2, 0, 0)
    )

    yield b"\x0b\x07" + vector_set()


def vector_set() -> bytes:
    """Two linked elements of two bytes each, with attributes."""

    def numbers(*values: int) -> bytes:
        return b"".join(rdb.lengths(2, value) for value in values)

    def element(name: bytes, own: int, other: int) -> bytes:
        texts = b"".join(rdb.lengths(5) + rdb.strings(text) for text in (name, b'{"n":1}', bytes([127, own])))
        return texts + numbers(6, own, 0, 1, 8, other, 0x3F800000_3F800000)

    head = rdb.module_id("vectorset", 0) + numbers(2, 2, 4 << 8 | 1, 2)
    return head + element(b"a", 1, 2) + element(b"b", 2, 1) + rdb.lengths(0)
