"""The command lines of the platform's processes, the same under `podium up` and in containers."""

import sys

from pod_engine.hosting import usable_cores
from pod_platform.environment import number

CELERY = [sys.executable, "-m", "celery", "--quiet", "--app", "pod_platform.celery"]
MANAGE = [sys.executable, "-m", "pod_platform.manage"]
ONE_THREAD_EACH = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
"""Runs are spread over processes, so BLAS threads would only compete with other runs."""


def web(address: str) -> list[str]:
    """Return the command of the web server, gunicorn, listening on `host:port`."""
    return [
        *(sys.executable, "-m", "gunicorn", "pod_platform.wsgi", "--no-control-socket"),
        *("--bind", address, "--workers", str(number("PODIUM_WEB_PROCESSES", 2)), "--preload"),
        *("--threads", "8", "--timeout", "300", "--graceful-timeout", "30"),
        # Django decides which forwarded headers to believe; gunicorn would believe loopback's.
        *("--forwarded-allow-ips", ""),
        # Without the query, which holds the code of a single sign-on.
        *(
            "--access-logfile",
            "-",
            "--access-logformat",
            '%(t)s %(h)s "%(m)s %(U)s" %(s)s %(M)s ms',
        ),
        # The default of 2 s closes a connection just as a script that polls at that rate uses it.
        *("--keep-alive", "75"),
    ]


def worker(processes: int = 0) -> list[str]:
    """Return the command of a worker that computes `processes` runs at a time.

    The default is one a core, up to 8.
    """
    processes = processes or number("PODIUM_WORKER_PROCESSES", min(usable_cores(), 8))
    alone = ("--without-mingle", "--without-gossip", "--without-heartbeat")
    return [*CELERY, "worker", "--concurrency", str(processes), *alone]


def scheduler() -> list[str]:
    return [*MANAGE, "schedule"]
