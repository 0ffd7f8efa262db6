"""Laser residuals summed up: overall, by station and by pass."""

import erfa
import numpy as np

from pod_engine.arrays import AnyArray, Flags, Floats, Integers
from pod_engine.earth.station_tides import geocentric_angles_rad
from pod_engine.gnss.grouping import group_means
from pod_engine.result import Findings, Series, Statistic
from pod_engine.validation.laser.model import LaserResiduals
from pod_engine.validation.laser.points import LaserPoints


def laser_findings(
    name: str,
    points: LaserPoints,
    fit: LaserResiduals,
    modelled: Flags,
    kept: Flags,
    subsets: dict[str, Flags],
    station_names: dict[str, str],
) -> Findings:
    """Return the statistics and tables of laser residuals: overall, by subset, by station and by
    pass.

    The series hold every `modelled` point, and the statistics only the `kept` ones.
    """
    time_gps, station = points.time_gps[modelled], points.station[modelled]
    residual_m, kept = fit.residual_m[modelled], kept[modelled]
    codes, first, group = np.unique(station, return_index=True, return_inverse=True)
    chosen = {"all": kept} | {subset: flags[modelled] for subset, flags in subsets.items()}
    chosen |= {code: station == code for code in codes.tolist()}
    statistics = [
        Statistic.of(residual_m[flags & kept], name, "slr", "range", subset=subset)
        for subset, flags in chosen.items()
        if (flags & kept).any()
    ]
    statistics.append(Statistic.of(np.abs(residual_m), name, "slr", "absolute range, unedited"))

    longitude_deg, latitude_deg = np.degrees(geocentric_angles_rad(fit.satellite_m[modelled]))
    each = {
        "time_gps": time_gps,
        "station": station,
        "residual_m": residual_m,
        "kept": kept,
        "elevation_deg": fit.elevation_deg[modelled],
        "azimuth_deg": fit.azimuth_deg[modelled],
        "longitude_deg": longitude_deg,
        "latitude_deg": latitude_deg,
    }
    place_deg = np.degrees(erfa.gc2gd(erfa.GRS80, points.station_m[modelled][first])[:2])
    _, begins, passes = np.unique(
        points.pass_number[modelled], return_index=True, return_inverse=True
    )
    by_station = {
        "station": codes,
        "name": np.array([station_names[code] for code in codes]),
        "passes": np.bincount(group[begins]),
        **_moments(group, residual_m, kept),
        "longitude_deg": place_deg[0],
        "latitude_deg": place_deg[1],
    }
    highest_deg = np.zeros(len(begins))
    np.maximum.at(highest_deg, passes, each["elevation_deg"])
    by_pass = {
        "start_gps": time_gps[begins],
        "station": station[begins],
        "highest_elevation_deg": highest_deg,
        **_moments(passes, residual_m, kept),
    }
    series = [
        Series(name, "slr", each),
        Series(name, "slr_stations", by_station, brief=True),
        Series(name, "slr_passes", by_pass, brief=True),
    ]
    return Findings(statistics, series)


def _moments(group: Integers, residual_m: Floats, kept: Flags) -> dict[str, AnyArray]:
    """Return each group's counts, and the mean, scatter and RMS of its kept residuals."""
    count, weight = int(group.max()) + 1, kept.astype(np.float64)
    mean_m = group_means(group, residual_m, weight, count)
    return {
        "count": np.bincount(group[kept], minlength=count),
        "outliers": np.bincount(group[~kept], minlength=count),
        "mean_m": mean_m,
        "std_m": np.sqrt(group_means(group, (residual_m - mean_m[group]) ** 2, weight, count)),
        "rms_m": np.sqrt(group_means(group, residual_m**2, weight, count)),
    }
