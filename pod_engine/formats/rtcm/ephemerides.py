"""Broadcast messages in RTCM 3: 1019 for GPS, 1046 for Galileo's I/NAV and 1045 for its F/NAV.

The fields have the bits and scales of the satellites' own messages, with angles in semicircles.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pod_engine.arrays import AnyArray, Floats, Integers
from pod_engine.constellations import GALILEO, NUMBERS_EACH
from pod_engine.earth.time import GPS_ORIGIN, WEEK_S, seconds_since
from pod_engine.formats.rinex.navigation import BroadcastEphemerides, join_ephemerides
from pod_engine.formats.rtcm.frames import (
    NUMBER,
    Field,
    Frames,
    Layout,
    find_frames,
    frame,
    rows_of,
    signed,
    size_bits,
)
from pod_engine.formats.rtcm.timeline import Timeline, instants, nearest_s, second_of_week

GPS_LNAV, GALILEO_FNAV, GALILEO_INAV = 1019, 1045, 1046
GPS_WEEKS = 1024
"""GPS sends its week modulo this. Galileo's weeks count from this one."""

_ANGLE_RAD, _RATE_RAD_S = np.pi * 2.0**-31, np.pi * 2.0**-43
_TILT_RATE = signed("inclination_rate_rad_s", 14, _RATE_RAD_S)


def _orbit(toe: Field) -> Layout:
    return (
        signed("crs_m", 16, 2.0**-5),
        signed("mean_motion_difference_rad_s", 16, _RATE_RAD_S),
        signed("mean_anomaly_rad", 32, _ANGLE_RAD),
        signed("cuc_rad", 16, 2.0**-29),
        Field("eccentricity", 32, 2.0**-33),
        signed("cus_rad", 16, 2.0**-29),
        Field("sqrt_semi_major_axis", 32, 2.0**-19),
        toe,
        signed("cic_rad", 16, 2.0**-29),
        signed("node_longitude_rad", 32, _ANGLE_RAD),
        signed("cis_rad", 16, 2.0**-29),
        signed("inclination_rad", 32, _ANGLE_RAD),
        signed("crc_m", 16, 2.0**-5),
        signed("perigee_argument_rad", 32, _ANGLE_RAD),
        signed("node_rate_rad_s", 24, _RATE_RAD_S),
    )


_GALILEO = (
    *(NUMBER, Field("prn", 6), Field("week", 12), Field("issue_of_data", 10), Field("accuracy", 8)),
    *(_TILT_RATE, Field("toc", 14, 60.0)),
    signed("clock_drift_rate_s_s2", 6, 2.0**-59),
    signed("clock_drift_s_s", 21, 2.0**-46),
    signed("clock_bias_s", 31, 2.0**-34),
    *_orbit(Field("toe", 14, 60.0)),
    signed("group_delay_s", 10, 2.0**-32),
)
LAYOUTS: dict[int, Layout] = {
    GPS_LNAV: (
        *(NUMBER, Field("prn", 6), Field("week", 10), Field("accuracy", 4), Field("", 2)),
        *(_TILT_RATE, Field("issue_of_data", 8), Field("toc", 16, 16.0)),
        signed("clock_drift_rate_s_s2", 8, 2.0**-55),
        signed("clock_drift_s_s", 16, 2.0**-43),
        signed("clock_bias_s", 22, 2.0**-31),
        Field("clock_issue", 10),
        *_orbit(Field("toe", 16, 16.0)),
        signed("group_delay_s", 8, 2.0**-31),
        *(Field("health", 6), Field("", 1), Field("long_fit", 1)),
    ),
    GALILEO_FNAV: (*_GALILEO, Field("e5a_health", 3), Field("", 7)),
    GALILEO_INAV: (
        *(*_GALILEO, signed("e5b_delay_s", 10, 2.0**-32)),
        *(Field("e5b_health", 3), Field("e1_health", 3), Field("", 2)),
    ),
}
# Metres by the index: GPS's nominal URA, and Galileo's SISA, which is -1 if unknown.
_URA_M = np.r_[2.0 ** (1 + np.arange(7) / 2), 2.0 ** np.arange(5, 14)].round(1)
_SISA_M = np.interp(np.arange(256), [0, 50, 75, 100, 125], [0.0, 0.5, 1.0, 2.0, 6.0], right=-1.0)


class Decoded(NamedTuple):
    """A recording's distinct messages on its timeline, and what they say of the week."""

    messages: BroadcastEphemerides
    weeks: Integers
    """For each message, the GPS week in which the timeline begins; for GPS modulo 1024."""


def whole_messages(frames: Frames) -> Integers:
    """Return the frames that hold a whole ephemeris."""
    length = frames.end_bit - frames.first_bit
    found = [(frames.number == n) & (length >= size_bits(each)) for n, each in LAYOUTS.items()]
    return np.flatnonzero(np.any(found, axis=0))


def own_timeline(frames: Frames, rows: Integers) -> Timeline:
    """Return a timeline for a recording that has no epochs but its ephemerides' reference times."""
    second = np.zeros(len(rows))
    for number, layout in LAYOUTS.items():
        chosen = frames.number[rows] == number
        second[chosen] = frames.fields(frames.first_bit[rows[chosen]], layout)["toe"]
    return Timeline.of(rows, second)


def decode_ephemerides(frames: Frames, rows: Integers, timeline: Timeline, timed: bool) -> Decoded:
    """Decode these frames. A stream repeats each message, and the first copy is kept.

    If the timeline is `timed` by other messages, it also says when each ephemeris came.
    """
    first_copies = {frames.message(row): row for row in rows[::-1].tolist()}
    rows = np.sort(np.array(list(first_copies.values()), np.int64))
    parts, weeks = [], []
    for number, layout in LAYOUTS.items():
        chosen = rows[frames.number[rows] == number]
        values = frames.fields(frames.first_bit[chosen], layout)
        heard_s = timeline.at_s(chosen)
        toe_s = nearest_s(values["toe"], heard_s)
        messages = _messages(number, values, toe_s, heard_s)
        if not timed:
            messages.transmit_time_gps[:] = np.datetime64("NaT")
        parts.append(messages.take(values["prn"] > 0))
        # The week is that of sending, and a message is sent in the hours before its toe.
        week = values["week"] + GPS_WEEKS * (number != GPS_LNAV)
        weeks.append((week - (heard_s if timed else toe_s) // WEEK_S)[values["prn"] > 0])
    return Decoded(join_ephemerides(parts), np.concatenate(weeks).astype(np.int64))


def _messages(
    number: int, values: dict[str, AnyArray], toe_s: Floats, heard_s: Floats
) -> BroadcastEphemerides:
    zero = np.zeros(len(toe_s))
    if number == GPS_LNAV:
        transmitter, shift_s = values["prn"], zero
        accuracy_m, health = _URA_M[values["accuracy"]], values["health"]
    else:
        transmitter, accuracy_m = values["prn"] + GALILEO.number_offset, _SISA_M[values["accuracy"]]
        shift_s = values["group_delay_s"] - values.get("e5b_delay_s", np.nan)
        bands = ("e1_health", "e5a_health", "e5b_health")  # in the order of RINEX's bits
        health = np.array([values.get(name, zero) for name in bands]).T @ [1, 8, 64]
        health = np.where(accuracy_m < 0, 1, health)
    derived = {
        "transmitter": transmitter,
        "time_gps": instants(nearest_s(values["toc"], toe_s)),
        "ephemeris_time_gps": instants(toe_s),
        "transmit_time_gps": instants(heard_s),
        "clock_bias_s": values["clock_bias_s"] + np.nan_to_num(shift_s),
        "clock_shift_s": shift_s,
        "issue_of_data": values["issue_of_data"] + zero,
        "accuracy_m": accuracy_m,
        "health": health + zero,
        "fit_interval_s": 3600.0 * (4 + 2 * values.get("long_fit", zero)),
    }
    names = BroadcastEphemerides.__dataclass_fields__
    return BroadcastEphemerides(**{name: (values | derived)[name] for name in names})


def encode_ephemerides(messages: BroadcastEphemerides) -> list[bytes]:
    """Return a frame for each message. A value is rounded to the nearest that its field holds."""
    galileo = messages.transmitter // NUMBERS_EACH > 0
    numbers = np.where(np.isnan(messages.clock_shift_s), GALILEO_FNAV, GALILEO_INAV)
    sent_gps = np.fmin(messages.transmit_time_gps, messages.ephemeris_time_gps)
    week = seconds_since(sent_gps, GPS_ORIGIN) // WEEK_S
    shift_s, unhealthy = np.nan_to_num(messages.clock_shift_s), messages.health.astype(np.int64)
    values = vars(messages) | {
        "number": (numbers := np.where(galileo, numbers, GPS_LNAV)),
        "prn": messages.transmitter % NUMBERS_EACH,
        "week": np.where(galileo, week - GPS_WEEKS, week % GPS_WEEKS),
        "accuracy": np.where(
            galileo, *(_index_of(messages.accuracy_m, table) for table in (_SISA_M, _URA_M))
        ),
        "toc": second_of_week(messages.time_gps),
        "toe": second_of_week(messages.ephemeris_time_gps),
        "clock_bias_s": messages.clock_bias_s - shift_s,
        "clock_issue": messages.issue_of_data,
        "e5b_delay_s": messages.group_delay_s - shift_s,
        "long_fit": messages.fit_interval_s > 4 * 3600,
        "e1_health": unhealthy & 7,
        "e5a_health": unhealthy >> 3 & 7,
        "e5b_health": unhealthy >> 6,
    }
    tables = {number: rows_of(layout, values) for number, layout in LAYOUTS.items()}
    return [
        frame([(tables[number][0][row], tables[number][1][row])])
        for row, number in enumerate(numbers.tolist())
    ]


def _index_of(values_m: Floats, table_m: Floats) -> Integers:
    return np.asarray(np.abs(values_m[:, None] - table_m).argmin(axis=1))


def as_sent(messages: BroadcastEphemerides) -> BroadcastEphemerides:
    """Return messages with the rounded values that a receiver of their frames has.

    Corrections must be made to these, since the rounding of the clock alone is up to 7 cm.
    """
    frames = find_frames(b"".join(encode_ephemerides(messages)))
    sent = messages.take(np.arange(len(frames)))
    for number, layout in LAYOUTS.items():
        rows = np.flatnonzero(frames.number == number)
        toe_s = seconds_since(messages.ephemeris_time_gps[rows], GPS_ORIGIN)
        part = _messages(number, frames.fields(frames.first_bit[rows], layout), toe_s, toe_s)
        for name, values in vars(part).items():
            getattr(sent, name)[rows] = values
    return replace(sent, transmit_time_gps=messages.transmit_time_gps)
