"""`podium up`: the whole platform on one machine, under one supervisor."""

import os
import shutil
import signal
import sys
import time
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from types import FrameType
from typing import Any, TextIO

from pod_engine import InputError
from pod_platform import services
from pod_platform.embedded.processes import Child, Supervisor, is_free
from pod_platform.embedded.servers import embedded_servers
from pod_platform.environment import data_folder, kept_secret
from pod_platform.services import MANAGE

INTERRUPTED = "interrupted"
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def run_platform(port: int | None, workers: int, demo: bool) -> None:
    """Run until interrupted. Raises InputError if the platform cannot start."""
    folder = data_folder()
    try:
        _run(folder, port, workers, demo)
    except OSError as error:
        raise InputError(f"Podium cannot start: {error}.", str(folder)) from error


def _say(news: object, stream: TextIO | None = None) -> None:
    with suppress(OSError):  # Our output may go to a file on a full disk, or to a closed pipe.
        os.write((stream or sys.stdout).fileno(), f"{news}\n".encode())


def _run(folder: Path, port: int | None, workers: int, demo: bool) -> None:
    for number in STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, _interrupt)
    with suppress(KeyboardInterrupt), embedded_servers(folder) as supervisor:
        port = _choose_port(port)
        environment = services.ONE_THREAD_EACH | {"PODIUM_HTTPS": "false"} | dict(os.environ)
        environment |= {"PODIUM_DATA_DIR": str(folder), "PYTHONUNBUFFERED": "1"}
        environment.setdefault("PODIUM_SITE_URL", f"http://127.0.0.1:{port}")
        environment["TMPDIR"] = str(_emptied(folder / "scratch"))  # what a killed run left goes too
        environment["PODIUM_WORKER_NAME"] = f"up-{kept_secret(folder / 'worker-name')[:8]}"
        if demo:
            environment["PODIUM_PUBLIC_READ"] = "true"
        options = {"env": environment, "cwd": folder}

        first_user = ["--new-password"] if demo else []
        prepare = [*MANAGE, "prepare", "--skip-checks", *first_user]
        supervisor.run(Child("setup", prepare, prints=True, options=options))
        _hand_back(supervisor, folder, options)
        web = supervisor.start(Child("web", services.web(f"127.0.0.1:{port}"), options=options))
        supervisor.wait_until(lambda: _answers(port), web)
        url = f"http://127.0.0.1:{port}"
        _say(f"Podium is running at {url}/\nData and logs: {folder}\nCtrl-C stops it.")

        worker = Child("worker", services.worker(workers), signal.SIGKILL, options=options)
        supervisor.start(worker)
        scheduler = Child("scheduler", services.scheduler(), signal.SIGKILL, options=options)
        supervisor.start(scheduler)
        loader = None
        if demo:
            command = [*MANAGE, "load_demo", "--skip-checks", "--url", url]
            loader = Child("demo", command, restart=False, prints=True, options=options)
            supervisor.start(loader)
        with suppress(KeyboardInterrupt):
            _supervise(supervisor, loader)
        with suppress(OSError):
            (folder / INTERRUPTED).touch()
        for child in (worker, scheduler):
            supervisor.end(child)
        with suppress(InputError):  # The database may have had the signal too.
            _hand_back(supervisor, folder, options)
    _say("Podium has stopped.")


def _hand_back(supervisor: Supervisor, folder: Path, options: dict[str, Any]) -> None:
    """Queue again, uncounted, what the worker was doing when we were told to stop."""
    if (folder / INTERRUPTED).exists():
        supervisor.run(Child("hand-back", [*MANAGE, "hand_back"], options=options))
        (folder / INTERRUPTED).unlink()


def _supervise(supervisor: Supervisor, loader: Child | None) -> None:
    while True:
        time.sleep(0.5)
        supervisor.trim_logs()
        for child in supervisor.revive():
            log = supervisor.log_path(child)
            _say(f"The {child.name} process ended and was started again; see {log}")
        if loader and loader.process and loader.process.poll():
            _say(supervisor.failure(loader, "failed"), sys.stderr)
            loader = None


def _interrupt(number: int, frame: FrameType | None) -> None:
    # A second Ctrl-C must not cut the shutdown short and leave children behind.
    for each in STOP_SIGNALS:
        signal.signal(each, signal.SIG_IGN)
    raise KeyboardInterrupt


def _choose_port(wanted: int | None) -> int:
    for port in [wanted] if wanted else range(8000, 8100):
        if is_free(port):
            return port
    raise InputError(f"Port {wanted or 8000} is in use or closed to you. Choose one with --port.")


def _emptied(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    return folder


def _answers(port: int) -> bool:
    try:
        with closing(HTTPConnection("127.0.0.1", port, timeout=20)) as connection:
            connection.request("GET", "/healthz")
            connection.getresponse().read()
    except (OSError, HTTPException):
        return False
    return True
