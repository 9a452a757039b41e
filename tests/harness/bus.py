"""Builds messages of the cluster bus."""

import struct

PING, PONG, MEET, FAIL, PUBLISH, VOTE_REQUEST, VOTE, UPDATE, HANDOVER = range(9)
HEADER = struct.Struct(">4sIHHHHQQQ40s2048s40s46sH30xHHHBB2x")


def message(kind, sender, body=b"", *, epoch=0, slots=b"", primary=b"", rumors=0, extensions=0, flags=4):
    start = (b"RCmb", HEADER.size + len(body), 1, 1, kind, rumors, epoch, epoch, 9)
    role = 2 if primary else 1
    return HEADER.pack(*start, sender, slots, primary, b"", extensions, 0, 2, role, 0, flags) + body


def rumor(node, flags):
    return struct.pack(">40sII46sHHHH2x", node, 0, 0, b"127.0.0.1", 1, 2, flags, 0)


def extension(kind, data):
    data += bytes(-len(data) % 8)
    return struct.pack(">IH2x", 8 + len(data), kind) + data
