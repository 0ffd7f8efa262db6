"""What free text, in a comment or a column's title, says of a time scale, a unit or a point."""

import re
from collections.abc import Iterable

from pod_engine.errors import InputError
from pod_engine.formats.text.source import Source

METRES = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("km", "kilometer", "kilometers", "kilometre", "kilometres"), 1e3),
    **dict.fromkeys(("mm", "millimeter", "millimeters", "millimetre", "millimetres"), 1e-3),
    "cm": 1e-2,
    "dm": 0.1,
    "um": 1e-6,
    "nm": 1e-9,
    "ft": 0.3048,
    "feet": 0.3048,
}
TIME_SCALES = {
    **dict.fromkeys(("utc", "utcg", "gmt", "zulu", "unix", "posix"), "UTC"),
    **dict.fromkeys(("gps", "gpst", "gpsg", "gst"), "GPS"),
    **dict.fromkeys(("tt", "tdt", "ttg"), "TT"),
    "tai": "TAI",
    "taig": "TAI",
    "bdt": "BDT",
    **{word: word.upper() for word in ("ut1", "tdb", "tcg", "tcb", "local", "cet", "cest", "jst")},
    **{word: word.upper() for word in ("est", "edt", "pst", "pdt", "ist")},
}
# A scale after a clock time belongs to that time, such as the hour when the file was made.
_STAMP = re.compile(
    r"\d:\d\d(:[\d.]+)? ?\(?[A-Za-z]+\d?|^.*\b(creat|generat|export)\w* (on|at|date)\b.*\d"
)
_ZONE = re.compile(r"(?i)\b(UTC|GMT) ?[-+] ?0?[1-9]\d?(:\d\d)?\b")
_GPS_TIME = re.compile(
    r"(?i)gps[ _-]?(t\b|time|sec|week)|\b(time|epoch|scale|system)s?\W+(\w+\W+){0,2}gps\b"
)
# A title may join the scale to its word for time, as UTCTime and datetimeutc do.
_TITLE_BREAKS = re.compile(r"[_ ]|time|date|stamp|epoch|clock|sec(?:ond)?s?|iso|m?jd")
_EVERYDAY_WORDS = ("gps", "local", "est", "ist", "cet", "cest", "unix", "posix")
_UNIT = re.compile(rf"(?i)(?:\bunits?\W+(?:are\W+|is\W+)?|\bin +|[\[(])({'|'.join(METRES)})\b(?!/)")
_OTHER_POINT = re.compile(
    r"(?i)((positions?|orbits?|coordinates) (are |is )?(given )?(of|at|for|refers? to)"
    r"|reference point\W+) ?(the )?(GPS |GNSS )?(antenna|phase cent)\w*( phase cent\w+)?"
)


def title_time_scale(source: Source, title: str) -> str:
    """Return the time scale in a column's normalised title; empty if it names none."""
    scales = {TIME_SCALES[word] for word in _TITLE_BREAKS.split(title) if word in TIME_SCALES}
    if re.search(r"(utc|gmt)_0?[1-9]", title):
        scales = {"a time zone"}
    return _one(source, scales, title)


def stated_time_scale(source: Source, comments: Iterable[str]) -> str:
    """Return the time scale that comments state; empty if they state none."""
    scales, quoted = set(), []
    for line in comments:
        text = _STAMP.sub(" ", line.lower())
        words = set(re.findall(r"[a-z]+1?", text)).difference(_EVERYDAY_WORDS)
        found = {TIME_SCALES[word] for word in words if word in TIME_SCALES}
        found |= {"GPS"} if _GPS_TIME.search(text) else set()
        found |= {"LOCAL"} if "local time" in text and "node" not in text else set()
        scales |= {"a time zone"} if _ZONE.search(text) else found
        quoted += [line.strip()] * bool(found)
    return _one(source, scales, " ".join(quoted))


def _one(source: Source, scales: set[str], quoted: str) -> str:
    if len(scales) > 1 or not scales <= {"UTC", "GPS", "TT", "TAI", "BDT"}:
        raise InputError(
            f"it says {quoted[:120]!r} of its times. Give them in one of GPS, UTC, TAI and TT, "
            "and title their column so, as in time_utc.",
            source.name,
        )
    return next(iter(scales), "")


def stated_unit_m(comments: Iterable[str]) -> float | None:
    """Return the size in metres of the one unit of length that comments name, or None."""
    units_m = {METRES[unit.lower()] for line in comments for unit in _UNIT.findall(line)}
    return units_m.pop() if len(units_m) == 1 else None


def require_centre_of_mass(source: Source, comments: Iterable[str]) -> None:
    """Refuse an orbit that says it is an antenna's."""
    for line in comments:
        if (stated := _OTHER_POINT.search(line)) and not re.search(r"(?i)cent\w+ of mass", line):
            cause = f"it says {stated[0]!r}. Supply the orbit of the centre of mass."
            raise InputError(cause, source.name)
