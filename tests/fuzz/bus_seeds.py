"""A primary's and a replica's nodes file, each followed by every type of message."""

import struct
from collections.abc import Iterator

from harness import bus

A, B, C, D = (letter * 40 for letter in (b"a", b"b", b"c", b"d"))


def nodes_file(myself: bytes) -> bytes:
    lines = [
        A + b" ::1:1@2,host,tls-port=0,shard-id=" + D + b" master - 0 0 1 connected 0-7 [7->-" + B + b"]",
        B + b" ::1:3@4,,nodename=b,tcp-port=9 master - 0 0 2 connected 8 9-16383",
        C + b" ::1:5@6 slave,nofailover " + A + b" 0 0 1 connected",
    ]
    marked = [line.replace(b" master", b" myself,master").replace(b" slave", b" myself,slave") for line in lines]
    chosen = [mine if line.startswith(myself) else line for line, mine in zip(lines, marked, strict=True)]
    return b"\n".join(chosen) + b"\nvars currentEpoch 2 lastVoteEpoch 1\n"


def seeds() -> Iterator[bytes]:
    extras = bus.extension(0, b"name\0") + bus.extension(2, D + bytes(8)) + bus.extension(3, D)
    messages = [
        bus.message(bus.PING, B, bus.rumor(D, 1) + bus.rumor(A, 5) + extras, epoch=3, rumors=2, extensions=3),
        bus.message(bus.PONG, C, epoch=4, slots=b"\xff"),
        bus.message(bus.PONG, A, epoch=4, slots=b"\xff", primary=B),
        bus.message(bus.MEET, D),
        bus.message(bus.FAIL, B, A),
        bus.message(bus.PUBLISH, B, struct.pack(">II", 1, 1) + b"cm"),
        bus.message(bus.VOTE_REQUEST, C, epoch=5, primary=A, flags=2),
        bus.message(bus.VOTE, B, epoch=3),
        bus.message(bus.UPDATE, B, struct.pack(">Q40s2048s", 9, C, b"\xff")),
        bus.message(bus.HANDOVER, C, primary=A),
    ]
    for index, myself in ((b"\0", A), (b"\2", C)):
        for message in messages:
            yield nodes_file(myself) + b"\0" + index + message + b"\1" + messages[0]
