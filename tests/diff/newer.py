"""What Redis 8.8 and Valkey 9.1 changed in older commands. Ferry keeps the older way, as redis-compat.md says."""

import re

from harness.resp import Double, Error, Reply, pairs

from .compare import replies_agree
from .deliberate import Request, has, values_after

# The newer peers refuse an empty text as a weight, and Valkey an unknown type, and a bad time for a missing key.
STRICTER = (b"SORT", b"SORT_RO", b"SCAN", b"GETEX")
ADDED_FIELDS = re.compile(rb"idmp-|pids-|iids-|nacked-")


def is_comparable(request: Request) -> bool:
    """False for a request that would leave the servers with different data."""
    name = request[0].upper()
    if name == b"XGROUP":  # the newer peers cap the count at the entries that were ever added
        return not has(request, b"ENTRIESREAD")
    if name == b"SORT":  # GET would store empty texts
        return not has(request, b"STORE") or (has(request, b"ALPHA") and not has(request, b"GET"))
    # Valkey counts a negative offset from the end.
    return not (name.startswith(b"Z") and any(offset.startswith(b"-") for offset in values_after(request, (b"LIMIT",))))


def suits_valkey(request: Request) -> bool:
    """Valkey refuses a score in hexadecimal, and a polygon's centre differs in its last bits.

    There WATCH also survives some writes that change nothing.
    """
    name = request[0].upper()
    if name == b"WATCH" or (name == b"ZADD" and b"0x10" in request):
        return False
    return not (has(request, b"BYPOLYGON") and has(request, b"STOREDIST"))


def with_numbers_read(reply: Reply) -> Reply:
    """Coordinates are spelled with 17 decimals, or as short as they can be."""
    if isinstance(reply, list):
        return type(reply)(map(with_numbers_read, reply))
    text = reply.encode() if isinstance(reply, Double) else reply
    return b"%.12g" % float(text) if isinstance(text, bytes) and re.fullmatch(rb"-?\d+\.\d{8,}", text) else reply


def without_added_fields(reply: Reply) -> Reply:
    if not isinstance(reply, list):
        return reply
    items = list(map(without_added_fields, reply))
    if len(items) % 2 == 0 and items[:1] in ([b"length"], [b"name"]):
        items = [item for pair in pairs(items) if not ADDED_FIELDS.match(pair[0]) for item in pair]
    return type(reply)(items)


def replies_agree_loosely(request: Request, ours: Reply, theirs: Reply) -> bool:
    """The wording of errors, and which of two faults is named, differ between versions."""
    name = request[0].upper()
    if isinstance(theirs, Error) and (isinstance(ours, Error) or name in STRICTER):
        return True
    if name.startswith(b"GEO"):
        ours, theirs = with_numbers_read(ours), with_numbers_read(theirs)
    if name == b"OBJECT":  # only Redis has this form, and takes it early
        ours, theirs = (b"listpack" if form == b"listpackex" else form for form in (ours, theirs))
    if name == b"XINFO":
        ours, theirs = without_added_fields(ours), without_added_fields(theirs)
    return replies_agree(request, ours, theirs)


def without_progress(reply: Reply) -> Reply:
    if not isinstance(reply, list):
        return reply
    follows_progress = [False, *(item in (b"entries-read", b"lag") for item in reply[:-1])]
    return [0 if hidden else without_progress(item) for hidden, item in zip(follows_progress, reply, strict=False)]


def replies_agree_with_valkey(request: Request, ours: Reply, theirs: Reply) -> bool:
    """Valkey gives up on a group's lag in other cases, and rounds a field's deadline to the nearest second."""
    name = request[0].upper()
    if name == b"XINFO":
        ours, theirs = without_progress(ours), without_progress(theirs)
    if name == b"HEXPIRETIME" and type(ours) is type(theirs) is list and len(ours) == len(theirs):
        theirs = [mine if other > 0 and mine - other == 1 else other for mine, other in zip(ours, theirs, strict=True)]
    return replies_agree_loosely(request, ours, theirs)
