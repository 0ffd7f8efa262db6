"""What is left of laser residuals after a few parameters are fitted to them, on request."""

import numpy as np

from pod_engine.arrays import Flags, dot, unit
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import DAY_S, seconds_since
from pod_engine.result import Series, Statistic
from pod_engine.validation.laser.model import LaserResiduals
from pod_engine.validation.laser.offsets import fit_offsets, station_sums
from pod_engine.validation.laser.points import LaserPoints
from pod_engine.validation.orbit_differences import states_at

_FEWEST_FOR_BIASES, _SMALLEST_RATE_SPAN_M_S = 5, 1000.0

_MILLIARCSECOND_RAD = np.radians(1e-3 / 3600)


def less_station_biases(
    name: str, points: LaserPoints, fit: LaserResiduals, kept: Flags
) -> list[Statistic]:
    """Return the statistics of the laser residuals after one range bias is fitted by station."""
    check, residual_m = "slr-less-biases", fit.residual_m[kept]
    codes, group, counts = np.unique(points.station[kept], return_inverse=True, return_counts=True)
    bias_m = np.bincount(group, residual_m) / counts
    return [
        Statistic.of(residual_m - bias_m[group], name, check, "range", independent=False),
        *(
            Statistic(name, check, code, "bias", "m", count, bias, independent=False)
            for code, count, bias in zip(
                codes.tolist(), counts.tolist(), bias_m.tolist(), strict=True
            )
        ),
    ]


def less_rotation(
    name: str, points: LaserPoints, fit: LaserResiduals, kept: Flags
) -> list[Statistic]:
    """Return the statistics of the laser residuals after a turn about the pole and its rate are
    fitted.

    Such a turn is an error in UT1, or in the orbit's node.
    """
    check, satellite_m, time_gps = "slr-less-rotation", fit.satellite_m[kept], points.time_gps[kept]
    lever_m = np.cross(satellite_m, unit(satellite_m - points.station_m[kept]))[:, 2]
    days = seconds_since(time_gps, time_gps[:1]) / DAY_S
    days -= days.sum() / max(len(days), 1)
    design = _MILLIARCSECOND_RAD * np.column_stack([lever_m, lever_m * days])
    (turn, rate), *_ = np.linalg.lstsq(design, fit.residual_m[kept], rcond=None)
    left_m = fit.residual_m[kept] - design @ [turn, rate]
    return [
        Statistic.of(left_m, name, check, "range", independent=False),
        Statistic.of(np.abs(left_m), name, check, "absolute range", independent=False),
        Statistic(name, check, "all", "rotation", "mas", len(days), float(turn), independent=False),
        Statistic(name, check, "all", "rate", "mas/d", len(days), float(rate), independent=False),
    ]


def station_bias_table(
    orbit: Orbit, points: LaserPoints, fit: LaserResiduals, kept: Flags
) -> list[Series]:
    """Return each station's range bias and time bias, fitted to its own residuals.

    A station whose clock is ahead by t measures the range of t earlier, so its residual is the
    range bias less t times the range rate. Both take up the orbit's error over that station.
    """
    sight = unit(fit.satellite_m - points.station_m)
    rate_m_s, rows = dot(sight, states_at(orbit, points.time_gps)[1]), []
    for station in np.unique(points.station[kept]).tolist():
        used = kept & (points.station == station) & np.isfinite(rate_m_s)
        if used.sum() < _FEWEST_FOR_BIASES or np.ptp(rate_m_s[used]) < _SMALLEST_RATE_SPAN_M_S:
            continue
        (slope_s, bias_m), covariance = np.polyfit(
            rate_m_s[used], fit.residual_m[used], 1, cov=True
        )
        sigma_s, sigma_m = np.sqrt(np.diag(covariance))
        rows.append((station, int(used.sum()), bias_m, sigma_m, -slope_s, sigma_s))
    titles = "station", "count", "range_bias_m", "sigma_range_m", "time_bias_s", "sigma_time_s"
    table = dict(zip(titles, map(np.array, zip(*rows, strict=True)), strict=False))
    return [Series(orbit.satellite, "slr_biases", table, brief=True)] if rows else []


def orbit_offset_statistics(orbit: Orbit, tables: dict[str, Series]) -> list[Statistic]:
    """Return the orbit's mean radial, along-track and cross-track offset, as the ranges give it.

    `tables` holds the series `slr` and `slr_stations`. The stations' biases are fitted too.
    """
    offsets = fit_offsets(
        station_sums(orbit, tables["slr"].columns, tables["slr_stations"].columns)
    )
    return [
        Statistic.of_estimate(value_m, sigma_m, orbit.satellite, "slr-offset", axis)
        for axis, (value_m, sigma_m) in (offsets.orbit_m if offsets else {}).items()
    ]
