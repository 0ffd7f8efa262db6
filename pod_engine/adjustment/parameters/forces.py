"""The force model along an orbit, and the parameters that take up its errors.

These are the scales of drag and solar pressure, piecewise constant and once-per-revolution
empirical accelerations, and pseudo-stochastic pulses (Jäggi et al. 2006). Each is constrained to
zero by an a-priori standard deviation.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pod_engine.arcs.dynamic_orbit import (
    Accelerations,
    DynamicOrbit,
    Pulses,
    axis_patterns,
    estimated_accelerations,
    intervals,
)
from pod_engine.arcs.settings import DynamicsSettings
from pod_engine.arrays import AnyArray, Floats, Times, norm, unit
from pod_engine.constants import EARTH_GM_M3_S2, EARTH_RADIUS_M
from pod_engine.dynamics.force_model import ForceModel, ForceTerms
from pod_engine.dynamics.trajectory import Trajectory
from pod_engine.dynamics.user_forces import Parameter
from pod_engine.earth.orbit import AXES
from pod_engine.estimation.equations import Unknowns
from pod_engine.estimation.least_squares import Estimate
from pod_engine.estimation.variance_components import Priors, Sigma
from pod_engine.result import FORCE_PARAMETERS, Series
from pod_engine.spacecraft.catalogue import Spacecraft

Forces = tuple[Trajectory, ForceTerms]
"""An orbit with the force model's accelerations, and each force's share of them."""

PIECEWISE, USER_PARAMETERS = "accelerations", "user_parameters"
NOTABLE_RELAXATION = 3.0
_LONGEST_TABLE = 100
_HELD_M_S2 = 1e-14  # what is left of an axis that is switched off
# Unmodelled air and ocean gravity, and the drag's error. The radial one trades against height.
USUAL_ACCELERATION_M_S2 = (5e-9, 1e-8, 1e-8)
_COLUMN_NAMES = {
    PIECEWISE: [f"{axis}_m_s2" for axis in AXES],
    "drag_scale": ["scale"],
    "drag_variation": ["added_scale"],
    "radiation_scale": ["scale"],
    "once_per_revolution": [f"{a}_{f}_m_s2" for a in AXES[1:] for f in ("cosine", "sine")],
}


@dataclass(frozen=True)
class _UserParameters(Accelerations):
    """The corrections to the parameters of the user's forces, which hold for the whole arc."""

    parameters: list[tuple[str, Parameter]]


def apply_forces(
    model: ForceModel,
    spacecraft: Spacecraft,
    attitude: Callable[[Times], Floats],
    orbit: Trajectory,
) -> Forces:
    """Return the same states with the force model's total acceleration, and each force's share."""
    terms = model.terms(spacecraft, orbit.position_m, orbit.velocity_m_s, attitude(model.time_gps))
    return replace(orbit, acceleration_m_s2=terms.total()), terms


def acceleration_sigmas(settings: DynamicsSettings, may_relax: bool = True) -> dict[str, Sigma]:
    """Return the a-priori constraints on the empirical accelerations, in m/s² by orbital axis.

    Those that the user left open are variance components, which exceed the usual only if
    `may_relax`.
    """
    given = settings.radial_sigma_m_s2, settings.along_sigma_m_s2, settings.cross_sigma_m_s2
    return {
        axis: Sigma.of(user_sigma, usual, np.inf if may_relax else usual)
        for axis, user_sigma, usual in zip(AXES, given, USUAL_ACCELERATION_M_S2, strict=True)
    }


def relaxation(sigmas: dict[str, Sigma]) -> float:
    """Return the largest factor by which an estimated constraint exceeds the usual one, or 1."""
    return max(
        [1.0, *(sigma.value / sigma.expected for sigma in sigmas.values() if not sigma.kept)]
    )


def omitted_gravity_m_s2(degree: int, radius_m: float) -> float:
    """Return the RMS pull of the gravity field beyond a degree, by Kaula's rule."""
    n = np.arange(degree + 1, 400)
    each = (EARTH_RADIUS_M / radius_m) ** n * (n + 1) * np.sqrt(2 * n + 1) * 1e-5 / n**2
    return float(EARTH_GM_M3_S2 / radius_m**2 * np.sqrt(each @ each))


def force_parameters(
    unknowns: Unknowns,
    orbit: Trajectory,
    terms: ForceTerms,
    settings: DynamicsSettings,
    sigmas: dict[str, Sigma],
    priors: Priors,
) -> tuple[list[Accelerations], Pulses | None]:
    """Add the force parameters that the settings switch on, and return their accelerations and
    pulses.

    The empirical accelerations are constrained by `sigmas`, which go into `priors`.
    """
    axes, grid = axis_patterns(orbit), orbit.grid
    period_s = 2 * np.pi * float(np.sqrt(norm(orbit.position_m).mean() ** 3 / EARTH_GM_M3_S2))
    candidates = [
        ("drag_scale", terms.drag[..., None], settings.drag_interval_s, [settings.drag_sigma]),
        (
            "radiation_scale",
            terms.solar[..., None],
            settings.radiation_interval_s,
            [settings.radiation_sigma],
        ),
        (
            "once_per_revolution",
            once_per_revolution(axes),
            settings.once_per_revolution_interval_s,
            [settings.once_per_revolution_sigma_m_s2] * 4,
        ),
    ]
    groups = [
        estimated_accelerations(
            unknowns,
            name,
            pattern,
            intervals(grid, length_s or period_s),
            np.array(constraints),
        )
        for name, pattern, length_s, constraints in candidates
        if max(constraints) > 0 and pattern.any()
    ]
    if terms.parameters:
        whole_arc = np.zeros(grid.count, np.int64)
        sigma = np.array([parameter.sigma for _, parameter in terms.parameters], np.float64)
        columns = unknowns.add(1, sigma)
        groups.append(
            _UserParameters(USER_PARAMETERS, terms.partials, whole_arc, columns, terms.parameters)
        )
    if any(sigma.value for sigma in sigmas.values()):
        pieces = intervals(grid, settings.acceleration_interval_s or period_s)
        groups.insert(
            0, estimated_accelerations(unknowns, PIECEWISE, axes, pieces, np.full(3, np.inf))
        )
        priors.on_unknowns += [
            (sigma, columns, _HELD_M_S2**2)
            for sigma, columns in zip(sigmas.values(), groups[0].columns.T, strict=True)
        ]
    if settings.pulse_sigma_m_s == 0:
        return groups, None
    instants = (
        np.flatnonzero(np.diff(intervals(grid, settings.pulse_interval_s or period_s))[:-1]) + 1
    )
    columns = unknowns.add(len(instants), np.full(3, settings.pulse_sigma_m_s))
    return groups, Pulses(instants, columns)


def parameter_series(subject: str, orbit: DynamicOrbit, values: Floats) -> list[Series]:
    """Return a series for each group of force parameters, with each estimate at its interval's
    start.
    """
    series = []
    for group in orbit.accelerations:
        if group.name in _COLUMN_NAMES:
            starts = np.unique(group.interval, return_index=True)[1]
            estimates = values[group.columns] + (1.0 if group.name.endswith("scale") else 0.0)
            columns = dict(zip(_COLUMN_NAMES[group.name], estimates.T, strict=True))
            time_gps = orbit.grid.time_gps[starts]
            brief = group.name != PIECEWISE and len(starts) <= _LONGEST_TABLE
            series.append(Series(subject, group.name, {"time_gps": time_gps, **columns}, brief))
    if orbit.pulses is not None:
        names = (f"{axis}_m_s" for axis in AXES)
        columns = dict(zip(names, values[orbit.pulses.columns].T, strict=True))
        time_gps = orbit.grid.time_gps[orbit.pulses.instants]
        series.append(Series(subject, "pulses", {"time_gps": time_gps, **columns}))
    return series


def user_parameter_tables(subject: str, orbit: DynamicOrbit, estimate: Estimate) -> list[Series]:
    """Return the table of the estimated parameters of the user's forces, if there are any."""
    return [
        parameter_table(
            subject,
            group.parameters,
            estimate.values[group.columns[0]],
            estimate.variances[group.columns[0]],
        )
        for group in orbit.accelerations
        if isinstance(group, _UserParameters)
    ]


def parameter_table(
    subject: str, parameters: list[tuple[str, Parameter]], corrections: Floats, variances: Floats
) -> Series:
    """Return a row for each parameter of the user's forces: its prior plus its correction."""
    priors = np.array([parameter.prior for _, parameter in parameters], np.float64)
    columns: dict[str, AnyArray] = {
        "force": np.array([force for force, _ in parameters]),
        "parameter": np.array([parameter.name for _, parameter in parameters]),
        "value": priors + corrections,
        "sigma": np.sqrt(variances),
        "prior": priors,
        "prior_sigma": np.array([parameter.sigma for _, parameter in parameters], np.float64),
    }
    return Series(subject, FORCE_PARAMETERS, columns, brief=True)


def once_per_revolution(axes: Floats) -> Floats:
    """Return the four basis functions of the once-per-revolution accelerations, in the GCRS.

    They act along and across the track, in the cosine and sine of the argument of latitude.
    """
    radial, along, cross = axes.transpose(2, 0, 1)
    node = np.cross([0.0, 0.0, 1.0], cross)
    # An equatorial orbit has no node to count from.
    node = unit(node if np.abs(cross[:, 2]).max() < 0.99 else np.cross([0.0, 1.0, 0.0], cross))
    phase = np.column_stack([(node * radial).sum(axis=1), -(node * along).sum(axis=1)])
    return np.concatenate([axis[:, :, None] * phase[:, None] for axis in (along, cross)], axis=2)
