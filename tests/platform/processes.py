"""The platform as real processes."""

import json
import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import requests

from pod_platform.embedded.processes import free_port

BIN = Path(sys.executable).parent
PODIUM = str(BIN / "podium")
FOREIGN = ("PODIUM_", "CELERY_", "DJANGO_", "AWS_", "DATABASE_URL", "REDIS_URL")


def environment(**variables):
    """Ours, without anything that could point at a developer's own servers."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith(FOREIGN)}
    kept["PATH"] = f"{BIN}{os.pathsep}{kept['PATH']}"
    kept["PODIUM_ARCHIVE_MIRROR"] = os.environ.get("PODIUM_ARCHIVE_MIRROR", "")  # a local one
    kept["PODIUM_COMPILE_AT_START"] = "false"
    kept["NO_PROXY"] = kept["no_proxy"] = "127.0.0.1"
    return kept | {name: str(value) for name, value in variables.items()}


def wait_for(condition, timeout_s=240, pause_s=0.1):
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause_s)
    return value


def run(command, **options):
    """A command's output. It must succeed."""
    options.setdefault("env", environment())
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Api(requests.Session):
    def __init__(self, url, token=None):
        super().__init__()
        self.url, self.trust_env = url, False
        if token:
            self.headers["Authorization"] = f"Bearer {token}"

    def json(self, method, path, **arguments):
        response = self.request(method, f"{self.url}/api/v1/{path}", timeout=300, **arguments)
        assert response.ok, response.text
        return response.json()

    def run(self, number):
        return self.json("GET", f"runs/{number}/")

    def ended(self, number):
        wait_for(lambda: self.run(number)["finished_at"], pause_s=0.3)
        return self.run(number)

    def statistics(self, number):
        return self.json("GET", f"statistics/?run={number}&page_size=10000")["results"]

    def healthy(self):
        with suppress(requests.ConnectionError):
            return self.get(f"{self.url}/healthz", timeout=60).ok
        return False


class Up:
    """A started `podium up`."""

    def __init__(self, folder, *options, podium=PODIUM, **variables):
        self.port, self.podium = free_port(), podium
        self.url = f"http://127.0.0.1:{self.port}"
        self.env = environment(PODIUM_DATA_DIR=folder / "data", **variables)
        self.data = folder / "data"
        self.log = folder / f"up-{self.port}.log"
        command = [podium, "up", "--port", str(self.port), "--data-dir", folder / "data", *options]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                command, stdout=log, stderr=log, env=environment(**variables), cwd=folder
            )

    def printed(self, pattern):
        def found():
            match = re.search(pattern, self.log.read_text())
            assert match or self.process.poll() is None, self.log.read_text()
            return match

        return wait_for(found)

    def manage(self, *arguments):
        return run([self.podium, "manage", *arguments, "--skip-checks"], env=self.env).strip()

    def child(self, name):
        record = self.data / "processes.json"
        return psutil.Process(wait_for(lambda: json.loads(record.read_text()).get(name))[0])

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)


@contextmanager
def podium_up(folder, *options, **keywords):
    up = Up(folder, "--workers", "1", *options, **keywords)
    try:
        up.printed("Podium is running")
        yield up
    finally:
        up.process.terminate()
        up.process.wait(90)
