"""The ILRS normal-point format that CRD replaced in 2012."""

from collections import Counter

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.time import DAY_S, add_seconds
from pod_engine.formats.laser.crd import laser_ranges, times_of_day_to_gps
from pod_engine.formats.text.epochs import full_year, instant
from pod_engine.formats.text.source import AtLine, Source
from pod_engine.formats.tracking import LaserPass, LaserRanges

OPENING = r" *(99999|88888) *\n\s*\d{23}"
_NORMAL_POINTS, _ENGINEERING = "99999", "88888"
# Firing time, flight time, pressure, temperature and humidity: columns and units.
_COLUMNS = [(0, 12), (12, 24), (31, 36), (36, 40), (40, 43)]
_UNITS = [1e-7, 1e-12, 10.0, 0.1, 1.0]
_NEEDED_WIDTH = 43


def read_normal_points(source: Source) -> LaserRanges:
    """Read laser normal points in the ILRS's format from before CRD."""
    blocks: list[list[tuple[int, str]]] = []
    for number, line in source.numbered_lines():
        if line.strip() in (_NORMAL_POINTS, _ENGINEERING):
            blocks.append([])
        blocks[-1].append((number, line))
    passes = []
    skipped: Counter[str] = Counter()
    for (number, marker), *records in blocks:
        if len(records) < 2:
            raise source.damaged("this pass is truncated: it has no ranges", number)
        if marker.strip() == _ENGINEERING:
            skipped["sampled engineering data"] += len(records) - 1
            continue
        rows = np.array([number - 1 for number, _ in records[1:]])
        table = source.lines.columns(rows, _COLUMNS) * _UNITS
        whole = np.array([[len(line) >= _NEEDED_WIDTH] for _, line in records[1:]])
        source.lines.require(rows, np.isfinite(table) & whole, "normal point")
        if records[0][1][51:52] in ("4", "5"):
            source.warn(
                Diagnostic.note(
                    "passes-suspect", "Some passes are marked by their station as suspect or poor."
                )
            )
        with AtLine(source, "pass header", records[0][0]):
            passes.append(_laser_pass(records[0][1], table))
    return laser_ranges(source, passes, skipped)


def _laser_pass(header: str, table: Floats) -> LaserPass:
    seconds, flight_s, pressure_pa, temperature_k, humidity = table.T.copy()
    new_year = instant(float(full_year(np.array(float(header[7:9])))), 1, 1)
    first_utc = add_seconds(new_year, (int(header[9:12]) - 1) * DAY_S + seconds[:1] % DAY_S)[0]
    wavelength = int(header[20:24])
    return LaserPass(
        satellite="",
        ilrs_id=f"{int(header[:7]):07d}",
        station=header[12:16],
        transmit_time_gps=times_of_day_to_gps(seconds, first_utc),
        flight_time_s=flight_s,
        wavelength_m=np.full(len(table), wavelength * (1e-9 if wavelength < 3000 else 1e-10)),
        pressure_pa=pressure_pa,
        temperature_k=temperature_k,
        humidity_percent=humidity,
        occupation=header[16:20],
    )
