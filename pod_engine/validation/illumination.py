"""When a satellite is in the Earth's shadow, and how high the Sun stands over its orbit."""

from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Floats, Times, dot, rotate, unit
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.orbit import Orbit, spin_velocity_m_s
from pod_engine.earth.shadow import sunlit_fraction
from pod_engine.earth.time import add_seconds, seconds_since
from pod_engine.interpolation import interpolate
from pod_engine.result import Findings, Series, Statistic

_SUN_STEP_S = 1800.0
_HALVINGS = 12
_LONGEST_BRIDGE_S = 900.0  # across such a gap the position is still good to a kilometre


@dataclass(frozen=True)
class Illumination:
    """An orbit's eclipses, penumbra included, as rows of start and end."""

    eclipses_gps: Times
    findings: Findings


def illumination(orbit: Orbit, earth: EarthModels) -> Illumination:
    """Return an orbit's eclipses and beta angle, by the conical shadow of the flattened Earth.

    An eclipse is cut at the orbit's ends.
    """
    name, origin = orbit.satellite, orbit.time_gps[0]
    solved = np.isfinite(orbit.position_m[:, 0])
    time_s, position_m = seconds_since(orbit.time_gps[solved], origin), orbit.position_m[solved]
    if len(time_s) < 2:
        return Illumination(np.empty((0, 2), "datetime64[ns]"), Findings())
    nodes_s = np.linspace(time_s[0], time_s[-1], int(np.ptp(time_s) / _SUN_STEP_S) + 8)
    nodes_gps = add_seconds(origin, nodes_s)
    to_terrestrial = earth_rotation(nodes_gps, earth.orientation).to_terrestrial
    sun_m = rotate(to_terrestrial, earth.sun_and_moon(nodes_gps)[0])

    def sun_at(query_s: Floats) -> Floats:
        return interpolate(nodes_s, sun_m, query_s, points=6, max_step_s=np.inf)[0]

    def state_at(query_s: Floats) -> tuple[Floats, Floats]:
        return interpolate(time_s, position_m, query_s, points=6, max_step_s=_LONGEST_BRIDGE_S)

    fraction = sunlit_fraction(position_m, sun_at(time_s))

    def spans_gps(threshold: float) -> Times:
        """Where the visible part of the Sun is under the threshold, found by bisection."""
        dark = fraction < threshold
        rows = np.flatnonzero(np.diff(dark))
        low_s, high_s = time_s[rows], time_s[rows + 1]
        for _ in range(_HALVINGS):
            middle_s = (low_s + high_s) / 2
            same = (sunlit_fraction(state_at(middle_s)[0], sun_at(middle_s)) < threshold) == dark[
                rows
            ]
            low_s, high_s = np.where(same, middle_s, low_s), np.where(same, high_s, middle_s)
        edges_s = np.r_[time_s[:1][dark[:1]], (low_s + high_s) / 2, time_s[-1:][dark[-1:]]]
        return add_seconds(origin, edges_s).reshape(-1, 2)

    eclipses_gps, umbrae_gps = spans_gps(1.0), spans_gps(1e-12)
    node_m, node_m_s = state_at(nodes_s)
    normal = unit(np.cross(node_m, node_m_s + spin_velocity_m_s(node_m)))
    beta_deg = np.degrees(np.arcsin(dot(normal, unit(sun_m))))

    umbra, sunlight = int((fraction == 0).sum()), int((fraction == 1).sum())
    counts = {"sunlight": sunlight, "penumbra": len(fraction) - sunlight - umbra, "umbra": umbra}
    statistics = [
        *(Statistic.share(n, len(fraction), name, "illumination", k) for k, n in counts.items()),
        Statistic.of(beta_deg, name, "illumination", "beta", unit="deg"),
    ]
    series = [Series(name, "beta_angle", {"time_gps": nodes_gps, "beta_deg": beta_deg})]
    if len(eclipses_gps):
        series.append(_eclipse_table(name, eclipses_gps, umbrae_gps))
    return Illumination(eclipses_gps, Findings(statistics, series))


def _eclipse_table(name: str, eclipses_gps: Times, umbrae_gps: Times) -> Series:
    """Return the table of eclipses, with the seconds of penumbra at each end; NaN for a grazing
    one.
    """
    penumbra_s = np.full(eclipses_gps.shape, np.nan)
    within = np.searchsorted(eclipses_gps[:, 0], umbrae_gps[:, 0], side="right") - 1
    penumbra_s[within] = np.abs(seconds_since(umbrae_gps, eclipses_gps[within]))
    columns = {
        "start_gps": eclipses_gps[:, 0],
        "end_gps": eclipses_gps[:, 1],
        "duration_s": seconds_since(eclipses_gps[:, 1], eclipses_gps[:, 0]),
        "entry_penumbra_s": penumbra_s[:, 0],
        "exit_penumbra_s": penumbra_s[:, 1],
    }
    return Series(name, "eclipses", columns, brief=True)
