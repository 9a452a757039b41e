"""TLS for clients and between a primary and its replica."""

import shutil
import ssl
import subprocess
import time
from types import SimpleNamespace

import pytest
from harness import Client, ferry, free_port, wait_until
from harness.client import open_socket
from harness.cluster import Cluster, key_in
from harness.replication import wait_in_step
from harness.waiting import TIMEOUT


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    """An authority, three certificates that it signed, and a stranger's."""
    folder = tmp_path_factory.mktemp("certificates")

    def issue(name, *options):
        request = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN={name} -keyout {name}.key"
        command = ["openssl", *request.split(), "-out", f"{name}.crt", *options]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)

    issue("ca", "-nodes")
    issue("stranger", "-nodes")
    issue("first", "-nodes", "-CA", "ca.crt", "-CAkey", "ca.key")
    issue("second", "-passout", "pass:hunter2", "-CA", "ca.crt", "-CAkey", "ca.key")
    names = "subjectAltName=URI:spiffe://example.org/none,URI:spiffe://example.org/app"
    issue("brief", "-nodes", "-CA", "ca.crt", "-CAkey", "ca.key", "-days", "2", "-set_serial", "171", "-addext", names)
    return folder


@pytest.fixture
def tls_options(certificates):
    return lambda **more: {
        "tls_port": free_port(),
        "bind": "127.0.0.1",
        "tls_cert_file": certificates / "first.crt",
        "tls_key_file": certificates / "first.key",
        "tls_ca_cert_file": certificates / "ca.crt",
        **more,
    }


@pytest.fixture
def connect(certificates):
    def open_client(server, identity="first", newest=ssl.TLSVersion.TLSv1_3):
        context = ssl.create_default_context(cafile=certificates / "ca.crt")
        context.check_hostname = False
        context.maximum_version = newest
        if identity:
            context.load_cert_chain(certificates / f"{identity}.crt", certificates / f"{identity}.key")
        return Client(context.wrap_socket(open_socket(("127.0.0.1", server.options["tls-port"]), TIMEOUT)))

    return open_client


def is_served(connect, *arguments, **options):
    try:
        with connect(*arguments, **options) as client:
            return client.call("PING") == "PONG"
    except OSError:
        return False


def subject(client):
    return client.socket.getpeercert()["subject"][0][0][1]


def test_large_values_and_pipelines(start_server, tls_options, connect):
    value = bytes(range(256)) * 40_000
    with connect(start_server(**tls_options())) as client:
        client.call("SET", "k", value)
        assert client.pipeline([("GET", "k")] * 3) == [value] * 3
        assert client.pipeline([("INCR", "n")] * 5000)[-1] == 5000


@pytest.mark.parametrize(
    ("mode", "served"), [("yes", [True, False, False]), ("optional", [True, True, False]), ("no", [True, True, True])]
)
def test_client_certificates(start_server, tls_options, connect, mode, served):
    server = start_server(**tls_options(tls_auth_clients=mode))
    assert [is_served(connect, server, identity) for identity in ("first", None, "stranger")] == served


def test_a_failed_handshake_costs_only_its_connection(start_server, tls_options, connect):
    server = start_server(**tls_options())
    address = ("127.0.0.1", server.options["tls-port"])
    with connect(server) as client, Client(address) as silent, Client(address) as plain:
        silent.send_raw(b"\x16\x03")
        with pytest.raises(ConnectionError):
            plain.call("PING")
        assert client.call("PING") == "PONG"


def test_versions_and_ciphers(start_server, tls_options, connect):
    server = start_server(**tls_options(tls_protocols="tlsv1.3", tls_ciphersuites="TLS_AES_128_GCM_SHA256"))
    assert not is_served(connect, server, newest=ssl.TLSVersion.TLSv1_2)
    with connect(server) as client:
        assert client.socket.cipher()[0] == "TLS_AES_128_GCM_SHA256"
        cipher = "ECDHE-ECDSA-CHACHA20-POLY1305"
        client.call("CONFIG", "SET", "tls-protocols", "TLSv1.2", "tls-ciphers", cipher, "tls-session-caching", "no")
    with connect(server) as client:
        assert client.socket.cipher()[:2] == (cipher, "TLSv1.2")
        assert not client.socket.session.has_ticket


def test_certificates_are_replaced_without_a_restart(start_server, tls_options, connect, certificates, tmp_path):
    def install(name):
        return [shutil.copy(certificates / f"{name}.{kind}", tmp_path / kind) for kind in ("crt", "key")]

    certificate, key = install("first")
    server = start_server(**tls_options(tls_cert_file=certificate, tls_key_file=key, tls_key_file_pass="hunter2"))
    with connect(server) as before:
        assert "tls-key-file" in before.ask("CONFIG", "SET", "tls-key-file", str(certificates / "stranger.key"))
        assert is_served(connect, server)
        install("second")
        before.call("CONFIG", "SET", "tls-cert-file", str(certificate))
        with connect(server) as after:
            assert (subject(before), subject(after)) == ("first", "second")
        assert before.call("PING") == "PONG"


def test_authorities_may_lie_in_a_folder(start_server, tls_options, connect, certificates, tmp_path):
    shutil.copy(certificates / "ca.crt", tmp_path)
    subprocess.run(["openssl", "rehash", tmp_path], check=True)
    server = start_server(**tls_options(tls_ca_cert_file=None, tls_ca_cert_dir=tmp_path))
    assert [is_served(connect, server, identity) for identity in ("first", "stranger")] == [True, False]


@pytest.mark.parametrize(
    ("prefers_own", "chosen"), [("yes", "TLS_AES_128_GCM_SHA256"), ("no", "TLS_AES_256_GCM_SHA384")]
)
def test_whose_order_picks_the_cipher(start_server, tls_options, connect, prefers_own, chosen):
    suites = "TLS_AES_128_GCM_SHA256:TLS_AES_256_GCM_SHA384"
    with connect(start_server(**tls_options(tls_ciphersuites=suites, tls_prefer_server_ciphers=prefers_own))) as client:
        assert client.socket.cipher()[0] == chosen


def test_a_replica_finds_its_primary_by_name_and_leaves_from_its_source_address(start_server, tls_options):
    primary = start_server(**tls_options(), repl_diskless_sync_delay=0)
    follows = {"replicaof": ["localhost", primary.options["tls-port"]], "bind_source_addr": "127.0.0.2"}
    wait_in_step(primary, start_server(**tls_options(tls_replication="yes"), **follows))
    assert primary.client().info("replication")["slave0"].startswith("ip=127.0.0.2,")


def test_the_port_opens_and_closes_at_run_time(start_server, tls_options, connect):
    server = start_server(**tls_options(tls_port=0))
    server.configure({"tls_port": free_port()})
    server.client().call("CONFIG", "SET", "tls-port", server.options["tls-port"])
    assert is_served(connect, server)
    server.client().call("CONFIG", "SET", "tls-port", 0)
    assert not is_served(connect, server)


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("tls-cert-file", ""),
        ("tls-cert-file", "missing"),
        ("tls-key-file", "missing"),
        ("tls-ca-cert-file", ""),
        ("tls-ca-cert-file", "missing"),
        ("tls-client-cert-file", "missing"),
        ("tls-dh-params-file", "missing"),
        ("tls-protocols", "SSLv3"),
        ("tls-ciphers", "nonsense"),
        ("tls-ciphersuites", "nonsense"),
    ],
)
def test_start_up_names_a_bad_option(make_server, tls_options, option, value):
    assert option in make_server(**tls_options(**{option.replace("-", "_"): value})).start_fails()


def test_redis_cli(start_server, tls_options, certificates, peer):
    server = start_server(**tls_options(unixsocketperm=700))
    options = f"--tls -p {server.options['tls-port']} --cacert ca.crt --cert first.crt --key first.key PING"
    result = subprocess.run([peer().tool("cli"), *options.split()], cwd=certificates, capture_output=True, check=True)
    assert result.stdout == b"PONG\n"


@pytest.mark.parametrize("redis_is", [None, "primary", "replica"])
def test_replication(start_server, tls_options, peer, redis_is):
    def start(role, **options):
        return start_server(program=peer() if role == redis_is else None, **tls_options(**options))

    primary = start("primary", repl_diskless_sync_delay=0, rdbcompression="no")
    primary.client().call("SETRANGE", "before", 5_000_000, "x")
    replica = start("replica", tls_replication="yes", replicaof=["127.0.0.1", primary.options["tls-port"]])
    wait_in_step(primary, replica)
    primary.client().call("SET", "after", b"x" * 5_000_000)
    wait_in_step(primary, replica)
    assert replica.client().pipeline([("STRLEN", "before"), ("STRLEN", "after")]) == [5_000_001, 5_000_000]
    assert f"port={replica.options['tls-port']}," in primary.client().info("replication")["slave0"]


def test_a_replica_refuses_a_primary_that_no_authority_signed(start_server, tls_options, certificates):
    stranger = {"tls_cert_file": certificates / "stranger.crt", "tls_key_file": certificates / "stranger.key"}
    primary = start_server(**tls_options(**stranger))
    replica = start_server(**tls_options(tls_replication="yes", replicaof=["127.0.0.1", primary.options["tls-port"]]))
    assert wait_until(lambda: "certificate verify failed" in replica.log())


def test_migrate_speaks_tls_when_told_to(start_server, tls_options):
    target = start_server(**tls_options(requirepass="secret"))
    client = start_server(**tls_options(tls_port=0, tls_cluster="yes")).client()
    value = bytes(range(256)) * 20_000
    client.call("SET", "k", value)
    assert client.call("MIGRATE", "localhost", target.options["tls-port"], "k", 0, 15_000, "AUTH", "secret") == "OK"
    assert target.client().pipeline([("AUTH", "secret"), ("GET", "k")]) == ["OK", value]


def test_migrate_sends_nothing_to_a_stranger(start_server, tls_options, certificates):
    files = {"tls_cert_file": certificates / "stranger.crt", "tls_key_file": certificates / "stranger.key"}
    target = start_server(**tls_options(**files))
    client = start_server(**tls_options(tls_cluster="yes")).client()
    client.call("SET", "k", "v")
    assert client.ask("MIGRATE", "127.0.0.1", target.options["tls-port"], "k", 0, 15_000).startswith("IOERR")
    assert (client.call("DBSIZE"), target.client().call("DBSIZE")) == (1, 0)


def test_failed_handshakes_are_counted_and_logged_sparingly(start_server, tls_options, connect):
    server = start_server(**tls_options())
    client = server.client()
    open_socket(("127.0.0.1", server.options["tls-port"]), TIMEOUT).close()
    assert is_served(connect, server)
    began = time.monotonic()
    for identity in [None, "stranger"] * 10:
        assert not is_served(connect, server, identity)
    wait_until(lambda: client.info("stats")["tls_handshake_failures"] == "20", "all failures to be counted")
    assert 1 <= server.log().count("TLS handshake with 127.0.0.1:") <= 2 + time.monotonic() - began


def test_changed_files_are_read_again_unless_they_are_bad(start_server, tls_options, connect, certificates, tmp_path):
    def install(name, suffix):
        shutil.copy(certificates / f"{name}.{suffix}", tmp_path / "new")
        (tmp_path / "new").rename(tmp_path / suffix)

    install("first", "crt")
    install("first", "key")
    files = {"tls_cert_file": tmp_path / "crt", "tls_key_file": tmp_path / "key"}
    server = start_server(**tls_options(tls_auto_reload_interval=1, **files))
    with connect(server) as old:
        install("brief", "crt")
        server.wait_log("the old certificates stay in use: Unable to use tls-key-file")
        assert old.info("tls")["tls_last_reload_status"] == "err"
        with connect(server) as client:
            assert subject(client) == "first"
        install("brief", "key")
        server.wait_log("new connections use them")
        with connect(server) as client:
            assert subject(client) == "brief"
        fields = old.info("tls")
    assert (fields["tls_server_cert_serial"], fields["tls_last_reload_status"]) == ("AB", "ok")
    assert 86400 < int(fields["tls_server_cert_expires_in_seconds"]) <= 2 * 86400
    assert 29 * 86400 < int(fields["tls_ca_cert_expires_in_seconds"]) <= 30 * 86400


@pytest.mark.parametrize(("field", "name"), [("CN", "brief"), ("URI", "spiffe://example.org/app")])
def test_a_certificate_logs_in_the_enabled_user_that_it_names(start_server, tls_options, connect, field, name):
    options = tls_options(tls_auth_clients="optional", tls_auth_clients_user=field, requirepass="secret")
    server = start_server(**options)
    admin = server.client()
    admin.call("AUTH", "secret")

    def who(identity):
        with connect(server, identity) as client:
            return client.ask("ACL", "WHOAMI")

    admin.call("ACL", "SETUSER", name, "off", "+acl|whoami")
    assert who("brief").startswith("NOAUTH")
    assert admin.call("ACL", "LOG")[0][3] == b"tls-cert"
    assert admin.info("stats")["acl_access_denied_tls_cert"] == "1"
    admin.call("ACL", "SETUSER", name, "on")
    assert who("brief") == name.encode()
    assert who("first").startswith("NOAUTH")
    assert who(None).startswith("NOAUTH")
    admin.call("CONFIG", "SET", "tls-auth-clients-user", "off")
    assert who("brief").startswith("NOAUTH")


@pytest.mark.parametrize("other", ["ferry", pytest.param("redis 7.4", marks=pytest.mark.slow)])
def test_a_cluster_whose_nodes_speak_tls(tls_options, connect, peer, other):
    options = {"tls_cluster": "yes", "tls_replication": "yes", "tls_auth_clients": "no"}
    with Cluster() as cluster:
        a = cluster.start(ferry(), **tls_options(**options))
        b = cluster.start(ferry() if other == "ferry" else peer(other), **tls_options(**options))
        replica = cluster.start(ferry(), **tls_options(**options))
        a.call("CLUSTER", "ADDSLOTSRANGE", 0, 0)
        b.call("CLUSTER", "ADDSLOTSRANGE", 1, 16383)
        for node in (b, replica):
            node.call("CLUSTER", "MEET", "127.0.0.1", a.options["tls-port"], a.options["cluster-port"])
        cluster.settle()
        assert a.ask("GET", key_in(1)) == f"MOVED 1 {b.address}"
        assert connect(a).ask("GET", key_in(1)) == f"MOVED 1 127.0.0.1:{b.options['tls-port']}"
        replica.call("CLUSTER", "REPLICATE", b.id)
        b.call("SET", key_in(1), "v")
        wait_until(lambda: replica.ask("DBSIZE") == 1)

        # Clients need no certificate here, but the bus still does.
        bus_port = SimpleNamespace(options={"tls-port": a.options["cluster-port"]})
        assert not is_served(connect, bus_port, identity=None)
        assert (a.info()["tls_handshake_failures"], a.info()["cluster_malformed_messages"]) == ("1", "0")
