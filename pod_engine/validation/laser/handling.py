"""Applies the Data Handling File to a satellite's passes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pod_engine.arrays import Flags
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.leap_seconds import gps_to_utc
from pod_engine.earth.time import DAY_S, add_seconds, seconds_since
from pod_engine.formats.laser.data_handling import EXCLUSIONS, Handling
from pod_engine.formats.tracking import LaserPass
from pod_engine.spacecraft.catalogue import Spacecraft
from pod_engine.validation.laser.points import counted

_SAME_COLOUR_M = 250e-9  # the file says 501 for every green laser, and 1001 for infrared


def handled(
    passes: Sequence[LaserPass], records: Sequence[Handling], spacecraft: Spacecraft
) -> tuple[list[LaserPass], list[Diagnostic]]:
    """Return the passes that the Data Handling File allows, less their known biases, and a note of
    that.

    A record for this very satellite comes before one for all.
    """
    by_station: dict[str, list[Handling]] = {}
    for record in sorted(records, key=lambda record: bool(record.target)):
        if record.target in ("", spacecraft.sp3_id[1:]):
            by_station.setdefault(record.station, []).append(record)
    kept = []
    excluded: Counter[str] = Counter()
    corrected: Counter[str] = Counter()
    for one in passes:
        time_utc, count = gps_to_utc(one.transmit_time_gps), len(one.flight_time_s)
        bias, barred = {code: np.zeros(count) for code in "RTPH"}, np.zeros(count, dtype=bool)
        for record in by_station.get(one.station, ()):
            first, last = record.valid_from, record.valid_until
            rows: Flags = np.ones(count, dtype=bool)
            if first is not None:
                rows &= time_utc >= first
            if last is not None:
                rows &= time_utc <= last
            if record.wavelength_m:
                rows &= np.abs(one.wavelength_m - record.wavelength_m) < _SAME_COLOUR_M
            if record.code in EXCLUSIONS:
                barred |= rows
            elif rows.any():
                bias[record.code][rows] = record.bias
                if first is not None and last is not None:
                    days = seconds_since(time_utc[rows], first + (last - first) // 2) / DAY_S
                    bias[record.code][rows] += record.rate_per_day * days
        if barred.any():  # the records name whole passes or longer
            excluded[one.station] += count
            continue
        corrected[one.station] += int(np.any(list(bias.values()), axis=0).sum())
        kept.append(
            replace(
                one,
                transmit_time_gps=add_seconds(one.transmit_time_gps, -bias["T"]),
                flight_time_s=one.flight_time_s - 2 * bias["R"] / SPEED_OF_LIGHT_M_S,
                pressure_pa=one.pressure_pa - bias["P"],
                humidity_percent=one.humidity_percent - bias["H"],
            )
        )
    return kept, [
        Diagnostic.note(
            "slr-data-handling",
            f"The Data Handling File {verb} SLR points of {spacecraft.name} from "
            f"{counted(points)}.",
        )
        for verb, points in (("leaves out", excluded), ("corrects", +corrected))
        if points
    ]
