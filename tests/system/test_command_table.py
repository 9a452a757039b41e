"""Ferry's command table against itself and against those of Redis and Valkey."""

import json
import math
import subprocess

import pytest
from harness import ferry

FIELDS = ["arity", "flags", "first key", "last key", "key step", "categories", "tips", "key specs"]


def table(client):
    def flatten(rows):
        for name, *fields, subcommands in rows:
            fields[-1] = [{key: value for key, value in spec.items() if key != b"notes"} for spec in fields[-1]]
            yield name.decode(), dict(zip(FIELDS, fields, strict=True))
            yield from flatten(subcommands)

    return dict(flatten(client.call("COMMAND")))


@pytest.fixture
def tables(start_server, peer):
    """Ferry's, and those of Redis 7.2 and 7.4."""
    programs = [peer("redis 7.2"), peer("redis 7.4")]
    if [program.version[:2] for program in programs] != [(7, 2), (7, 4)]:
        pytest.skip("needs Redis 7.2 and 7.4 themselves; `make peers` fetches them")
    return [table(start_server(program=program).client(3)) for program in [ferry(), *programs]]


def test_no_command_is_missing(tables):
    ours, older, newer = tables
    assert sorted((older.keys() | newer.keys()) - ours.keys()) == []


def test_each_row_says_what_redis_says(tables):
    """Where the two versions disagree, either is right."""
    ours, older, newer = tables
    differences = [
        f"{name} {field}: {ours[name][field]} instead of {newer[name][field]}"
        for name in sorted(ours.keys() & newer.keys())
        for field in FIELDS
        if ours[name][field] not in (newer[name][field], older.get(name, newer[name])[field])
    ]
    assert not differences, "\n".join(differences)


def keywords(argument):
    own = {argument[b"token"].upper()} if argument.get(b"token") else set()
    return own.union(*map(keywords, argument.get(b"arguments", [])))


def documented(client):
    """Every command and subcommand, but for those of cluster mode and modules."""
    for name, docs in client.call("COMMAND", "DOCS").items():
        if docs[b"group"] not in (b"cluster", b"module") and name != b"trimslots":
            yield name.decode(), docs
            yield from ((inner.decode(), entry) for inner, entry in docs.get(b"subcommands", {}).items())


@pytest.mark.parametrize("need", ["redis 8.8", "valkey 9.1"])
def test_the_newest_peers_have_no_command_keyword_or_category_more(start_server, server, peer, need):
    ours, theirs = server.client(3), start_server(program=peer(need)).client(3)
    our_docs, their_docs = dict(documented(ours)), dict(documented(theirs))
    assert sorted(their_docs.keys() - our_docs.keys()) == []
    missing = {name: keywords(docs) - keywords(our_docs[name]) for name, docs in their_docs.items()}
    assert {name: words for name, words in missing.items() if words} == {}
    assert set(theirs.call("ACL", "CAT")) <= set(ours.call("ACL", "CAT"))

    our_rows, their_rows = table(ours), table(theirs)
    older = table(start_server(program=peer("redis 7.4")).client(3))
    fields = ["arity", "first key", "last key", "key step", "categories"]
    for name in their_docs.keys() - older.keys():
        assert [our_rows[name][field] for field in fields] == [their_rows[name][field] for field in fields], name


def span(argument):
    """The fewest and the most words that an argument of COMMAND DOCS takes."""
    children = [span(child) for child in argument.get(b"arguments", [])]
    if argument[b"type"] == b"oneof":
        least, most = min(low for low, _ in children), max(high for _, high in children)
    elif argument[b"type"] == b"block":
        least, most = sum(low for low, _ in children), sum(high for _, high in children)
    else:
        least = most = int(argument[b"type"] != b"pure-token")
    flags, token = argument.get(b"flags", []), b"token" in argument
    return 0 if "optional" in flags else least + token, math.inf if "multiple" in flags else most + token


def test_each_syntax_parses_and_agrees_with_the_arity(server):
    client = server.client(3)
    arities = {name: row["arity"] for name, row in table(client).items()}
    faults = []
    for row in json.loads(subprocess.check_output([ferry().path, "--dump-commands"])):
        name = row["name"]
        docs = client.call("COMMAND", "DOCS", name)[name.encode()]
        least, most = span({b"type": b"block", b"arguments": docs.get(b"arguments", [])})
        required = abs(arities[name]) - 1 - ("|" in name)
        if not all(row.get(field) for field in ("since", "complexity", "summary")):
            faults.append(f"{name} lacks since, complexity or summary")
        elif row.get("syntax") and b"arguments" not in docs:
            faults.append(f"{name} has a malformed syntax")
        elif b"subcommands" not in docs and (least < required or (arities[name] > 0 and most != required)):
            faults.append(f"{name} has arity {arities[name]}, but its syntax takes {least} to {most} arguments")
    assert not faults, "\n".join(faults)
