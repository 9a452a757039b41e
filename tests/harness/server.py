"""A server process in a temporary folder of its own."""

import atexit
import contextlib
import os
import re
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path

from .client import Client
from .peers import Program, identify
from .resp import Error
from .waiting import TIMEOUT, attempts, wait_until

Option = str | int | Path | Sequence[str | int] | None

SANITIZER_REPORT = re.compile(r"(?:ERROR|WARNING): \w+Sanitizer|: runtime error: ")
LOG_TAIL = 6000


class ServerFailed(AssertionError):
    """The server did not start, crashed, or printed a sanitizer's report."""


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class Server:
    """Listens on a Unix socket, and with `tcp` on a free loopback port too.

    Options are keywords, with underscores for hyphens. A list gives several words; None drops a default.
    `args` come first on the command line (a config file), and `wrapper` before the program (taskset).
    """

    def __init__(
        self,
        program: Program | Path | str,
        *args: str | Path,
        tcp: bool = False,
        env: Mapping[str, str] | None = None,
        wrapper: Sequence[str] = (),
        **options: Option,
    ) -> None:
        self.program = program if isinstance(program, Program) else identify(Path(program).absolute())
        self.args = list(args)
        self.env = dict(env or {})
        self.wrapper = list(wrapper)
        self.root = Path(tempfile.mkdtemp(prefix="ferry-"))
        self.dir = self.root / "data"
        self.dir.mkdir()
        self.socket_path = str(self.root / "socket")
        self.port = free_port() if tcp else 0
        self.options: dict[str, Option] = {"port": self.port, "unixsocket": self.socket_path, "dir": self.dir}
        self.options["save"] = ""
        if tcp:
            self.options["bind"] = "127.0.0.1"
        if self.program.brand != "redis" or self.program.version >= (7,):
            self.options["enable-debug-command"] = "yes"
        if self.program.brand == "ferry" and (threads := os.environ.get("FERRY_IO_THREADS")):
            self.options["io-threads"] = threads
        self.configure(options)
        self.process: subprocess.Popen[bytes] | None = None
        self._log_path = self.root / "log"
        self._clients: list[Client] = []
        self._clients_lock = threading.Lock()
        atexit.register(self._discard)

    def __enter__(self) -> "Server":
        return self if self.process else self.start()

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def pid(self) -> int:
        assert self.process, "the server is not running"
        return self.process.pid

    def configure(self, options: Mapping[str, Option]) -> None:
        """Changes options for the next start."""
        self.options.update({name.replace("_", "-"): value for name, value in options.items()})

    def command_line(self) -> list[str]:
        words: list[object] = [*self.wrapper, self.program.path, *self.args]
        for name, value in self.options.items():
            if value is not None:
                words += [f"--{name}", *(value if isinstance(value, list | tuple) else [value])]
        return list(map(str, words))

    def log(self) -> str:
        """Standard output and standard error of every start so far."""
        return self._log_path.read_text(errors="replace") if self._log_path.exists() else ""

    def children(self) -> list[int]:
        lists = Path(f"/proc/{self.pid}/task").glob("*/children")
        return [int(pid) for path in lists for pid in path.read_text().split()]

    def spawn(self) -> "Server":
        """Starts the process without waiting for it."""
        assert not self.process, "the server is already running"
        with self._log_path.open("ab") as log:
            self.process = subprocess.Popen(
                self.command_line(),
                cwd=self.dir,
                env={"UBSAN_OPTIONS": "print_stacktrace=1", **os.environ, **self.env},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        return self

    def start(self, timeout: float = TIMEOUT) -> "Server":
        """Starts the process and waits until it has loaded its data."""
        self.spawn()
        assert self.process
        for _ in attempts(timeout):
            if self.process.poll() is not None:
                raise self._failure(f"exited with status {self.wait_exit()} while starting")
            with contextlib.suppress(OSError), Client(self.socket_path, timeout=timeout) as client:
                reply = client.ask("PING")
                if not (isinstance(reply, Error) and reply.startswith("LOADING")):
                    return self
        self.kill()
        raise self._failure(f"was not ready after {timeout:g} s")

    def start_fails(self) -> str:
        """Expects the server to refuse to start, without crashing. Returns what it printed."""
        printed_before = len(self.log())
        status = self.spawn().wait_exit()
        if status <= 0:
            raise self._failure(f"ended with status {status} instead of refusing to start")
        return self.log()[printed_before:]

    def client(self, protocol: int = 2, tcp: bool = False, timeout: float = TIMEOUT) -> Client:
        """A new connection, which is closed along with the server. Any thread may ask for one."""
        new = Client(("127.0.0.1", self.port) if tcp else self.socket_path, protocol, timeout)
        with self._clients_lock:
            self._clients = [client for client in self._clients if client.socket.fileno() >= 0] + [new]
        return new

    def wait_log(self, pattern: str) -> re.Match[str]:
        return wait_until(lambda: re.search(pattern, self.log()), f"{pattern!r} in the log")

    def wait_exit(self, timeout: float = TIMEOUT) -> int:
        """Waits for the process to end by itself. Returns its status, negative for a signal."""
        assert self.process, "the server is not running"
        try:
            status = self.process.wait(timeout)
        except subprocess.TimeoutExpired:
            self.kill()
            raise self._failure(f"still ran after {timeout:g} s") from None
        self.process = None
        if SANITIZER_REPORT.search(self.log()):
            raise self._failure("printed a sanitizer's report")
        return status

    def stop(self) -> None:
        """Sends SIGTERM and expects a clean exit."""
        assert self.process, "the server is not running"
        self.process.terminate()
        if status := self.wait_exit():
            raise self._failure(f"ended with status {status}")

    def kill(self) -> None:
        """Ends the server and its children at once, like a crash."""
        if not self.process:
            return
        if self.process.poll() is None:
            with contextlib.suppress(OSError):
                for pid in [self.pid, *self.children()]:
                    os.kill(pid, signal.SIGKILL)
        self.process.kill()
        self.process.wait()
        self.process = None

    def restart(self, **options: Option) -> "Server":
        """Stops the server if it runs, and starts it on the same folder."""
        if self.process:
            self.stop()
        self.configure(options)
        return self.start()

    def close(self) -> None:
        """Stops the server and removes its folder. Fails if Ferry crashed or does not exit cleanly."""
        try:
            for client in self._clients:
                client.close()
            if self.process and (self.program.brand == "ferry" or self.process.poll() is not None):
                self.stop()
            elif SANITIZER_REPORT.search(self.log()):
                raise self._failure("printed a sanitizer's report")
        finally:
            self._discard()

    def _discard(self) -> None:
        self.kill()
        shutil.rmtree(self.root, ignore_errors=True)
        atexit.unregister(self._discard)

    def _failure(self, what: str) -> ServerFailed:
        log = self.log()
        report = SANITIZER_REPORT.search(log)
        start = max(0, report.start() - 200 if report else len(log) - LOG_TAIL)
        return ServerFailed(f"{self.program} {what}. Its log:\n{log[start : start + LOG_TAIL]}")
