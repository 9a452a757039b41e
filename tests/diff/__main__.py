"""Sends the same random commands to Ferry and to real Redis or Valkey, and reports where they differ."""

import argparse
import contextlib
import random
import sys
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from harness import ROOT, Program, Server, ferry, find_peer
from harness.peers import REFERENCE

from .compare import replies_agree
from .generate import BUILDERS, Generator
from .newer import is_comparable, replies_agree_loosely, replies_agree_with_valkey, suits_valkey
from .shrink import Case, flatten
from .table import DATA_GROUPS, Command, commands_added, read_table
from .trial import PeerFailed, Setup, Trial

# A command or keyword is judged by the first of these that has it.
JUDGES = (REFERENCE, "redis 7.4", "redis 8", "valkey")
WRAPPERS = ("transactions", "scripting")
ROUND_SIZE = 1000
RELOAD_EVERY = 10
PROGRESS_EVERY = 500_000
REPORTS_PER_COMMAND = 2
RESTORABLE = ["SET s text", "RPUSH l a 1", "HSET h a 1", "SADD i 1 2", "SADD m a b", "ZADD z 1.5 a", "XADD x 1-1 a b"]
# The groups whose keys a group's commands work on.
FED_BY = {"generic": ("string", "list", "hash", "set", "sorted-set", "stream"), "bitmap": ("string",)}


@dataclass
class Suite:
    peer: Program
    generator: Generator
    size: int


def survey(program: Program) -> dict[str, Command]:
    with Server(program) as server:
        return read_table(server.client(3))


def dump_payloads(program: Program) -> list[bytes]:
    with Server(program) as server:
        client = server.client()
        client.pipeline(command.split() for command in RESTORABLE)
        return client.pipeline(("DUMP", command.split()[1]) for command in RESTORABLE)


def plan(arguments: argparse.Namespace) -> list[Suite]:
    def is_chosen(command: Command) -> bool:
        names = {command.name, command.name.partition("|")[0], command.group}
        is_named = not names.isdisjoint(arguments.only) or set(arguments.only) <= set(WRAPPERS)
        return is_named and names.isdisjoint(arguments.without)

    ours = survey(ferry())
    wrappers = [name for name in WRAPPERS if name not in arguments.without]
    peers = list(dict.fromkeys(filter(None, map(find_peer, JUDGES))))
    if not peers or peers[0].brand != "redis":
        sys.exit(f"diff: needs {REFERENCE} or later; `make peers` fetches it")
    payloads = dump_payloads(peers[0])
    judged: dict[str, set[bytes]] = {}
    suites = []
    reference: list[Command] = []
    for peer in peers:
        added = commands_added(ours, survey(peer), {} if arguments.whole else judged, peer.brand)
        reference = reference or added
        chosen = list(filter(is_chosen, added))
        groups = {fed for command in chosen for fed in (command.group, *FED_BY.get(command.group, ()))}
        builders = [command for command in reference if command.name in BUILDERS and command.group in groups]
        is_wanted = str(peer).startswith(arguments.peer) and (peer is peers[0] or "newer" not in arguments.without)
        if chosen and is_wanted:
            size = int(arguments.commands * (1 if peer is peers[0] else arguments.newer_share))
            # Each newer peer words a script's errors in its own way.
            usable = [name for name in wrappers if peer is peers[0] or name != "scripting"]
            suites.append(Suite(peer, Generator(chosen, builders, payloads, usable, not arguments.whole), size))
    if unjudged := [] if arguments.whole else sorted(ours.keys() - judged.keys()):
        print("diff: no peer found has", *unjudged)
    return suites


def choose_setup(seed: str, number: int, arguments: argparse.Namespace) -> Setup:
    rng = random.Random(seed)
    events = arguments.events if rng.random() < 0.3 and "events" not in arguments.without else ""
    reloads = number % RELOAD_EVERY == 0 and "reloads" not in arguments.without
    return Setup(rng.choice((2, 3)), rng.random() < 0.5, events, reloads)


def report(case: Case, seed: str, folder: Path) -> None:
    name = f"{case.units[-1].name}: {case.difference.kind} differs (round {seed})"
    path = folder / f"{seed}.talk"
    folder.mkdir(parents=True, exist_ok=True)
    path.write_text(case.conversation(name))
    print(f"# {path}\n{path.read_text()}", flush=True)


def run_suite(suite: Suite, arguments: argparse.Namespace) -> Counter[str]:
    """A command that keeps differing is dropped, so that it does not hide the others."""
    counts: Counter[str] = Counter()
    reports: Counter[str] = Counter()
    loose = replies_agree_with_valkey if suite.peer.brand == "valkey" else replies_agree_loosely
    agree = loose if arguments.whole else replies_agree
    with contextlib.closing(Trial(ferry(), suite.peer, agree)) as trial:
        for number in range(-(-suite.size // ROUND_SIZE)):
            seed = f"{suite.peer}-{arguments.seed}-{number}".replace(" ", "")
            setup, units = choose_setup(seed, number, arguments), suite.generator.round(seed, ROUND_SIZE)
            if arguments.whole and suite.peer.brand == "valkey":
                setup = replace(setup, events="")  # it says `expired` where Redis says `del`
            if arguments.whole:
                units = [unit for unit in units if all(map(is_comparable, unit.requests))]
            if suite.peer.brand == "valkey":
                units = [unit for unit in units if all(map(suits_valkey, unit.requests))]
            requests = flatten(units)
            try:
                difference = trial.run(setup, requests)
            except PeerFailed:
                counts["skipped"] += 1
                print(f"diff: {suite.peer} itself crashed in round {seed}")
                continue
            counts["commands"] += len(requests)
            if counts["commands"] % PROGRESS_EVERY < len(requests):
                print(f"{suite.peer}: {counts['commands']:,} commands so far", flush=True)
            counts["failed" if difference else "passed"] += 1
            if difference:
                case = Case(trial, setup, units, difference)
                if case.shrink():
                    report(case, seed, arguments.output)
                    reports[case.units[-1].name] += 1
                    if reports[case.units[-1].name] >= REPORTS_PER_COMMAND:
                        suite.generator.drop(case.units[-1].name)
                else:
                    print(f"# Only once, in round {seed}: {difference.command.decode()}\n{difference.detail}\n")
            if counts["failed"] >= arguments.most_failures or not suite.generator.makers:
                break
    print(f"{suite.peer}: {counts['commands']:,} commands, {counts['failed']} rounds differ", flush=True)
    return counts


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="diff", description=__doc__)
    parser.add_argument("only", nargs="*", help=f"commands or groups ({', '.join(DATA_GROUPS)}); default: all")
    parser.add_argument("--commands", type=int, default=100_000, help="how many to send to the reference")
    parser.add_argument("--newer-share", type=float, default=0.05, help="of those, how many to each newer peer")
    parser.add_argument("--peer", default="", help="only the peers whose name starts so, such as 'redis 8'")
    parser.add_argument(
        "--whole", action="store_true", help="give each peer all commands, well formed, not only those it added"
    )
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--without",
        type=lambda text: text.split(","),
        default=[],
        help="commands, groups, transactions, scripting, events, reloads or newer, with commas between",
    )
    parser.add_argument("--events", default="EAnm", help="the classes of keyspace notification to compare")
    parser.add_argument("--most-failures", type=int, default=10, help="stop after so many for one peer")
    parser.add_argument("--output", type=Path, default=ROOT / "build/diff", help="where conversations are written")
    return parser.parse_args()


def main() -> int:
    arguments = parse_arguments()
    counts = sum((run_suite(suite, arguments) for suite in plan(arguments)), Counter[str]())
    print(f"diff: {counts['passed']} passed, {counts['failed']} failed, {counts['skipped']} skipped")
    return 1 if counts["failed"] or not counts["passed"] else 0


if __name__ == "__main__":
    sys.exit(main())
