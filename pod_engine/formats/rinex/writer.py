"""Writing RINEX 3.04 observation files."""

import numpy as np

from pod_engine.arrays import AnyArray, Flags
from pod_engine.constellations import CONSTELLATIONS, NUMBERS_EACH, Constellation
from pod_engine.earth.time import typical_step_s
from pod_engine.formats.contents import Observations
from pod_engine.formats.text import fields
from pod_engine.formats.text.epochs import calendar_fields
from pod_engine.formats.text.labelled_header import header_line, opening_lines
from pod_engine.formats.text.lines import SPACE, ZERO


def write_observations(observations: Observations, *, simulated: bool = False) -> bytes:
    """Return observations, sorted by time, as a RINEX 3 file.

    RINEX rounds to 1 mm and 0.001 cycle.
    """
    time, first, count = np.unique(observations.time_gps, return_index=True, return_counts=True)
    types, width = {}, 3 + 16 * len(observations.values)
    text = np.zeros((len(observations.transmitter), width), dtype=np.uint8)
    for index, system in enumerate(CONSTELLATIONS):
        if (of_system := observations.transmitter // NUMBERS_EACH == index).any():
            types[system.letter], columns = _records(observations, system, of_system)
            text[of_system, : columns.shape[1]] = columns
    epoch_lines = fields.side_by_side(
        b"> ", fields.date(time, 7, ZERO), b"  0", fields.fixed(count, 3), b"\n"
    )
    before_record = np.zeros((len(observations.transmitter), epoch_lines.shape[1]), dtype=np.uint8)
    before_record[first] = epoch_lines
    return _header(observations, types, simulated).encode() + fields.to_bytes(before_record, text)


def _records(
    observations: Observations, system: Constellation, rows: Flags
) -> tuple[list[str], AnyArray]:
    """Return the signals that one constellation's records have, and the records' text."""
    records, signals = observations.take(rows), []
    prn = fields.fixed(records.transmitter % NUMBERS_EACH, 2, fill=ZERO)
    parts: list[AnyArray | bytes] = [system.letter.encode(), prn]
    for signal, values in records.values.items():
        if not (band := system.band(signal)) or np.isnan(values).all():
            continue
        bits = records.lost_lock.get(signal, 0) + 2 * records.half_cycle.get(signal, 0)
        indicator = np.where((bits > 0) & ~np.isnan(values), ZERO + bits, SPACE)
        unit = band.wavelength_m if signal[0] == "L" else 1.0
        parts += [fields.fixed(values / unit, 14, 3), indicator.astype(np.uint8)[:, None], b" "]
        signals.append(signal)
    return signals, fields.side_by_side(*parts)


def _header(observations: Observations, types: dict[str, list[str]], simulated: bool) -> str:
    *date, second = calendar_fields(observations.time_gps[:1])[0]
    start = "".join(f"{field:6.0f}" for field in date) + f"{second:13.7f}     GPS"
    type_lines = [
        f"{'' if i else f'{letter}  {len(signals):3d}':<7}" + " ".join(signals[i : i + 13])
        for letter, signals in types.items()
        for i in range(0, len(signals), 13)
    ]
    vectors = {
        "ANTENNA: DELTA X/Y/Z": observations.antenna_delta_m,
        "ANTENNA: B.SIGHT XYZ": observations.antenna_boresight,
        "CENTER OF MASS: XYZ": observations.centre_of_mass_m,
    }
    lines = [
        (observations.marker, "MARKER NAME"),
        ("SPACEBORNE", "MARKER TYPE"),
        (f"{'Podium':<20}Podium", "OBSERVER / AGENCY"),
        ("", "REC # / TYPE / VERS"),
        (f"{observations.antenna_number:<20.20}{observations.antenna_type}", "ANT # / TYPE"),
        (f"{0:14.4f}" * 3, "APPROX POSITION XYZ"),
        (f"{0:14.4f}" * 3, "ANTENNA: DELTA H/E/N"),
        *(("".join(f"{x:14.4f}" for x in v), label) for label, v in vectors.items() if v),
        *((line, "SYS / # / OBS TYPES") for line in type_lines),
        (f"{typical_step_s(np.unique(observations.time_gps)):10.3f}", "INTERVAL"),
        (start, "TIME OF FIRST OBS"),
        *(
            (f"{letter} {name} {0:8.5f}", "SYS / PHASE SHIFT")
            for letter, signals in types.items()
            for name in signals
            if name[0] == "L"
        ),
        ("", "END OF HEADER"),
    ]
    system = "M" if len(types) > 1 else next(iter(types), "G")
    opening = opening_lines(f"{3.04:9.2f}{'':11}{'OBSERVATION DATA':<20}{system}", simulated)
    return "".join(opening + [header_line(*line) for line in lines])
