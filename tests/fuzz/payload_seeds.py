"""Each stored form, behind its format version."""

from collections.abc import Iterator

from harness import rdb


def seeds() -> Iterator[bytes]:
    for form in [*rdb.FORMS.values(), *rdb.REDIS8.values(), *rdb.UNSUPPORTED.values()]:
        yield bytes([form.version, form.tag]) + form.body
    yield b"\x0b\xf5" + rdb.strings(b"one library") + b"\xf5" + rdb.compressed_run(b"-", 20)
