"""What must hold while I/O threads have the sockets, and while connections move between threads."""

import os
import random
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from harness import ConnectionClosed, Error, encode, wait_until


def thread_of(client):
    return int(client.call("CLIENT", "INFO").split(b"io-thread=")[1].split()[0])


@pytest.fixture
def threaded(start_server):
    return start_server(io_threads=3)


def test_connections_are_spread_and_follow_config_set(threaded):
    clients = [threaded.client() for _ in range(8)]
    assert {thread_of(client) for client in clients} == {1, 2}
    assert int(clients[0].info("stats")["io_threaded_reads_processed"]) >= 8
    for count, numbers in ((1, {0}), (5, {1, 2, 3, 4}), (2, {1})):
        clients[0].call("CONFIG", "SET", "io-threads", count)
        wait_until(lambda numbers=numbers: {thread_of(client) for client in clients} == numbers)
    for bad in (0, 257, "many"):
        assert "between 1 and 256" in clients[0].ask("CONFIG", "SET", "io-threads", bad)


def test_auto_uses_no_thread_for_one_client(start_server):
    client = start_server(io_threads="auto").client()
    client.pipeline([["INCR", "n"]] * 20000)
    assert client.call("CONFIG", "GET", "io-threads") == [b"io-threads", b"auto"]
    assert client.info("server")["io_threads_active"] == "0"


def test_replies_keep_their_order_while_connections_move(threaded):
    def talk(seed):
        chance = random.Random(seed)
        client = threaded.client()
        for _ in range(25):
            words = [
                chance.randbytes(chance.choice([1, 30, 30, 900, 20000, 300000])) for _ in range(chance.randint(1, 12))
            ]
            requests = [[["SET", seed, word], ["GET", seed]] for word in words]
            data = b"".join(encode(request) for pair in requests for request in pair) + b"ECHO inline\r\n"
            cut = chance.randrange(len(data))
            client.send_raw(data[:cut])
            client.send_raw(data[cut:])
            assert [client.read() for _ in range(2 * len(words))][1::2] == words
            assert client.read() == b"inline"

    admin = threaded.client()
    with ThreadPoolExecutor(4) as pool:
        talks = [pool.submit(talk, seed) for seed in range(4)]
        chance = random.Random(0)
        while not all(each.done() for each in talks):
            admin.call("CONFIG", "SET", "io-threads", chance.randint(1, 4))
        for each in talks:
            each.result()


def test_output_is_counted_once_when_its_connection_moves(start_server):
    server = start_server(io_threads=2)
    admin, client = server.client(), server.client()
    admin.call("RPUSH", "list", *[b"x" * 100_000] * 100)
    size = len(encode([b"x" * 100_000] * 100))
    name = client.call("CLIENT", "ID")

    def listed(field):
        return int(admin.call("CLIENT", "LIST", "ID", name).split(b" " + field + b"=")[1].split()[0])

    before = listed(b"tot-net-out")
    client.send("LRANGE", "list", 0, -1)
    wait_until(lambda: listed(b"omem") > 0 and listed(b"tot-net-out") == listed(b"tot-net-out"), "a full socket")
    admin.call("CONFIG", "SET", "io-threads", 1)
    wait_until(lambda: listed(b"io-thread") == 0)
    assert len(client.read()) == 100
    assert listed(b"tot-net-out") - before == size
    assert admin.call("COMMANDLOG", "GET", 1, "large-reply")[0][2] == size


def test_a_script_is_killed_from_another_thread_and_its_pipeline_goes_on(start_server):
    server = start_server(io_threads=3, busy_reply_threshold=5)
    runner, killer = server.client(), server.client()
    runner.send("EVAL", "while true do end", 0)
    wait_until(lambda: isinstance(killer.ask("PING"), Error))
    runner.send("ECHO", "behind")
    killer.call("SCRIPT", "KILL")
    assert isinstance(runner.read(), Error)
    assert runner.read() == b"behind"


def test_malformed_input_is_answered_after_the_requests_before_it(threaded):
    client = threaded.client()
    assert thread_of(client) > 0
    client.send_raw(encode(["INCR", "n"]) + b"*1\r\n$x\r\n")
    assert client.read() == 1
    assert client.read() == "ERR Protocol error: invalid bulk length"
    with pytest.raises(ConnectionClosed):
        client.read()


def test_limits_follow_logging_in_and_out(start_server):
    client = start_server(io_threads=2, requirepass="secret").client()
    client.send_raw(encode(["AUTH", "secret"]) + encode(["SET", "k", b"x" * 100000]))
    assert [client.read(), client.read()] == ["OK", "OK"]
    client.call("RESET")
    assert client.ask("DEL", *range(20)) == "ERR Protocol error: unauthenticated multibulk length"


def test_idle_threads_sleep(start_server):
    server = start_server(io_threads=8)
    for _ in range(16):
        server.client().call("PING")

    def wakings():
        tasks = [
            task for task in Path(f"/proc/{server.pid}/task").iterdir() if (task / "comm").read_text() == "ferry-io\n"
        ]
        assert len(tasks) == 7
        return [(task / "status").read_text().split("\nvoluntary_ctxt_switches:")[1].split()[0] for task in tasks]

    def nobody_wakes():
        before = wakings()
        threading.Event().wait(0.25)
        return wakings() == before

    wait_until(nobody_wakes)


@pytest.mark.parametrize("threads", [1, 3])
class TestEveryRequestThatArrivedIsRun:
    def test_behind_a_long_reply(self, start_server, threads):
        server = start_server(io_threads=threads)
        server.client().call("SET", "big", b"x" * 300000)
        client = server.client()
        client.send_raw(b"GET big\r\nINCR runs\r\n" * 20)
        client.socket.shutdown(socket.SHUT_WR)
        assert [client.read() for _ in range(40)][1::2] == list(range(1, 21))
        with pytest.raises(ConnectionClosed):
            client.read()

    def test_when_the_sender_has_gone(self, start_server, threads):
        server = start_server(io_threads=threads)
        watcher = server.client()
        watcher.call("SET", "big", b"x" * 300000)
        with server.client() as client:
            client.send_raw(b"GET big\r\nINCR runs\r\n" * 20)
        wait_until(lambda: watcher.call("GET", "runs") == b"20")
        wait_until(lambda: watcher.info("clients")["connected_clients"] == "1")

    def test_behind_a_pause(self, start_server, threads):
        server = start_server(io_threads=threads)
        admin, client = server.client(), server.client()
        admin.call("CLIENT", "PAUSE", 100000, "WRITE")
        client.send("INCR", "runs")
        client.socket.shutdown(socket.SHUT_WR)
        wait_until(lambda: admin.info("clients")["blocked_clients"] == "1")
        admin.call("CLIENT", "UNPAUSE")
        assert client.read() == 1

    def test_behind_a_wait_that_is_cut_short(self, start_server, threads):
        client = start_server(io_threads=threads).client()
        client.send_raw(b"BLPOP absent 0\r\nINCR runs\r\n")
        client.socket.shutdown(socket.SHUT_WR)
        client.read()
        assert client.read() == 1


@pytest.mark.parametrize("threads", [1, 3])
class TestNoReplyBeforeItsSync:
    def test_after_a_script_that_turned_the_loop(self, start_server, threads):
        server = start_server(io_threads=threads, appendonly="yes", appendfsync="always", busy_reply_threshold=1)
        client = server.client()
        client.call("DEBUG", "FAIL-FILE-CALL", 1, "ALWAYS")
        reply = client.ask("EVAL", "redis.call('set','k','v') for i=1,2e7 do end return 1", 0)
        assert reply.startswith("MISCONF")
        server.kill()

    def test_while_the_log_gets_its_first_base(self, start_server, threads):
        server = start_server(io_threads=threads, appendfsync="always", rdb_key_save_delay=300000)
        writer, reader = server.client(), server.client()
        writer.call("SET", "old", 1)
        writer.call("CONFIG", "SET", "appendonly", "yes")
        writer.send("SET", "new", 2)
        wait_until(lambda: reader.call("GET", "new"))
        assert writer.read() == "OK"
        server.kill()
        assert server.restart(appendonly="yes").client().call("MGET", "old", "new") == [b"1", b"2"]


@pytest.mark.parametrize("threads", [1, 3])
class TestClientsThatDoNotRead:
    def test_are_held_back_and_lose_nothing(self, start_server, threads):
        server = start_server(io_threads=threads, maxmemory="32mb")
        admin, slow = server.client(), server.client()
        value = os.urandom(1 << 20)
        admin.call("SET", "big", value)
        slow.send_raw(b"GET big\r\nINCR runs\r\n" * 100)
        wait_until(lambda: int(admin.call("GET", "runs") or 0) >= 10)
        for _ in range(200):
            assert int(admin.call("GET", "runs")) < 30
        for count in range(1, 101):
            assert (slow.read(), slow.read()) == (value, count)

    @pytest.mark.slow
    def test_are_closed_once_all_together_hold_too_much(self, start_server, threads):
        server = start_server(io_threads=threads, maxmemory="32mb")
        admin = server.client()
        admin.call("SET", "big", b"x" * (10 << 20))
        for _ in range(8):
            server.client().send("GET", "big")
        wait_until(lambda: int(admin.info("stats")["evicted_clients"]) > 0)
        assert len(admin.call("GET", "big")) == 10 << 20


def test_a_pipeline_of_slow_commands_lets_others_through(server):
    batch, other = server.client(), server.client()
    other.call("DEBUG", "SLEEP", 0)
    batch.send_raw(b"DEBUG SLEEP 0.002\r\nINCR runs\r\n" * 300)
    seen = set()
    wait_until(lambda: seen.add(other.call("GET", "runs")) or b"300" in seen)
    assert len(seen) > 2
