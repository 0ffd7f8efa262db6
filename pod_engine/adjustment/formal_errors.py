"""An orbit's formal errors as statistics and a series."""

import numpy as np

from pod_engine.arrays import norm
from pod_engine.earth.orbit import AXES, Orbit
from pod_engine.result import Findings, Series, Statistic


def formal_error_findings(orbit: Orbit) -> Findings:
    """Return the check `formal error`, from the orbit's radial, along and cross sigma columns."""
    components = {axis: orbit.columns[f"sigma_{axis}_m"] for axis in AXES}
    components["3d"] = norm(np.column_stack(list(components.values())))
    name = orbit.satellite
    statistics = [Statistic.of(v, name, "formal error", axis) for axis, v in components.items()]
    columns = {"time_gps": orbit.time_gps, **{f"{axis}_m": v for axis, v in components.items()}}
    return Findings(statistics, [Series(name, "formal_error", columns)])
