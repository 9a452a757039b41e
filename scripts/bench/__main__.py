"""Measures Ferry beside the newest Redis and Valkey that it finds."""

import argparse
import dataclasses
import json
import os
import platform
import re
import shutil
import sys
import time
from pathlib import Path

from harness import ROOT, ReplyError, ferry, find_peers

from . import big_values, cluster, cpu, documents, memory, pauses, search, threads, vectors
from .charts import charts
from .contender import CORES, Baseline, Floor, LoadFailed, Tools
from .report import heading, markdown, row_line
from .session import SIZES, Results, Session

SCENES = [
    *cpu.SCENES,
    *threads.SCENES,
    *memory.SCENES,
    *pauses.SCENES,
    *cluster.SCENES,
    *documents.SCENES,
    *big_values.SCENES,
    *search.SCENES,
    *vectors.SCENES,
]
ROWS = [row for scene in SCENES for row in scene.rows]


def describe_machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    gigabytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    setting = Path("/sys/kernel/mm/transparent_hugepage/enabled")
    huge_pages = re.findall(r"\[(\w+)\]", setting.read_text())[0] if setting.exists() else "absent"
    kernel = ".".join(platform.release().split(".")[:2])
    processor = model[1] if model else platform.machine()
    return f"{processor}, {len(CORES)} cores, {gigabytes:.0f} GiB, Linux {kernel}, huge pages {huge_pages}"


def open_session(arguments: argparse.Namespace) -> Session:
    newest = {peer.brand: peer for peer in find_peers()}
    benchmarks = [
        shutil.which(tool) for tool in [*(peer.tool("benchmark") for peer in newest.values()), "redis-benchmark"]
    ]
    if not (benchmark := next(filter(None, benchmarks), None)):
        sys.exit("bench: needs redis-benchmark; `make peers` fetches it")
    others = [Baseline(arguments.against.absolute(), "ferry")] if arguments.against else list(newest.values())
    size = SIZES[arguments.size]
    return Session(
        [ferry(), *([] if arguments.alone else others)],
        Tools(arguments.load_tool, arguments.load_tool.with_name("floor"), Path(benchmark)),
        dataclasses.replace(size, repeats=arguments.repeats or size.repeats),
        arguments.rows,
        Results(arguments.size, describe_machine()),
    )


def run_scenes(session: Session) -> bool:
    """Prints each row as it is measured. A scene that fails does not stop the others."""
    names = [*(str(program).capitalize() for program in session.programs), Floor.name]
    print(heading(names), flush=True)
    is_whole = True
    for scene in SCENES:
        if not session.wants(*scene.rows):
            continue
        try:
            scene.run(session)
        except (LoadFailed, ReplyError, AssertionError, OSError, KeyError) as error:
            print(f"bench: {scene.rows[0].name} failed: {error!r}", file=sys.stderr)
            is_whole = False
        for row in scene.rows:
            if row.name in session.results.samples:
                print(row_line(row, session.results, names), flush=True)
    return is_whole


def write_results(results: Results, folder: Path, earlier: Results | None) -> None:
    if earlier:
        results.samples = earlier.samples | results.samples
        results.rates = earlier.rates | results.rates
        results.curves = earlier.curves | results.curves
    folder.mkdir(parents=True, exist_ok=True)
    files = {"results.json": json.dumps(vars(results)) + "\n", "results.md": markdown(ROWS, results)}
    for name, content in (files | charts(ROWS, results)).items():
        (folder / name).write_text(content, encoding="utf-8")


def read_earlier(path: Path, size: str) -> Results | None:
    earlier = Results(**json.loads(path.read_text())) if path.exists() else None
    if earlier and earlier.size != size:
        sys.exit(f"bench: {path} holds a run of size {earlier.size}, which one of size {size} cannot update")
    return earlier


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bench", description=__doc__)
    parser.add_argument("rows", nargs="*", help="names of rows, or their first words, such as cpu-get; default: all")
    parser.add_argument("--list", action="store_true", help="list the rows")
    parser.add_argument("--size", choices=SIZES, default="full", help="quick has a tenth of the keys; tiny is a check")
    parser.add_argument("--quick", dest="size", action="store_const", const="quick", help="the same as --size quick")
    parser.add_argument("--repeats", type=int, help="turns for each CPU row; slower rows get a third of them")
    parser.add_argument("--alone", action="store_true", help="measure only Ferry")
    parser.add_argument("--against", type=Path, help="another ferry-server, to measure in place of the peers")
    parser.add_argument("--output", type=Path, default=ROOT / "build/bench", help="the folder for tables and charts")
    parser.add_argument("--update", action="store_true", help="keep the other rows of the results in that folder")
    parser.add_argument("--load-tool", type=Path, default=ROOT / "build/release/scripts/bench/load")
    return parser.parse_args()


def main() -> int:
    arguments = parse_arguments()
    if arguments.list:
        print("\n".join(f"{row.name:<26}{row.title}" for row in ROWS))
        return 0
    session, start = open_session(arguments), time.monotonic()
    for pattern in arguments.rows:
        if not dataclasses.replace(session, patterns=[pattern]).wants(*ROWS):
            sys.exit(f"bench: no row is called {pattern}; --list names them")
    earlier = read_earlier(arguments.output / "results.json", arguments.size) if arguments.update else None
    is_whole = run_scenes(session)
    write_results(session.results, arguments.output, earlier)
    print(f"\nTook {time.monotonic() - start:.0f} s. The table, the samples and the charts are in {arguments.output}.")
    return 0 if is_whole else 1


if __name__ == "__main__":
    sys.exit(main())
