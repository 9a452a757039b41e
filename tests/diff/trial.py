"""Runs one list of commands on two servers, and finds the first difference."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from harness import Client, Program, ReplyError, Server, ServerFailed, dump_keyspace, encode
from harness.keyspace import Entry, Keyspace
from harness.resp import Parser, ProtocolError, Reply
from harness.talk.notation import show_reply

from .compare import entries_agree, events_agree, replies_agree
from .deliberate import Request

Agreement = Callable[[Request, Reply, Reply], bool]

SMALL_LIMITS = {
    "list-max-listpack-size": "4",
    "hash-max-listpack-entries": "4",
    "hash-max-listpack-value": "8",
    "set-max-intset-entries": "6",
    "set-max-listpack-entries": "4",
    "set-max-listpack-value": "8",
    "zset-max-listpack-entries": "4",
    "zset-max-listpack-value": "8",
    "stream-node-max-entries": "4",
    "hll-sparse-max-bytes": "60",
}
# Trimming with ~ drops whole blocks, and their sizes in bytes are each server's own.
COUNTED_BLOCKS = {"stream-node-max-bytes": "0"}
EVENTS_OPTION = "notify-keyspace-events"
EVENTS_PATTERN = b"__keyevent@*"
END_MARK = b"end of the trial"
STRETCH_MARK = b"end of a stretch"
STRETCH_SIZE = 6
LONGEST_SHOWN = 600


@dataclass(frozen=True)
class Setup:
    protocol: int = 2
    small_limits: bool = False
    events: str = ""
    reloads: bool = False

    def options(self) -> dict[str, str]:
        events = {EVENTS_OPTION: self.events} if self.events else {}
        return COUNTED_BLOCKS | (SMALL_LIMITS if self.small_limits else {}) | events


@dataclass
class Difference:
    """`kind` is reply, events, data, reload or crash. `at` counts the requests that lead up to it."""

    kind: str
    at: int
    detail: str
    command: bytes = b""


@dataclass
class Outcome:
    replies: list[bytes] = field(default_factory=list)  # for each stretch
    events: list[Reply] = field(default_factory=list)
    data: Keyspace = field(default_factory=dict)


class PeerFailed(Exception):
    """The peer crashed, so the trial says nothing."""


def no_more() -> bytes:
    raise ProtocolError("too few replies")


class Bulks(dict[bytes, bytes]):
    """Words in their wire form. Most come up again and again."""

    def __missing__(self, word: bytes) -> bytes:
        self[word] = b"$%d\r\n%b\r\n" % (len(word), word)
        return self[word]


def cut_into_stretches(requests: list[Request]) -> list[list[Request]]:
    """A transaction stays whole."""
    stretches: list[list[Request]] = [[]]
    in_transaction = False
    for request in requests:
        if len(stretches[-1]) >= STRETCH_SIZE and not in_transaction:
            stretches.append([])
        stretches[-1].append(request)
        if request[0] in (b"MULTI", b"EXEC", b"DISCARD"):
            in_transaction = request[0] == b"MULTI"
    return stretches


def make_payload(stretches: list[list[Request]]) -> bytes:
    bulk = Bulks().__getitem__
    return encode(["ECHO", STRETCH_MARK]).join(
        b"".join([b"*%d\r\n%b" % (len(request), b"".join(map(bulk, request))) for request in requests])
        for requests in stretches
    )


def read_to_end_mark(client: Client) -> bytes:
    ending = Bulks()[END_MARK]
    received = bytearray()
    while not received.endswith(ending):
        received += client.receive()
    return bytes(received[: -len(ending)])


def run_requests(server: Server, setup: Setup, payload: bytes) -> Outcome:
    outcome = Outcome()
    with server.client() as control, server.client(setup.protocol) as client, server.client() as listener:
        control.call("FLUSHALL")
        if setup.events:
            listener.call("PSUBSCRIBE", EVENTS_PATTERN)
        client.send_raw(payload + encode(["ECHO", END_MARK]))
        outcome.replies = read_to_end_mark(client).split(Bulks()[STRETCH_MARK])
        if setup.events:
            listener.send("PING")
            outcome.events = [event[2:] for event in iter(listener.read, [b"pong", b""])]
            listener.call("PUNSUBSCRIBE")
        outcome.data = dump_keyspace(control)
    return outcome


class Side:
    """The servers of one program: one for each set of options, started when first needed."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._servers: dict[str, Server] = {}

    def new_server(self, setup: Setup) -> Server:
        server = Server(self.program)
        server.configure(setup.options())
        return server

    def run(self, setup: Setup, payload: bytes) -> Outcome:
        name = repr(setup.options())
        if name not in self._servers:
            self._servers[name] = self.new_server(setup).start()
        try:
            return run_requests(self._servers[name], setup, payload)
        except (OSError, ProtocolError, ReplyError) as error:
            server = self._servers.pop(name)
            if isinstance(error, TimeoutError):
                server.kill()
            server.close()
            raise ServerFailed(f"{self.program}: {error!r}") from None

    def close(self) -> None:
        while self._servers:
            self._servers.popitem()[1].close()


def contrast(ours: object, theirs: object) -> str:
    """Both values from a little before where they part."""
    left, right = str(ours), str(theirs)
    parting = next((at for at, (a, b) in enumerate(zip(left, right, strict=False)) if a != b), 0)
    start = max(0, parting - LONGEST_SHOWN // 2)
    return f"got      {left[start : start + LONGEST_SHOWN]}\nexpected {right[start : start + LONGEST_SHOWN]}"


def reply_difference(
    stretches: list[list[Request]], ours: list[bytes], theirs: list[bytes], agree: Agreement
) -> Difference | None:
    """Only the stretches whose replies differ byte for byte are parsed."""
    done = 0
    for requests, our_bytes, their_bytes in zip(stretches, ours, theirs, strict=False):
        if our_bytes != their_bytes and (difference := stretch_difference(requests, our_bytes, their_bytes, agree)):
            return replace(difference, at=done + difference.at)
        done += len(requests)
    return None


def stretch_difference(
    requests: list[Request], our_bytes: bytes, their_bytes: bytes, agree: Agreement
) -> Difference | None:
    ours, theirs = Parser(no_more, our_bytes), Parser(no_more, their_bytes)
    queued: list[Request] = []
    for at, request in enumerate(requests, 1):
        start = len(their_bytes) - theirs.buffered()
        expected = theirs.reply()
        wire = their_bytes[start : len(their_bytes) - theirs.buffered()]
        if request[0] == b"MULTI":
            queued = []
        elif wire == b"+QUEUED\r\n":
            queued.append(request)
        if our_bytes.startswith(wire, len(our_bytes) - ours.buffered()):
            ours.take(len(wire))
            continue
        try:
            got = ours.reply()
        except ProtocolError as error:
            return Difference("reply", at, str(error), request[0].upper())
        cases = [(request, got, expected)]
        if request[0] == b"EXEC" and type(got) is type(expected) is list and len(got) == len(expected):
            cases = list(zip(queued, got, expected, strict=True))
        for inner, got, expected in cases:
            if not agree(inner, got, expected):
                name = inner[3 if inner[0] == b"EVAL" else 0].upper()
                return Difference("reply", at, contrast(show_reply(got), show_reply(expected)), name)
    return Difference("reply", len(requests), "too many replies") if ours.buffered() else None


def data_difference(
    ours: Keyspace, theirs: Keyspace, agree: Callable[[Entry | None, Entry | None], bool]
) -> str | None:
    for place in sorted(ours.keys() | theirs.keys()):
        if not agree(ours.get(place), theirs.get(place)):
            return f"database {place[0]}, key {place[1]!r}\n{contrast(ours.get(place), theirs.get(place))}"
    return None


def reload_difference(side: Side, setup: Setup, payload: bytes) -> str | None:
    """Restarts a server from its append-only file, and then from a snapshot taken before that."""
    server = side.new_server(setup)
    server.configure({"appendonly": "yes", "appendfsync": "no"})
    with server:
        before = run_requests(server, setup, payload).data
        server.client().call("SAVE")
        for source, appendonly in (("append-only file", "yes"), ("snapshot", "no")):
            after = dump_keyspace(server.restart(appendonly=appendonly).client())
            if detail := data_difference(after, before, lambda a, b: a == b):
                return f"after a restart from the {source}: {detail}"
    return None


class Trial:
    def __init__(self, ours: Program, theirs: Program, agree: Agreement = replies_agree) -> None:
        self.agree = agree
        self.ours, self.theirs = Side(ours), Side(theirs)
        self.expected = Outcome()

    def close(self) -> None:
        with contextlib.closing(self.ours):
            self.theirs.close()

    def run(self, setup: Setup, requests: list[Request]) -> Difference | None:
        stretches = cut_into_stretches(requests)
        payload = make_payload(stretches)
        try:
            self.expected = self.theirs.run(setup, payload)
        except ServerFailed as error:
            raise PeerFailed(error) from None
        try:
            return self._judge(setup, stretches, payload)
        except ServerFailed as error:
            return Difference("crash", len(requests), str(error))

    def _judge(self, setup: Setup, stretches: list[list[Request]], payload: bytes) -> Difference | None:
        total = sum(map(len, stretches))
        got = self.ours.run(setup, payload)
        if difference := reply_difference(stretches, got.replies, self.expected.replies, self.agree):
            return difference
        if detail := data_difference(got.data, self.expected.data, entries_agree):
            return Difference("data", total, detail)
        if not events_agree(got.events, self.expected.events):
            return Difference("events", total, contrast(*map(show_events, (got, self.expected))))
        if setup.reloads and (detail := reload_difference(self.ours, setup, payload)):
            return Difference("reload", total, detail)
        return None


def show_events(outcome: Outcome) -> str:
    return show_reply([channel.partition(b"__:")[2] + b" " + key for channel, key in outcome.events])
