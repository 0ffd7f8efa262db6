"""The one way in: files, folders and bundles become recognised, parsed `InputFile`s."""

import hashlib
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from pod_engine.concurrency import map_concurrently
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.orbit import Orbit
from pod_engine.errors import InputError
from pod_engine.formats.contents import InputFile
from pod_engine.formats.coverage import coverage
from pod_engine.formats.orbits.csv_series import near_miss
from pod_engine.formats.orbits.in_memory import orbit_as_file
from pod_engine.formats.owners import GNSS_ID, Owners, owned_path, split_owners, with_owners
from pod_engine.formats.raw_logs import raw_log_advice
from pod_engine.formats.recognition import recognise
from pod_engine.formats.rtcm.recording import Recording
from pod_engine.formats.rtcm.weeks import dated_by_name, later, with_weeks
from pod_engine.formats.text import unix_compress
from pod_engine.formats.text.epochs import first_of_each
from pod_engine.formats.text.source import AtLine, NotWantedError, Source
from pod_engine.formats.text.unpacking import (
    MAX_FILE_BYTES,
    MAX_MEMBERS,
    Unpacked,
    Unpacker,
    is_clutter,
    is_workbook,
    require_short_lines,
)
from pod_engine.spacecraft.catalogue import find_spacecraft

Wanted = Callable[[str], bool]

NEARLY_READ = "file-nearly-read"
"""The code for a file that looks like an input, but lacks something."""
_WORKBOOK = "it is a spreadsheet's workbook. Open it, and save it as CSV."
_NOT_RECOGNISED = Diagnostic.note(
    "format-not-recognised", "The format is not recognised, so the file is not used."
)
_WEB_PAGE = re.compile(
    r"\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)*+(<!--|<!doctype html|<(html|head|body|meta|title)\b)",
    re.I | re.S,
)


def read_paths(
    paths: Sequence[str | Path | Orbit], wanted: Wanted | None = None
) -> list[InputFile[Any]]:
    """Read files, folders and bundles, in the order given and by name inside each.

    `wanted` is asked with the satellite's name in an observation or attitude file's header. A file
    that it turns down is listed with no content. `SATELLITE=PATH` says whose a file is. An
    `Orbit` among the paths is listed last, as a file.
    """
    return Reader().read(paths, wanted)


class Reader:
    """Reads a file once, however often a run names it or asks for more of its satellites."""

    def __init__(self) -> None:
        self._known: dict[str, tuple[str, list[InputFile[Any]]]] = {}

    def read(
        self,
        paths: Sequence[str | Path | Orbit],
        wanted: Wanted | None = None,
        day: date | None = None,
    ) -> list[InputFile[Any]]:
        """Read files, folders and bundles as `read_paths` does, keeping them for the next call.

        `day` is a date within the RTCM recordings that do not state their week.
        """
        files = list_files([path for path in paths if not isinstance(path, Orbit)])
        groups = map_concurrently(
            lambda path: self.read_listed(path, wanted, files[path]), list(files)
        )
        held = [orbit_as_file(orbit) for orbit in paths if isinstance(orbit, Orbit)]
        return with_weeks([*(file for group in groups for file in group), *held], day)

    def keep_only(self, paths: Sequence[str | Path]) -> None:
        """Free the memory of every file that was read, except these."""
        kept = {os.path.realpath(split_owners(Path(path))[1]) for path in paths}
        self._known = {real: known for real, known in self._known.items() if real in kept}

    def read_listed(self, given: Path, wanted: Wanted | None, named: bool) -> list[InputFile[Any]]:
        """Read one of the files that `list_files` gave."""
        owners, path = split_owners(given)
        wanted = None if owners else wanted  # the header's name does not count then
        name, real = str(path), os.path.realpath(path)
        earlier_name, earlier = self._known.get(real, ("", []))
        earlier = [replace(f, path=name + f.path.removeprefix(earlier_name)) for f in earlier]
        done = [file for file in earlier if not _is_open(file, wanted, named and file.path == name)]
        if not done or len(done) < len(earlier):
            done = _read_stored(name, _load(path), wanted, named, done)
        self._known[real] = name, done
        return [with_owners(file, owners) for file in done] if owners else done


def read_stored_file(path: Path, named: bool) -> list[InputFile[Any]]:
    """Read one of the files that `list_files` gave, without keeping it in memory."""
    return with_weeks(Reader().read_listed(path, None, named))


def read_bytes(
    name: str, data: bytes, wanted: Wanted | None = None, *, named: bool = True
) -> list[InputFile[Any]]:
    """Read one file or bundle that is in memory. Unless `named`, an unknown format is `unused`."""
    _check_size(name, len(data))
    return _read_stored(name, data, wanted, named)


def is_web_page(head: str) -> bool:
    """Return whether a text begins like HTML."""
    return bool(_WEB_PAGE.match(head))


def list_files(paths: Sequence[str | Path]) -> dict[Path, bool]:
    """Expand folders, and return each file once with whether the user named it directly.

    A path keeps its `SATELLITE=` prefix. A file that was named must be readable, while an unknown
    format in a folder is only noted.
    """
    found: dict[str, tuple[Path, bool]] = {}
    owners_of: dict[str, Owners] = {}
    for owners, given in map(split_owners, map(Path, paths)):
        try:
            named = not given.is_dir()
            for path in [_existing(given)] if named else _files_in(given):
                first, was_named = found.get(real := os.path.realpath(path), (path, False))
                found[real] = first, named or was_named
                # What is said of a file wins over what is said of its folder.
                if owners and (named or real not in owners_of):
                    if was_named and owners_of.get(real, owners) != owners:
                        raise InputError("it is given as two satellites' file.", str(path))
                    owners_of[real] = owners
        except (OSError, ValueError) as error:
            raise InputError(f"it cannot be read ({error}). Check the path.", str(given)) from error
    return {
        owned_path(path, *owners_of.get(real, ())): named for real, (path, named) in found.items()
    }


def _existing(file: Path) -> Path:
    if not file.is_file():
        raise InputError("there is no such file or folder. Check the path.", str(file))
    return file


def _files_in(folder: Path) -> list[Path]:
    def refuse(error: OSError) -> None:
        raise error

    files: list[Path] = []
    visited = set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        real = os.path.realpath(parent)
        if real in visited:  # through a link
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not is_clutter(name))
        files += [Path(parent, name) for name in names if not is_clutter(name)]
        if len(files) > MAX_MEMBERS:
            cause = f"it holds more than the limit of {MAX_MEMBERS} files. Name its subfolders."
            raise InputError(cause, str(folder))
    if not files:
        raise InputError("the folder holds no files. Check the path.", str(folder))
    return sorted(files)


def _check_size(name: str, size: int) -> None:
    if size > MAX_FILE_BYTES:
        limit = f"{MAX_FILE_BYTES / 2**30:g} GiB"
        raise InputError(f"it is larger than the limit of {limit}. Split it.", name)


def _load(path: Path) -> bytes:
    try:
        _check_size(str(path), _existing(path).stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.", str(path)) from error


def _is_open(file: InputFile[Any], wanted: Wanted | None, named: bool) -> bool:
    """Return whether a file that was passed over earlier must now be read, or refused."""
    if file.kind == "unused":
        return named
    return file.content is None and (wanted is None or any(map(wanted, file.satellites)))


def _read_stored(
    name: str,
    stored: bytes,
    wanted: Wanted | None,
    named: bool,
    done: Sequence[InputFile[Any]] = (),
) -> list[InputFile[Any]]:
    known = {(file.path, file.sha256): file for file in done}
    try:
        return [
            known.get((file.name, sha256 := hashlib.sha256(file.stored).hexdigest()))
            or _read_unpacked(file, sha256, wanted, named and not file.in_bundle)
            for file in Unpacker().unpack(name, stored)
        ]
    except MemoryError:
        raise InputError("it does not fit in memory. Split it.", name) from None


def _read_unpacked(
    file: Unpacked, sha256: str, wanted: Wanted | None, named: bool
) -> InputFile[Any]:
    """Recognise one uncompressed file, parse it, and describe what it covers."""
    source = Source(file.name, file.data, wanted, file.stored.startswith(unix_compress.MAGIC))
    if not source.head.strip():
        raise source.damaged("the file is empty")
    web_page = is_web_page(source.head)
    if web_page and not file.name.lower().endswith((".html", ".htm")):
        raise InputError(
            "this is a web page, probably a login or error page, and not the data. "
            "Sign in to the archive and download the file again.",
            file.name,
        )
    workbook = is_workbook(file.data)
    format_ = None if web_page or workbook else recognise(source)
    raw_log = "" if format_ else raw_log_advice(file.data)
    if (named and not raw_log) or format_ is not None:
        require_short_lines(file.name, file.data)
    if format_ is None:
        hint = _WORKBOOK if workbook else "" if web_page else raw_log or near_miss(source)
        if named:
            cause = "its format is not recognised. docs/formats.md lists those that Podium reads."
            raise InputError(hint or cause, file.name)
        diagnostic = (
            Diagnostic.caution(NEARLY_READ, f"The file is not used: {hint}")
            if hint
            else _NOT_RECOGNISED
        )
        return InputFile(file.name, sha256, "unused", None, diagnostics=(diagnostic,))
    if format_.most_lines < len(file.data) and format_.most_lines < source.data.count(b"\n"):
        cause = f"it has more than the limit of {format_.most_lines:,} lines. Split it."
        raise InputError(cause, file.name)
    simulated = "SIMULATED" in source.head
    try:
        with AtLine(source, f"file of kind {format_.kind}"), np.errstate(all="ignore"):
            content = format_.read(source)
            if isinstance(content, Recording):
                return _of_recording(source, sha256, content)
            return _described(source, sha256, format_.kind, content, simulated)
    except NotWantedError as other:
        satellites = _catalogue_names([other.satellite], simulated)
        return InputFile(file.name, sha256, format_.kind, None, satellites, simulated=simulated)


def _described(
    source: Source, sha256: str, kind: str, content: object, simulated: bool
) -> InputFile[Any]:
    names, time = coverage(content)
    time = time[first_of_each(time)]
    return InputFile(
        path=source.name,
        sha256=sha256,
        kind="unused" if content is None else kind,
        content=content,
        satellites=_catalogue_names(names, simulated),
        start=time[0] if len(time) else None,
        end=time[-1] if len(time) else None,
        epochs=len(time),
        agency=source.agency,
        simulated=simulated,
        diagnostics=tuple(source.diagnostics),
    )


def _of_recording(source: Source, sha256: str, recording: Recording) -> InputFile[Any]:
    """Return an RTCM file as the first kind of input that it holds, with the others beside it."""
    first, *others = (
        _described(source, sha256, kind, later(content, recording.week), recording.simulated)
        for kind, content in recording.contents.items()
    )
    step = recording.week_step
    return dated_by_name(replace(first, also=tuple(others), week_step=step, week_is_known=not step))


def _catalogue_names(names: list[str], simulated: bool) -> tuple[str, ...]:
    def known_as(name: str) -> str:
        spacecraft = None if GNSS_ID.fullmatch(name) else find_spacecraft(name, simulated=simulated)
        return name if spacecraft is None else spacecraft.name

    return tuple(dict.fromkeys(known_as(name) for name in dict.fromkeys(names) if name))
