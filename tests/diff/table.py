"""Which commands to test against which peer, read from the servers' own command tables."""

from dataclasses import dataclass, field, replace

from harness import Client
from harness.resp import Reply

DATA_GROUPS: tuple[str, ...] = ("generic", "string", "bitmap", "hyperloglog", "list", "hash", "set", "sorted-set")
DATA_GROUPS += ("geo", "stream", "array")
WHOLE_DATABASE = ("select", "dbsize", "swapdb", "flushdb")
# These need another server, or describe one server's insides.
UNCOMPARABLE = {"migrate", "wait", "waitaof", "pfdebug", "pfselftest", "object|freq", "object|idletime"}
UNCOMPARABLE |= {"object|refcount", "object|help", "xgroup|help", "xinfo|help", "restore-asking"}
CLOCK_ID = b"*"


@dataclass(frozen=True)
class Node:
    """An argument, or a block or choice of them."""

    name: str
    type: str
    token: bytes = b""
    optional: bool = False
    multiple: bool = False
    repeats_token: bool = False
    children: tuple["Node", ...] = ()

    def walk(self) -> list["Node"]:
        return [self, *(node for child in self.children for node in child.walk())]

    def tokens(self) -> set[bytes]:
        return {node.token for node in self.walk() if node.token}

    def keeping(self, tokens: set[bytes]) -> "Node":
        """Without the options and choices that need some other keyword."""

        def is_kept(child: Node) -> bool:
            is_needed = not child.optional and self.type != "oneof"
            return is_needed or not child.token or child.token in tokens

        children = (child.keeping(tokens) for child in self.children if is_kept(child))
        return replace(self, children=tuple(child for child in children if child.children or child.type != "oneof"))


@dataclass(frozen=True)
class Command:
    name: str
    group: str
    syntax: Node
    # If an older peer has the command too: the keywords that it lacks.
    new_tokens: frozenset[bytes] = field(default_factory=frozenset)
    # Those keywords are Valkey's, on a command that words its errors as Redis does.
    is_borrowed: bool = False


def read_node(entry: dict[bytes, Reply]) -> Node:
    flags = entry.get(b"flags", ())
    return Node(
        entry.get(b"name", b"").decode(),
        entry.get(b"type", b"block").decode(),
        entry.get(b"token", b"").upper(),
        "optional" in flags,
        "multiple" in flags,
        "multiple_token" in flags,
        tuple(map(read_node, entry.get(b"arguments", ()))),
    )


def read_table(client: Client) -> dict[str, Command]:
    """The commands on data, by name; a subcommand is "parent|name". `client` speaks RESP3."""
    table = {}
    for parent, parent_entry in client.call("COMMAND", "DOCS").items():
        for raw_name, entry in (parent_entry.get(b"subcommands") or {parent: parent_entry}).items():
            name = raw_name.decode().lower()
            group = "generic" if name in WHOLE_DATABASE else entry[b"group"].decode()
            if group in DATA_GROUPS and name not in UNCOMPARABLE:
                table[name] = Command(name, group, read_node(entry))
    return dict(sorted(table.items()))


def commands_added(
    ours: dict[str, Command], theirs: dict[str, Command], judged: dict[str, set[bytes]], brand: str
) -> list[Command]:
    """Our commands and keywords that this peer has and that `judged`, which is brought up to date, lacks.

    The argument tree is the peer's, so that a mistake in ours cannot hide itself.
    """
    added = []
    for name in sorted(ours.keys() & theirs.keys()):
        tokens = theirs[name].syntax.tokens()
        if name in judged:
            tokens &= ours[name].syntax.tokens()
        new_tokens = tokens - judged.get(name, tokens)
        if name not in judged or new_tokens:
            syntax = theirs[name].syntax.keeping(tokens if b"IDMP" in new_tokens else tokens - {CLOCK_ID})
            is_borrowed = name in judged and brand == "valkey"
            added.append(Command(name, theirs[name].group, syntax, frozenset(new_tokens), is_borrowed))
        judged.setdefault(name, set()).update(tokens)
    return added
