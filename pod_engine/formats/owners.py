"""Whose a file is, where the user says so or where only the file's name tells.

Wherever a path is taken, `SATELLITE=PATH` says whose the file is, and `FIRST,SECOND=PATH` says so
of the ranges of a pair. A file that really has such a name is taken as that file.
"""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any

from pod_engine.diagnostics import Diagnostic
from pod_engine.errors import InputError
from pod_engine.formats.contents import InputFile, Observations, OrbitProduct
from pod_engine.formats.tracking import ManeuverLog, RangeSeries, ThrusterFirings
from pod_engine.spacecraft.attitude import AttitudeSeries
from pod_engine.spacecraft.catalogue import name_key
from pod_engine.spacecraft.fleet import Fleet

Owners = tuple[str, ...]

GNSS_ID = re.compile(r"[GRECJIS]\d\d")
_OWNED = re.compile(r"(\w[\w .+-]*(?:,[\w .+-]+)?)=(.+)", re.DOTALL)
# A date, or a word that tells the pieces of one satellite's data apart.
_PIECE = re.compile(
    r"(?<!\d)(?:19|20)\d\d[-_]?(?:\d\d[-_]?\d\d|\d{3})|[-_ ](?:am|pm|(?:part|day)[-_ ]?\d+)$",
    re.IGNORECASE,
)


def owned_path(path: str | os.PathLike[str], *satellites: str) -> Path:
    """Return the path that says that a file is of these satellites; with none, the plain path."""
    return Path(f"{','.join(satellites)}={os.fspath(path)}") if satellites else Path(path)


def split_owners(given: Path) -> tuple[Owners, Path]:
    """Return the satellites that a path names before its equals sign, and the path itself."""
    match = _OWNED.fullmatch(str(given))
    if match is None or os.path.lexists(given):
        return (), given
    # A shell does not expand the tilde in the middle of a word.
    path = Path(match[2]).expanduser() if match[2].startswith("~/") else Path(match[2])
    return tuple(name.strip() for name in match[1].split(",")), path


def with_owners(file: InputFile[Any], owners: Owners) -> InputFile[Any]:
    """Return a file as that of the satellites given, whatever it says itself.

    Only data of one low orbiter, or ranges of one pair, have an owner. Any other file is returned
    as it is, so that a folder or bundle may hold GNSS products too.
    """
    content = file.content
    if isinstance(content, RangeSeries):
        if len(owners) != 2 or content.links:
            return file
        content = replace(content, satellites=owners)
    elif (content := _renamed(content, owners[0])) is None:
        return file
    elif len(owners) > 1:
        raise InputError(f"it is of one satellite, not of {' and '.join(owners)}.", file.path)
    fleet = Fleet(simulated=file.simulated)
    names = tuple(map(fleet.name, owners))
    named_by_file = getattr(file.content, "named_by_file", False)
    stated = [] if named_by_file else [name for name in file.satellites if fleet.find(name)]
    diagnostics = file.diagnostics
    if not set(stated) <= set(names):
        text = f"It names {' and '.join(stated)}, and is taken as of {' and '.join(names)}."
        diagnostics += (Diagnostic.caution("owner-overridden", text),)
    return replace(file, content=content, satellites=names, diagnostics=diagnostics)


def _renamed(content: object, name: str) -> object:
    match content:
        case Observations():
            return replace(content, marker=name, named_by_file=False)
        case AttitudeSeries() | ThrusterFirings() | ManeuverLog():
            return replace(content, satellite=name)
        case OrbitProduct() if len(content.orbits) == 1:
            ((key, orbit),) = content.orbits.items()
            if content.named_by_file or not GNSS_ID.fullmatch(key):
                orbits = {name: replace(orbit, satellite=name)}
                return replace(content, orbits=orbits, named_by_file=False)
    return None


def name_from_file(path: str) -> str:
    """Return a file's name up to its date: `CUBE-4` of `CUBE-4_2010-07-27_am.csv`."""
    stem = PurePath(path).name.partition(".")[0]
    pieces = (piece.strip("-_ ") for piece in _PIECE.split(stem))
    return next(filter(None, pieces), stem)


def satellite_in_file_name(path: str, fleet: Fleet, names: Iterable[str] = ()) -> str:
    """Return the one satellite that a file's name spells out, or nothing for none or several."""
    found = satellites_in_file_name(path, fleet, names)
    return found.pop() if len(found) == 1 else ""


def satellites_in_file_name(path: str, fleet: Fleet, names: Iterable[str] = ()) -> set[str]:
    """Return the satellites, of the fleet or among `names`, that a file's name spells out.

    Each must be made of whole words, so `CUBE-41.csv` is not of CUBE-4.
    """
    by_key = {name_key(name): name for name in names}

    def known_as(words: list[str]) -> str:
        entry = fleet.find("".join(words))
        return entry.name if entry else by_key.get(name_key("".join(words)), "")

    found = set()
    for piece in _PIECE.split(PurePath(path).name.partition(".")[0][:200]):
        words = re.findall(r"[^\W_]+", piece)
        while words:
            length = next((n for n in range(min(len(words), 6), 0, -1) if known_as(words[:n])), 1)
            found.add(known_as(words[:length]))
            words = words[length:]
    return found - {""}
