"""Builds messages of the cluster bus."""

import struct

PING, PONG, MEET, FAIL, PUBLISH, VOTE_REQUEST, VOTE, UPDATE, HANDOVER = range(9)
HEADER = struct.Struct(">4sIHHHHQQQ40s2048s40s46sH30xHHHBB2x")


def message(
    kind: int,
    sender: bytes,
    body: bytes = b"",
    *,
    epoch: int = 0,
    slots: bytes = b"",
    primary: bytes = b"",
    rumors: int = 0,
    extensions: int = 0,
    flags: int = 4,
) -> bytes:
    start = (b"RCmb", HEADER.size + len(body), 1, 1, kind, rumors, epoch, epoch, 9)
    role = 2 if primary else 1
    return HEADER.pack(*start, sender, slots, primary, b"", extensions, 0, 2, role, 0, flags) + body


def rumor(node: bytes, flags: int) -> bytes:
    return struct.pack(">40sII46sHHHH2x", node, 0, 0, b"127.0.0.1", 1, 2, flags, 0)


def extension(kind: int, data: bytes) -> bytes:
    data += bytes(-len(data) % 8)
    return struct.pack(">IH2x", 8 + len(data), kind) + data
