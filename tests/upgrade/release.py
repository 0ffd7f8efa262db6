"""The released source, taken from git."""

import io
import subprocess
import tarfile
from pathlib import Path

RELEASE, SECOND_RELEASE = "86297a1", "f01895a"


def extract_release(folder, commit=RELEASE):
    """Raises CalledProcessError in a clone without its history."""
    if not (folder / "whole").exists():
        command = ["git", "archive", commit, "pod_engine", "platform"]
        packed = subprocess.check_output(command, cwd=Path(__file__).parents[2])
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(folder)
        (folder / "whole").touch()
    return folder
