"""A Valkey or Redis server for one data folder."""

from pathlib import Path

import redis

from pod_engine import InputError
from pod_platform.embedded.processes import Child, Supervisor, free_port
from pod_platform.embedded.programs import Program, redis_server
from pod_platform.environment import kept_secret, write_private


def start_valkey(supervisor: Supervisor, folder: Path) -> tuple[str, Program]:
    """Start the server on a loopback port. It saves nothing: the database knows every run."""
    program = redis_server()
    if program is None:
        raise InputError(
            "There is no Valkey or Redis on this machine. Install one, or set REDIS_URL."
        )
    port, password = free_port(), kept_secret(folder / "redis-password")
    configuration = folder / "redis.conf"
    write_private(configuration, f'bind 127.0.0.1\nport {port}\nrequirepass {password}\nsave ""\n')
    command = [str(program.path), str(configuration)]
    server = supervisor.start(Child("redis", command, is_server=True, options={"cwd": folder}))
    url = f"redis://:{password}@127.0.0.1:{port}/0"
    supervisor.wait_until(lambda: _answers(url), server)
    return url, program


def _answers(url: str) -> bool:
    try:
        with redis.Redis.from_url(url, socket_connect_timeout=2) as client:
            return bool(client.ping())
    except redis.RedisError:
        return False
