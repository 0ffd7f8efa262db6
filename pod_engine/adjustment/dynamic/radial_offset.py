"""The radial antenna offset (PCO) as an unknown of a dynamic fit.

A point held at a height h above the centre of mass does not fall freely. By Hill's equations it
needs a radial acceleration of -3 n² h, with n the mean motion. Estimating that acceleration
therefore measures an error in the radial phase centre offset.
"""

from dataclasses import dataclass

import numpy as np

from pod_engine.arcs.arc import Arc
from pod_engine.arcs.dynamic_orbit import (
    Accelerations,
    DynamicOrbit,
    axis_patterns,
    estimated_accelerations,
)
from pod_engine.arrays import Floats, norm
from pod_engine.constants import EARTH_GM_M3_S2
from pod_engine.dynamics.trajectory import Trajectory
from pod_engine.estimation.equations import Unknowns
from pod_engine.estimation.least_squares import Estimate

_RADIAL_OFFSET = "radial_offset"
_PRIOR_SIGMA_M = 3.0
_USUAL_M = 0.03  # phase centre variations and the force model's errors account for a centimetre
_USUAL_ONE_FREQUENCY_M, _USUAL_CODE_M = 0.25, 2.0


@dataclass(frozen=True)
class RadialOffset:
    """How far the antenna is above its defined place, as the equations of motion measure it."""

    column: int
    """Of its unknown in the adjustment."""
    value_m: float
    sigma_m: float
    calibrated_m: float
    """The offset that the antenna's phase centre variations have already taken out."""
    usual_m: float
    """The largest offset that this kind of data shows with a correct definition."""

    @property
    def is_significant(self) -> bool:
        """Whether it exceeds both the usual size and six standard deviations."""
        return bool(abs(self.value_m) > max(self.usual_m, 6 * self.sigma_m))

    @property
    def constant_error_m(self) -> Floats:
        """The likely size of an offset of the antenna or the frame: radial, along and cross.

        The radial offset is the only one that is estimated, and so stands for the others.
        """
        if self.is_significant:
            return np.full(3, abs(self.value_m) / 3**0.5)
        found_m = self.value_m + np.array([0.0, 1.0, 1.0]) * self.calibrated_m
        return np.asarray(np.sqrt(np.maximum(found_m**2 - self.sigma_m**2, 0.0)))


def add_radial_offset(unknowns: Unknowns, orbit: Trajectory) -> Accelerations:
    """Add a constant radial antenna offset, in metres, to the unknowns."""
    radial = axis_patterns(orbit)[:, :, :1]
    basis = -3 * EARTH_GM_M3_S2 * radial / norm(orbit.position_m)[:, None, None] ** 3
    whole_arc = np.zeros(orbit.grid.count, np.int64)
    sigma_m = np.array([_PRIOR_SIGMA_M])
    return estimated_accelerations(unknowns, _RADIAL_OFFSET, basis, whole_arc, sigma_m)


def estimated_radial_offset(
    orbit: DynamicOrbit, estimate: Estimate, arc: Arc
) -> RadialOffset | None:
    """Return the offset in a solution with variances, or None if the orbit has no such unknown."""
    for group in orbit.accelerations:
        if group.name == _RADIAL_OFFSET:
            column = int(group.columns[0, 0])
            value_m, sigma_m = estimate.values[column], np.sqrt(estimate.variances[column])
            return RadialOffset(column, value_m, sigma_m, _offset_in_pcv_m(arc), _usual_m(arc))
    return None


def _usual_m(arc: Arc) -> float:
    """Return the largest radial offset that the arc's kind of data shows with a correct definition.

    An antenna delays the code by decimetres with the direction, and half of that is in the mean of
    code and phase.
    """
    data = arc.measurements
    if data.tracks.is_code_only:
        return _USUAL_CODE_M
    return _USUAL_M if data.is_precise else _USUAL_ONE_FREQUENCY_M


def _offset_in_pcv_m(arc: Arc) -> float:
    """Return the offset along the boresight that the phase centre variations amount to."""
    if (antenna := arc.receiver.antenna.phase_pcv) is None:
        return 0.0
    pattern = next(iter(antenna.patterns.values()))
    seen = pattern.zenith_deg <= 80.0
    zenith = np.radians(pattern.zenith_deg[seen])
    if len(zenith) < 3:
        return 0.0
    variation_m = pattern.variation_m[:, seen].mean(axis=0)
    return -float(np.polyfit(np.cos(zenith), variation_m, 1, w=np.sin(zenith) ** 0.5)[0])
