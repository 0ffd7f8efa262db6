"""CCSDS Orbit Ephemeris Messages (502.0-B, versions 1 to 3), as text and as XML."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import SECOND, format_time
from pod_engine.errors import InputError
from pod_engine.formats.contents import OWN_AGENCY, OrbitProduct
from pod_engine.formats.earth.packaged import packaged_orientation
from pod_engine.formats.orbits.frames import CELESTIAL, earth_fixed, frame_name, plausible
from pod_engine.formats.orbits.states import (
    Error,
    by_number,
    ccsds_epochs,
    require_orbit,
    xml_states_si,
)
from pod_engine.formats.text.source import Source
from pod_engine.formats.text.statements import require_centre_of_mass
from pod_engine.formats.text.xml_tree import text_of, xml_tree
from pod_engine.spacecraft.catalogue import find_spacecraft
from pod_engine.spacecraft.designators import ilrs_id_of

TEXT_OPENING = r"(\s*COMMENT.*\n)*+\s*CCSDS_OEM_VERS *="
XML_ROOT = re.compile(r"<(\w+:)?oem[\s>]")
ORIGINATOR = "PODIUM"
MOST_SEGMENTS = 10_000
_TAGS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")


@dataclass
class _Segment:
    said: dict[str, str]
    error: Error
    lines: dict[str, int] = field(default_factory=dict)
    """Where each keyword stands."""
    epochs: list[str] = field(default_factory=list)
    states_si: Floats = field(default_factory=lambda: np.empty((0, 6)))


def read_oem_text(source: Source) -> OrbitProduct:
    """Read the orbits of a CCSDS OEM in text form.

    Accelerations and covariances are passed over.
    """
    header: dict[str, str] = {}
    blocks: list[tuple[dict[str, str], dict[str, int], list[int], list[str]]] = []
    comments, part = [], "header"
    for number, line in source.numbered_lines():
        word = line.split(maxsplit=1)[0]
        key, equals, value = (text.strip() for text in line.partition("="))
        if word == "COMMENT":
            comments.append(line)
        elif word == "META_START" and part in ("header", "data"):
            blocks.append(({}, {}, [], []))
            _require_few_segments(source, len(blocks))
            part = "meta"
        elif (word, part) in (("META_STOP", "meta"), ("COVARIANCE_STOP", "covariance")):
            part = "data"
        elif word == "COVARIANCE_START" and part == "data":
            part = "covariance"
        elif part == "header" and equals:
            header[key] = value
        elif part == "meta" and equals:
            blocks[-1][0][key], blocks[-1][1][key] = value, number
        elif part == "data" and not equals:
            blocks[-1][2].append(number - 1)
            blocks[-1][3].append(word)
        elif part != "covariance" or word == "META_START":
            raise source.damaged("this line does not belong here in an OEM", number)
    if part == "meta":
        raise source.cut_short()
    segments = []
    for said, lines, rows, epochs in blocks:
        states_km = source.lines.words(np.array(rows, dtype=np.int64), 6, skip=1)
        segments.append(_Segment(said, _by_line(source, rows), lines, epochs, 1e3 * states_km))
    return _product(source, header.get("ORIGINATOR", ""), comments, segments)


def _require_few_segments(source: Source, count: int) -> None:
    if count > MOST_SEGMENTS:
        cause = f"it has more than the limit of {MOST_SEGMENTS:,} segments. Split it."
        raise InputError(cause, source.name)


def _by_line(source: Source, rows: list[int]) -> Error:
    return lambda index, cause: InputError(cause, source.name, rows[index] + 1)


def read_oem_xml(source: Source) -> OrbitProduct:
    """Read the orbits of a CCSDS OEM in XML, also inside a combined navigation message."""
    root, error, segments = xml_tree(source), by_number(source), []
    found = [one for message in root.iter("oem") for one in message.iterfind("body/segment")]
    _require_few_segments(source, len(found))
    for segment in found:
        said = {entry.tag: (entry.text or "").strip() for entry in segment.iterfind("metadata/*")}
        states = segment.findall("data/stateVector")
        epochs = [text_of(state, "EPOCH") for state in states]
        segments.append(
            _Segment(said, error, {}, epochs, xml_states_si(states, _TAGS, "km", error))
        )
    comments = [comment.text or "" for comment in root.iter("COMMENT")]
    return _product(source, text_of(root, ".//ORIGINATOR"), comments, segments)


def _product(
    source: Source, originator: str, comments: list[str], segments: list[_Segment]
) -> OrbitProduct:
    require_centre_of_mass(source, comments)
    source.agency = OWN_AGENCY if originator == ORIGINATOR else originator[:20]
    arcs: dict[str, list[Orbit]] = {}
    for segment in segments:
        if segment.epochs and len((arc := _arc(source, segment)).time_gps):
            arcs.setdefault(arc.satellite, []).append(arc)
    if not arcs:
        raise source.damaged("the OEM holds no states within its usable times")
    return OrbitProduct({name: _joined(source, parts) for name, parts in arcs.items()})


def _arc(source: Source, segment: _Segment) -> Orbit:
    said, lines = segment.said, segment.lines
    for key in ("OBJECT_NAME", "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM"):
        if not said.get(key):
            cause = f"a segment has no {key}. Add it to the metadata."
            raise InputError(cause, source.name, min(lines.values(), default=None))
    if said["CENTER_NAME"].upper() != "EARTH":
        cause = f"its centre is {said['CENTER_NAME'][:40]!r}. Supply an orbit about the Earth."
        raise InputError(cause, source.name, lines.get("CENTER_NAME"))
    frame = frame_name(source, said["REF_FRAME"], lines.get("REF_FRAME"))
    system = said["TIME_SYSTEM"].upper()
    if system not in ("UTC", "TAI", "GPS", "TT"):
        cause = f"its time system is {system[:40]!r}. Supply it in UTC, TAI, GPS or TT."
        raise InputError(cause, source.name, lines.get("TIME_SYSTEM"))
    time_gps = ccsds_epochs(source, segment.epochs, system, segment.error)
    require_orbit(time_gps, segment.states_si, segment.error)

    def stated(key: str, default: np.datetime64) -> np.datetime64:
        def error(_: int, cause: str) -> InputError:
            return InputError(f"{key}: {cause}", source.name, lines.get(key))

        return ccsds_epochs(source, [said[key]], system, error)[0] if key in said else default

    if (stop := stated("STOP_TIME", time_gps[-1])) > time_gps[-1] + SECOND:
        source.warn(
            Diagnostic.caution(
                "file-cut-short",
                f"A segment promises states up to {format_time(stop)} GPS time, but ends at "
                f"{format_time(time_gps[-1])}. It may be cut short.",
            )
        )
    keep = np.r_[time_gps[1:] > time_gps[:-1], True]
    keep &= time_gps >= stated("USEABLE_START_TIME", time_gps[0])
    keep &= time_gps <= stated("USEABLE_STOP_TIME", time_gps[-1])
    name = said["OBJECT_NAME"]
    if not find_spacecraft(name) and (known := find_spacecraft(ilrs_id_of(said.get("OBJECT_ID")))):
        name = known.name
    states_si = segment.states_si[keep]
    return Orbit(name, time_gps[keep], states_si[:, :3], states_si[:, 3:], frame=frame)


def _joined(source: Source, arcs: list[Orbit]) -> Orbit:
    """Join one satellite's segments.

    Each holds from its start on, so at a burn the velocity is the one after it.
    """
    arcs = sorted(arcs, key=lambda arc: arc.time_gps[0])
    frames = {arc.frame for arc in arcs}
    if len(frames) > 1 and frames.intersection(CELESTIAL):
        source.warn(
            Diagnostic.note(
                "frames-joined",
                "The segments differ in frame; the packaged Earth orientation joins them.",
            )
        )
        arcs = [earth_fixed(plausible(source, arc), packaged_orientation()) for arc in arcs]
    starts = np.array([arc.time_gps[0] for arc in arcs])
    owner = np.repeat(np.arange(len(arcs)), [len(arc.time_gps) for arc in arcs])
    time_gps = np.concatenate([arc.time_gps for arc in arcs])
    ends = np.array([arc.time_gps[-1] for arc in arcs])
    latest = np.searchsorted(starts, time_gps, side="right") - 1
    rows = np.flatnonzero((latest == owner) | (time_gps > ends[latest]))
    rows = rows[np.unique(time_gps[rows], return_index=True)[1]]
    velocities = [arc.velocity_m_s for arc in arcs if arc.velocity_m_s is not None]
    joined = replace(
        arcs[0],
        time_gps=time_gps[rows],
        position_m=np.concatenate([arc.position_m for arc in arcs])[rows],
        velocity_m_s=np.concatenate(velocities)[rows] if len(velocities) == len(arcs) else None,
    )
    return plausible(source, joined)
