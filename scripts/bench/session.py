"""One run of the benchmark: its size, its servers and what it has measured."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from fnmatch import fnmatch
from typing import TypeVar

from harness import Program
from harness.server import Option

from .contender import Contender, Measured, Point, Tools

T = TypeVar("T")
M = TypeVar("M", bound=Measured)


@dataclass(frozen=True)
class Row:
    """Less is better in every row. The target is a least `ratio` of the better peer's figure to Ferry's, or a figure
    that Ferry stays `within`; where both are given, either will do."""

    name: str
    title: str
    unit: str
    ratio: float | None = None
    within: float | None = None


@dataclass(frozen=True)
class Size:
    """What the full run's counts of keys and requests, and its waits, are divided by."""

    keys: int
    requests: int
    waits: int
    repeats: int


SIZES = {"full": Size(1, 1, 1, 9), "quick": Size(10, 2, 5, 3), "tiny": Size(400, 100, 30, 1)}


@dataclass
class Results:
    """`samples`, `rates` (requests per second) and `curves` are by row, and then by server."""

    size: str
    machine: str
    samples: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    rates: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    curves: dict[str, dict[str, list[Point]]] = field(default_factory=dict)


@dataclass
class Session:
    programs: list[Program]
    tools: Tools
    size: Size
    patterns: list[str]
    results: Results

    def wants(self, *rows: Row) -> bool:
        """A pattern picks the row of that name and the rows whose names go on from it after a hyphen."""
        patterns = [form for pattern in self.patterns or ["*"] for form in (pattern, f"{pattern}-*")]
        return any(fnmatch(row.name, pattern) for row in rows for pattern in patterns)

    def keys(self, full: int) -> int:
        return full // self.size.keys

    def seconds(self, full: float) -> float:
        return full / self.size.waits

    def record(self, row: Row, contender: Measured, value: float, rate: float | None = None) -> None:
        if self.wants(row) and rate is not None:
            self.results.rates.setdefault(row.name, {}).setdefault(contender.name, []).append(rate)
        if self.wants(row):
            self.results.samples.setdefault(row.name, {}).setdefault(contender.name, []).append(value)

    def record_curve(self, row: Row, contender: Contender, points: list[Point]) -> None:
        self.results.curves.setdefault(row.name, {})[contender.name] = points

    @contextlib.contextmanager
    def contender(self, program: Program, **options: Option) -> Iterator[Contender]:
        contender = Contender(program, self.tools, options)
        with contextlib.closing(contender.server):
            yield contender

    @contextlib.contextmanager
    def contenders(self, only_redis8: bool = False, /, **options: Option) -> Iterator[list[Contender]]:
        """`only_redis8` leaves out the peers that lack the commands of Redis 8.8."""
        able = [p for p in self.programs if not only_redis8 or p.brand == "ferry" or p.satisfies("redis 8.8")]
        with contextlib.ExitStack() as stack:
            yield [stack.enter_context(self.contender(program, **options)) for program in able]

    def turns(self, contenders: list[M]) -> Iterator[M]:
        """Each contender once for each repeat, with another going first each time."""
        for repeat in range(self.size.repeats):
            shift = repeat % len(contenders)
            yield from contenders[shift:] + contenders[:shift]

    def long_turns(self, entrants: list[T]) -> list[T]:
        """For rows that take long: a third as many turns."""
        return entrants * max(1, self.size.repeats // 3)


def together(contenders: Sequence[Contender], action: Callable[[Contender], T]) -> list[T]:
    """For work that is not timed: does it on all servers at once, on any core."""

    def act(contender: Contender) -> T:
        with contender.unpinned():
            return action(contender)

    with ThreadPoolExecutor(len(contenders)) as pool:
        return list(pool.map(act, contenders))


@dataclass(frozen=True)
class Scene:
    """Rows that share their servers and data."""

    rows: Sequence[Row]
    run: Callable[[Session], None]
