"""A disk that is really full: a small tmpfs, which needs root."""

import os
import random
import subprocess

import pytest
from harness import Error, wait_until
from harness.persistence import wait_idle
from harness.replication import info, mock_replica

MIB = 1 << 20


@pytest.fixture
def make_disk(tmp_path):
    def mount(size):
        command = ["mount", "-t", "tmpfs", "-o", f"size={size}", "tmpfs", tmp_path]
        if subprocess.run(command, capture_output=True, check=False).returncode != 0:
            pytest.skip("needs the right to mount")
        return tmp_path

    yield mount
    if os.path.ismount(tmp_path):
        subprocess.run(["umount", "--lazy", tmp_path], check=True)


def write_until_refused(client):
    """Returns the number of writes that were confirmed."""
    chance = random.Random(1)
    for count in range(10_000):
        if isinstance(client.ask("SET", count, chance.randbytes(5000)), Error):
            return count
    raise AssertionError("the disk never filled")


def fill(path):
    with pytest.raises(OSError, match="No space"):
        path.write_bytes(bytes(4 * MIB))


def assert_writes_return(server, ballast):
    ballast.unlink()
    client = server.client()
    wait_until(lambda: client.ask("SET", "after", 1) == "OK", "writes to return")
    client.call("WAITAOF", 1, 0, 0)
    server.kill()
    assert server.start().client().call("GET", "after") == b"1"


@pytest.mark.parametrize("event", ["kill", "refused shutdown"])
def test_a_log_that_filled_the_disk_goes_on_once_there_is_a_little_room(make_disk, start_server, event):
    disk = make_disk(MIB)
    (disk / "ballast").write_bytes(bytes(MIB // 8))
    server = start_server(dir=disk, appendonly="yes")
    count = write_until_refused(server.client())
    if event == "kill":
        server.kill()
        server.start()
    else:
        assert isinstance(server.client().ask("SHUTDOWN"), Error)
    assert server.client().call("DBSIZE") >= count - 1
    assert_writes_return(server, disk / "ballast")


def test_a_first_log_waits_for_room(make_disk, start_server):
    disk = make_disk(MIB)
    server = start_server(dir=disk)
    server.client().pipeline([("SET", "k", "v"), ("SAVE",)])
    fill(disk / "ballast")
    client = server.restart(appendonly="yes").client()
    assert client.call("GET", "k") == b"v"
    assert client.ask("SET", "k", "w").startswith("MISCONF")
    assert_writes_return(server, disk / "ballast")
    assert server.client().call("GET", "k") == b"v"


def test_the_spill_leaves_room_for_a_save(make_disk, start_server):
    limit = ["replica", "2mb", "1mb", 60]
    server = start_server(
        dir=make_disk(16 * MIB), save="3600 1", repl_diskless_sync_delay=0, client_output_buffer_limit=limit
    )
    link = mock_replica(server)
    client = server.client()
    value = random.Random(1).randbytes(MIB // 4)
    for count in range(200):
        client.call("SET", count % 16, value)
        if count % 8 == 7:
            client.call("BGSAVE", "SCHEDULE")
            assert wait_idle(client)["rdb_last_bgsave_status"] == "ok"
        if info(server, "connected_slaves") == "0":
            break
    server.wait_log("would take the room on disk that a save needs")
    link.close()
