from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError

from pod_engine import InputError
from pod_platform.backups.folder import back_up
from pod_platform.web.storage import StoreError


class Command(BaseCommand):
    help = "Copy the database and every stored file into a new folder."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("folder", type=Path)

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            count, lost = back_up(options["folder"])
        except (InputError, StoreError, OSError) as error:
            raise CommandError(f"No backup was made. {error}", returncode=2) from error
        if lost:
            self.stderr.write("\n".join(["The store has lost these; see verify_store:", *lost]))
        self.stdout.write(f"The database and {count} files are in {options['folder']}.")
