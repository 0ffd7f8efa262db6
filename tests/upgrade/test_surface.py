"""Every name that a release offered is still there."""

import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent


def test_no_released_name_is_missing():
    command = [sys.executable, HERE / "surface.py"]
    present = set(subprocess.check_output(command, text=True).splitlines())
    for commit in ("86297a1", "f01895a"):
        released = set((HERE / "released" / f"{commit}.txt").read_text().splitlines())
        assert len(released) > 100
        assert released - present == set()
