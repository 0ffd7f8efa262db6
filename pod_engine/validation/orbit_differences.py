"""Differences between two orbits of one satellite, by Earth-fixed and by orbital axis."""

import numpy as np

from pod_engine.arrays import Flags, Floats, Integers, Times, norm, rotate
from pod_engine.earth.orbit import Orbit, orbital_axes, spin_velocity_m_s
from pod_engine.earth.time import typical_step_s
from pod_engine.result import Findings, Series, Statistic

COMPONENTS = ("x", "y", "z", "radial", "along", "cross", "3d")
NOTABLE_SHORTFALL = 0.05
_DENSE_STEP_S = 15.0


def rows_of(sample_gps: Times, time_gps: Times) -> tuple[Integers, Flags]:
    """Return the first sample at or after each instant, and whether it is at that very instant."""
    rows = np.searchsorted(sample_gps, time_gps).clip(0, len(sample_gps) - 1)
    return rows, sample_gps[rows] == time_gps


def states_at(orbit: Orbit, time_gps: Times) -> tuple[Floats, Floats]:
    """Return an orbit's position and velocity at some times: its own values where it has them, else
    interpolated.

    Dense samples need only a low degree, which keeps a kinematic orbit's noise from growing.
    """
    dense = typical_step_s(orbit.time_gps) <= _DENSE_STEP_S
    position_m, velocity_m_s = orbit.at(time_gps, points=6 if dense else 10)
    rows, tabulated = rows_of(orbit.time_gps, time_gps)
    position_m[tabulated] = orbit.position_m[rows[tabulated]]
    return position_m, velocity_m_s


def components_of(difference_m: Floats, time_gps: Times, *orbits: Orbit) -> dict[str, Floats]:
    """Split Earth-fixed differences along the axes of the first of the orbits that is known."""
    axes = np.full((len(time_gps), 3, 3), np.nan)
    for orbit in orbits:
        unknown = np.isnan(axes[:, 0, 0] + axes[:, 1, 0]) & np.isfinite(difference_m[:, 0])
        if unknown.any():
            position_m, velocity_m_s = orbit.at(time_gps[unknown], points=4)
            axes[unknown] = orbital_axes(position_m, velocity_m_s + spin_velocity_m_s(position_m))
    values = [*difference_m.T, *rotate(axes, difference_m).T, norm(difference_m)]
    return dict(zip(COMPONENTS, values, strict=True))


def difference_findings(
    subject: str,
    check: str,
    time_gps: Times,
    components: dict[str, Floats],
    subsets: dict[str, Flags],
) -> Findings:
    """Return a check's statistic for each component and each subset that has values, and its
    series.
    """
    known = np.isfinite(components["3d"])
    statistics = [
        Statistic.of(values[chosen], subject, check, component, subset=subset)
        for subset, chosen in {"all": known, **subsets}.items()
        if (chosen & known).any()
        for component, values in components.items()
    ]
    columns = {f"{component}_m": values for component, values in components.items()}
    return Findings(statistics, [Series(subject, check, {"time_gps": time_gps, **columns})])
