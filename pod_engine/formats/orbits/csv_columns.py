"""Which columns of a table hold an orbit, an attitude or a range, and in what unit and frame."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from pod_engine.errors import InputError
from pod_engine.formats.orbits.frames import frame_kind, unknown_frame
from pod_engine.formats.text.source import Source
from pod_engine.formats.text.spreadsheet import TableLayout
from pod_engine.formats.text.statements import METRES

_PER_SECOND = re.compile(r"(?:_per)?_(?:s|sec|second)(?:_1)?$|(?<=m)ps$")
_FILLERS = {"pos", "position", "r", "sat", "satellite", "sc", "coord", "in", "gps", "gnss", "orbit"}
_FILLERS |= {"kbr", "lri", "biased", "inter", "intersatellite"}
_SPEED_WORDS = {"v", "vel", "velocity", "dot", "rate"}
_QUANTITY = re.compile(r"(v|vel|r|p|pos)?(x|y|z|range|distance)(dot|rate)?")
_COORDINATE = re.compile(r"^(lat|lon)|(^|_)[xyz](_|$)")
_VAGUE_FRAMES = {"ECI", "INERTIAL", "CIS"}
_QUATERNIONS = ("q0 q1 q2 q3", "qw qx qy qz", "qs qx qy qz", "qc q1 q2 q3", "q4 q1 q2 q3")
_EXPECTED = {
    "an orbit": "x_m, y_m and z_m",
    "an attitude": "q0, q1, q2 and q3",
    "a range": "range_m",
}


@dataclass(frozen=True)
class Column:
    """One column of a table, with what its title says of it."""

    cell: int
    quantity: str
    """`x`, `y`, `z` or `range`, with a `v` before it for a rate."""
    unit_m: float | None
    frame: str


def columns_of(layout: TableLayout, quantities: str) -> list[Column]:
    """Return the columns of quantities such as `x y z`.

    The first whole set in one frame is taken, and an Earth-fixed one before others.
    """
    found = [one for one in map(_column, range(len(layout.titles)), layout.titles) if one]
    frames = dict.fromkeys(one.frame for one in found)
    for frame in sorted(frames, key=lambda frame: frame_kind(frame or "ITRF") != "ITRF"):
        by_quantity = {one.quantity: one for one in found[::-1] if one.frame == frame}
        if set(quantities.split()) <= set(by_quantity):
            return [by_quantity[quantity] for quantity in quantities.split()]
    return []


def _column(cell: int, title: str) -> Column | None:
    title, per_second = _PER_SECOND.subn(
        "", title.replace("earth_fixed", "ecef").replace("wgs_84", "wgs84")
    )
    words = [word for word in title.split("_") if word not in _FILLERS]
    units = [METRES[word] for word in words if word in METRES]
    frames = [word.upper() for word in words if frame_kind(word) is not None]
    rest = [
        w for w in words if w not in METRES and w not in _SPEED_WORDS and w.upper() not in frames
    ]
    match = _QUANTITY.fullmatch("_".join(rest))
    if match is None or len(units) > 1:
        return None
    speed = per_second or match[1] in ("v", "vel") or match[3] or _SPEED_WORDS.intersection(words)
    quantity = "v" * bool(speed) + match[2].replace("distance", "range")
    definite = [frame for frame in frames if frame not in _VAGUE_FRAMES]
    return Column(cell, quantity, next(iter(units), None), next(iter(definite or frames), ""))


def quaternion_cells(layout: TableLayout) -> list[int]:
    """Return the four columns of a quaternion, with the scalar first as far as the titles tell."""
    titles = [
        re.sub(r"^q(?:uat(?:ernion)?)?_?", "q", title).split("_")[0] for title in layout.titles
    ]
    whole = (names for names in map(str.split, _QUATERNIONS) if set(names) <= set(titles))
    return [titles.index(name) for name in next(whole, ())]


def missing_titles(layout: TableLayout) -> str:
    """Say which titles a table lacks to be read as an orbit, attitude or ranges."""
    given = {one.quantity for one in map(_column, range(len(layout.titles)), layout.titles) if one}
    parts = [title for title in layout.titles if re.fullmatch(r"q(uat\w*)?_?[0-4wxyzsc]", title)]
    if axes := given & set("xyz"):
        what, lacking = "an orbit", [f"{axis}_m" for axis in "xyz" if axis not in axes]
    elif parts:
        nearest = max(map(str.split, _QUATERNIONS), key=lambda names: len(set(names) & set(parts)))
        what, lacking = "an attitude", [name for name in nearest if name not in parts]
    elif _has_three_axes(layout.titles) or any(map(_COORDINATE.search, layout.titles)):
        what, lacking = "an orbit", ["x_m", "y_m", "z_m"]
    elif any("range" in title for title in layout.titles):
        what, lacking = "a range", ["range_m"]
    else:
        return ""
    if not layout.time_cells:
        lacking.insert(0, "time_gps")
    return (
        f"it looks like {what}, but no column is titled {' or '.join(lacking) or 'in one frame'}. "
        f"Its titles are {', '.join(layout.titles)[:200]}. Give time_gps with {_EXPECTED[what]}."
    )


def _has_three_axes(titles: list[str]) -> bool:
    """Return whether three titles differ only in x, y and z, as a receiver's ecefX to ecefZ do."""
    return any(
        {title.replace("x", "y"), title.replace("x", "z")} <= set(titles)
        for title in titles
        if "x" in title
    )


def frames_named(comments: Iterable[str]) -> list[str]:
    """Return the frames that comments name, in their order. Short names count only in capitals."""
    text = re.sub(r"(?i)earth[- ](cent\w+[-, ]+earth[- ])?fixed", "ECEF", " ".join(comments))
    text = re.sub(r"(?i)(since|past|from epoch) J2000|non-?inertial", "", text)
    words = [
        word
        for word in re.findall(r"[A-Za-z][A-Za-z0-9]+", text)
        if word.isupper() or len(word) > 3
    ]
    names = [word.upper() for word in words if frame_kind(word) is not None]
    if any(frame_kind(name) in ("GCRF", "EME2000") for name in names):
        return [name for name in names if name not in _VAGUE_FRAMES]
    return names


def orbit_frame(source: Source, names: list[str]) -> str:
    """Return `ITRF`, `GCRF` or `EME2000`, from the names that a table gives its frame."""
    kinds = {frame_kind(name) for name in names}
    if len(kinds) > 1:
        listed = ", ".join(dict.fromkeys(names))
        cause = f"it names the frames {listed}. Title the columns with theirs, as in x_itrf_m."
        raise InputError(cause, source.name)
    if names and not frame_kind(names[0]):
        raise unknown_frame(source, names[0])
    return next(iter(kinds), None) or "ITRF"


def attitude_convention(source: Source, comments: list[str]) -> tuple[bool, bool]:
    """Return whether a table's quaternions refer to the Earth-fixed frame, and whether they take
    vectors to the body.
    """
    names = frames_named(comments)
    kinds = {"GCRF" if name in _VAGUE_FRAMES else frame_kind(name) for name in names}
    if "" in kinds:
        raise unknown_frame(source, next(name for name in names if not frame_kind(name)))
    if "ITRF" in kinds and len(kinds) > 1:
        cause = (
            f"it names the frames {', '.join(dict.fromkeys(names))}. Name only the quaternions'."
        )
        raise InputError(cause, source.name)
    to_body = re.search(r"(?i)(\bto|->|→|2)\W*(the )?(body|spacecraft|sc)\b", " ".join(comments))
    return "ITRF" in kinds, bool(to_body)
