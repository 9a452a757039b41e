"""Config files, arguments and CONFIG REWRITE."""

import json
import re
import subprocess

import pytest
from harness import ROOT, ReplyError, ferry, find_peers, free_port

CLEAN = '# a comment\nslowlog-max-len 7\nloglevel warning\nmasterauth "a b"\nsave 900 1\nsave 60 500\n'
CLEAN_VALUES = {"slowlog-max-len": "7", "loglevel": "warning", "masterauth": "a b", "save": "900 1 60 500"}


def options(client, *names):
    reply = [word.decode("latin-1") for word in client.call("CONFIG", "GET", *names)]
    return dict(zip(reply[::2], reply[1::2], strict=True))


def run(*arguments, **keywords):
    return subprocess.run([ferry().path, *arguments], capture_output=True, text=True, timeout=30, **keywords)


@pytest.fixture
def config(tmp_path):
    def write(text, name="ferry.conf"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "\ufeff" + CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("loglevel warning", "LogLevel WARNING").replace("save", "SAVE"),
        "\n\n" + CLEAN.replace("\n", " \t\n\n\t").replace("len ", "len\t").rstrip(),
    ],
    ids=["clean", "bom-crlf", "letter-case", "white-space"],
)
def test_a_file_reads_the_same_however_it_was_saved(start_server, config, text):
    assert options(start_server(config(text), save=None).client(), *CLEAN_VALUES) == CLEAN_VALUES


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("colour red", "colour: unknown option"),
        ("slowlog-max-len many", "slowlog-max-len: argument couldn't be parsed into an integer"),
        ("hz\u00a010", "hz\u00a010: unknown option (the line has a no-break space)"),
        ("requirepass", "requirepass: the value is missing"),
        ("requirepass hunter2 x", "requirepass: it takes one value, not 2"),
        ('requirepass "hunter2', "unbalanced quotes"),
        ("hz 10 # ten", "hz: a comment needs a line of its own"),
        ('syslog-ident "a\\x00"', "syslog-ident: argument must not contain a zero byte"),
        ("loadmodule /x.so", "loadmodule: Ferry has no modules"),
        ("include /nonexistent.conf", "include: /nonexistent.conf: No such file or directory"),
        ("user app on +nothing", "user: Error in applying operation '+nothing': Unknown command"),
        ("user app (>hunter2", "user: Unmatched parenthesis in a selector of user 'app'"),
        ("rename-command nothing x", "rename-command: no such command"),
        ("rename-command get set", "rename-command: the new name is taken"),
        ("rename-command get", "rename-command: it takes a command and its new name"),
    ],
)
def test_a_bad_line_is_named_with_its_cause(make_server, config, line, cause):
    path = config(f"# first\n\n{line}\n")
    printed = make_server(path).start_fails()
    assert f"{path}:3: {cause}" in printed
    assert "hunter2" not in printed


def test_an_unreadable_file_is_named_with_its_cause(make_server, config):
    assert "UTF-16" in make_server(config(CLEAN.encode("utf-16"))).start_fails()
    assert "NUL bytes" in make_server(config("hz\0 10")).start_fails()
    assert "lone CR" in make_server(config(CLEAN.replace("\n", "\r"))).start_fails()
    assert "at most 16 MB" in make_server(config(b"\n" * (17 << 20))).start_fails()


def test_includes_apply_in_order(start_server, config, tmp_path):
    config("slowlog-max-len 1\nshutdown-timeout 1\n", "a.part")
    config("slowlog-max-len 2\n", "b.part")
    main = config(f"include {tmp_path}/*.part\ninclude {tmp_path}/*.none\nshutdown-timeout 3\n")
    expected = {"slowlog-max-len": "2", "shutdown-timeout": "3"}
    assert options(start_server(main).client(), *expected) == expected


def test_includes_are_bounded(make_server, config, tmp_path):
    assert "include itself" in make_server(config(f"include {tmp_path}/ferry.conf\n")).start_fails()
    many = config(f"include {config('', 'empty.conf')}\n" * 2000)
    assert "more than 1024 files" in make_server(many).start_fails()


def test_arguments_override_the_file_and_stay_text(start_server, config):
    arguments = ["--masterauth", "--x\nport 1", "--slowlog-max-len 9", "--save", "--loglevel", "notice"]
    client = start_server(config(CLEAN), *arguments, save=None).client()
    expected = {"masterauth": "--x\nport 1", "slowlog-max-len": "9", "save": "", "loglevel": "notice"}
    assert options(client, *expected) == expected


def test_bad_arguments_are_named(make_server):
    assert "on the command line: colour: unknown option" in make_server(colour="red").start_fails()
    assert "'-p' is no option" in make_server("-p", "1").start_fails()


@pytest.mark.parametrize("arguments", [["-"], ["--hz", "10", "-"], ["-", "--hz", "10"]])
def test_a_dash_reads_standard_input(arguments):
    result = run(*arguments, input="hz 10\ncolour red\n")
    assert (result.returncode, result.stderr) == (1, "ferry-server: /dev/stdin:2: colour: unknown option\n")


def test_renamed_commands_answer_only_to_the_new_name(start_server, config):
    client = start_server(config('rename-command TIME clock\nrename-command keys ""\n')).client()
    assert len(client.call("CLOCK")) == 2
    assert all(client.ask(name).startswith("ERR unknown command") for name in ("TIME", "KEYS"))
    assert not {b"time", b"clock", b"keys"} & set(client.call("COMMAND", "LIST"))


def test_options_without_effect_are_logged_in_one_line(start_server, config):
    server = start_server(config("lookahead 4\nlazyfree-lazy-expire yes\nhz 20\n"))
    assert sorted(server.wait_log("no effect in Ferry: (.*)")[1].split()) == ["lazyfree-lazy-expire", "lookahead"]
    assert options(server.client(), "lookahead") == {"lookahead": "4"}


def test_a_set_that_cannot_be_applied_is_undone(start_server):
    taken = start_server(tcp=True).port
    client = start_server(metrics_port=(port := free_port())).client()
    with pytest.raises(ReplyError, match="'metrics-port'.*in use"):
        client.call("CONFIG", "SET", "slowlog-max-len", 5, "metrics-port", taken)
    assert options(client, "slowlog-max-len", "metrics-port") == {"slowlog-max-len": "128", "metrics-port": str(port)}


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_rewrite_keeps_comments_and_lines_that_hold(start_server, config, line_end):
    before = "# why\nrepl-backlog-size  2MB\n\n# twice\nHZ 20\nhz 30\nmasterauth old\nrename-command keys list-keys\n"
    after = (
        "# why\nrepl-backlog-size  2MB\n\n# twice\nhz 40\nrename-command keys list-keys\n\n# Added by CONFIG REWRITE\n"
    )
    path = config(before.replace("\n", line_end))
    path.chmod(0o640)
    client = start_server(path).client()
    client.call("CONFIG", "SET", "hz", 40, "masterauth", "", "slowlog-max-len", 5)
    client.call("CONFIG", "REWRITE")
    text = path.read_bytes().decode()
    assert text.startswith(after.replace("\n", line_end))
    assert f"{line_end}slowlog-max-len 5{line_end}" in text
    assert path.stat().st_mode & 0o777 == 0o640
    client.call("CONFIG", "REWRITE")
    assert path.read_bytes().decode() == text


def test_a_rewritten_file_gives_the_same_server(start_server, config):
    included = config("slowlog-max-len 1\nshutdown-timeout 1\nsave 10 10\n", "included.conf")
    server = start_server(config(f"shutdown-timeout 5\ninclude {included}\n"), save=None)
    client = server.client()
    client.call("CONFIG", "SET", "slowlog-max-len", 128, "shutdown-timeout", 2, "save", "100 1 20 2")
    client.call("CONFIG", "SET", "masterauth", b'a "b"\nport 1\xff', "latency-tracking-info-percentiles", "")
    client.call("CONFIG", "SET", "client-output-buffer-limit", "pubsub 1mb 0 0", "notify-keyspace-events", "KEA")
    client.call("ACL", "SETUSER", "alice", "on", ">secret", "~a:*", "+get")
    client.call("CONFIG", "REWRITE")
    before = options(client, "*"), client.call("ACL", "LIST")
    client = server.restart().client()
    assert (options(client, "*"), client.call("ACL", "LIST")) == before


def test_rewrite_remakes_a_lost_file_and_reports_a_lost_folder(start_server, tmp_path):
    path = tmp_path / "etc/ferry.conf"
    path.parent.mkdir()
    path.write_text("hz 20\n")
    client = start_server(path).client()
    path.unlink()
    client.call("CONFIG", "REWRITE")
    assert "\nhz 20\n" in path.read_text()
    path.unlink()
    path.parent.rmdir()
    assert client.ask("CONFIG", "REWRITE") == "ERR Rewriting config file: No such file or directory"


def test_every_line_of_the_sample_config_is_a_default(start_server, config):
    lines = re.findall(r"^#([a-z].*(?<!\.\.\.))$", (ROOT / "conf/ferry.conf").read_text(), re.MULTILINE)
    assert len(lines) > 100
    plain, configured = start_server().client(), start_server(config("\n".join(lines))).client()
    assert {name for name, value in options(configured, "*").items() if options(plain, name) != {name: value}} == {
        "dir",
        "unixsocket",
    }


def test_each_option_has_one_row_and_a_description():
    rows = json.loads(run("--dump-config").stdout)
    names = [name for row in rows for name in (row["name"], row.get("alias")) if name]
    assert [name for name in set(names) if names.count(name) > 1] == []
    assert [row["name"] for row in rows if not row.get("doc")] == []


def test_no_secret_option_reaches_the_slow_log(start_server):
    client = start_server(slowlog_log_slower_than=0).client()
    rows = [row for row in json.loads(run("--dump-config").stdout) if row.get("secret")]
    assert rows
    for name in (name for row in rows for name in (row["name"], row.get("alias")) if name):
        client.ask("CONFIG", "SET", name, "hunter2", "no-such-option", "x")
    assert "hunter2" not in str(client.call("SLOWLOG", "GET", -1))


@pytest.mark.parametrize("program", [program for program in find_peers() if program.version >= (6, 2)], ids=str)
def test_everything_that_a_peer_reports_starts_ferry(start_server, config, program):
    reported = options(start_server(program=program).client(), "*")
    text = "".join(f"{name} {json.dumps(value)}\n" for name, value in reported.items())
    assert reported.keys() - options(start_server(config(text)).client(), "*").keys() == set()


def test_odd_lines_that_redis_accepts(start_server, config):
    text = 'save\nmaxmemory ""\nunixsocketperm ""\nclient-output-buffer-limit\nlist-max-ziplist-entries 512\n'
    expected = {"save": "", "maxmemory": "0", "unixsocketperm": "0"}
    assert options(start_server(config(text), save=None).client(), *expected) == expected
