"""The paths and documents of the conversations, a large document, and some CBOR."""

from collections.abc import Iterator

from .conversations import commands


def seeds() -> Iterator[bytes]:
    documents = [words[2] for words in commands("JSON.SET")]
    for document in documents:
        yield b"$..*\n" + document
    sample = max(documents, key=len)
    for words in commands("JSON.GET"):
        yield words[-1] + b"\n" + sample
    yield b"$..p[0,-1]\n{" + b",".join(b'"%d":%s' % (number, sample) for number in range(24)) + b"}"
    yield b"$.a[*]\n" + bytes.fromhex("a3 6161 9f 01 20 f6 ff 6162 f93e00 6163 d855 44 0000c03f")
