"""A cluster of servers on loopback, of any mix of brands, and a client that follows its redirections."""

import binascii
import contextlib
import functools
import itertools
import re
import subprocess
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from .client import Client, checked
from .peers import Program
from .resp import Argument, Error, Reply
from .server import Option, Server, free_port
from .waiting import attempts, wait_until

SLOTS = 16384
PATIENCE = 60


def slot_of(key: Argument) -> int:
    key = key if isinstance(key, bytes) else str(key).encode()
    tag = re.match(rb"[^{]*\{([^}]+)\}", key)
    return binascii.crc_hqx(tag[1] if tag else key, 0) % SLOTS


@functools.cache
def key_in(slot: int) -> str:
    return next(key for key in map(str, itertools.count()) if slot_of(key) == slot)


@dataclass
class Member:
    """One line of CLUSTER NODES."""

    id: str
    address: str
    flags: set[str]
    primary: str
    epoch: int
    connected: bool
    slots: list[str]

    @classmethod
    def parse(cls, line: str) -> "Member":
        node_id, address, flags, primary, _, _, epoch, link, *slots = line.split()
        return cls(node_id, address, set(flags.split(",")), primary, int(epoch), link == "connected", slots)


class Node(Server):
    def __init__(self, program: Program, **options: Any) -> None:
        defaults: dict[str, Any] = {
            "cluster_enabled": "yes",
            "cluster_port": free_port(),
            "repl_diskless_sync_delay": 0,
            "shutdown_timeout": 0,
        }
        super().__init__(program, tcp=True, **defaults | options)

    def ask(self, *arguments: Argument) -> Reply:
        with Client(self.socket_path) as client:
            return client.ask(*arguments)

    def call(self, *arguments: Argument) -> Reply:
        return checked(self.ask(*arguments))

    def info(self) -> dict[str, str]:
        with Client(self.socket_path) as client:
            return client.info()

    @property
    def id(self) -> str:
        return str(self.call("CLUSTER", "MYID").decode())

    @property
    def address(self) -> str:
        return f"127.0.0.1:{self.port}"

    def members(self) -> dict[str, Member]:
        members = map(Member.parse, self.call("CLUSTER", "NODES").decode().splitlines())
        return {member.id: member for member in members}

    def is_up(self) -> bool:
        reply = self.ask("CLUSTER", "INFO")
        return not isinstance(reply, Error) and b"cluster_state:ok" in checked(reply)

    def is_primary(self) -> bool:
        return self.info()["role"] == "master"

    def follows(self, primary: "Node") -> bool:
        """Whether it is a replica of that node, and has all its data."""
        info = self.info()
        linked = (info.get("master_port"), info.get("master_link_status")) == (str(primary.port), "up")
        return linked and info["master_repl_offset"] == primary.info()["master_repl_offset"]


class Cluster:
    """The options go to every node."""

    def __init__(self, **options: Option) -> None:
        self.options = options
        self.nodes: list[Node] = []
        self._cleanup = contextlib.ExitStack()

    def __enter__(self) -> "Cluster":
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        for node in self.nodes if kind else []:
            print(f"--- {node.program} at {node.address}\n{node.log()[-3000:]}")
        self._cleanup.close()

    def live(self) -> list[Node]:
        return [node for node in self.nodes if node.process]

    def start(self, program: Program, **options: Option) -> Node:
        """A node that knows no other yet."""
        node = Node(program, **self.options | options)
        self._cleanup.callback(node.close)
        self.nodes.append(node)
        node.start()
        return node

    def form(self, primaries: Sequence[Program], replicas: Sequence[Program] = ()) -> list[Node]:
        """Starts a node for each program. The primaries share the slots, and the replicas follow them in turn."""
        nodes = [self.start(program) for program in (*primaries, *replicas)]
        count = len(primaries)
        for index, node in enumerate(nodes):
            node.call("CLUSTER", "SET-CONFIG-EPOCH", index + 1)
            if index < count:
                node.call("CLUSTER", "ADDSLOTSRANGE", index * SLOTS // count, (index + 1) * SLOTS // count - 1)
        for node, other in itertools.combinations(nodes, 2):
            node.call("CLUSTER", "MEET", "127.0.0.1", other.port, str(other.options["cluster-port"]))
        self.settle()
        pairs = list(zip(nodes[count:], itertools.cycle(nodes[:count])))
        for replica, primary in pairs:
            replica.call("CLUSTER", "REPLICATE", primary.id)
        for replica, primary in pairs:
            wait_until(functools.partial(replica.follows, primary), "a replica to synchronize", PATIENCE)
        self.settle()
        return nodes

    def is_settled(self) -> bool:
        live = self.live()
        if not all(node.is_up() for node in live):
            return False
        ids = {node.id for node in live}
        views = [node.members() for node in live]
        if not all(ids <= set(view) for view in views):
            return False
        if any(not view[i].connected or view[i].flags & {"fail", "fail?"} for view in views for i in ids):
            return False
        owners = [{i: (view[i].primary, [s for s in view[i].slots if s[0] != "["]) for i in view} for view in views]
        return all(view == owners[0] for view in owners) and all(i in ids or not owners[0][i][1] for i in owners[0])

    def settle(self) -> None:
        """Waits until the live nodes are up, agree on roles and slots, and own all the slots."""
        wait_until(self.is_settled, "the cluster to settle", PATIENCE)

    def begin_move(self, slot: int, source: Node, target: Node) -> None:
        target.call("CLUSTER", "SETSLOT", slot, "IMPORTING", source.id)
        source.call("CLUSTER", "SETSLOT", slot, "MIGRATING", target.id)

    def end_move(self, slot: int, source: Node, target: Node) -> None:
        while keys := source.call("CLUSTER", "GETKEYSINSLOT", slot, 10):
            source.call("MIGRATE", "127.0.0.1", target.port, "", 0, 60000, "KEYS", *keys)
        for node in (target, source):
            node.call("CLUSTER", "SETSLOT", slot, "NODE", target.id)

    def move(self, slot: int, source: Node, target: Node) -> None:
        self.begin_move(slot, source, target)
        self.end_move(slot, source, target)

    def client(self) -> "ClusterClient":
        return self._cleanup.enter_context(contextlib.closing(ClusterClient(self)))


def cluster_tool(peer: Program, *arguments: object) -> str:
    """Runs `redis-cli --cluster` of that peer, which must succeed, and returns what it printed."""
    command = [str(peer.tool("cli")), "--cluster", *map(str, arguments), "--cluster-yes"]
    done = subprocess.run(command, capture_output=True, text=True, input="yes\n" * 9, timeout=120, check=False)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr
    return done.stdout


class ClusterClient:
    """The first argument of each command must be its key."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        self.connections: dict[int, Client] = {}
        self.ports: dict[int, int] = {}

    def close(self) -> None:
        for connection in self.connections.values():
            connection.close()

    def _ask(self, port: int, is_asking: bool, arguments: Sequence[Argument]) -> Reply:
        if port not in self.connections:
            self.connections[port] = Client(("127.0.0.1", port))
        return self.connections[port].ask_all([("ASKING",), arguments] if is_asking else [arguments])[-1]

    def call(self, *arguments: Argument) -> Reply:
        slot = slot_of(arguments[1])
        asked_port = None
        reply: Reply = None
        for attempt, _ in enumerate(attempts(PATIENCE)):
            live = self.cluster.live()
            port = asked_port or self.ports.get(slot) or live[attempt % len(live)].port
            try:
                reply = self._ask(port, bool(asked_port), arguments)
            except OSError:
                reply = Error("CLUSTERDOWN")
                with contextlib.suppress(KeyError):
                    self.connections.pop(port).close()
            code = reply.split()[0] if isinstance(reply, Error) else None
            asked_port = int(reply.rpartition(":")[2]) if code == "ASK" else None
            if code == "MOVED":
                self.ports[slot] = int(reply.rpartition(":")[2])
            elif code in ("CLUSTERDOWN", "LOADING"):
                self.ports.pop(slot, None)
            elif code not in ("ASK", "TRYAGAIN"):
                return checked(reply)
        raise AssertionError(f"{arguments} was never served: {reply}")


@contextlib.contextmanager
def no_write_lost(cluster: Cluster, keys: Sequence[str]) -> Iterator[None]:
    """Increments the keys throughout the block. Each reply must be one more than the last, before, during and after."""
    client = cluster.client()
    counts = {key: client.call("INCR", key) for key in keys}
    done = threading.Event()
    failures = []

    def write_once() -> None:
        for key in keys:
            counts[key] += 1
            assert (count := client.call("INCR", key)) == counts[key], f"{key} is {count}, not {counts[key]}"

    def write() -> None:
        try:
            while not done.is_set():
                write_once()
        except Exception as error:
            failures.append(error)

    writer = threading.Thread(target=write)
    writer.start()
    try:
        yield
    finally:
        done.set()
        writer.join()
    assert not failures, failures
    write_once()
