"""A snapshot of each stored form, and of each record that is not a key."""

from collections.abc import Iterator

from harness import rdb

LIBRARY = b"#!lua name=l\nredis.register_function('f', function() return 1 end)"
PREFIXES = [
    b"\xfa" + rdb.strings(b"repl-id", b"a" * 40) + b"\xfa" + rdb.strings(b"repl-offset", 9),
    b"\xfa" + rdb.strings(b"repl-stream-db", 2),
    b"\xfe\3\xfb\1\1\xfc" + rdb.signed(rdb.FUTURE_MS),
    b"\xfd" + rdb.signed(1, 4) + b"\xf8\5\xf9\7\xf4\1\2\3",
    b"\xf5" + rdb.strings(LIBRARY),
    b"\xf7" + rdb.module_value("ft_index0"),
    b"\xf3\1name" + rdb.module_items(),
]


def seeds() -> Iterator[bytes]:
    forms = {**rdb.FORMS, **rdb.REDIS8, **rdb.UNSUPPORTED}
    records = {name: rdb.record(name.encode(), form.tag, form.body) for name, form in forms.items()}
    for name, form in forms.items():
        yield rdb.snapshot(records[name], version=form.version)
    for prefix in PREFIXES:
        yield rdb.snapshot(records["hash"], prefix, records["number"], records["set"], version=14)
    yield rdb.snapshot(b"\xf3" + rdb.strings(b"job") + b"\1\2\3", records["set"], version=rdb.VALKEY)
    yield rdb.snapshot(*(rdb.record(b"%d" % number, 0, b"\1v") for number in range(70)))
