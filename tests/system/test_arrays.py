"""Reads of large arrays, which go on as jobs, and the limits of ARGREP's regular expressions."""

import pytest

COUNT = 60_000
READS = {
    "sum": (["AROP", "a", 0, COUNT, "SUM"], b"%d" % sum(range(COUNT))),
    "match": (["AROP", "a", 0, COUNT, "MATCH", COUNT - 1], 1),
    "grep": (["ARGREP", "a", "+", "-", "RE", "^[0-9]?999$"], list(range(9999, 0, -1000))),
    "scan": (["ARSCAN", "a", 1, COUNT, "LIMIT", 50_000], [[i, b"%d" % i] for i in range(1, 50_001)]),
    "range": (["ARGETRANGE", "a", COUNT, 0], [None, *(b"%d" % i for i in reversed(range(COUNT)))]),
    "newest": (["ARLASTITEMS", "a", COUNT], [b"%d" % i for i in range(COUNT)]),
}


@pytest.mark.parametrize("name", READS)
def test_a_long_read_sees_the_array_as_it_was(server, client, name):
    command, expected = READS[name]
    client.call("ARINSERT", "a", *range(COUNT))
    assert client.call(*command) == expected
    assert client.pipeline([("MULTI",), command, ("EXEC",)])[-1] == [expected]

    # The waiter's write runs as soon as the push has, while the read is under way.
    writer = server.client()
    writer.send("BLPOP", "signal", 0)
    writer.send("ARDELRANGE", "a", 10, COUNT)
    assert client.pipeline([("RPUSH", "signal", 1), command])[-1] == expected
    assert [writer.read(), writer.read()] == [[b"signal", b"1"], COUNT - 10]


def test_a_pattern_that_would_explode_is_refused(client):
    client.call("ARSET", "a", 0, "a" * 5000, "ab]")
    for pattern in [
        "((a{200}){200}){200}",
        "(a?){250}" * 2,
        "a?" * 1000,
        "([]a)]{99}){99}",
        "a{1,99999999999999999999}",
    ]:
        assert "regular expression" in client.ask("ARGREP", "a", "-", "+", "RE", pattern)
    assert "backreferences" in client.ask("ARGREP", "a", "-", "+", "RE", r"(a)\1")
    assert client.call("ARGREP", "a", "-", "+", "RE", "^(a*)*(a|aa)+b", "NOCASE") == [1]
