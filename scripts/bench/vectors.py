"""Vector sets beside Redis 8.8's: adding, searching at the same recall, and memory."""

import functools
import math
import random
import struct
from collections.abc import Sequence

from harness.resp import Argument

from .contender import Contender
from .session import Row, Scene, Session

Command = Sequence[Argument]

VECTORS = 100_000
QUERIES = 400
BATCH = 100
RESULTS = 10
DEFAULT_EFFORT = 100
EFFORTS = (50, 60, 70, 80, 90, 100, 120, 150, 200, 400)
# A vector is 8 blocks, each a point of a curved space of 3 dimensions. Like an embedding, it has far fewer degrees of
# freedom than numbers.
BLOCKS, FREEDOM, POINTS = 8, 3, 1024


def make_block(rng: random.Random, size: int) -> list[bytes]:
    axes = [[rng.gauss(0, 1) for _ in range(FREEDOM)] for _ in range(size)]
    points = [[rng.gauss(0, 0.5) for _ in range(FREEDOM)] for _ in range(POINTS)]
    rows = [[math.tanh(sum(a * p for a, p in zip(axis, point, strict=True))) for axis in axes] for point in points]
    return [struct.pack(f"<{size}f", *row) for row in rows]


def make_vectors(count: int, dimension: int) -> list[bytes]:
    rng = random.Random(dimension)
    blocks = [make_block(rng, dimension // BLOCKS) for _ in range(BLOCKS)]
    return [b"".join(map(rng.choice, blocks)) for _ in range(count)]


def cost_us(contender: Contender, commands: Sequence[Command], batch: int) -> float:
    before = contender.cpu_ns()
    for first in range(0, len(commands), batch):
        contender.client.pipeline(commands[first : first + batch])
    return (contender.cpu_ns() - before) / len(commands) / 1000


def searches(queries: list[bytes], *options: str | int) -> list[Command]:
    return [("VSIM", "vectors", "FP32", query, "COUNT", RESULTS, *options) for query in queries]


def missed_percent(contender: Contender, queries: list[bytes], truth: list[list[bytes]], effort: int) -> float:
    found = contender.client.pipeline(searches(queries, "EF", effort))
    return 100 * sum(len(set(a) - set(b)) for a, b in zip(truth, found, strict=True)) / (RESULTS * len(queries))


def rows(dimension: int) -> tuple[Row, Row, Row, Row]:
    data = f"100,000 vectors of {dimension} dimensions"
    return (
        Row(f"vector-{dimension}-add", f"VADD, {data}", "µs", ratio=1.5),
        Row(f"vector-{dimension}-search", f"VSIM, {data}, at the peer's recall or better", "µs", ratio=2),
        Row(f"vector-{dimension}-missed", "True nearest 10 that those searches miss", "%"),
        Row(f"vector-{dimension}-memory", f"Resident memory for each of {data}", "bytes", ratio=1),
    )


def run(dimension: int, session: Session) -> None:
    add, search, missed, memory = rows(dimension)
    vectors = make_vectors(session.keys(VECTORS) + QUERIES, dimension)
    queries, vectors = vectors[:QUERIES], vectors[QUERIES:]
    additions: list[Command] = [("VADD", "vectors", "FP32", vector, f"item:{i}") for i, vector in enumerate(vectors)]
    with session.contenders(True) as contenders:
        for contender in contenders:
            before = contender.resident()
            session.record(add, contender, cost_us(contender, additions, BATCH))
            session.record(memory, contender, (contender.resident() - before) / len(vectors))
        # Peers search with their default effort, and Ferry with the least that misses no more than they do.
        truth = contenders[0].client.pipeline(searches(queries, "TRUTH"))
        ferry, last = contenders[0], contenders[-1]
        allowed = missed_percent(last, queries, truth, DEFAULT_EFFORT)
        enough = (effort for effort in EFFORTS if missed_percent(ferry, queries, truth, effort) <= allowed)
        efforts = dict.fromkeys(contenders, DEFAULT_EFFORT) | {ferry: next(enough, EFFORTS[-1])}
        for contender, effort in efforts.items():
            session.record(missed, contender, missed_percent(contender, queries, truth, effort))
        for contender in session.turns(contenders):
            session.record(search, contender, cost_us(contender, searches(queries, "EF", efforts[contender]), BATCH))


SCENES = [Scene(rows(dimension), functools.partial(run, dimension)) for dimension in (128, 768)]
