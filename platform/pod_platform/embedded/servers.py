"""The data folder's lock, and whichever of PostgreSQL and Redis the environment does not name."""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO

from pod_engine import InputError
from pod_platform.embedded.postgres import start_postgres
from pod_platform.embedded.processes import Supervisor
from pod_platform.embedded.valkey import start_valkey
from pod_platform.environment import SECRET_KEY_FILE, SERVERS_FILE, kept_secret, write_private


@contextmanager
def embedded_servers(folder: Path) -> Iterator[Supervisor]:
    """Run the servers, with their addresses in the folder for the settings to find."""
    with ExitStack() as cleanup:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = cleanup.enter_context((folder / "lock").open("a"))
        except OSError as error:
            cause = f"{error.strerror}. Choose a folder that you can write to with --data-dir."
            raise InputError(cause, str(folder)) from error
        if not _take(lock):
            cause = "Podium is already running on this folder. Stop it, or use another --data-dir."
            raise InputError(cause, str(folder))
        supervisor = Supervisor(folder)
        kept_secret(folder / SECRET_KEY_FILE)
        cleanup.callback((folder / SERVERS_FILE).unlink, missing_ok=True)
        try:
            record = {}
            for name, start in (
                ("REDIS_URL", partial(start_valkey, supervisor, folder)),
                ("DATABASE_URL", partial(start_postgres, supervisor, folder, cleanup)),
            ):
                record[name] = os.environ.get(name, "")
                if not record[name]:
                    record[name], program = start()
                    record[f"{name} origin"] = program.origin
            write_private(folder / SERVERS_FILE, json.dumps(record))
            yield supervisor
        finally:
            supervisor.stop()


def is_in_use(folder: Path) -> bool:
    """Whether another process is running the servers of this folder."""
    if not (folder / "lock").exists():
        return False
    with (folder / "lock").open() as lock:
        return not _take(lock)


def _take(lock: IO[str]) -> bool:
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
