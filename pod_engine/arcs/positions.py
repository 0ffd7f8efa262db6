"""From given positions to an approximate orbit through them: the first step of their fit."""

from dataclasses import dataclass

import numpy as np

from pod_engine.arcs.approximate_orbit import approximate_orbit
from pod_engine.arcs.arc import GRID_STEP_S, output_epochs
from pod_engine.arcs.body_attitude import BodyAttitude
from pod_engine.arcs.dynamic_orbit import LONGEST_BRIDGE_S
from pod_engine.arcs.inputs import PositionInputs, Positions
from pod_engine.arcs.sampling import nearest_to_steps
from pod_engine.arcs.time_steps import longest_stretch_without_time_step
from pod_engine.arrays import Flags, Floats, Times, norm, rotate
from pod_engine.constants import EARTH_RADIUS_M
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.trajectory import Grid, Trajectory
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.orbit import orbital_axes
from pod_engine.earth.time import add_seconds, format_time, seconds_since
from pod_engine.errors import InputError
from pod_engine.spacecraft.catalogue import Spacecraft
from pod_engine.spacecraft.pointing import law_in_words

SHORTEST_S = 1800.0  # a third of a revolution
_FEWEST = 10
_HEIGHTS_M = (50e3, 30_000e3)
_USUAL_NOISE_M = 3.0
_REVOLUTION_S, _SPARSE_BRIDGE_S = 5400.0, 25 * 3600.0


@dataclass(frozen=True)
class PositionArc:
    """One satellite's positions to be fitted, with an approximate orbit through them."""

    spacecraft: Spacecraft
    time_gps: Times
    position_m: Floats
    """In the GCRS."""
    axes: Floats
    """For each: radial, along-track and cross-track, as rows."""
    relative_sigma: Floats
    """For each position and axis: its stated standard deviation over the median one, or else 1."""
    longest_bridge_s: float
    """The longest gap across which the orbit is one."""
    approximate: Trajectory
    attitude: BodyAttitude
    output_gps: Times
    frame: str
    declared_burns_gps: Times
    diagnostics: list[Diagnostic]

    @property
    def name(self) -> str:
        """The name of the satellite."""
        return self.spacecraft.name

    @property
    def elapsed_s(self) -> Floats:
        """For each position: the time since the grid's origin."""
        return seconds_since(self.time_gps, self.approximate.grid.origin)

    def prefit_m(self, orbit: Trajectory) -> Floats:
        """Return the positions less an orbit: radial, along and cross."""
        return rotate(self.axes, self.position_m - orbit.at(self.time_gps)[0])


def is_in_orbit(position_m: Floats) -> Flags:
    """Return which positions are at a height that a satellite can have."""
    height_m = norm(position_m) - EARTH_RADIUS_M
    return (height_m > _HEIGHTS_M[0]) & (height_m < _HEIGHTS_M[1])


def is_enough_to_fit(time_gps: Times) -> bool:
    """Return whether positions at these times are enough, and long enough, for a fit."""
    return len(time_gps) >= _FEWEST and bool(seconds_since(time_gps[-1], time_gps[0]) >= SHORTEST_S)


def position_arc(given: Positions, inputs: PositionInputs, sampling_s: float) -> PositionArc:
    """Return the usable positions in the inputs' span, thinned to `sampling_s`, with an approximate
    orbit.

    The orbit's grid ends one step after the last position. Too few positions raise InputError.
    """
    orbit, name, diagnostics = given.orbit, given.spacecraft.name, []
    inside = (orbit.time_gps >= inputs.start) & (orbit.time_gps <= inputs.end)
    usable = inside & is_in_orbit(orbit.position_m)
    if impossible := int((inside & np.isfinite(orbit.position_m[:, 0]) & ~usable).sum()):
        diagnostics.append(
            Diagnostic.note(
                "impossible-positions",
                f"{impossible} positions of {name} are not 50 to 30,000 km above the Earth, and "
                "were left out.",
            )
        )
    time_gps, fixed_m = orbit.time_gps[usable], orbit.position_m[usable]
    one_scale, doubts = longest_stretch_without_time_step(name, time_gps, fixed_m)
    time_gps, fixed_m, diagnostics = time_gps[one_scale], fixed_m[one_scale], diagnostics + doubts
    span_s = float(seconds_since(time_gps[-1], time_gps[0])) if len(time_gps) else 0.0
    if not is_enough_to_fit(time_gps):
        raise InputError(
            f"The orbit of {name} is too short to fit: from {format_time(inputs.start)} to "
            f"{format_time(inputs.end)} it has {len(time_gps)} positions in {span_s / 60:.0f} "
            f"minutes. Supply at least {_FEWEST} in {SHORTEST_S / 60:.0f} minutes. "
            + "".join(each.message for each in diagnostics)
        )
    output_gps = output_epochs(time_gps, time_gps[0], time_gps[-1])
    steps = int(np.ceil(span_s / GRID_STEP_S))
    grid = Grid(add_seconds(time_gps[-1:], -steps * GRID_STEP_S)[0], GRID_STEP_S, steps + 2)
    kept = nearest_to_steps(seconds_since(time_gps, time_gps[-1]), sampling_s or 1e-3)
    time_gps, fixed_m = time_gps[kept], fixed_m[kept]
    rotation = earth_rotation(time_gps, inputs.earth.orientation)
    position_m = rotation.position_to_celestial(fixed_m)
    noise = np.full(len(time_gps), _USUAL_NOISE_M)
    bridge_s = _longest_bridge_s(seconds_since(time_gps, grid.origin))
    approximate = approximate_orbit(grid, time_gps, position_m, noise, noise > 0, bridge_s)
    if approximate is None:
        raise InputError(
            f"The positions of {name} do not trace an orbit. Check their frame, unit and times; "
            "some must be at most 30 minutes apart."
        )
    if not given.attitude:
        law = law_in_words(given.spacecraft, backward=False, partner=False)
        diagnostics.append(
            Diagnostic.note(
                "nominal-attitude",
                f"No attitude data cover the arc of {name}. The forces assume: {law}.",
            )
        )
    axes, relative_sigma = orbital_axes(*approximate.at(time_gps)), np.ones((len(time_gps), 3))
    # An orbit with velocities is dynamic: its errors last, and do not weigh single positions.
    if orbit.velocity_m_s is None and (covariance_si := orbit.point_covariance_si()) is not None:
        stated_m2 = covariance_si[np.searchsorted(orbit.time_gps, time_gps), :3, :3]
        relative_sigma = _relative_sigmas(
            stated_m2, axes @ rotation.to_terrestrial.transpose(0, 2, 1)
        )
        text = f"The positions of {name} are weighted by their covariances, scaled to fit."
        diagnostics.append(Diagnostic.note("positions-weighted", text))
    return PositionArc(
        given.spacecraft,
        time_gps,
        position_m,
        axes,
        relative_sigma,
        bridge_s,
        approximate,
        BodyAttitude(given.spacecraft, given.attitude, approximate, None, False),
        output_gps,
        orbit.frame,
        given.declared_burns_gps,
        diagnostics,
    )


def _longest_bridge_s(elapsed_s: Floats) -> float:
    """Return the usual limit, or a day if that leaves a stretch too short to stand alone."""
    stretches = np.split(elapsed_s, np.flatnonzero(np.diff(elapsed_s) > LONGEST_BRIDGE_S) + 1)
    return _SPARSE_BRIDGE_S if min(map(np.ptp, stretches)) < _REVOLUTION_S else LONGEST_BRIDGE_S


def _relative_sigmas(covariance_m2: Floats, fixed_axes: Floats) -> Floats:
    """Return each position's standard deviations along the axes, over their medians.

    A position that states none, as a filled one does, counts as the weakest.
    """
    sigma_m = np.sqrt(np.einsum("nij,njk,nik->ni", fixed_axes, covariance_m2, fixed_axes))
    if not (known := (sigma_m > 0).all(axis=1)).any():
        return np.ones((len(sigma_m), 3))
    sigma_m[~known] = sigma_m[known].max(axis=0)
    return np.asarray(sigma_m / np.median(sigma_m[known], axis=0)).clip(0.2)
