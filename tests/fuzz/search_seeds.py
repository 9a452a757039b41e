"""The queries and expressions of the conversations, and a saved definition with each type of field."""

import struct
from collections.abc import Iterator

from .conversations import commands

EXPRESSION, DIALECT_1, DIALECT_2, DEFINITIONS = b"0", b"1", b"2", b"3"


def item(value: int | float | str) -> bytes:
    if isinstance(value, str):
        return bytes([5, len(value) + 1]) + value.encode() + b"\0"
    return bytes([2, value]) if isinstance(value, int) else b"\4" + struct.pack("<d", value)


def seeds() -> Iterator[bytes]:
    for command in commands():
        if len(command) > 2 and command[0].upper().startswith((b"FT.SEARCH", b"FT.AGGREGATE", b"FT.EXPLAIN")):
            yield from (DIALECT_1 + command[2], DIALECT_2 + command[2])
            yield from (
                EXPRESSION + text
                for word, text in zip(command, command[1:], strict=False)
                if word in (b"APPLY", b"FILTER")
            )
    saved: list[int | float | str] = [1, "i", 8, 3]
    saved += ["t", 1, "$.t", 1, 0, 0, 0, 2.0]
    saved += ["g", 0, 8, 1, 0, 7, ","]
    saved += ["e", 0, 16, 0, 0, 8, 1, 0, 2, 0, 0, 9, 16, 50, 10]
    saved += ["HASH", 1, "p:", 1, "@t != 'x'", 1, "lang", 0, 0, 1.0, 0, 1, "stop", 0, 1, "alias"]
    yield DEFINITIONS + bytes([21]) + b"".join(map(item, saved))
