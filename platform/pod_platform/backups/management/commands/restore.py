from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError, call_command

from pod_engine import InputError
from pod_platform.backups.folder import restore
from pod_platform.web.storage import StoreError


class Command(BaseCommand):
    help = "Fill an empty database and the file store from a backup, and apply the migrations."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("folder", type=Path)

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            count = restore(options["folder"])
        except (InputError, StoreError, OSError) as error:
            raise CommandError(str(error), returncode=2) from error
        call_command("migrate", verbosity=0, interactive=False, skip_checks=True)
        self.stdout.write(f"The database and {count} files are restored.")
