"""Backup and restore against the machine's PostgreSQL, when it takes nothing but TLS."""

import json
import os
import subprocess

import psycopg
import pytest

from pod_platform.embedded.programs import postgres_programs
from pod_platform.embedded.servers import embedded_servers
from pod_platform.environment import SERVERS_FILE
from tests.certificates import self_signed
from tests.conftest import lacking
from tests.platform.processes import PODIUM, environment, run, wait_for


def refuses_plain_text(url):
    try:
        psycopg.connect(url, sslmode="disable").close()
    except psycopg.OperationalError:
        return True
    return False


@pytest.fixture
def url(tmp_path, monkeypatch):
    if all(program.packaged for program in postgres_programs("postgres")):
        lacking("this machine has no PostgreSQL of its own")
    monkeypatch.delenv("DATABASE_URL", raising=False)
    with embedded_servers(tmp_path / "server"):
        url = json.loads((tmp_path / "server" / SERVERS_FILE).read_text())["DATABASE_URL"]
        cluster = tmp_path / "server/postgres/data"
        certificate, key, _ = self_signed(cluster)
        for path in (certificate, key):
            os.chown(path, cluster.stat().st_uid, -1)
        (cluster / "pg_hba.conf").write_text("hostssl all all 127.0.0.1/32 scram-sha-256\n")
        with psycopg.connect(url, autocommit=True) as connection:
            for order in ("CREATE DATABASE podium2", "ALTER SYSTEM SET ssl = on"):
                connection.execute(order)
            connection.execute("SELECT pg_reload_conf()")
        wait_for(lambda: refuses_plain_text(url))
        yield url + "{}?sslmode=verify-full&sslrootcert=" + str(certificate)


def test_the_round_trip_and_what_the_packaged_client_says(url, tmp_path):
    first, second = (
        environment(
            DATABASE_URL=url.format(suffix), PODIUM_DATA_DIR=tmp_path, PODIUM_SECRET_KEY="k"
        )
        for suffix in ("", "2")
    )
    with psycopg.connect(url.format(""), autocommit=True) as connection:
        run([PODIUM, "manage", "migrate"], env=first)
        connection.execute("INSERT INTO operations_incident (message) VALUES ('Überprüft')")
    run([PODIUM, "manage", "backup", tmp_path / "backup"], env=first)
    run([PODIUM, "manage", "restore", tmp_path / "backup"], env=second)
    with psycopg.connect(url.format("2")) as connection:
        assert connection.execute("TABLE operations_incident").fetchone()[-1] == "Überprüft"

    command, packaged = [PODIUM, "manage", "backup", tmp_path / "other"], {"PODIUM_PG_BIN": "/none"}
    refused = subprocess.run(command, env=first | packaged, capture_output=True, text=True)
    assert (refused.returncode, "has no TLS" in refused.stderr) == (2, True)
