"""`podium fetch`: progress on standard error, and on standard output what is there or missing."""

import shlex
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from pod_engine.cli.terminal import ProgressLines, printable
from pod_engine.errors import InputError
from pod_engine.fetch.archives import load_archives
from pod_engine.fetch.arrivals import REFERENCE_FOLDER
from pod_engine.fetch.fetching import DownloadOutcome, fetch
from pod_engine.fetch.folder import FolderStore
from pod_engine.fetch.plan import (
    Wanted,
    missing_after_rapid,
    missing_message,
    parse_days,
    plan_fetch,
)
from pod_engine.runs.output import check_writable


def fetch_into(
    folder: Path,
    mission: str,
    days: str,
    archives_file: Path | None,
    also: Sequence[str] = (),
    real_time: bool = False,
) -> None:
    """Download a mission's days into a folder, and print what became of each file.

    A required file that is missing raises InputError, after all else has been fetched.
    """
    archives = load_archives(archives_file)
    plan = plan_fetch(archives, mission, *parse_days(days), also=also, real_time=real_time)
    check_writable(folder)
    lines, store, outcomes = ProgressLines(), FolderStore(folder), list[DownloadOutcome]()

    def download(wanted: list[Wanted]) -> list[Wanted]:
        done = list(fetch(wanted, archives, store, lambda text, part: lines(printable(text), part)))
        outcomes.extend(done)
        return [outcome.wanted for outcome in done if outcome.status == "missing"]

    lacking = [one for one in download(plan) if one.required]
    if lacking:
        finals, tried = lacking, len(outcomes)
        lacking = missing_after_rapid(archives, plan, finals, download)
        if len(lacking) < len(finals):
            print("Final GNSS products are missing, so rapid ones take their place.")
        else:
            outcomes[tried:] = [each for each in outcomes[tried:] if each.status != "missing"]
    for outcome in outcomes:
        _print_notes(outcome)
    count = Counter(outcome.status for outcome in outcomes)
    print(
        f"{count['downloaded']} downloaded, {count['cached']} already there, "
        f"{count['missing']} missing."
    )
    if lacking:
        raise InputError(
            f"{missing_message(lacking)} Run the command again later to get only those, or put "
            f"them into {folder} yourself."
        )
    if any(wanted.product.kind == "observations" for wanted in plan):
        reference = folder / REFERENCE_FOLDER
        options = ["--reference", str(reference)] if reference.is_dir() else []
        command = ["podium", "solve", str(folder), *options, "--out", "orbits"]
        print("Next:", printable(shlex.join(command)))


def _print_notes(outcome: DownloadOutcome) -> None:
    if not outcome.notes:
        return
    need = "required" if outcome.wanted.required else "optional"
    heading = f"Missing ({need})" if outcome.status == "missing" else "Warning"
    print(printable("\n  ".join([f"{heading}: {outcome.wanted.title}", *outcome.notes])))
