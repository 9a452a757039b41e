"""Values for arguments: mostly ones that hit live data, and now and then an edge or a wrong one."""

import random
from collections.abc import Callable, Sequence

from .table import Command, Node

Source = Callable[[], bytes]


def words(text: str) -> list[bytes]:
    return text.encode().split()


NOT_NUMBERS = [*words("x 1x 1.5 +1 01 -0 0x10 1e2 9223372036854775808 -9223372036854775809"), b"", b" 1", b"1 "]
EXTREMES = words("9223372036854775807 -9223372036854775808 -9223372036854775807 4294967296 2147483648 -2147483649")
ODD_INTEGERS = NOT_NUMBERS + EXTREMES
ODD_FLOATS = [
    *words("inf -inf +inf Infinity nan x 1e400 1e-400 1.5x .5 5. +2 0x10 1e3 --1 9007199254740992"),
    b"",
    b" 1",
]
SMALL = words("0 1 1 2 2 3 4 5 10 200 -1")
INDEXES = words("0 0 0 1 2 3 5 8 20 130 -1 -1 -1 -2 -3 -6 -20 -200")
SCORES = words("0 1 1 2 3 4 5 -1 -2 1.5 2.25 -0.5 100 1000000")
INTEGER_MEMBERS = words("0 1 2 3 7 -1 -5 127 128 4096 -32769 70000 5000000000 -9223372036854775808")
TEXT_MEMBERS = words("a b c d e f aa ab B")
ODD_MEMBERS = [b"", b"007", b"-0", b"1.5", b"a\r\nb", b"\xff\xfe", b"9223372036854775808", b"m" * 64, b"n" * 65]
STRINGS = [*words("0 1 10 -3 1.5 3.0e3 abc hello ohmytext mynewtext 9223372036854775807"), b"\x00\xff\xf0", b"\xff\xff"]
ODD_STRINGS = [*ODD_MEMBERS, b"s" * 44, b"t" * 45, b"u" * 300, b" 1", b"-9223372036854775808"]
PATTERNS = [*words(r"* * * a* *1 ? ?? [a-c] [^a]* *:[12] l*t:? \a [ [a- *a*b* [\]] [c-a]"), b""]
# Durations are a thousand seconds apart and never repeat, so that the clock decides no comparison.
DURATION_STEP = 1000
DURATION_COUNT = 100003
FAR_FUTURE = 4102444800
PAST = words("1 1000")
BAD_DURATIONS = [*words("0 0 -1 -100 x 1.5 9223372036854775807 -9223372036854775808"), b""]
BAD_IDS = [*words("x 1-x 1-1-1 -1 18446744073709551616 1-18446744073709551616 0-0 0 - $ >"), b""]
BAD_DATABASES = words("-1 16 x 4294967296")
LAST_ID = b"18446744073709551615-18446744073709551615"
WIDE_BOUNDS = {
    "index": ("0 0 1", "-1 -2 4"),
    "score-bound": ("-inf 0 (1", "+inf 100 (5"),
    "lex-bound": ("- [1", "+ (e"),
}
ARRAY_INDEXES = words("0 0 1 2 3 4 5 7 9 20 63 64 65 130 5000")
ODD_ARRAY_INDEXES = [*words("-1 x 1.5 +1 01 -0 18446744073709551614 18446744073709551615 9223372036854775808"), b""]
REGEXES = words(r"a ^a b$ [0-9]+ ^-?\d+$ (ab|B) . ^.{2}$ m{60,} [[:upper:]] o+ \.5")
# Entries from this ID on get their IDs from the sequence, not the clock, and their idempotency records never lapse.
FUTURE_MS = FAR_FUTURE * 1000
KEYS_PER_FAMILY = 3
FAMILIES = {"bitmap": "string", "hyperloglog": "hll", "sorted-set": "zset"}
OPEN_FAMILIES = ("string", "list", "hash", "set", "zset", "stream")
# Replies about these are well defined only if no other command writes to them.
CLOSED_FAMILIES = ("geo", "lex", "hll", "idmp")
# Arguments that would bring in the clock, or gigabytes, if a neighbour slid into their place.
DELICATE = {"seconds", "milliseconds", "ttl", "min-idle-time", "offset", "unix-time-seconds", "unix-time-milliseconds"}


def family_keys(family: str) -> list[bytes]:
    return [b"%b:%d" % (family.encode(), number) for number in range(KEYS_PER_FAMILY)]


class Values:
    def __init__(self, rng: random.Random, payloads: list[bytes], has_odd_values: bool = True) -> None:
        self.rng = rng
        self.repeats = 1
        self.spread = 20
        self.has_odd_values = has_odd_values
        self._durations = 0
        self._stream_time = 0
        self._open_keys = [key for name in OPEN_FAMILIES for key in family_keys(name)]
        self._live_keys: list[bytes] = []
        self._by_name = self._general_sources(payloads)
        self._by_command = self._particular_sources()

    def start_round(self, groups: set[str]) -> None:
        families = {FAMILIES.get(group, group) for group in groups}
        filled = [key for name in OPEN_FAMILIES if name in families for key in family_keys(name)]
        self._live_keys[:] = filled or self._open_keys
        self._durations = self._stream_time = 0
        self.spread = self.rng.choice((5, 20, 700))

    def pick(self, usual: Sequence[bytes], odd: Sequence[bytes] = (), odds: float = 0.05) -> Source:
        chance = self.rng.random
        odd = odd if self.has_odd_values else ()

        def source() -> bytes:
            pool = odd if odd and chance() < odds else usual
            return pool[int(chance() * len(pool))]

        return source

    def mostly(self, usual: Source, odd: Source, odds: float = 0.05) -> Source:
        return lambda: odd() if self.rng.random() < odds else usual()

    def below(self, limit: int) -> int:
        return int(self.rng.random() * limit)

    def key(self, family: str) -> Source:
        if family in CLOSED_FAMILIES:
            return self.pick(family_keys(family), [b"%b:text" % family.encode()])
        if family == "generic":
            return self.pick(self._live_keys, [b"", b"k" * 300], 0.02)
        return self.pick(family_keys(family), self._open_keys, 0.04)

    def member(self) -> Source:
        """Where many are given at once they are drawn from a wide range, so that collections grow large."""
        few = self.pick(TEXT_MEMBERS + INTEGER_MEMBERS, ODD_MEMBERS)
        integers = self.pick(INTEGER_MEMBERS)

        def source() -> bytes:
            if self.repeats > 8:
                return (b"%d" if self.repeats % 2 else b"m%d") % self.below(self.spread + self.repeats)
            return integers() if self.spread == 5 and self.rng.random() < 0.9 else few()

        return self.mostly(source, lambda: b"%d" % self.below(self.spread), 0.15)

    def _duration(self, unit: int) -> Source:
        def source() -> bytes:
            self._durations += 1
            return b"%d" % ((1000 + self._durations * 7919 % DURATION_COUNT) * DURATION_STEP * unit)

        return self.mostly(source, self.pick(BAD_DURATIONS), 0.1)

    def _instant(self, unit: int) -> Source:
        future = [b"%d" % (FAR_FUTURE * unit + step) for step in (0, 1, 499, 500, 1000)]
        return self.pick(future, BAD_DURATIONS + PAST, 0.15)

    def _new_id(self) -> bytes:
        self._stream_time += self.below(6) == 0
        return (b"%d-*" if self.below(8) else self.rng.choice((b"%d-2", b"%d"))) % self._stream_time

    def _old_id(self) -> bytes:
        time = max(0, self._stream_time + 1 - self.below(min(self.spread, 8)))
        return (b"%d", b"%d-0", b"%d-0", b"%d-1")[self.below(4)] % time

    def _coordinate(self, centre: float, limits: str) -> Source:
        def source() -> bytes:
            return b"%.6f" % (centre + self.rng.uniform(-1, 1) * self.rng.choice((0.01, 1, 1, 40)))

        return self.mostly(source, self.pick(words(f"x nan inf {limits}")), 0.02)

    def _count_of_repeats(self) -> Source:
        return self.mostly(lambda: b"%d" % self.repeats, self.pick(words("0 -1 1 2 x 100 9223372036854775807")))

    def _general_sources(self, payloads: list[bytes]) -> dict[str, Source]:
        pick = self.pick
        any_id = self.mostly(self._old_id, pick([*BAD_IDS, LAST_ID]))
        sources = {
            "integer": pick(SMALL, ODD_INTEGERS),
            "double": pick(SCORES, ODD_FLOATS),
            "string": self.member(),
            "pattern": pick(PATTERNS),
            "index start stop end rank": pick(INDEXES, ODD_INTEGERS),
            "value ifeq-value ifne-value comparison-value": pick(STRINGS, ODD_STRINGS, 0.1),
            "increment decrement": pick(words("1 1 2 -1 -7 100 1000000"), ODD_INTEGERS, 0.1),
            "weight": pick(words("1 1 2 -1 0 0.5"), words("x nan")),
            "score-bound": pick([*SCORES, *(b"(" + score for score in SCORES), *words("-inf +inf") * 8], ODD_FLOATS),
            "lex-bound": pick(words("- - - + + + [a (a [b (c [e (f [1 (7 [aa [ ("), [b"a", b"", b"-a", b"+a"]),
            "numkeys numfields numids": self._count_of_repeats(),
            "seconds ttl": self._duration(1),
            "milliseconds": self._duration(1000),
            "unix-time-seconds": self._instant(1),
            "unix-time-milliseconds": self._instant(1000),
            "timeout": pick(words("0 1 0.01"), words("-1 x inf nan 1e30")),
            "cursor": pick([b"0"], words("x 18446744073709551616 1.0")),
            "type": pick(words("string list hash set zset stream ZSET")),
            "index1 index2 select.index": pick(words("0 0 0 1"), BAD_DATABASES),
            "db destination-db": pick(words("0 1 1"), BAD_DATABASES),
            "serialized-value": pick(payloads, [b"", b"junk", payloads[0][:-1]]),
            "bit setbit.value": pick(words("0 1"), words("2 -1 x")),
            "encoding": pick(words("u1 u4 u8 i8 i5 u16 i32 u63 i64"), words("u64 i65 i0 x u I8"), 0.02),
            "by-pattern": pick(words("string:* hash:*->a hash:*->1 nosort")),
            "get-pattern": pick(words("# string:* hash:*->a hash:*-> list:* plain")),
            "longitude": self._coordinate(13, "180.1 -181"),
            "latitude": self._coordinate(40, "85.06 -90"),
            "radius width height": pick(words("0 1 50 100 200 1000 5000 100000"), words("-1 x nan")),
            "group": pick(words("g g g h"), [b"", b"none"]),
            "consumer": pick(words("ann bob cy"), [b""]),
            "id last-id lastid max-deleted-id": any_id,
            "min-idle-time": pick(words("0 0 0 1000000000"), words("x -1")),
            "ms": pick(words("0 2000000000"), words("x -1")),
            "entries-read entriesread entries-added": pick(words("0 1 5 50 1000"), words("-1 -2 x")),
            "threshold": self.mostly(pick(words("0 1 3 5 10 50 200"), words("-1 x")), self._old_id, 0.3),
            "ifdeq-digest ifdne-digest": pick(words("78af5f94892f3950 78AF5F94892F3950 0000000000000000"), [b"x"]),
        }
        return {name: source for names, source in sources.items() for name in names.split()}

    def _particular_sources(self) -> dict[str, Source]:
        pick, named = self.pick, self._by_name
        edges = pick(words("- + 0 (0-0 (- (+ x"))
        bound = self.mostly(self._old_id, lambda: b"(" + self._old_id(), 0.2)
        bit_offsets = words("0 1 7 8 9 31 63 64 100 1000 2047")
        sources = {
            "setrange.offset": pick(words("0 1 2 5 43 300"), words("-1 x 536870913 9223372036854775807")),
            "setbit.offset getbit.offset": pick(bit_offsets, words("-1 x 4294967296")),
            "bitfield.offset bitfield_ro.offset": pick([*bit_offsets, b"#0", b"#3"], words("-1 x #-1 4294967296")),
            "bitfield.value bitfield.increment": pick(words("0 1 -1 100 127 -128 255 70000"), ODD_INTEGERS, 0.1),
            "zincrby.increment": named["double"],
            "incrbyfloat.increment hincrbyfloat.increment": pick([*SCORES, b"0.1", b"1e17"], ODD_FLOATS, 0.1),
            "srandmember.count hrandfield.count zrandmember.count": pick(INDEXES, [*NOT_NUMBERS, EXTREMES[1]]),
            "restore.ttl": self.mostly(named["milliseconds"], pick([b"0"]), 0.7),
            "restore.seconds": named["integer"],
            "xadd.id": self.mostly(self._new_id, pick(BAD_IDS), 0.03),
            "xread.milliseconds xreadgroup.milliseconds": pick(words("0 10"), words("-1 x")),
            "xread.id": self.mostly(named["id"], pick(words("0 0-0 $")), 0.4),
            "xreadgroup.id": self.mostly(pick(words("> > > > 0")), named["id"], 0.1),
            "xclaim.unix-time-milliseconds": pick(words("1000 4102444800000"), words("x -1")),
            "stream.start": self.mostly(self.mostly(pick([b"-"]), bound, 0.4), edges),
            "stream.end": self.mostly(self.mostly(pick([b"+"]), bound, 0.4), edges),
            "xautoclaim.count": pick(SMALL, NOT_NUMBERS + EXTREMES[:3]),
            "array.index array.start array.end": pick(ARRAY_INDEXES, ODD_ARRAY_INDEXES),
            "argrep.start argrep.end": pick([*ARRAY_INDEXES, *words("- +") * 8], ODD_ARRAY_INDEXES),
            "arring.size": pick(words("1 3 4 4 4 8 70 200"), ODD_INTEGERS),
            "array.pattern": pick([pattern for pattern in PATTERNS if pattern != b"*"]),
            "argrep.re": pick(REGEXES, [*words(r"( [a (a)\1 a{2,1} [z-a]"), b""]),
            "increx.integer increx.lowerbound increx.upperbound": pick(words("0 1 3 -2 10 -50 100"), ODD_INTEGERS),
            "increx.float": pick([*SCORES, b"0.1"], ODD_FLOATS),
            "geo.num-vertices": lambda: b"%d" % self.repeats,
            "stream.pid": pick(words("p p q"), [b""]),
            "stream.iid": pick(words("1 2 3 4 5 a"), [b""]),
            "stream.stream-id": self.mostly(lambda: b"%d-%d" % (FUTURE_MS, self.below(8)), pick(BAD_IDS)),
            "stream.idmp-duration": pick(words("100 100 200"), words("0 86401 x")),
            "stream.idmp-maxsize": pick(words("100 2 3"), words("0 10001 x")),
            "pfadd.element": lambda: b"%d" % self.below(100 * self.spread),
        }
        return {name: source for names, source in sources.items() for name in names.split()}

    def bound(self, kind: str, is_lower: bool) -> Source:
        """One end of a range. It is often on the side that leaves the range something to hold."""
        return self.mostly(self._by_name[kind], self.pick(words(WIDE_BOUNDS[kind][not is_lower])), 0.6)

    def source(self, command: Command, node: Node) -> Source:
        """Looks the argument up by command, then by group, by name and at last by type."""
        if node.type == "key":
            return self._key_for(command, node)
        if node.token == b"RE":
            return self._by_command["argrep.re"]
        if node.name in ("min", "max"):
            return self.bound("lex-bound" if "lex" in command.name else "score-bound", node.name == "min")
        for name in (f"{command.name}.{node.name}", f"{command.group}.{node.name}", node.name, node.type):
            if source := self._by_command.get(name) or self._by_name.get(name):
                return source
        return self._by_name["string"]

    def _key_for(self, command: Command, node: Node) -> Source:
        family = FAMILIES.get(command.group, command.group)
        if command.name in ("xidmprecord", "xcfgset") or b"IDMP" in command.new_tokens:
            return self.key("idmp")
        if family == "geo" and node.name in ("destination", "storekey", "storedistkey"):
            return self.pick([b"geo:found"])
        if command.name.startswith("sort") and node.name == "key":
            sortable = self.pick([key for name in ("list", "set", "zset") for key in family_keys(name)])
            return self.mostly(sortable, self.key(family), 0.3)
        if family == "zset" and "lex" in command.name:
            return self.key("lex")
        if command.name.startswith(("zunion", "zinter", "zdiff")):
            return self.mostly(self.key("zset"), self.key("set"), 0.2)
        return self.key(family)
