"""Checks that a download is what was asked for, and picks the useful files out of a bundle."""

import gzip
import re
from dataclasses import dataclass
from datetime import timedelta
from pathlib import PurePosixPath

import numpy as np

from pod_engine.errors import InputError
from pod_engine.fetch.plan import Wanted
from pod_engine.fetch.transfer import DownloadError, PassingError
from pod_engine.formats.contents import InputFile
from pod_engine.formats.reader import is_web_page, read_bytes
from pod_engine.formats.text.unpacking import Unpacked, Unpacker

REFERENCE_FOLDER = "reference"
_LONGEST_NAME = 150


@dataclass(frozen=True)
class Arrival:
    """A file that Podium can use, under a name that is safe to write."""

    folder: str
    name: str
    content: bytes


def refuse_web_page(data: bytes) -> None:
    """Refuse a download that is a web page.

    Archives answer a missing login with one, and with the status of success.
    """
    if is_web_page(data[:1024].decode("utf-8-sig", "replace")):
        raise DownloadError("a web page came in place of the data, probably a login page")


def check_download(wanted: Wanted, name: str, data: bytes) -> tuple[list[Arrival], list[str]]:
    """Read a download, and return its usable files and what their readers warn of."""
    refuse_web_page(data)
    arrivals: dict[str, Arrival] = {}
    files, notes, faults = [], [], []
    try:
        for member in Unpacker().unpack(name, data):
            own_name = _safe_name(member.name)
            try:
                (file,) = read_bytes(own_name, member.stored, named=False)
            except InputError as error:
                faults.append(_sentence(error))
                continue
            if file.kind != "unused":
                files.append(file)
                notes += [f"{own_name}: {warning}" for warning in file.warnings]
                while own_name in arrivals:  # from another folder of the bundle
                    own_name = f"_{own_name}"
                arrivals[own_name] = _arrival(wanted, file, member, own_name)
    except InputError as error:
        raise PassingError(_sentence(error)) from error
    expected = [file for file in files if file.kind == wanted.product.kind]
    if faults and not expected:
        raise PassingError(faults[0])
    _check_expected(wanted, expected)
    notes += [f"Left out {fault}." for fault in faults]
    named = sorted({name for file in expected for name in file.satellites})
    if wanted.satellite and named and wanted.satellite not in named:
        notes.append(
            f"It names its satellite {', '.join(named)}. If that is {wanted.satellite}, give it "
            "this alias in a [[spacecraft]] table."
        )
    return list(arrivals.values()), notes


def _check_expected(wanted: Wanted, files: list[InputFile[object]]) -> None:
    if not files:
        raise DownloadError(f"it holds no data of the kind {wanted.product.kind}")
    if wanted.product.period != "day":
        return
    start, end = np.datetime64(wanted.day), np.datetime64(wanted.day + timedelta(days=1))
    spans = [(f.start, f.end) for f in files if f.start is not None and f.end is not None]
    if not spans:
        raise DownloadError("it holds no records")
    # The previous day's product may close with this day's first epoch.
    if not any(first < end and (last > start or first == start) for first, last in spans):
        raise DownloadError(f"it holds the data of {str(spans[0][0])[:10]}, not of {wanted.day}")


def _arrival(wanted: Wanted, file: InputFile[object], member: Unpacked, name: str) -> Arrival:
    own_orbit = file.kind == "orbit" and wanted.product.kind != "orbit"
    folder = REFERENCE_FOLDER if own_orbit else wanted.product.folder
    if member.in_bundle and member.stored is member.data:
        return Arrival(folder, f"{name}.gz", gzip.compress(member.data, compresslevel=3, mtime=0))
    return Arrival(folder, name, member.stored)


def _safe_name(path: str) -> str:
    name = re.sub(r"[^\w.+-]", "_", PurePosixPath(path).name, flags=re.ASCII)
    return name[-_LONGEST_NAME:].lstrip(".") or "unnamed"


def _sentence(error: InputError) -> str:
    """The fault without the advice, which is for someone who has the file in hand."""
    return str(error).rpartition(". ")[0] or str(error).rstrip(".")
