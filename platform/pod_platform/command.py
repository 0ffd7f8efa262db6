"""The `podium` command: the engine's commands and the platform's.

Django and Celery are imported inside the commands, so that `podium solve` does not wait for them.
"""

import os
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pod_engine.hosting.command import app
from pod_engine.hosting.command import main as run_app

PANEL = "Platform"


class ServiceKind(StrEnum):
    WEB = "web"
    WORKER = "worker"
    SCHEDULER = "scheduler"


@app.command(rich_help_panel=PANEL)
def up(
    demo: Annotated[
        bool, typer.Option("--demo", help="Load and process a simulated mission; anyone may read.")
    ] = False,
    port: Annotated[
        int | None,
        typer.Option(min=1, max=65535, help="On 127.0.0.1. Default: 8000, or the next free one."),
    ] = None,
    data_dir: Annotated[
        Path | None,
        typer.Option(help="Where everything is kept. Default: ~/.local/share/podium."),
    ] = None,
    workers: Annotated[
        int, typer.Option(min=0, help="Runs computed at a time. Default: one a core.")
    ] = 0,
) -> None:
    """Start the platform: database, queue, web server and worker. Ctrl-C stops it."""
    from pod_platform.embedded.up import run_platform

    if data_dir is not None:
        os.environ["PODIUM_DATA_DIR"] = str(data_dir.expanduser().resolve())
    run_platform(port, workers, demo)


@app.command(rich_help_panel=PANEL)
def serve(
    service: ServiceKind,
    bind: Annotated[str, typer.Option(help="The web server's address.")] = "127.0.0.1:8000",
) -> None:
    """Run one process of a deployment, against the servers in DATABASE_URL and REDIS_URL."""
    from pod_engine import InputError
    from pod_platform import environment, services

    missing = [name for name in ("DATABASE_URL", "REDIS_URL") if not environment.server_url(name)]
    missing += [] if environment.secret_key() else ["PODIUM_SECRET_KEY"]
    if missing:
        raise InputError(f"Set {' and '.join(missing)}, or use `podium up`, which needs none.")
    if service is ServiceKind.WEB:
        command = services.web(bind)
    else:
        command = services.worker() if service is ServiceKind.WORKER else services.scheduler()
    os.execve(command[0], command, services.ONE_THREAD_EACH | dict(os.environ))


@app.command(
    rich_help_panel=PANEL,
    add_help_option=False,
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
)
def manage(context: typer.Context) -> None:
    """Run a Django management command, on the folder in --data-dir or the default one."""
    from pod_platform.manage import main as run_management_command

    run_management_command(["podium manage", *context.args])


def main() -> None:
    """The console script."""
    run_app()
