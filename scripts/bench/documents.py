"""JSON documents and Bloom filters. The peers are built without those modules, so they hold strings and sets."""

import json
import time

from .contender import NEXT, RANDOM, Contender
from .session import Row, Scene, Session, together

PIPELINE = 16
REQUESTS = 400_000
KEY = f"key:{RANDOM}"

MEMORY = Row("json-memory", "Per document of 300 bytes, a million; peers hold strings", "bytes", 1 / 1.2)
SET = Row("json-set", "JSON.SET of 1 KB, pipeline 16; peers run SET", "ns", 1 / 2)
GET = Row("json-get", "JSON.GET of 1 KB, pipeline 16; peers run GET", "ns", 1 / 2)
FIELD_GET = Row("json-field-get", "Reading one field of 1 MB, over the same of 1 KB", "times", within=3)
FIELD_SET = Row("json-field-set", "Changing one field of 1 MB, over the same of 1 KB", "times", within=3)
ADD = Row("bloom-add", "BF.ADD among 10 million, pipeline 16; peers run SADD", "ns", 1)
EXISTS = Row("bloom-exists", "BF.EXISTS among 10 million, pipeline 16; peers run SISMEMBER", "ns", 1)
FALSE_POSITIVES = Row("bloom-false", "False positives of that filter, made for 1%", "%", within=1)


def customer(orders: int) -> dict[str, object]:
    """About 300 bytes, and 100 for each order."""
    order = {"sku": "TEA-GREEN-0250", "title": "Green_tea_250_g", "quantity": 2, "price": 12.95, "state": "delivered"}
    return {
        "id": 1234567,
        "name": "Alexandra_Example",
        "email": "alexandra@example.com",
        "active": True,
        "created": "2026-03-14T09:26:53Z",
        "address": {"street": "12_Harbour_Road", "city": "Portsmouth", "zip": "PO1_3AX", "country": "GB"},
        "tags": ["newsletter", "premium"],
        "balance": 1024.75,
        "orders": [order] * orders,
        "visits": 42,
    }


def text(value: object) -> str:
    """Without spaces, at which commands are split."""
    return json.dumps(value, separators=(",", ":"))


def store(contender: Contender, key: str, document: object) -> str:
    return f"JSON.SET {key} $ {text(document)}" if contender.is_ferry else f"SET {key} {text(document)}"


def cost(session: Session, contender: Contender, command: str, keys: int) -> float:
    return contender.benchmark(command, REQUESTS // session.size.requests, keys, PIPELINE).all_ns


def measure_memory(session: Session) -> None:
    keys = session.keys(1_000_000)
    with session.contenders(True) as contenders:
        together(contenders, lambda contender: contender.load(store(contender, f"key:{NEXT}", customer(0)), keys))
        time.sleep(session.seconds(1))
        for contender in contenders:
            session.record(MEMORY, contender, (contender.resident() - contender.idle_resident) / keys)


def measure_whole(session: Session) -> None:
    keys, document = session.keys(200_000), customer(8)
    with session.contenders(True) as contenders:
        together(contenders, lambda contender: contender.load(store(contender, f"key:{NEXT}", document), keys))
        for contender in session.turns(contenders):
            read = f"JSON.GET {KEY}" if contender.is_ferry else f"GET {KEY}"
            session.record(SET, contender, cost(session, contender, store(contender, KEY, document), keys))
            session.record(GET, contender, cost(session, contender, read, keys))


def measure_fields(session: Session) -> None:
    with session.contender(session.programs[0]) as ferry:
        ferry.client.call("JSON.SET", "small", "$", text({"c500": customer(8)}))
        ferry.client.call("JSON.SET", "large", "$", text({f"c{number}": customer(8) for number in range(1000)}))
        for _ in session.turns([ferry]):
            for row, command in (
                (FIELD_GET, "JSON.GET {} $.c500.balance"),
                (FIELD_SET, "JSON.SET {} $.c500.id 7654321"),
            ):
                large, small = (cost(session, ferry, command.format(key), 1) for key in ("large", "small"))
                session.record(row, ferry, large / small)


def measure_filter(session: Session) -> None:
    items = session.keys(10_000_000)

    def fill(contender: Contender) -> None:
        if contender.is_ferry:
            contender.client.call("BF.RESERVE", "seen", 0.01, items)
        contender.load(f"{'BF.ADD' if contender.is_ferry else 'SADD'} seen item:{NEXT}", items)
        if contender.is_ferry:
            strangers = contender.client.call("BF.MEXISTS", "seen", *range(100_000))
            session.record(FALSE_POSITIVES, contender, 100 * sum(strangers) / len(strangers))
        else:
            contender.finish_rehash("SMISMEMBER seen none", items)

    with session.contenders(True) as contenders:
        together(contenders, fill)
        for contender in session.turns(contenders):
            for row, ours, theirs in ((ADD, "BF.ADD", "SADD"), (EXISTS, "BF.EXISTS", "SISMEMBER")):
                command = f"{ours if contender.is_ferry else theirs} seen item:{RANDOM}"
                session.record(row, contender, cost(session, contender, command, items))


SCENES = [
    Scene([MEMORY], measure_memory),
    Scene([SET, GET], measure_whole),
    Scene([FIELD_GET, FIELD_SET], measure_fields),
    Scene([ADD, EXISTS, FALSE_POSITIVES], measure_filter),
]
