"""Random writes, flushes, saves, rewrites, option changes and kills, against a model of what clients have seen.

Each restart must find a state that really existed, and none older than the last one that was confirmed as durable.
FERRY_CRASH_ROUNDS=500 makes a long run.
"""

import contextlib
import json
import os
import random

import pytest
from harness import Error
from harness.persistence import drafts_of, wait_idle

ROUNDS = int(os.environ.get("FERRY_CRASH_ROUNDS", "30"))
ROUNDS_PER_FOLDER = 10
KEYS = [b"a", b"b", b"c", b"d"]
SCRIPT = "for _, line in ipairs(ARGV) do redis.call(unpack(cjson.decode(line))) end"
OPTIONS = {
    "appendonly": ["yes", "no"],
    "appendfsync": ["always", "everysec", "no"],
    "save": ["", "3600 1"],
    "aof-use-rdb-preamble": ["yes", "no"],
    "rdb-key-save-delay": ["0", "2000"],
}


class Model:
    def __init__(self, chance):
        self.chance = chance
        self.states = [{}]  # from the last confirmed one on
        self.options = {}
        self.writes = 0

    def confirm(self):
        del self.states[:-1]

    def draw_write(self, state):
        """Changes `state`, and returns the command that does the same."""
        self.writes += 1
        key, kind = self.chance.choice(KEYS), self.chance.random()
        if kind < 0.1:
            state.clear()
            return [self.chance.choice(["FLUSHALL", "FLUSHDB"])]
        if kind < 0.2:
            state.pop(key, None)
            return ["DEL", key.decode()]
        state[key] = state.get(key, b"") + b"%d," % self.writes
        return ["APPEND", key.decode(), f"{self.writes},"]

    def write(self, client):
        state = dict(self.states[-1])
        commands = [self.draw_write(state) for _ in range(self.chance.choice([1, 1, 3, 6]))]
        self.states.append(state)
        if len(commands) == 1:
            client.call(*commands[0])
        elif self.chance.random() < 0.5:
            client.pipeline([("MULTI",), *commands, ("EXEC",)])
        else:
            client.call("EVAL", SCRIPT, 0, *map(json.dumps, commands))
        is_logged = self.options["appendonly"] == "yes" and self.options["appendfsync"] == "always"
        changed = state != self.states[-2]
        if (is_logged and changed) or (self.options["save"] and ["FLUSHALL"] in commands):
            self.confirm()

    def save(self, client):
        if not isinstance(client.ask("SAVE"), Error):
            self.confirm()

    def start_child(self, client):
        command = self.chance.choice(["BGSAVE", "BGREWRITEAOF"])
        if "started" in client.ask(command) and self.chance.random() < 0.3:
            wait_idle(client)
            self.confirm()

    def change_option(self, client):
        name = self.chance.choice(list(OPTIONS))
        self.options[name] = self.chance.choice(OPTIONS[name])
        client.call("CONFIG", "SET", name, self.options[name])

    def play(self, client):
        steps = [self.write] * 5 + [self.save, self.start_child, self.change_option, self.change_option]
        if self.chance.random() < 0.5:
            client.call("DEBUG", "FAIL-FILE-CALL", self.chance.randrange(1, 40), "CRASH")
        for _ in range(self.chance.randrange(1, 30)):
            self.chance.choice(steps)(client)


@pytest.mark.parametrize("seed", range(ROUNDS // ROUNDS_PER_FOLDER))
def test_each_restart_finds_a_real_state_no_older_than_the_last_confirmed(make_server, seed):
    model = Model(random.Random(seed))
    server = make_server()
    for round_number in range(ROUNDS_PER_FOLDER):
        model.options = {name: model.chance.choice(values) for name, values in OPTIONS.items()}
        server.configure(model.options)
        client = server.start().client()
        found = {key: value for key, value in zip(KEYS, client.call("MGET", *KEYS), strict=True) if value}
        assert found in model.states, f"round {round_number}\n{server.log()[-3000:]}"
        assert not [
            path for path in drafts_of(server) if path.parent == server.dir and f"-{server.pid}-" not in path.name
        ]
        model.states = [found]
        with contextlib.suppress(ConnectionError):
            model.play(client)
        server.kill()
