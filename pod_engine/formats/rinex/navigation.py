"""GPS LNAV and Galileo I/NAV and F/NAV ephemerides in RINEX navigation files, versions 2 to 4."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pod_engine.arrays import AnyArray, Flags, Floats, Integers, Times
from pod_engine.constellations import GALILEO, NUMBERS_EACH
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.time import GPS_ORIGIN, WEEK_S, add_seconds, seconds_since
from pod_engine.formats.gnss.transmitter_columns import (
    read_transmitters,
    system_letter,
    transmitter_text,
)
from pod_engine.formats.text import fields
from pod_engine.formats.text.epochs import epochs_gps, full_year
from pod_engine.formats.text.labelled_header import header_line, opening_lines, read_header
from pod_engine.formats.text.lines import SPACE, ZERO
from pod_engine.formats.text.source import AtLine, Source

_ROWS = 8
# A record is eight rows of four slots; the first slot holds the date.
_SLOTS = {
    "clock_bias_s": 1, "clock_drift_s_s": 2, "clock_drift_rate_s_s2": 3,
    "issue_of_data": 4, "crs_m": 5, "mean_motion_difference_rad_s": 6, "mean_anomaly_rad": 7,
    "cuc_rad": 8, "eccentricity": 9, "cus_rad": 10, "sqrt_semi_major_axis": 11,
    "cic_rad": 13, "node_longitude_rad": 14, "cis_rad": 15,
    "inclination_rad": 16, "crc_m": 17, "perigee_argument_rad": 18, "node_rate_rad_s": 19,
    "inclination_rate_rad_s": 20,
    "accuracy_m": 24, "health": 25, "group_delay_s": 26,
}  # fmt: skip
_REFERENCE_SECOND, _WEEK, _CLOCK_ISSUE, _TRANSMIT_SECOND, _FIT_HOURS = 12, 22, 27, 28, 29
# Galileo: which message it is, and the delay of E1 against E5b where GPS has its clock's issue.
_SOURCES, _E5B_DELAY, _E5A_CLOCK, _E5B_CLOCK = 21, 27, 0x100, 0x200
_MESSAGES = ("LNAV", "INAV", "FNAV")


@dataclass(frozen=True)
class BroadcastEphemerides:
    """GPS and Galileo broadcast messages, with one value a message in each array.

    The elements are those of IS-GPS-200, table 20-III.
    """

    transmitter: Integers
    time_gps: Times
    """The clock's reference time, toc."""
    ephemeris_time_gps: Times
    """The orbit's reference time, toe."""
    transmit_time_gps: Times
    """When the message was first received; NaT if the file does not say."""
    clock_bias_s: Floats
    """Of the constellation's clock codes, whichever message gave it."""
    clock_drift_s_s: Floats
    clock_drift_rate_s_s2: Floats
    issue_of_data: Floats
    sqrt_semi_major_axis: Floats
    """The square root of metres."""
    eccentricity: Floats
    mean_anomaly_rad: Floats
    mean_motion_difference_rad_s: Floats
    perigee_argument_rad: Floats
    node_longitude_rad: Floats
    """At the start of the GPS week of toe."""
    node_rate_rad_s: Floats
    inclination_rad: Floats
    inclination_rate_rad_s: Floats
    cuc_rad: Floats
    cus_rad: Floats
    crc_m: Floats
    crs_m: Floats
    cic_rad: Floats
    cis_rad: Floats
    accuracy_m: Floats
    health: Floats
    """Zero for a healthy satellite."""
    group_delay_s: Floats
    fit_interval_s: Floats
    clock_shift_s: Floats
    """What was added to the message's own clock bias to refer it to the clock codes.

    It is NaN for Galileo's F/NAV, which needs none, and to which no correction refers.
    """

    def take(self, rows: Integers | Flags) -> "BroadcastEphemerides":
        """Return some of the messages."""
        return BroadcastEphemerides(**{name: values[rows] for name, values in vars(self).items()})


def join_ephemerides(parts: Sequence[BroadcastEphemerides]) -> BroadcastEphemerides:
    """Return the messages of several files, one file after the other."""
    columns = {name: [getattr(part, name) for part in parts] for name in vars(parts[0])}
    return BroadcastEphemerides(**{name: np.concatenate(each) for name, each in columns.items()})


def _second_of_week(time: Times) -> Floats:
    return seconds_since(time, GPS_ORIGIN) % WEEK_S


def _nearest(time: Times, second_of_week: Floats) -> Times:
    """Return the instants nearest to `time` that have these seconds of the week.

    Week numbers are often wrong or taken modulo 1024, so they are not used.
    """
    ahead_s = (second_of_week - _second_of_week(time) + WEEK_S / 2) % WEEK_S - WEEK_S / 2
    return add_seconds(time, ahead_s)


def _is_galileo(transmitter: Integers) -> Flags:
    return np.asarray(transmitter - transmitter % NUMBERS_EACH == GALILEO.number_offset)


def _as_gps_has_them(table: Floats, galileo: Flags) -> Floats:
    """Refer I/NAV's clock to E1/E5a, and take "no accuracy prediction" for ill health.

    The table is changed in place, and the result is each message's `clock_shift_s`.
    """
    sources = np.nan_to_num(table[:, _SOURCES]).astype(np.int64)
    delays_s = table[:, _SLOTS["group_delay_s"]] - np.nan_to_num(table[:, _E5B_DELAY])
    shift_s = np.where(galileo, np.where(sources & _E5B_CLOCK, delays_s, np.nan), 0.0)
    table[:, _SLOTS["clock_bias_s"]] += np.nan_to_num(shift_s)
    table[galileo & (table[:, _SLOTS["accuracy_m"]] < 0), _SLOTS["health"]] = 1.0
    table[galileo, _FIT_HOURS] = 0.0
    return shift_s


def read_navigation(source: Source) -> BroadcastEphemerides:
    """Read the GPS and Galileo messages of a RINEX navigation file, in its order."""
    header = read_header(source)
    with AtLine(source, "RINEX header", 1):
        version = int(float(header.first("RINEX VERSION / TYPE")[:9]))
    lines = source.lines
    body = lines.filled_rows(header.end)
    indent = 3 if version == 2 else 4
    opens = lines.characters(body, 1 if version == 2 else 0) != SPACE
    starts = np.flatnonzero(opens)
    lengths = np.diff(starts, append=len(body))
    if version == 2:
        kept = np.arange(len(starts))
        prn = lines.columns(body[starts], [(0, 2)])[:, 0]
        lines.require(body[starts], (prn > 0) & (prn < NUMBERS_EACH), "navigation record")
        transmitter = prn.astype(np.int64)
    else:
        heads = body[starts]
        if version >= 4:
            heads = heads[[lines[row].endswith(_MESSAGES) for row in body[starts - 1]]]
        heads, transmitter = read_transmitters(lines, heads, 0, "navigation record")
        kept = np.searchsorted(body[starts], heads)
    first = body[starts[kept]]
    lines.require(body[(starts + lengths - 1)[kept]], lengths[kept] == _ROWS, "navigation record")
    rows = body[starts[kept, None] + np.arange(_ROWS)].ravel()
    spans = [(indent + 19 * slot, indent + 19 * slot + 19) for slot in range(4)]
    table = lines.columns(rows, spans).reshape(len(first), 4 * _ROWS)
    needed = table[:, [*_SLOTS.values(), _REFERENCE_SECOND]]
    lines.require(first, np.isfinite(needed), "navigation record")
    shift_s = _as_gps_has_them(table, _is_galileo(transmitter))
    edges = [2, 5, 8, 11, 14, 17, 22] if version == 2 else [3, 8, 11, 14, 17, 20, 23]
    date = lines.columns(first, list(pairwise(edges)))
    date[:, 0] = full_year(date[:, 0])
    time = epochs_gps(source, first, date)
    sent = np.abs(table[:, _TRANSMIT_SECOND]) <= 2 * WEEK_S  # 0.9999e9 stands for unknown
    transmit = _nearest(time, np.where(sent, table[:, _TRANSMIT_SECOND], 0.0))
    transmit[~sent] = np.datetime64("NaT")
    if len(first) == 0:
        source.warn(Diagnostic.note("file-empty", "The file holds no GPS or Galileo ephemerides."))
    return BroadcastEphemerides(
        transmitter=transmitter,
        time_gps=time,
        ephemeris_time_gps=_nearest(time, table[:, _REFERENCE_SECOND]),
        transmit_time_gps=transmit,
        fit_interval_s=np.fmax(table[:, _FIT_HOURS], 4.0) * 3600,  # some files hold the 0/1 flag
        clock_shift_s=shift_s,
        **{name: table[:, slot].copy() for name, slot in _SLOTS.items()},
    )


def write_navigation(messages: BroadcastEphemerides, *, simulated: bool = False) -> bytes:
    """Return broadcast messages as a RINEX 3.04 navigation file."""
    table = np.zeros((len(messages.transmitter), _FIT_HOURS + 1))
    for name, slot in _SLOTS.items():
        table[:, slot] = getattr(messages, name)
    reference = messages.ephemeris_time_gps
    table[:, _WEEK], table[:, _REFERENCE_SECOND] = np.divmod(
        seconds_since(reference, GPS_ORIGIN), WEEK_S
    )
    galileo = _is_galileo(messages.transmitter)
    table[:, _CLOCK_ISSUE] = np.where(galileo, 0.0, messages.issue_of_data)
    table[galileo, _SOURCES] = _E5A_CLOCK + 0b10  # F/NAV
    inav = galileo & np.isfinite(messages.clock_shift_s)
    table[inav, _SOURCES] = _E5B_CLOCK + 0b101
    table[inav, _E5B_DELAY] = (messages.group_delay_s - messages.clock_shift_s)[inav]
    table[inav, _SLOTS["clock_bias_s"]] -= messages.clock_shift_s[inav]
    sent_s = table[:, _REFERENCE_SECOND] + seconds_since(messages.transmit_time_gps, reference)
    table[:, _TRANSMIT_SECOND] = np.nan_to_num(sent_s, nan=0.9999e9)
    table[:, _FIT_HOURS] = messages.fit_interval_s / 3600
    date = fields.date(messages.time_gps, 1, ZERO)[:, :19]
    date[date[:, 17] == SPACE, 17] = ZERO
    parts: list[AnyArray | bytes] = [
        transmitter_text(messages.transmitter),
        b" ",
        date,
    ]
    for slot in range(1, table.shape[1]):
        parts += [b"" if slot % 4 else b"\n    ", fields.scientific(table[:, slot], 19, 12)]
    system = system_letter(messages.transmitter)
    header = opening_lines(f"{3.04:9.2f}{'':11}{'N: GNSS NAV DATA':<20}{system}", simulated)
    return "".join([*header, header_line("", "END OF HEADER")]).encode() + fields.to_bytes(*parts)
