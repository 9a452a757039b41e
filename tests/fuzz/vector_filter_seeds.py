"""Every FILTER of a conversation, against attributes of every kind."""

from collections.abc import Iterator
from itertools import pairwise

from .conversations import commands

ATTRIBUTES = b'{"o":{"a":[{}]},"n":5,"s":"a\\u0062c","t":true,"u":null,"l":[1,"a",[2]],"year":1.5e3}'


def seeds() -> Iterator[bytes]:
    for command in commands():
        for option, value in pairwise(command):
            if command[0] == b"VSIM" and option == b"FILTER":
                yield value + b"\n" + ATTRIBUTES
