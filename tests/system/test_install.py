"""make install and make uninstall."""

import os
import re
import subprocess

from harness import ROOT, ferry


def make(target, destination):
    """With the server under test, which is not built again."""
    server = os.path.relpath(ferry().path, ROOT)
    variables = [f"SERVER={server}", f"DESTDIR={destination}", "PREFIX=/opt/ferry"]
    environment = {"PATH": os.environ["PATH"]}
    subprocess.run(["make", "-s", "--old-file", server, target, *variables], cwd=ROOT, env=environment, check=True)


def test_the_installed_server_runs_and_its_config_outlives_it(make_server, tmp_path):
    destination = tmp_path / "a folder"
    prefix = destination / "opt/ferry"
    config = prefix / "etc/ferry/ferry.conf"
    make("install", destination)
    assert (prefix / "share/man/man1/ferry-server.1").exists()
    assert (prefix / "share/doc/ferry/docs/operations.md").exists()
    config.write_text(config.read_text() + "save 100 1\n")
    make("install", destination)

    server = make_server(config, program=prefix / "bin/ferry-server", save=None).start()
    server.client().call("SET", "k", "v")
    assert server.restart().client().call("GET", "k") == b"v"
    server.stop()

    make("uninstall", destination)
    assert [path for path in destination.rglob("*") if path.is_file()] == [config]


def test_the_installed_manual_is_whole(tmp_path):
    make("install", tmp_path)
    share = tmp_path / "opt/ferry/share"
    links = [
        (page, target)
        for page in (share / "doc/ferry").rglob("*.md")
        for target in re.findall(r"\]\(([^)#:\s]+)(?:#[^)]*)?\)", page.read_text())
    ]
    assert len(links) > 50
    assert [(page.name, target) for page, target in links if not (page.parent / target).exists()] == []
    assert {"sentinel.conf", "twemproxy.yml"} <= {path.name for path in (share / "doc/ferry/conf").iterdir()}
    described = re.findall(
        r"^\.TP\n\\fB(\S+)\\fP.*\n\\&\S", (share / "man/man5/ferry.conf.5").read_text(), re.MULTILINE
    )
    options = re.findall(r"^#([^ #\n]+)", (ROOT / "conf/ferry.conf").read_text(), re.MULTILINE)
    assert [name.replace("\\", "") for name in described] == options
