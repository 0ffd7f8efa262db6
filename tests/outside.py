"""Programs of others that the tests compare with."""

import shutil
import subprocess

from tests.conftest import lacking


def rtklib(name):
    """The path of one of RTKLIB's programs."""
    return shutil.which(name) or lacking(f"no {name}; install Debian's package rtklib")


def run_rtklib(name, *arguments, cwd):
    command = [rtklib(name), *map(str, arguments)]
    subprocess.run(command, cwd=cwd, check=True, capture_output=True, timeout=120)
