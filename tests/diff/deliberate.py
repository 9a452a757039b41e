"""Keeps random commands clear of Ferry's deliberate differences, each of which redis-compat.md lists by command."""

from collections.abc import Callable
from itertools import pairwise

from .values import PAST

Request = list[bytes]
# Gives the requests to send in place of one: none, or the same among others that level the servers.
Detour = Callable[[Request], list[Request]]

DIGEST_DIGITS = 16
PLAIN_TIME_DIGITS = range(7, 14)
PAST_EVERY_FIELD = b"2199"
NEAR_LOWEST_INTEGER = b"-922337203685477580"


def has(request: Request, word: bytes) -> bool:
    return word in map(bytes.upper, request)


def values_after(request: Request, keywords: tuple[bytes, ...]) -> list[bytes]:
    return [value for word, value in pairwise(request) if word.upper() in keywords]


def reaches(word: bytes, bound: int) -> bool:
    return word.isdigit() and int(word) >= bound


def is_past(request: Request) -> bool:
    return any(instant in PAST for instant in values_after(request, (b"EXAT", b"PXAT")))


def level_bitfield(request: Request) -> list[Request]:
    """Redis saturates a value near -2^63 upwards, and does not count lengthening the string as a write."""
    if has(request, b"SAT") and any(word.startswith(NEAR_LOWEST_INTEGER) for word in request):
        return []
    return [[b"SETBIT", request[1], PAST_EVERY_FIELD, b"0"], request] if has(request, b"FAIL") else [request]


def small_index_only(request: Request) -> list[Request]:
    """Redis keeps the low 32 bits of LSET's index."""
    index = b"".join(request[2:3]).lstrip(b"-")
    return [] if reaches(index, 1 << 31) else [request]


def level_set(request: Request) -> list[Request]:
    """Redis 8, which judges the comparisons, stores no key that is due, and answers a bad digest twice with GET."""
    digests = values_after(request, (b"IFDEQ", b"IFDNE"))
    if has(request, b"GET") and any(len(digest) != DIGEST_DIGITS for digest in digests):
        return []
    compares = digests or values_after(request, (b"IFEQ", b"IFNE"))
    return [] if compares and is_past(request) else [request]


def bounded_life_only(request: Request) -> list[Request]:
    """Redis lets RESTORE's time to live overflow."""
    ttl = b"".join(request[2:3])
    return [] if reaches(ttl, 1 << 62) and not has(request, b"ABSTTL") else [request]


def level_sort(request: Request) -> list[Request]:
    """Redis fails to sort integers if the last number that it read was out of range, and moves a sorted set to its
    large form, where zeros keep their sign."""
    key = request[1]
    return [[b"ZADD", b"nowhere", b"XX", b"0", b"m"], request, [b"ZRANGESTORE", key, key, b"0", b"-1"]]


def cursor_given_only(request: Request) -> list[Request]:
    """Redis 7.2 takes an empty cursor, and Redis 7.4, which judges NOVALUES, does not."""
    return [] if has(request, b"NOVALUES") and request[2:3] == [b""] else [request]


def plain_deadline_only(request: Request) -> list[Request]:
    """Valkey judges HSETEX with NX or XX, but a deadline that is past or remote follows Redis's rules."""
    times = values_after(request, (b"EX", b"PX", b"EXAT", b"PXAT"))
    is_odd = any(len(time) not in PLAIN_TIME_DIGITS for time in times)
    return [] if is_odd and (has(request, b"NX") or has(request, b"XX")) else [request]


def bounded_count_only(request: Request) -> list[Request]:
    """Redis lets a delivery count overflow."""
    counts = values_after(request, (b"RETRYCOUNT",))
    return [] if any(reaches(count, 1 << 62) for count in counts) else [request]


def idempotent_in_future_only(request: Request) -> list[Request]:
    """Only the streams of the idmp family make IDs without the clock, and only if nothing else is added to them."""
    if not request[1].startswith(b"idmp:"):
        return [] if b"*" in request else [request]
    return [request] if has(request, b"IDMP") or has(request, b"IDMPAUTO") else []


def polygon_alone(request: Request) -> list[Request]:
    """Valkey judges BYPOLYGON, and has its own words for a missing member."""
    return [] if has(request, b"BYPOLYGON") and has(request, b"FROMMEMBER") else [request]


def both_ends_only(request: Request) -> list[Request]:
    """Only Valkey takes a start without an end."""
    return [] if len(request) == 3 else [request]


def first_condition_only(request: Request) -> list[Request]:
    """Redis 7.4 takes one condition, before the fields. Redis 8 takes it anywhere, and Valkey several."""
    return [] if any(has(request[4:], word) for word in (b"NX", b"XX", b"GT", b"LT")) else [request]


DETOURS: dict[str, Detour] = {
    "bitcount": both_ends_only,
    **dict.fromkeys(("hexpire", "hexpireat", "hpexpire", "hpexpireat"), first_condition_only),
    "bitfield": level_bitfield,
    "geosearch": polygon_alone,
    "geosearchstore": polygon_alone,
    "hscan": cursor_given_only,
    "hsetex": plain_deadline_only,
    "lset": small_index_only,
    "restore": bounded_life_only,
    "set": level_set,
    "sort": level_sort,
    "sort_ro": level_sort,
    "xadd": idempotent_in_future_only,
    "xclaim": bounded_count_only,
}


def steer(name: str, request: Request) -> list[Request]:
    return DETOURS[name](request) if name in DETOURS and len(request) > 1 else [request]


def is_scriptable(request: Request) -> bool:
    """Redis 7.2 refuses BLOCK in a script. Ferry ignores it, as Redis 7.4 does."""
    return not (request[0].upper().startswith(b"XREAD") and has(request, b"BLOCK"))
