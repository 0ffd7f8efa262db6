"""What the engine reads in a file, as the fields of its product. No database is needed for this."""

import re
from calendar import monthrange
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from pod_engine import InputError
from pod_engine.hosting.files import (
    Antenna,
    ClockProduct,
    CodeBiases,
    InputFile,
    Observations,
    OrbitProduct,
    RangeSeries,
    Span,
    Unpacker,
    read_bytes,
    with_week,
)
from pod_engine.hosting.results import is_podium_orbit
from pod_engine.hosting.spacecraft import name_key
from pod_platform.products.categories import (
    OF_ONE_SATELLITE,
    RECEIVER_ANTENNAS,
    NamedBy,
    category_of,
    is_gnss,
)
from pod_platform.products.classes import class_of
from pod_platform.web.times import from_engine, whole_day

DAILY_VALUES = ("signal-bias", "wide-lane-bias")
"""Their last epoch is when a value begins to hold, which it does for the rest of that day."""
HEADER_BYTES = 3000
CALIBRATED_SPAN = re.compile(r"(\d{4}-\d\d-\d\d.[\d:.]+) to (\d{4}-\d\d-\d\d.[\d:.]+) GPS time")
"""The comment in which Podium's antenna maps say what they were made from."""


class Member(NamedTuple):
    """A file, or one member of a bundle, as it will be stored."""

    name: str
    stored: bytes
    head: str
    """The beginning of its text."""


def members_of(name: str, stored: bytes) -> list[Member | InputError]:
    """Return the file itself or a bundle's members, with an error for each that is damaged."""
    return [
        each
        if isinstance(each, InputError)
        else Member(printable(each.name), each.stored, each.data[:HEADER_BYTES].decode("latin-1"))
        for each in Unpacker().salvage(name, stored)
    ]


class UndatedError(Exception):
    """A recording does not state its week, so it must wait for the other files of its upload."""


def describe(member: Member, others: Sequence[Span] | None = None) -> dict[str, Any]:
    """Read a file, and return the fields of its product. Raises InputError if it is bad.

    `others` are the spans of the files that came with it, once they are all known.
    """
    (file,) = read_bytes(member.name, member.stored, named=False)
    if not file.week_is_known:
        if others is None:
            raise UndatedError
        if (file := with_week(file, others)).start is None:
            advice = "Put the date into its name, or upload it with dated files of that day alone."
            raise InputError(f"its messages do not say which week it is of. {advice}", member.name)
    satellites = [printable(name) for name in file.satellites]
    satellites, start, end = _calibration(file) or (satellites, *_span(file))
    name, category = short_name(file.path), category_of(file.kind, satellites)
    if isinstance(file.content, OrbitProduct | Observations):
        nameless = file.content.named_by_file
    else:
        nameless = category in (*OF_ONE_SATELLITE, "ranging") and not satellites
    return {
        "name": name,
        "sha256": file.sha256,
        "size_bytes": len(member.stored),
        "kind": file.kind,
        "category": category,
        "also_holds": [part.kind for part in file.also],
        "product_class": class_of(category, name, member.head),
        "variant": printable(_variant(file)),
        "satellites": satellites,
        "satellite_keys": [name_key(name) for name in satellites if not is_gnss(name)],
        "named_by": NamedBy.NAME if nameless else NamedBy.CONTENT,
        "start": start,
        "end": end,
        "epochs": file.epochs,
        "agency": printable(file.agency).strip(),
        "simulated": file.simulated,
        "own": is_podium_orbit(file),
        "warnings": [printable(warning) for warning in file.warnings],
    }


def short_name(path: str) -> str:
    """Return a product's name: its file's, without the folders."""
    return PurePosixPath(path.replace("\\", "/")).name[-200:].strip() or "unnamed"


def printable(text: str) -> str:
    """Return a file's text or name without what a database or a header cannot hold."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _calibration(file: InputFile[object]) -> tuple[list[str], datetime, datetime] | None:
    """Return the satellite and the span of data behind an antenna map that Podium made."""
    match file.content:
        case [Antenna(serial=satellite, comments=comments), *_]:
            if found := CALIBRATED_SPAN.search("\n".join(comments)):
                with suppress(ValueError):
                    start, end = (datetime.fromisoformat(f"{text}Z") for text in found.groups())
                    return [printable(satellite)], start, end
    return None


def _span(file: InputFile[object]) -> tuple[datetime | None, datetime | None]:
    if isinstance(file.content, CodeBiases) and file.content.month:
        first = datetime.strptime(file.content.month, "%y-%m").date()
        last = first.replace(day=monthrange(first.year, first.month)[1])
        return whole_day(first)[0], whole_day(last)[1]
    start, end = from_engine(file.start), from_engine(file.end)
    return start, whole_day(end.date())[1] if end and file.kind in DAILY_VALUES else end


def _variant(file: InputFile[object]) -> str:
    """Return what tells products of one kind apart: a signal pair, antenna model or instrument."""
    match file.content:
        case CodeBiases(pair=pair):
            return pair
        case OrbitProduct(antenna_model=model) | ClockProduct(antenna_model=model):
            return model
        case RangeSeries(instrument=instrument):
            return instrument
        case [Antenna(), *_] as entries:
            antennas = [entry for entry in entries if isinstance(entry, Antenna)]
            models = [antenna.model for antenna in antennas if is_gnss(antenna.serial)]
            return max(models, key=models.count) if models else RECEIVER_ANTENNAS
    return ""
