"""Each station's range bias and an orbit's mean offset, fitted to the laser residuals of many days.

This is the analysis of Arnold et al. (2019), "Satellite laser ranging to low Earth orbiters: orbit
and network validation", without its timing biases. A residual, measured minus computed, is the
station's bias less the orbit's offset along the line of sight.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import AnyArray, Floats
from pod_engine.earth.orbit import Orbit, orbital_axes, spin_velocity_m_s

Columns = Mapping[str, AnyArray]
_LEAST_REDUNDANCY = 10
_WORST_CONDITION = 1e8


@dataclass(frozen=True)
class LaserOffsets:
    """Each value with its formal error, which takes the points of a pass to be independent."""

    orbit_m: dict[str, tuple[float, float]]
    """Radial, along and cross: the orbit minus the position that the ranges give."""
    biases_m: dict[str, tuple[float, float]]
    rms_m: float
    count: int


def station_sums(orbit: Orbit, points: Columns, stations: Columns) -> dict[str, Floats]:
    """Return by station the normal equations of an orbit's mean offset and the station's bias.

    Each is the sum of the outer products of (three partials, 1, the residual), and they add up over
    days. `points` and `stations` are the series `slr` and `slr_stations`.
    """
    place = {code: row for row, code in enumerate(stations["station"].tolist())}
    rows = [place[code] for code in points["station"].tolist()]
    longitude, latitude = (
        np.radians(stations[f"{k}_deg"][rows]) for k in ("longitude", "latitude")
    )
    azimuth, elevation = (np.radians(points[f"{k}_deg"])[:, None] for k in ("azimuth", "elevation"))
    east = np.column_stack([-np.sin(longitude), np.cos(longitude), 0 * longitude])
    up = np.cos(latitude)[:, None] * np.column_stack([east[:, 1], -east[:, 0], 0 * longitude])
    up[:, 2] = np.sin(latitude)
    level = np.sin(azimuth) * east + np.cos(azimuth) * np.cross(up, east)
    sight = np.cos(elevation) * level + np.sin(elevation) * up
    position_m, velocity_m_s = orbit.at(points["time_gps"])
    axes = orbital_axes(position_m, velocity_m_s + spin_velocity_m_s(position_m))
    partials = -np.einsum("nij,nj->ni", axes, sight)
    terms = np.column_stack([partials, np.ones(len(sight)), points["residual_m"]])
    usable = points["kept"] & np.isfinite(terms).all(axis=1)
    by_station = {code: terms[usable & (points["station"] == code)] for code in place}
    return {code: each.T @ each for code, each in by_station.items() if len(each)}


def fit_offsets(sums: Mapping[str, Floats]) -> LaserOffsets | None:
    """Return the orbit's mean offset and the stations' biases, from the sums of `station_sums`.

    It is None if the points are too few, or too alike, to tell the two apart.
    """
    size = 3 + len(sums)
    total = np.zeros((size + 1, size + 1))
    for number, station_sum in enumerate(sums.values()):
        places = [0, 1, 2, 3 + number, size]
        total[np.ix_(places, places)] += station_sum
    normal, right = total[:size, :size], total[:size, size]
    count = round(np.trace(normal[3:, 3:]))
    if count < size + _LEAST_REDUNDANCY or np.linalg.cond(normal) > _WORST_CONDITION:
        return None
    values = np.linalg.solve(normal, right)
    left = max(total[size, size] - values @ right, 0.0)
    sigmas = np.sqrt(np.diag(np.linalg.inv(normal)) * left / (count - size))
    pairs = list(zip(values.tolist(), sigmas.tolist(), strict=True))
    return LaserOffsets(
        dict(zip(("radial", "along", "cross"), pairs[:3], strict=True)),
        dict(zip(sums, pairs[3:], strict=True)),
        float(np.sqrt(left / count)),
        count,
    )
