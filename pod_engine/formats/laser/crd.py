"""Laser ranges in the ILRS Consolidated Ranging Data format, versions 1 and 2."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from pod_engine.arrays import Floats, Times
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.leap_seconds import gps_to_utc, utc_to_gps
from pod_engine.earth.time import DAY_S, add_seconds, seconds_since
from pod_engine.errors import InputError
from pod_engine.formats.text.epochs import calendar_fields, instant
from pod_engine.formats.text.fields import SIMULATED_NOTE
from pod_engine.formats.text.labelled_header import printable
from pod_engine.formats.text.source import AtLine, Source
from pod_engine.formats.tracking import LaserPass, LaserRanges

# The share of the flight before the tag, by epoch event: return, bounce, firing. The two legs
# differ by some nanoseconds, in which a satellite moves less than 0.1 mm.
_FLOWN_AT_EVENT = {0: 1.0, 1: 0.5, 2: 0.0}
_TWO_WAY_RANGE_TYPES = ("2", "4")
_NOISE = "1"


def times_of_day_to_gps(seconds: Floats, near_utc: np.datetime64) -> Times:
    """Convert UTC seconds of day to GPS time, each on the day that is nearest to `near_utc`."""
    if not (np.abs(seconds) < 2 * DAY_S).all():
        raise ValueError("not a time of day")
    midnight = near_utc.astype("datetime64[D]").astype("datetime64[ns]")
    days = np.round((seconds_since(near_utc, midnight) - seconds) / DAY_S)
    return add_seconds(utc_to_gps(add_seconds(midnight, days * DAY_S)), seconds)


@dataclass
class _Session:
    """The records between an H4 and its H8."""

    station: list[str]
    target: list[str]
    header: list[str]
    ranges: list[tuple[float, float, float, str]] = field(default_factory=list)
    weather: list[list[float]] = field(default_factory=list)

    def add_range(self, words: list[str], skipped: Counter[str]) -> None:
        event = int(words[4])
        if event not in _FLOWN_AT_EVENT or self.header[20] not in _TWO_WAY_RANGE_TYPES:
            skipped["not a two-way range"] += 1
        elif words[0] == "10" and words[5] == _NOISE:
            skipped["flagged as noise"] += 1
        elif not 0 < float(words[2]) < 10:
            skipped["no flight time"] += 1
        else:
            self.ranges.append((float(words[1]), float(words[2]), _FLOWN_AT_EVENT[event], words[3]))

    def finish(self, wavelengths_m: dict[str, float]) -> LaserPass:
        middle = instant(*map(float, self.header[2:8]))
        if float(self.header[8].replace("na", "-1")) > 0:
            middle += (instant(*map(float, self.header[8:14])) - middle) // 2
        seconds, flight_s, flown = np.array([record[:3] for record in self.ranges]).T
        time = add_seconds(times_of_day_to_gps(seconds, middle), -flown * flight_s)
        weather = np.full((3, len(time)), np.nan)
        if self.weather:
            seconds, *columns = np.array(self.weather).T
            measured_s = seconds_since(times_of_day_to_gps(seconds, middle), middle)
            order = np.argsort(measured_s)
            for row, column in zip(weather, columns, strict=True):
                row[:] = np.interp(seconds_since(time, middle), measured_s[order], column[order])
        # The station's name may be blank or hold blanks, so its numbers are found by their shape.
        pad = [len(word) == 4 and word.isdecimal() for word in self.station].index(True)
        system, occupancy = (max(int(word), 0) for word in self.station[pad + 1 : pad + 3])
        return LaserPass(
            satellite=self.target[1],
            ilrs_id=f"{int(self.target[2]):07d}",
            station=self.station[pad],
            transmit_time_gps=time,
            flight_time_s=flight_s.copy(),
            wavelength_m=np.array([wavelengths_m[record[3]] for record in self.ranges]),
            pressure_pa=weather[0] * 100,
            temperature_k=weather[1],
            humidity_percent=weather[2],
            station_name=" ".join(self.station[1:pad]),
            occupation=f"{system:02d}{occupancy:02d}",
            normal_points=self.header[1] == "1",
            troposphere_applied=self.header[15] == "1",
            centre_of_mass_applied=self.header[16] == "1",
        )


def read_crd(source: Source) -> LaserRanges:
    """Read a CRD file's normal points and full-rate ranges, of every station and target."""
    passes = []
    skipped: Counter[str] = Counter()
    headers: dict[str, list[str]] = {}
    wavelengths_m: dict[str, float] = {}
    session, key = None, ""
    with AtLine(source, "CRD record, or the pass that it ends is incomplete") as lines:
        for line in lines:
            words = line.split()
            key = words[0].upper()
            if key in ("H1", "H4", "H8", "H9") and session is not None:
                passes += [session.finish(wavelengths_m)] if session.ranges else []
                session = None
            if key in ("H2", "H3"):
                headers[key] = words
            elif key == "H4":
                session = _Session(headers["H2"], headers["H3"], words)
                if words[18] == "0":  # often set in error, so the ranges are kept
                    source.warn(
                        Diagnostic.note(
                            "station-delay-not-applied",
                            "Some passes say that the station's delay was not applied.",
                        )
                    )
                if words[21:22] in (["1"], ["2"]):
                    source.warn(
                        Diagnostic.note(
                            "passes-suspect",
                            "Some passes are marked by their station as suspect or poor.",
                        )
                    )
            elif key == "C0":
                wavelengths_m[words[3]] = float(words[2]) * 1e-9
            elif key in ("10", "11", "20"):
                if session is None:
                    raise ValueError("a record outside a pass")
                if key != "20":
                    session.add_range(words, skipped)
                elif "na" not in "".join(words[1:5]).lower() and float(words[2]) > 0:
                    session.weather.append([float(words[column]) for column in range(1, 5)])
    if session is not None or "H3" not in headers:
        raise source.cut_short()
    return laser_ranges(source, passes, skipped)


def laser_ranges(source: Source, passes: list[LaserPass], skipped: Counter[str]) -> LaserRanges:
    """Return the passes as a file's content, and warn of whatever was skipped or is missing."""
    for reason, count in skipped.items():
        source.warn(Diagnostic.note("records-skipped", f"{count} ranges were skipped: {reason}."))
    if not passes:
        source.warn(Diagnostic.note("file-empty", "The file holds no usable ranges."))
    for one in passes:
        if not (np.abs(np.log10(one.wavelength_m) + 6) < 0.6).all():
            cause = f"station {one.station} gives a wavelength that no laser has. Write it in nm."
            raise InputError(cause, source.name)
        wrong = (np.abs(one.pressure_pa - 80e3) > 30e3) | (np.abs(one.temperature_k - 270) > 70)
        if wrong.any():
            source.warn(
                Diagnostic.note(
                    "weather-impossible",
                    f"Station {one.station} reports weather that cannot be, in hPa and K.",
                )
            )
            one.pressure_pa[wrong] = np.nan
    if without := sum(bool(np.isnan(one.pressure_pa).any()) for one in passes):
        source.warn(Diagnostic.note("weather-missing", f"{without} passes have no weather record."))
    return LaserRanges(passes, dict(skipped))


def write_crd(ranges: LaserRanges, *, simulated: bool = False) -> bytes:
    """Return a CRD 2 file, tagged at firing, with a weather record for each range."""
    lines = [f"00 {SIMULATED_NOTE}"] if simulated else []
    for one in ranges.passes:
        lines += _pass_lines(one)
    return "\n".join([*lines, "H9\n"]).encode()


def _pass_lines(one: LaserPass) -> list[str]:
    utc = gps_to_utc(one.transmit_time_gps)
    midnight = utc.astype("datetime64[D]").astype("datetime64[ns]")
    seconds = seconds_since(one.transmit_time_gps, utc_to_gps(midnight))
    seconds[seconds < 0] += DAY_S + 1  # inside a leap second
    start, end = ([f"{int(n)}" for n in row] for row in calendar_fields(utc[[0, -1]]))
    station, target = (
        "".join(printable(n).split()) or "na" for n in (one.station_name, one.satellite)
    )
    occupation = one.occupation or "0101"
    applied = f"{one.troposphere_applied:d} {one.centre_of_mass_applied:d}"
    colours, colour = np.unique(one.wavelength_m, return_inverse=True)
    lines = [
        f"H1 CRD 2 {' '.join(end[:4])}",
        f"H2 {station} {one.station} {occupation[:2]} {occupation[2:]} 4 ILRS",
        f"H3 {target} {one.ilrs_id or 0} 0 0 0 1 1",
        f"H4 {one.normal_points:d} {' '.join(start + end)} 0 {applied} 0 1 0 2 0",
        *(f"C0 0 {metres * 1e9:.3f} std{index}" for index, metres in enumerate(colours)),
    ]
    key, rest = ("11", "5.0 1 na na na na na 0 na") if one.normal_points else ("10", "2 0 0 na na")
    for i, second in enumerate(seconds):
        if np.isfinite(one.pressure_pa[i]):
            air = f"{one.pressure_pa[i] / 100:.2f} {one.temperature_k[i]:.2f}"
            lines.append(f"20 {second:.9f} {air} {one.humidity_percent[i]:.1f} 0")
        lines.append(f"{key} {second:.9f} {one.flight_time_s[i]:.13f} std{colour[i]} 2 {rest}")
    return [*lines, "H8"]
