"""Air density from NRLMSISE-00 (Picone et al. 2002), as pymsis computes it.

The model takes the place, the time, the previous day's solar flux F10.7, its 81-day mean, and the
geomagnetic index Ap of the last 57 hours.
"""

from dataclasses import dataclass

import erfa
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pod_engine.arrays import Floats, Integers, Times
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.leap_seconds import gps_to_utc
from pod_engine.earth.time import DAY_S, J2000, format_time, seconds_since
from pod_engine.errors import InputError
from pod_engine.formats.earth.space_weather import SpaceWeather
from pod_engine.interpolation import interpolate

SAMPLE_STEP_S = 60.0
AP_STEP_S = 10_800.0
WGS84 = 1
_BURST_RATIO = 1.25  # active regions take a week to cross the disc, and change it more slowly
_NEAR_DAYS = 46  # half the 81-day mean, and the days that judge its ends
LOWEST_KM, HIGHEST_KM = 80.0, 5000.0


@dataclass(frozen=True)
class Atmosphere:
    """The indices of space weather that drive the density model, at some instants."""

    time_utc: Times
    drivers: Floats
    """The previous day's F10.7, its 81-day mean, and the model's seven Ap values."""
    diagnostics: tuple[Diagnostic, ...]
    is_forecast: bool = False

    def density_kg_m3(self, position_m: Floats) -> Floats:
        """Return the density at one ITRS position per instant.

        Along an arc of over 100 instants it is evaluated each minute, and its logarithm
        interpolated.
        """
        log_density = np.full(len(position_m), np.nan)
        if len(position_m) > 100:
            time_s = seconds_since(self.time_utc, J2000)
            if (np.diff(time_s) > 0.0).all():
                sampled = np.flatnonzero(np.diff(time_s // SAMPLE_STEP_S, prepend=-np.inf))
                samples = self._log_density(sampled, position_m)[:, None]
                log_density = interpolate(
                    time_s[sampled], samples, time_s, points=4, max_step_s=1.5 * SAMPLE_STEP_S
                )[0][:, 0]
        rest = np.flatnonzero(np.isnan(log_density))
        log_density[rest] = self._log_density(rest, position_m)
        return np.asarray(np.exp(log_density))

    def at(self, index: slice | Integers) -> "Atmosphere":
        """Return the indices at some of the instants."""
        return Atmosphere(
            self.time_utc[index], self.drivers[index], self.diagnostics, self.is_forecast
        )

    def _log_density(self, rows: Integers, position_m: Floats) -> Floats:
        import pymsis  # slow to import, and a kinematic run never needs it

        log_density = np.full(len(rows), np.nan)
        known = np.isfinite(position_m[rows]).all(axis=1)
        rows = rows[known]
        if len(rows):
            longitude, latitude, height_m = erfa.gc2gd(WGS84, position_m[rows])
            result = pymsis.calculate(
                self.time_utc[rows],
                np.degrees(longitude),
                np.degrees(latitude),
                np.clip(height_m / 1e3, LOWEST_KM, HIGHEST_KM),
                self.drivers[rows, 0],
                self.drivers[rows, 1],
                self.drivers[rows, 2:],
                version=0,
                geomagnetic_activity=-1,
            )
            log_density[known] = np.log(result.reshape(len(rows), -1)[:, 0].astype(np.float64))
        return log_density


def radio_bursts_sfu(f107_sfu: Floats) -> Floats:
    """Return what flares add to each day's F10.7, which is zero on most days.

    A flare lasts minutes, and does not heat the air as the day's value says.
    """
    usual_sfu = np.median(sliding_window_view(np.pad(f107_sfu, 2, mode="reflect"), 5), axis=1)
    return np.where(f107_sfu > _BURST_RATIO * usual_sfu, f107_sfu - usual_sfu, 0.0)


def atmosphere(time_gps: Times, weather: SpaceWeather) -> Atmosphere:
    """Return the density model's indices at these instants, or refuse a date that has none.

    They are interpolated linearly, so that the density has no steps for the integrator.
    """
    time_utc = gps_to_utc(time_gps)
    time_s, day_s = seconds_since(time_utc, J2000), seconds_since(weather.day_utc, J2000)
    after = np.searchsorted(day_s, time_s, side="right")
    padded_s = np.r_[-np.inf, day_s, np.inf]
    since_s, until_s = time_s - padded_s[after], padded_s[after + 1] - time_s
    monthly_prediction = np.r_[False, weather.predicted, False][after + 1]
    covered = (since_s <= DAY_S) | (monthly_prediction & (since_s + until_s < 32 * DAY_S))
    if not covered.all():
        raise InputError(
            f"No space weather for {format_time(time_gps[~covered][0])}: {weather.coverage}. "
            "Add CelesTrak's SW-All.txt, or switch drag off."
        )

    def daily(values: Floats, lag_s: float = 0.0) -> Floats:
        return np.interp(time_s - lag_s, day_s + DAY_S / 2, values)

    ap_s = (day_s[:, None] + AP_STEP_S * (np.arange(8) + 0.5)).ravel()
    ap = [np.interp(time_s - lag * AP_STEP_S, ap_s, weather.ap.ravel()) for lag in range(20)]
    near = slice(max(after.min() - _NEAR_DAYS, 0), after.max() + _NEAR_DAYS)
    burst_sfu, in_mean_sfu = np.zeros((2, len(day_s)))
    burst_sfu[near] = radio_bursts_sfu(weather.f107_sfu[near])
    in_mean_sfu[near] = np.convolve(burst_sfu[near], np.full(81, 1 / 81))[40:-40]
    drivers = [
        daily(weather.f107_sfu - burst_sfu, DAY_S),
        daily(weather.f107_mean_sfu - in_mean_sfu),
    ]
    drivers += [daily(weather.ap.mean(axis=1)), *ap[:4], np.mean(ap[4:12], 0), np.mean(ap[12:], 0)]

    predicted = weather.predicted[after - 1]
    diagnostics = []
    if (removed_sfu := daily(burst_sfu, DAY_S)).any():
        day = np.flatnonzero(burst_sfu)[
            np.abs(day_s[burst_sfu > 0] + 1.5 * DAY_S - time_s[removed_sfu.argmax()]).argmin()
        ]
        diagnostics.append(
            Diagnostic.note(
                "solar-radio-burst",
                f"The F10.7 of {format_time(weather.day_utc[day])[:10]}, "
                f"{weather.f107_sfu[day]:.0f} sfu, holds a solar radio burst. The density rests "
                "on the days around it.",
            )
        )
    if predicted.any():
        diagnostics.append(
            Diagnostic.caution(
                "space-weather-predicted",
                "Space weather is predicted, not measured, from "
                f"{format_time(time_gps[predicted].min())}.",
                "Add a newer SW-All.txt from CelesTrak.",
            )
        )
    return Atmosphere(time_utc, np.column_stack(drivers), tuple(diagnostics), bool(predicted.any()))
