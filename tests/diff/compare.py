"""When two replies count as the same: order, chance, the clock and inner forms are left out, and nothing else."""

from collections.abc import Callable
from itertools import groupby

from harness.keyspace import Entry
from harness.resp import Error, Reply, pairs
from harness.talk.patterns import same

from .deliberate import Request, has
from .generate import WHOLE_SCAN
from .values import FAR_FUTURE

Normaliser = Callable[[Request, Reply], Reply]

CLOCK_SLACK_SECONDS = 100
SECONDS = (b"TTL", b"HTTL", b"EXPIRETIME", b"HEXPIRETIME")
MILLISECONDS = (b"PTTL", b"HPTTL", b"PEXPIRETIME", b"HPEXPIRETIME")
STRING_FORMS = (b"int", b"embstr", b"raw")
SMALL_FORMS = (b"intset", b"listpack")
LARGE_FORMS = (b"quicklist", b"hashtable", b"skiplist")
PRIVATE_FIELDS = (b"radix-tree-keys", b"radix-tree-nodes", b"idle", b"inactive", b"seen-time", b"active-time")


def in_order(_request: Request, reply: Reply) -> Reply:
    return type(reply)(sorted(reply, key=repr)) if isinstance(reply, list) else reply


def pairs_in_order(_request: Request, reply: Reply) -> Reply:
    if not isinstance(reply, list) or len(reply) % 2:
        return reply
    return type(reply)(item for pair in sorted(pairs(reply), key=repr) for item in pair)


def shape(request: Request, reply: Reply) -> Reply:
    """Types and lengths, without the strings and doubles."""
    if isinstance(reply, list):
        return type(reply)(shape(request, item) for item in reply)
    return type(reply).__name__ if type(reply).__name__ in ("bytes", "Double") else reply


def scan(request: Request, reply: Reply) -> Reply:
    if type(reply) is not list or len(reply) != 2:
        return reply
    name = request[0].upper()
    if request[-2:] != WHOLE_SCAN or request[1 if name == b"SCAN" else 2] != b"0":
        return [type(part).__name__ for part in reply]
    is_paired = name in (b"HSCAN", b"ZSCAN") and not (has(request, b"NOVALUES") or has(request, b"NOSCORES"))
    return [reply[0], (pairs_in_order if is_paired else in_order)(request, reply[1])]


def borrowed_error(request: Request, reply: Reply) -> Reply:
    """Valkey judges NX and XX, but the errors are worded as Redis words them."""
    return Error(reply.split()[0]) if isinstance(reply, Error) and not {b"NX", b"XX"}.isdisjoint(request) else reply


def up_to_nul(request: Request, reply: Reply) -> Reply:
    """Redis's ALPHA stops comparing at a NUL."""
    if type(reply) is not list or not has(request, b"ALPHA"):
        return reply
    return [item.partition(b"\0")[0] if type(item) is bytes else item for item in reply]


def places(request: Request, reply: Reply) -> Reply:
    options = set(map(bytes.upper, request))
    if b"ANY" in options and isinstance(reply, list):
        return len(reply)
    return in_order(request, reply) if options.isdisjoint((b"ASC", b"DESC", b"COUNT")) else reply


def pending(_request: Request, reply: Reply) -> Reply:
    """Rows of id, consumer, idle time and deliveries lose the idle time."""
    if not isinstance(reply, list):
        return reply
    return [
        [*row[:2], row[3]] if isinstance(row, list) and len(row) == 4 and type(row[2]) is int else row for row in reply
    ]


def stream_info(request: Request, reply: Reply) -> Reply:
    if not isinstance(reply, list):
        return reply
    items = [stream_info(request, item) for item in reply]
    for at, name in enumerate(reply[:-1]):
        if name in PRIVATE_FIELDS and type(items[at + 1]) is int:
            items[at + 1] = min(items[at + 1], 0)
        elif name == b"pending" and isinstance(items[at + 1], list):
            items[at + 1] = [[*row[:-2], row[-1]] for row in items[at + 1]]
    return type(reply)(items)


def claimed(request: Request, reply: Reply) -> Reply:
    """Entries of id, fields, idle time and deliveries lose the idle time."""
    if not isinstance(reply, list):
        return reply
    if len(reply) == 4 and type(reply[2]) is int:
        return [*reply[:2], reply[3]]
    return type(reply)(claimed(request, item) for item in reply)


def regex_error(_request: Request, reply: Reply) -> Reply:
    """Which of several faults is named depends on the version of TRE."""
    return Error(reply.partition("expression: ")[0]) if isinstance(reply, Error) else reply


def array_info(_request: Request, reply: Reply) -> Reply:
    """All but the first three fields describe the server's own layout."""
    return [reply[:6], reply[6::2]] if isinstance(reply, list) else reply


NORMALISERS: dict[bytes, Normaliser] = {
    name: normaliser
    for names, normaliser in {
        b"KEYS SMEMBERS SINTER SUNION SDIFF HKEYS HVALS": in_order,
        b"HGETALL": pairs_in_order,
        b"RANDOMKEY SPOP SRANDMEMBER HRANDFIELD ZRANDMEMBER DUMP": shape,
        b"SCAN SSCAN HSCAN ZSCAN": scan,
        b"GEOSEARCH GEORADIUS GEORADIUS_RO GEORADIUSBYMEMBER GEORADIUSBYMEMBER_RO": places,
        b"HSETEX": borrowed_error,
        b"SORT SORT_RO": up_to_nul,
        b"ARGREP": regex_error,
        b"ARINFO": array_info,
        b"XREADGROUP": claimed,
        b"XPENDING": pending,
        b"XINFO": stream_info,
    }.items()
    for name in names.split()
}


def times_agree(ours: Reply, theirs: Reply, unit: int) -> bool:
    """Deadlines given as an instant must be equal. Those given as a duration depend on when the command ran."""
    if type(ours) is list and type(theirs) is list:
        return len(ours) == len(theirs) and all(times_agree(a, b, unit) for a, b in zip(ours, theirs, strict=True))
    if type(ours) is int and type(theirs) is int and theirs > 0 and not 0 <= theirs - FAR_FUTURE * unit <= 1000:
        return abs(ours - theirs) <= CLOCK_SLACK_SECONDS * unit + (theirs >> 50)
    return same(ours, theirs)


def encodings_agree(ours: Reply, theirs: Reply) -> bool:
    """Ferry names a string's form by its contents, and keeps a small form that Redis gives up in anticipation."""
    if ours in STRING_FORMS:
        return theirs in STRING_FORMS
    return (ours in SMALL_FORMS and theirs in LARGE_FORMS) or same(ours, theirs)


def replies_agree(request: Request, ours: Reply, theirs: Reply) -> bool:
    if request[0] == b"EVAL":
        request = request[3:]
    name = request[0].upper()
    if name in SECONDS or name in MILLISECONDS:
        return times_agree(ours, theirs, 1 if name in SECONDS else 1000)
    if name == b"OBJECT":
        return encodings_agree(ours, theirs)
    if normaliser := NORMALISERS.get(name):
        return same(normaliser(request, ours), normaliser(request, theirs))
    return same(ours, theirs)


def entries_agree(ours: Entry | None, theirs: Entry | None) -> bool:
    if not ours or not theirs:
        return ours is theirs
    fields = sorted(theirs.field_deadlines)
    return (
        (ours.type, ours.value, sorted(ours.field_deadlines)) == (theirs.type, theirs.value, fields)
        and times_agree(ours.deadline, theirs.deadline, 1000)
        and all(times_agree(ours.field_deadlines[name], theirs.field_deadlines[name], 1000) for name in fields)
    )


def events_agree(ours: list[Reply], theirs: list[Reply]) -> bool:
    """Misses in a row may come in any order: SORT looks its weights up in the order of a hash table."""

    def normalise(events: list[Reply]) -> list[Reply]:
        runs = groupby(events, key=lambda event: bool(event[0].endswith(b":keymiss")))
        return [sorted(run) if is_miss else list(run) for is_miss, run in runs]

    return ours == theirs or normalise(ours) == normalise(theirs)
