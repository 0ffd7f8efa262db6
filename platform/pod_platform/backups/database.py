"""Dump and load the database, with whichever of PostgreSQL's client programs suit its server."""

import os
import subprocess
import tempfile
from pathlib import Path
from typing import IO, Any, cast

from django.db import connection
from psycopg.conninfo import make_conninfo

from pod_engine import InputError
from pod_platform.embedded.programs import Program, postgres_programs

# Older servers and clients do not know these. No row of a table begins so: it begins with its key.
_NEWER = (b"SET transaction_timeout ", b"\\restrict ", b"\\unrestrict ")
_ADVICE = "Install PostgreSQL's client programs, or name their folder in PODIUM_PG_BIN."


def dump_database(snapshot: str, path: Path) -> None:
    """Write an exported snapshot of the database to a file, in pg_dump's custom format."""
    version = cast(Any, connection).pg_version // 10_000
    able = [each for each in postgres_programs("pg_dump") if each.version >= version]
    if not able:
        raise InputError(f"This server needs pg_dump {version} or later. {_ADVICE}")
    # The nearest version writes the dump that the most machines can read.
    program = min(able, key=lambda each: (each.packaged, each.version))
    _connected(program, "--format=custom", f"--snapshot={snapshot}", f"--file={path}")


def load_database(path: Path) -> None:
    """Load a dump in one transaction.

    It passes through an SQL script. So the program that reads the dump need not be the one that
    can reach the server, and a newer version's dump can go into an older server.
    """
    readers, clients = postgres_programs("pg_restore"), postgres_programs("psql")
    if not (readers and clients):
        raise InputError(f"A restore needs pg_restore and psql. {_ADVICE}")
    reader = max(readers, key=lambda each: each.version)
    command = [str(reader.path), "--no-owner", "--no-privileges", "--file=-", str(path.absolute())]
    with tempfile.TemporaryFile() as script, tempfile.TemporaryFile() as errors:
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as reading:
            script.writelines(line for line in reading.stdout or () if not line.startswith(_NEWER))
        if reading.returncode:
            errors.seek(0)
            raise InputError(f"pg_restore failed: {errors.read().decode().strip()}. {_ADVICE}")
        script.seek(0)
        options = "--no-psqlrc", "--single-transaction", "--set=ON_ERROR_STOP=1", "--file=-"
        _connected(clients[0], *options, script=script)


def _connected(program: Program, *arguments: str, script: IO[bytes] | None = None) -> None:
    """Run a client. The password goes in the environment, where other users cannot read it."""
    database = connection.settings_dict
    parts = {"dbname": "NAME", "user": "USER", "host": "HOST", "port": "PORT"}
    address = {key: database[setting] for key, setting in parts.items() if database[setting]}
    target = make_conninfo(**address, **database["OPTIONS"])
    done = subprocess.run(
        [program.path, "--no-password", "-d", target, *arguments],
        env=os.environ | ({"PGPASSWORD": database["PASSWORD"]} if database["PASSWORD"] else {}),
        stdin=script or subprocess.DEVNULL,
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        message = f"{program.path.name} failed: {done.stderr.strip()}"
        if program.packaged and cast(Any, connection).connection.pgconn.ssl_in_use:
            message += f"\nThe packaged copy has no TLS. {_ADVICE}"
        raise InputError(message)
