"""Django's command line, with the embedded servers started if nothing else provides them."""

import os
import sys
from argparse import ArgumentParser
from contextlib import AbstractContextManager, ExitStack

import django
from django.core.management import execute_from_command_line
from django.db import OperationalError, ProgrammingError
from psycopg.errors import UndefinedColumn, UndefinedTable

from pod_engine import InputError
from pod_platform.embedded.servers import embedded_servers, is_in_use
from pod_platform.environment import data_folder, use_django_settings

NEED_NO_SERVER = {"help", "--help", "-h", "version", "--version", "check", "spectacular"}
LOGGED = {"import_products", "create_token", "changepassword", "createsuperuser", "thin_runs"}
MAY_START_AFRESH = {"prepare", "restore", "migrate", "makemigrations"}


def main(arguments: list[str]) -> None:
    """Run the management command in `arguments`, which are as in `sys.argv`."""
    parser = ArgumentParser(prog=arguments[0], add_help=False, allow_abbrev=False)
    parser.add_argument("--data-dir")
    ours, rest = parser.parse_known_args(arguments[1:])
    if ours.data_dir:
        os.environ["PODIUM_DATA_DIR"] = ours.data_dir
    use_django_settings()
    command, folder = rest[0] if rest else "help", data_folder()
    if command == "runserver":
        os.environ.setdefault("PODIUM_HTTPS", "false")
    needs_server = command not in NEED_NO_SERVER and "--help" not in rest
    try:
        with ExitStack() as stack:
            if needs_server and not (os.environ.get("DATABASE_URL") or is_in_use(folder)):
                if command not in MAY_START_AFRESH and not (folder / "postgres/data").exists():
                    raise InputError(
                        "it holds no Podium database. Name the folder of `podium up` with "
                        "--data-dir, or make a new one with `podium manage prepare`.",
                        str(folder),
                    )
                stack.enter_context(embedded_servers(folder))
            if command in LOGGED:
                stack.enter_context(_as_the_command_line())
            execute_from_command_line([arguments[0], *rest])
    except InputError as error:
        _refuse(str(error))
    except OperationalError as error:
        _refuse(f"The database failed: {error}")
    except ProgrammingError as error:
        if not isinstance(error.__cause__, UndefinedTable | UndefinedColumn):
            raise
        _refuse("The database is empty, or of an earlier version. Run `podium manage prepare`.")


def _as_the_command_line() -> AbstractContextManager[None]:
    django.setup()
    from pod_platform.accounts.changes import acting

    return acting(lambda: "(command line)")


def _refuse(message: str) -> None:
    print(message, file=sys.stderr)
    sys.exit(2)


if __name__ == "__main__":
    main(sys.argv)
