"""A server being measured: what it costs according to /proc, and the ways to load it."""

import contextlib
import json
import os
import re
import subprocess
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from harness import Program, Server, free_port, wait_until
from harness.server import Option

Point = tuple[float, float]

CORES = sorted(os.sched_getaffinity(0))
SERVER_CORE, LOAD_CORE = CORES[0], CORES[-1]
CONNECTIONS = 50
FILL_PIPELINE = 500
PATIENCE = 600.0
# The load tool's placeholders. Like redis-benchmark's, each becomes 12 digits.
NEXT, RANDOM, SKEWED = "%nnnnnnnnnnn", "%rrrrrrrrrrr", "%zzzzzzzzzzz"
VALUE = "0123456789abcdefghijklmnopqrstuv"
SET_NEXT = f"SET key:{NEXT} {VALUE}"
DEADLINE = "EX 100000"


class LoadFailed(Exception):
    pass


@dataclass(frozen=True)
class Tools:
    load: Path
    floor: Path
    benchmark: Path


@dataclass
class Load:
    """What the load tool saw. `trace` has the longest round trip, in ms, of each twentieth of a second."""

    requests: int = 0
    nulls: int = 0
    p999_us: int = 0
    longest_cpu_ms: float = 0
    trace: list[Point] = field(default_factory=list)


def kilobyte_field(path: str, name: str) -> int:
    found = re.search(rf"^{name}:\s*(\d+) kB", Path(path).read_text(), re.MULTILINE)
    assert found, f"{path} has no {name}"
    return 1024 * int(found[1])


def run_time_ns(thread: Path) -> int:
    return int((thread / "schedstat").read_text().split()[0])


def on_cores(cores: Sequence[int], command: Sequence[object]) -> list[str]:
    return ["taskset", "-c", ",".join(map(str, cores)), *map(str, command)]


@dataclass(frozen=True)
class Cost:
    """CPU per request, of all threads and of the main one, and requests per second."""

    all_ns: float
    main_ns: float
    rate: float


class Baseline(Program):
    """Another build of Ferry."""

    def __str__(self) -> str:
        return "baseline"


class Measured:
    """A process that answers on a port."""

    name: str
    tools: Tools
    pid: int
    port: int

    def _threads(self) -> list[Path]:
        return list(Path(f"/proc/{self.pid}/task").iterdir())

    def pin(self, cores: list[int]) -> None:
        for thread in self._threads():
            os.sched_setaffinity(int(thread.name), cores)

    def cpu_ns(self) -> int:
        """From the process's CPU clock, as clock_getcpuclockid() names it. It counts threads that have ended too."""
        return time.clock_gettime_ns(~self.pid << 3 | 2)

    def main_cpu_ns(self) -> int:
        return run_time_ns(Path(f"/proc/{self.pid}"))

    def benchmark(
        self,
        command: str,
        count: int,
        keys: int,
        pipeline: int,
        *,
        last: bytes = b"",
        connections: int = CONNECTIONS,
        cores: Sequence[int] = (LOAD_CORE,),
    ) -> Cost:
        """Runs redis-benchmark on those cores; `last` is one more argument."""
        # It always has a whole pipeline under way on each connection.
        in_flight = connections * pipeline
        count = in_flight * max(2, count // in_flight)
        flags = ["-p", self.port, "-c", connections, "-P", pipeline, "-n", count, "-r", keys, "--csv"]
        flags += ["--threads", len(cores)] if len(cores) > 1 else []
        words = command.replace(RANDOM, "__rand_int__").split()
        line = on_cores(cores, [self.tools.benchmark, *flags, *(["-x"] if last else []), *words])
        all_before, main_before = self.cpu_ns(), self.main_cpu_ns()
        done = subprocess.run(line, input=last, capture_output=True, check=False)
        all_ns, main_ns = self.cpu_ns() - all_before, self.main_cpu_ns() - main_before
        if done.returncode:
            raise LoadFailed(f"{self.name}: {command[:60]}: {done.stderr.decode()}")
        figures = done.stdout.decode().strip().rsplit('","', 7)
        return Cost(all_ns / count, main_ns / count, float(figures[1]))


class Floor(Measured):
    """The server of floor.c, which stores nothing."""

    name = "Floor"

    def __init__(self, tools: Tools) -> None:
        self.tools = tools
        self.process = subprocess.Popen(on_cores([SERVER_CORE], [tools.floor]), stdout=subprocess.PIPE)
        assert self.process.stdout
        self.pid, self.port = self.process.pid, int(self.process.stdout.readline())

    def close(self) -> None:
        self.process.kill()
        self.process.communicate()


class Contender(Measured):
    def __init__(self, program: Program, tools: Tools, options: dict[str, Option]) -> None:
        self.name = str(program).capitalize()
        self.is_ferry = program.brand == "ferry"
        self.tools = tools
        self.server = Server(program, tcp=True)
        self.server.configure(options)
        if "cluster-enabled" in options:
            self.server.configure({"cluster-port": free_port()})
        self.start()
        if "cluster-enabled" in options:
            self.client.call("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
            wait_until(lambda: b"cluster_state:ok" in self.client.call("CLUSTER", "INFO"), "the cluster", PATIENCE)

    def start(self) -> None:
        self.server.start(PATIENCE)
        self.pid, self.port = self.server.pid, self.server.port
        self.client = self.server.client(timeout=PATIENCE)
        self.idle_resident = self.resident()
        self.pin([SERVER_CORE])

    @contextlib.contextmanager
    def unpinned(self) -> Iterator[None]:
        """For work with a child or with background threads, which would otherwise share the server's core."""
        self.pin(CORES)
        yield
        self.pin([SERVER_CORE])

    def resident(self) -> int:
        return kilobyte_field(f"/proc/{self.server.pid}/smaps_rollup", "Rss")

    def peak_resident(self) -> int:
        return kilobyte_field(f"/proc/{self.server.pid}/status", "VmHWM")

    def is_saving(self) -> bool:
        return self.client.info("persistence")["rdb_bgsave_in_progress"] == "1"

    def save(self) -> float:
        """Runs BGSAVE to its end, and returns the seconds it took."""
        start = time.monotonic()
        self.client.call("BGSAVE")
        wait_until(lambda: not self.is_saving(), "the save", PATIENCE)
        if self.client.info("persistence")["rdb_last_bgsave_status"] != "ok":
            raise LoadFailed(f"{self.name}: the save failed")
        return time.monotonic() - start

    @contextlib.contextmanager
    def loading(self, command: str, *flags: object, until_done: bool = False) -> Iterator[Load]:
        """Runs the load tool for the length of the block, or to its own end. The result is filled in afterwards."""
        load = Load()
        line = on_cores([LOAD_CORE], [self.tools.load, *flags, self.server.port, *command.split()])
        with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
            assert process.stdout
            greeting = process.stdout.readline()
            try:
                yield load
            finally:
                if not until_done:
                    process.terminate()
            output = process.stdout.read()
        if process.returncode:
            raise LoadFailed(f"{self.name}: {command[:60]}: {output or greeting}")
        vars(load).update(json.loads(output))

    def load(self, command: str, count: int, *flags: object) -> Load:
        with self.loading(command, "-n", count, "-P", FILL_PIPELINE, *flags, until_done=True) as load:
            return load

    def finish_rehash(self, command: str, count: int) -> None:
        """A peer's idle rehash takes minutes, and holds two tables meanwhile. Lookups drive it on."""
        name, *key, probe = command.split()
        if "cluster-enabled" in self.server.options:  # each slot has its own table
            self.load(f"{name} key:{NEXT}", count)
        else:
            self.load(" ".join([name, *key, *[probe] * 16]), count // 16 + 1)
        # Ferry leaves the merging of huge pages for a quiet moment.
        while self.client.info("memory").get("mem_huge_pages_pending", "0") != "0":
            time.sleep(0.1)
