"""Random documents and queries for an index, with what a scan of the keys says the answers are."""

import math
import random
import struct

# Each word with its English stem.
STEMS = {"run": "run", "runs": "run", "running": "run", "boot": "boot", "boots": "boot", "red": "red", "reed": "reed"}
STEMS |= {"wool": "wool", "tool": "tool", "tools": "tool"}
WORDS = list(STEMS)
TAGS = ["a", "b", "New York", "x-1", "x-2"]
FIELDS = {
    "title": ["TEXT"],
    "body": ["TEXT", "NOSTEM"],
    "tags": ["TAG", "SEPARATOR", ",", "INDEXMISSING"],
    "n": ["NUMERIC"],
    "at": ["GEO"],
    "v": ["VECTOR", "FLAT", 6, "TYPE", "FLOAT32", "DIM", 2, "DISTANCE_METRIC", "L2"],
}


def schema(on):
    path = "$.{}" if on == "JSON" else "{}"
    return [word for name, kind in FIELDS.items() for word in (path.format(name), "AS", name, *kind)]


def blob(vector):
    return struct.pack("<2f", *vector)


def random_value(rng: random.Random, field):
    if field in ("title", "body"):
        return " ".join(rng.choices([*WORDS, "the", "RED"], k=rng.randint(1, 5)))
    if field == "tags":
        return ", ".join(rng.sample(TAGS, rng.randint(1, 3)))
    if field == "n":
        return "bad" if rng.random() < 0.05 else rng.randint(-20, 20) / 2
    if field == "at":
        return f"{rng.randint(0, 9)},0"
    return [rng.randint(0, 9), rng.randint(0, 9)]


def random_document(rng):
    return {field: random_value(rng, field) for field in rng.sample(list(FIELDS), rng.randint(1, len(FIELDS)))}


def words(document, field):
    return [word for word in document.get(field, "").lower().split() if word != "the"]


def tags(document):
    return [tag.strip().lower() for tag in document["tags"].split(",")] if "tags" in document else []


def distance(document, vector):
    return sum((a - b) ** 2 for a, b in zip(document["v"], vector, strict=False)) if "v" in document else math.inf


def random_text_query(rng):
    word, other = rng.choices(WORDS, k=2)
    fields = rng.choice([["title"], ["body"], ["title", "body"]])
    scope = f"@{fields[0]}:" if len(fields) == 1 else ""

    def has_word(d):
        exact = {word, STEMS[word]} if "title" in fields else {word}
        return any(w in exact or (f == "title" and STEMS[w] == STEMS[word]) for f in fields for w in words(d, f))

    def any_word(test):
        return lambda d: any(test(w) for f in fields for w in words(d, f))

    text, test = rng.choice(
        [
            (word, has_word),
            (f"{word[:2]}*", any_word(lambda w: w.startswith(word[:2]))),
            (f"*{word[-2:]}", any_word(lambda w: w.endswith(word[-2:]))),
            ("%rud%", any_word(lambda w: w in ("red", "run"))),
            ("w'?oo*'", any_word(lambda w: w[1:3] == "oo")),
            (
                f'"{word} {other}"',
                lambda d: any((word, other) in zip(words(d, f), words(d, f)[1:], strict=False) for f in fields),
            ),
        ]
    )
    return scope + text, test


def random_leaf(rng):
    low, high = sorted(rng.randint(-10, 10) for _ in range(2))
    chosen = rng.sample(TAGS, rng.randint(1, 2))
    escaped = "|".join(tag.replace("-", "\\-") for tag in chosen)
    return rng.choice(
        [
            random_text_query(rng),
            random_text_query(rng),
            (f"@tags:{{{escaped}}}", lambda d: any(tag.lower() in tags(d) for tag in chosen)),
            ("@tags:{x\\-*}", lambda d: any(tag.startswith("x-") for tag in tags(d))),
            ("ismissing(@tags)", lambda d: "tags" not in d),
            (f"@n:[{low} ({high}]", lambda d: low <= d.get("n", math.nan) < high),
            (f"@n>{low}", lambda d: d.get("n", math.nan) > low),
            (f"@at:[{abs(low)} 0 250 km]", lambda d: abs(int(d.get("at", "99").split(",")[0]) - abs(low)) <= 2),
            (f"@v:[VECTOR_RANGE {abs(high) * 3} $q]", lambda d: distance(d, (4, 4)) <= abs(high) * 3),
        ]
    )


def random_query(rng, depth=3):
    """The text in dialect 2, and its test of a document. $q is the vector (4, 4)."""
    kind = rng.choice(["leaf", "leaf", "and", "or", "not"]) if depth else "leaf"
    if kind == "leaf":
        return random_leaf(rng)
    (left, a), (right, b) = random_query(rng, depth - 1), random_query(rng, depth - 1)
    if kind == "not":
        return f"-({left})", lambda d: not a(d)
    if kind == "or":
        return f"({left} | {right})", lambda d: a(d) or b(d)
    return f"({left} {right})", lambda d: a(d) and b(d)
