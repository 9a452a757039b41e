"""What a search index costs, and how its queries scale. The peers have no search module, so only Ferry runs."""

import contextlib

from .contender import RANDOM, Contender
from .session import Row, Scene, Session

SMALL, LARGE = 100_000, 1_000_000
HITS = 10
REQUESTS = 40_000
FILL_BATCH = 10_000
# Documents that share a value lie far apart.
FILL = """
for i = ARGV[1], ARGV[2] do
    local value = string.format('%012d', i % ARGV[3])
    redis.call('HSET', 'doc:' .. i, 'tag', value, 'number', value)
end
"""
QUERIES = {"tag": f"@tag:{{{RANDOM}}}", "range": f"@number:[{RANDOM}]"}
COSTS = {
    name: Row(f"search-{name}", f"FT.SEARCH by {name}, 10 results of 1 million, pipeline 16", "ns") for name in QUERIES
}
GROWTH = {
    name: Row(f"search-{name}-growth", f"FT.SEARCH by {name}, 1 million documents over 100,000", "times", within=2)
    for name in QUERIES
}
BUILD = Row("search-build", "Indexing a hash with a tag and a number", "ns")
MEMORY = Row("search-memory", "Index memory for such a hash", "bytes")


def fill(session: Session, contender: Contender, count: int, is_recorded: bool) -> None:
    client = contender.client
    for first in range(0, count, FILL_BATCH):
        client.call("EVAL", FILL, 0, first, min(first + FILL_BATCH, count) - 1, count // HITS)
    cpu_before, bytes_before = contender.cpu_ns(), int(client.info("memory")["used_memory"])
    client.call("FT.CREATE", "index", "SCHEMA", "tag", "TAG", "number", "NUMERIC")
    for query in QUERIES.values():
        found = client.call("FT.SEARCH", "index", query.replace(RANDOM, "0" * 12), "LIMIT", 0, 0)
        assert found == [HITS], f"{query} finds {found!r}"
    if is_recorded:
        session.record(BUILD, contender, (contender.cpu_ns() - cpu_before) / count)
        session.record(MEMORY, contender, (int(client.info("memory")["used_memory"]) - bytes_before) / count)


def run(session: Session) -> None:
    ferry = session.programs[0]
    with contextlib.ExitStack() as stack:
        counts = {stack.enter_context(session.contender(ferry)): session.keys(full) for full in (SMALL, LARGE)}
        small, large = counts
        for contender, count in counts.items():
            fill(session, contender, count, contender is large)
        for name, query in QUERIES.items():
            costs: dict[Contender, list[float]] = {small: [], large: []}
            for contender in session.turns([small, large]):
                requests, values = REQUESTS // session.size.requests, counts[contender] // HITS
                costs[contender].append(contender.benchmark(f"FT.SEARCH index {query}", requests, values, 16).all_ns)
            for few, many in zip(costs[small], costs[large], strict=True):
                session.record(COSTS[name], large, many)
                session.record(GROWTH[name], large, many / few)


SCENES = [Scene([*COSTS.values(), *GROWTH.values(), BUILD, MEMORY], run)]
