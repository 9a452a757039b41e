"""Random commands whose outcome depends on neither chance nor the clock."""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .deliberate import Request, is_past, is_scriptable, steer
from .table import Command, Node
from .values import CLOSED_FAMILIES, DELICATE, FUTURE_MS, Values, family_keys, words

Emitter = Callable[[Request], None]

WHOLE_SCAN = words("COUNT 100000")
JUNK = [b"", b"junk", b"-", b"1x"]
RESP2_SCRIPTS = [b"return redis.call(unpack(ARGV))", b"return redis.pcall(unpack(ARGV))"]
SCRIPTS = [*RESP2_SCRIPTS, b"redis.setresp(3) return redis.pcall(unpack(ARGV))"]
# In RESP3 these give maps, which a Lua table would shuffle.
ORDERED_MAPS = ("xinfo", "xread", "lcs")
# The commands that fill keys. They come up more often, and go with the new commands of a newer peer.
BUILDERS = {"set": 4, "rpush": 4, "lpush": 2, "hset": 5, "sadd": 5, "zadd": 8, "geoadd": 4, "pfadd": 2, "xadd": 10}
BUILDERS |= {"xgroup|create": 3, "xreadgroup": 5, "xack": 1, "xdel": 1}
WEIGHTS = BUILDERS | {"xclaim": 3, "xautoclaim": 2, "sort": 4, "zrange": 3, "xtrim": 0.5}
WEIGHTS |= {
    "flushdb": 0.02,
    "swapdb": 0.05,
    "select": 0.1,
    "del": 0.4,
    "unlink": 0.4,
    "ltrim": 0.4,
    "xgroup|destroy": 0.3,
}
TAKE_MANY = ("rpush", "lpush", "hset", "sadd", "zadd", "pfadd", "srem", "zrem", "hdel", "arset", "arinsert", "arring")
MANY = (9, 12, 40, 129, 140, 300, 601)
RANDOM_PICKS = ("srandmember", "hrandfield", "zrandmember")


@dataclass
class Unit:
    """Requests that stay together. `parts` are the units that a transaction or script wraps."""

    name: str
    requests: list[Request]
    parts: Sequence["Unit"] = ()


def transaction(parts: Sequence[Unit], ending: bytes = b"EXEC") -> Unit:
    requests = [request for part in parts for request in part.requests]
    return Unit(parts[-1].name, [[b"MULTI"], *requests, [ending]], parts)


def may_block(request: Request) -> bool:
    name = request[0].upper()
    return name.startswith((b"BL", b"BR", b"BZ")) or (
        name.startswith(b"XREAD") and b"BLOCK" in map(bytes.upper, request)
    )


class Maker:
    """Makes requests of one command. With `valid_only` it leaves them unspoilt and free of options."""

    def __init__(self, command: Command, values: Values, valid_only: bool = False) -> None:
        self._errs = not valid_only and not command.is_borrowed and values.has_odd_values
        self.command = command
        self.values = values
        self.rng = values.rng
        self.valid_only = valid_only
        self._head = words(command.name.upper().replace("|", " "))
        self._emit = self._compile(command.syntax)
        self._options = [
            self._compile_once(node) for node in command.syntax.children if node.optional and node.tokens()
        ]
        self._tokens = sorted(command.syntax.tokens())
        names = {node.name for node in command.syntax.walk()}
        self._is_delicate = bool(names & DELICATE) or command.name in RANDOM_PICKS or command.group == "geo"

    def _compile_once(self, node: Node) -> Emitter:
        body = self._compile_body(node)
        if not node.token:
            return body

        def with_token(request: Request) -> None:
            request.append(node.token)
            body(request)

        return with_token

    def _compile_body(self, node: Node) -> Emitter:
        chance = self.rng.random
        children = [self._compile(child) for child in node.children]

        def block(request: Request) -> None:
            for child in children:
                child(request)

        def choice(request: Request) -> None:
            children[int(chance() * len(children))](request)
            if chance() < 0.02 and self._errs:
                choice(request)

        if node.type in ("block", "pure-token", "oneof"):
            return choice if node.type == "oneof" else block
        source = self.values.source(self.command, node)
        return lambda request: request.append(source())

    def _compile(self, node: Node) -> Emitter:
        first = self._compile_once(node)
        if not node.multiple and not node.optional:
            return first
        further = first if node.repeats_token else self._compile_body(node)
        odds = (
            1.0 if not node.optional else 0.9 if node.multiple and not node.token else 0.5 if not node.tokens() else 0.3
        )
        if self.valid_only and node.optional:
            odds = 0.0
        chance, values = self.rng.random, self.values

        def emit(request: Request) -> None:
            if chance() < odds:
                first(request)
                for _ in range(values.repeats - 1 if node.multiple else 0):
                    further(request)

        return emit

    def _spoil(self, request: Request) -> None:
        """A mistake that a caller might make."""
        rng, start = self.rng, len(self._head)
        place = rng.randrange(start, len(request) + 1)
        kind = rng.randrange(4 if self._is_delicate else 6)
        if kind == 0:
            del request[place:]
        elif kind == 1:
            junk = rng.choice(JUNK)
            if not b"".join(request[place : place + 1]).startswith(b"lex:"):  # other keys may have unequal scores
                request[place : place + 1] = [junk]
        elif kind == 2:
            request[:] = [word.lower() if word in self._tokens or word in self._head else word for word in request]
        elif kind == 3 and self._options:
            rng.choice(self._options)(request)
        elif kind == 4:
            del request[place : place + 1]
        elif kind == 5:
            request.insert(place, rng.choice(self._tokens or JUNK))

    def _draft(self) -> Request:
        takes_many = self.command.name in TAKE_MANY and self.rng.random() < 0.02
        self.values.repeats = self.rng.choice(MANY) if takes_many else (1, 1, 2, 2, 3, 4)[self.values.below(6)]
        if b"BYPOLYGON" in self._tokens:
            self.values.repeats += 2
        request = self._head.copy()
        self._emit(request)
        if self.command.name in ("zrange", "zrangestore"):
            self._fit_range(request, 1 if self.command.name == "zrange" else 2)
        if self.rng.random() < 0.1 and self._errs:
            self._spoil(request)
        return request

    def _fit_range(self, request: Request, key_at: int) -> None:
        kind = "lex-bound" if b"BYLEX" in request else "score-bound" if b"BYSCORE" in request else "index"
        ends = (False, True) if b"REV" in request and kind != "index" else (True, False)
        request[key_at + 1 : key_at + 3] = [self.values.bound(kind, is_lower)() for is_lower in ends]
        if kind == "lex-bound":
            request[key_at] = self.values.key("lex")()

    def _is_usable(self, request: Request) -> bool:
        if self.command.new_tokens and not self.valid_only and self.command.new_tokens.isdisjoint(request):
            return False
        if self.command.group == "geo" and b"ANY" in (upper := list(map(bytes.upper, request))):
            return not any(b"STORE" in word for word in upper)
        if self.command.name.startswith("sort"):  # equal weights come in no set order
            return not {b"BY", b"ALPHA"} <= set(map(bytes.upper, request))
        return True

    def make(self) -> Unit:
        name = self.command.name
        while not (self._is_usable(request := self._draft()) and (requests := steer(name, request))):
            pass
        key = request[1:2]
        if name.endswith("scan") and self.rng.random() < 0.9:
            request += WHOLE_SCAN
        if name in ("set", "msetex") and is_past(request):  # or else each server's timer would remove the keys
            return Unit(name, [request, [b"EXISTS", *request[1:]]])
        if name == "spop" and key:  # each server pops other members, so the rest must go too
            return Unit(name, [request, [b"SCARD", *key], [b"DEL", *key]])
        if name.startswith("sort") and b"BY" in map(bytes.upper, request):  # empties a set, which has no order
            return Unit(name, [[b"SDIFFSTORE", *key * 3], *requests])
        return Unit(name, requests)


class Generator:
    def __init__(
        self,
        commands: list[Command],
        builders: list[Command],
        payloads: list[bytes],
        wrappers: Sequence[str],
        errs: bool = True,
    ) -> None:
        """`builders` only provide data for `commands`. `wrappers` may hold "transactions" and "scripting".

        Unless it `errs`, the requests are well formed.
        """
        self.rng = random.Random()
        self.values = Values(self.rng, payloads, errs)
        self.wrappers = wrappers
        self.makers = [Maker(command, self.values) for command in commands]
        self.makers += [Maker(command, self.values, valid_only=True) for command in builders]

    def drop(self, name: str) -> None:
        self.makers = [maker for maker in self.makers if maker.command.name != name or maker.valid_only]

    def _opening(self, groups: set[str]) -> list[Unit]:
        requests = [[b"SET", b"%b:text" % family.encode(), b"text"] for family in CLOSED_FAMILIES]
        if "sorted-set" in groups:
            member = self.values.member()
            self.values.repeats = 1
            for key in (b"lex:0", b"lex:1"):
                members = [member() for _ in range(self.rng.choice((3, 20)))]
                requests.append([b"ZADD", key, *(word for name in members for word in (b"0", name))])
        if "stream" in groups:
            requests += [[b"XADD", key, b"%d" % FUTURE_MS, b"f", b"v"] for key in family_keys("idmp")]
        return [Unit(request[0].decode().lower(), [request]) for request in requests]

    def _wrap(self, unit: Unit, earlier: list[Unit]) -> Unit:
        """Now and then puts the unit in a script, or in a transaction along with the units before it."""
        roll = self.rng.random()
        if roll < 0.04 and "scripting" in self.wrappers and is_scriptable(unit.requests[-1]):
            script = self.rng.choice(RESP2_SCRIPTS if unit.name.startswith(ORDERED_MAPS) else SCRIPTS)
            return Unit(unit.name, [[b"EVAL", script, b"0", *request] for request in unit.requests], [unit])
        if roll > 0.98 and "transactions" in self.wrappers:
            parts = [unit]
            while earlier and not earlier[-1].parts and earlier[-1].name != "watch" and self.rng.random() < 0.6:
                parts.insert(0, earlier.pop())
            if self.rng.random() < 0.5:
                watch = [b"WATCH", self.values.key("generic")(), self.values.key("generic")()]
                earlier.insert(max(0, len(earlier) - self.values.below(6)), Unit("watch", [watch]))
            return transaction(parts, b"DISCARD" if self.rng.random() < 0.1 else b"EXEC")
        return transaction([unit]) if may_block(unit.requests[-1]) else unit

    def round(self, seed: str, size: int) -> list[Unit]:
        """Half the rounds keep to one group and the generic commands, so that its keys get a long history."""
        self.rng.seed(seed)
        groups = {maker.command.group for maker in self.makers}
        if self.rng.random() < 0.5:
            groups = {self.rng.choice(sorted(groups)), "generic"}
        self.values.start_round(groups)
        makers = [maker for maker in self.makers if maker.command.group in groups]
        weights = [WEIGHTS.get(maker.command.name, 1) for maker in makers]
        if len(groups) == 2:
            weights = [
                w / 8 if maker.command.group == "generic" else w for w, maker in zip(weights, makers, strict=True)
            ]
        # The opening stays apart, or a transaction that is discarded could take it along.
        opening = self._opening(groups)
        units: list[Unit] = []
        for maker in self.rng.choices(makers, weights, k=size):
            units.append(self._wrap(maker.make(), units))
        return opening + units
