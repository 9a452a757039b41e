"""After CONFIG REWRITE and ACL SAVE, a restart gives the users, passwords and settings that were live."""

import os
import random
import socket
import subprocess
from pathlib import Path

import pytest
from harness import ferry

OPEN_DEFAULT = "user default on nopass ~* &* +@all\n"
ADMIN = "user admin on >admin ~* &* +@all\n"
SETTINGS = {
    "requirepass": ["", "one", "two words", '"'],
    "masterauth": ["", "#x", "a\nb"],
    "acl-pubsub-default": ["allchannels", "resetchannels"],
    "slowlog-max-len": ["128", "5"],
    "save": ["", "900 1", "3600 1 300 100 60 10000"],
    "maxmemory": ["0", "1gb", "75%"],
    "notify-keyspace-events": ["", "KEA"],
    "client-output-buffer-limit": ["normal 1mb 0 0", "pubsub 0 0 0"],
}
RULES = [
    "on",
    "off",
    "nopass",
    "resetpass",
    ">one",
    ">x",
    "~a'*",
    "allkeys",
    "&c",
    "+@all",
    "-get",
    "(+set ~b)",
    "reset",
]
USERS = ["default", "default", "app", 'q"']


def as_admin(server):
    client = server.client()
    client.call("AUTH", "admin", "admin")
    return client


def state(client):
    return client.call("CONFIG", "GET", "*"), client.call("ACL", "LIST")


def random_lines(chance, with_users):
    names = chance.sample(sorted(SETTINGS), 3)
    lines = [
        f'{name} "{"".join(f"{chr(92)}x{ord(c):02x}" for c in chance.choice(SETTINGS[name]))}"\n' for name in names
    ]
    users = [OPEN_DEFAULT, "user default on >old ~* +@all\n", "user app on >app +get\n"]
    return lines + (chance.sample(users, chance.randrange(3)) if with_users else [])


def change_something(client, chance):
    draw = chance.random()
    if draw < 0.5:
        name = chance.choice(["requirepass", *SETTINGS])
        client.call("CONFIG", "SET", name, chance.choice(SETTINGS[name]))
    elif draw < 0.9:
        client.ask("ACL", "SETUSER", chance.choice(USERS), *chance.sample(RULES, 2))
    else:
        client.ask("ACL", "DELUSER", chance.choice(USERS))


@pytest.mark.parametrize("seed", range(12))
def test_what_was_written_is_what_a_restart_gives(start_server, tmp_path, seed):
    chance = random.Random(seed)
    main, included, acl_file = (tmp_path / name for name in ("main.conf", "included.conf", "users.acl"))
    has_file = seed % 3 == 0
    acl_file.write_text(ADMIN + chance.choice(["", OPEN_DEFAULT, "user default on >old +@all\n"]))
    included.write_text("".join(random_lines(chance, not has_file)))
    lines = [
        *random_lines(chance, not has_file),
        f"include {included}\n",
        f"aclfile {acl_file}\n" if has_file else ADMIN,
    ]
    main.write_text("".join(chance.sample(lines, len(lines))))
    server = start_server(main, save=None)
    client = as_admin(server)
    restarts = 0
    for _ in range(100):
        for _ in range(chance.randrange(1, 5)):
            change_something(client, chance)
        if chance.random() < 0.2:
            with included.open("a") as file:
                file.writelines(random_lines(chance, False))
        if has_file and client.ask("ACL", "SAVE") != "OK":
            continue
        text = main.read_text()
        if (reply := client.ask("CONFIG", "REWRITE")) != "OK":
            assert "a restart would" in reply
            assert main.read_text() == text
            continue
        before = state(client)
        client = as_admin(server.restart())
        assert state(client) == before
        if (restarts := restarts + 1) == 3:
            return
    pytest.fail("hardly any rewrite succeeded")


@pytest.fixture
def main(tmp_path):
    return tmp_path / "main.conf"


def test_a_new_password_overrides_an_included_default_user(start_server, main):
    main.with_name("users.conf").write_text("user default on >old ~* &* +@all\n" + ADMIN)
    main.write_text(f"dir {main.parent}\ninclude users.con?\n")
    server = start_server(main, dir=None)
    as_admin(server).pipeline([("CONFIG", "SET", "requirepass", "new"), ("CONFIG", "REWRITE")])
    client = server.restart().client()
    assert client.ask("AUTH", "old").startswith("WRONGPASS")
    assert client.call("AUTH", "new") == "OK"


def test_a_rewrite_fails_if_a_restart_would_undo_it(start_server, main):
    main.with_name("users.conf").write_text("user app on >app\n")
    main.write_text(f"include {main.parent}/users.conf\n")
    server = start_server(main, masterauth="old", user=["cli", "on"], hz=20)
    client = server.client()
    for change, undo, cause in [
        ("ACL DELUSER app", "ACL SETUSER app", "user 'app' is declared in an included file"),
        ("ACL SETUSER cli off", "ACL SETUSER cli on", "user 'cli' is declared on the command line"),
        ("CONFIG SET masterauth new", "CONFIG SET masterauth old", "masterauth is given on the command line"),
    ]:
        client.call(*change.split())
        assert cause in client.ask("CONFIG", "REWRITE")
        client.call(*undo.split())
    client.call("CONFIG", "SET", "hz", 30)
    assert client.call("CONFIG", "REWRITE") == "OK"
    server.wait_log("has written hz, but the command line overrides it")
    main.with_name("users.conf").unlink()
    assert "users.conf: No such file" in client.ask("CONFIG", "REWRITE")


def test_requirepass_and_an_acl_file_stay_in_step(start_server, main):
    (acl_file := main.with_name("users.acl")).write_text(OPEN_DEFAULT)
    main.write_text(f"aclfile {acl_file}\nrequirepass one\n")
    client = start_server(main).client()
    assert client.ask("GET", "k").startswith("NOAUTH")
    client.pipeline([("AUTH", "one"), ("ACL", "SAVE"), ("CONFIG", "SET", "requirepass", "two")])
    assert client.ask("CONFIG", "REWRITE").endswith("run ACL SAVE first")
    client.call("CONFIG", "SET", "requirepass", "")
    assert client.ask("ACL", "SAVE").startswith("ERR")
    assert client.pipeline([("CONFIG", "REWRITE"), ("ACL", "SAVE")]) == ["OK", "OK"]


def test_a_rewrite_keeps_the_owner_and_replaces_only_a_regular_file(start_server, main):
    main.write_text("")
    owner = (1234, 1234) if os.getuid() == 0 else (os.getuid(), os.getgid())
    os.chown(main, *owner)
    start_server(main).client().call("CONFIG", "REWRITE")
    assert (main.stat().st_uid, main.stat().st_gid) == owner
    os.mkfifo(pipe := main.with_name("pipe"))
    with subprocess.Popen(["sh", "-c", 'echo "hz 20" >"$0"', pipe]):
        assert start_server(pipe).client().ask("CONFIG", "REWRITE").endswith("without a config file")
    assert Path(pipe).is_fifo()


def test_standard_input_may_be_a_socket_that_does_not_block():
    ours, theirs = socket.socketpair()
    theirs.setblocking(False)
    with ours, theirs, subprocess.Popen([ferry().path, "-"], stdin=theirs, stderr=subprocess.PIPE) as process:
        ours.sendall(b"hz 10\ncolour red\n")
        ours.shutdown(socket.SHUT_WR)
        assert process.communicate(timeout=30)[1] == b"ferry-server: /dev/stdin:2: colour: unknown option\n"
