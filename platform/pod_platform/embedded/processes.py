"""Child processes that are restarted when they die, and never outlive their supervisor for long."""

import ctypes
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import psutil

from pod_engine import InputError
from pod_platform.environment import read_text, write_private

PR_SET_PDEATHSIG = 1
START_TIMEOUT_S = 180.0
RESTART_PAUSE_S = 2.0
LOG_LIMIT_BYTES = 20 * 2**20


@dataclass
class Child:
    """One program, and how to start and stop it."""

    name: str
    command: list[str]
    stop_signal: signal.Signals = signal.SIGTERM
    stop_timeout_s: float = 5.0
    restart: bool = True
    is_server: bool = False
    prints: bool = False
    """Its standard output is ours, instead of its log."""
    options: dict[str, Any] = field(default_factory=dict)
    """Further arguments of `subprocess.Popen`."""
    process: subprocess.Popen[bytes] | None = None
    started_s: float = 0.0

    @property
    def alive(self) -> bool:
        return self.process is not None and self.process.poll() is None


class Supervisor:
    """Runs children with their logs in `folder`, and records them there against a `kill -9`."""

    def __init__(self, folder: Path) -> None:
        self._logs = folder / "logs"
        self._logs.mkdir(exist_ok=True)
        self._record = folder / "processes.json"
        self._children: list[Child] = []
        self._end_orphans()

    def log_path(self, child: Child) -> Path:
        return self._logs / f"{child.name}.log"

    def start(self, child: Child) -> Child:
        """Start a child in a process group of its own, so that Ctrl-C reaches only us."""
        with self._open_log(child) as log:
            child.process = subprocess.Popen(
                child.command,
                stdin=subprocess.DEVNULL,
                stdout=None if child.prints else log,
                stderr=log,
                start_new_session=True,
                preexec_fn=_signal_on_parent_death(child.stop_signal),
                **child.options,
            )
        child.started_s = time.monotonic()
        if child not in self._children:
            self._children.append(child)
        self._write_record()
        return child

    def _open_log(self, child: Child) -> IO[bytes]:
        try:
            return self.log_path(child).open("ab")
        except OSError:  # On a full disk, it has to do without.
            return Path(os.devnull).open("ab")

    def trim_logs(self) -> None:
        """Move each long log's text to its `.old.log`.

        The log is emptied in place, since its writer holds it open.
        """
        for path in map(self.log_path, self._children):
            with suppress(OSError):
                if path.stat().st_size > LOG_LIMIT_BYTES:
                    shutil.copyfile(path, path.with_suffix(".old.log"))
                    os.truncate(path, 0)

    def end(self, child: Child) -> None:
        _stop([child])
        self._children.remove(child)

    def run(self, child: Child) -> None:
        """Run a child to its end, which must be a success."""
        child.restart = False
        process = self.start(child).process
        if process is None or process.wait() != 0:
            raise self.failure(child, "failed")

    def wait_until(self, ready: Callable[[], bool], child: Child) -> None:
        """Wait for a started child to answer."""
        while not ready():
            if not child.alive or time.monotonic() - child.started_s > START_TIMEOUT_S:
                raise self.failure(child, "did not start")
            time.sleep(0.05)

    def failure(self, child: Child, what: str) -> InputError:
        """Return an error that says what a child did, and quotes the end of its log."""
        path = self.log_path(child)
        ending = (
            "\n".join(path.read_text(errors="replace").splitlines()[-8:]) if path.exists() else ""
        )
        return InputError(f"{child.name} {what}. The end of {path}:\n{ending}")

    def revive(self) -> list[Child]:
        """Start again the children that died, and return them."""
        pause_over_s = time.monotonic() - RESTART_PAUSE_S
        dead = [c for c in self._children if c.restart and not c.alive]
        dead = [child for child in dead if child.started_s < pause_over_s]
        _stop(dead)
        for child in dead:
            self.start(child)
        return dead

    def stop(self) -> None:
        """Stop the clients together, and then the servers that they use."""
        for servers in (False, True):
            _stop([child for child in self._children if child.is_server == servers])
        self._children.clear()
        self._record.unlink(missing_ok=True)

    def _write_record(self) -> None:
        record = {}
        for child in self._children:
            if child.process is not None and child.alive:
                with suppress(psutil.NoSuchProcess):
                    pid = child.process.pid
                    record[child.name] = [pid, psutil.Process(pid).create_time(), child.stop_signal]
        with suppress(OSError):  # On Linux, the children end with us even without it.
            write_private(self._record, json.dumps(record))

    def _end_orphans(self) -> None:
        """End what a killed supervisor left. The start time tells a reused process id apart."""
        record = json.loads(read_text(self._record) or "{}")
        for pid, created, stop_signal in reversed(record.values()):
            with suppress(psutil.Error):
                orphan = psutil.Process(pid)
                if orphan.create_time() == created:
                    orphan.send_signal(stop_signal)
                    deadline_s = time.monotonic() + 5
                    while orphan.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline_s:
                        time.sleep(0.05)
                    _kill_group(pid)


def _stop(children: list[Child]) -> None:
    """Ask, wait, and then kill whatever is left of each child's process group."""
    started = [(c, c.process) for c in children if c.process and (c.alive or c.restart)]
    for child, process in started:
        process.send_signal(child.stop_signal)
    for child, process in started:
        with suppress(subprocess.TimeoutExpired):
            process.wait(child.stop_timeout_s)
        _kill_group(process.pid)
        process.wait()


def _kill_group(leader: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def _signal_on_parent_death(number: int) -> Callable[[], object] | None:
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(PR_SET_PDEATHSIG, int(number))


def is_free(port: int) -> bool:
    """Whether a server could listen on this loopback port."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True


def free_port() -> int:
    """A loopback port that the system says is unused."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
