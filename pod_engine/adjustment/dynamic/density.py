"""Thermosphere density and non-gravitational accelerations, from what a dynamic fit estimated.

Over one revolution, an orbit's decay measures the mean along-track acceleration. Its ratio to the
modelled drag scales the model's mean density:

    density = mean(model density) * mean(fitted drag) / mean(modelled drag)

The fitted drag includes the along-track empirical accelerations. An orbit shows only the product
of density, drag coefficient and area over mass, so an error in those scales the density.
"""

import numpy as np

from pod_engine.adjustment.dynamic.adaptation import Thrust
from pod_engine.adjustment.parameters.drag import VARIATION
from pod_engine.adjustment.parameters.forces import PIECEWISE, USER_PARAMETERS, Forces
from pod_engine.arcs.dynamic_orbit import DynamicOrbit, intervals
from pod_engine.arrays import AnyArray, Flags, Floats, norm, rotate
from pod_engine.constants import EARTH_GM_M3_S2
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.force_model import ForceModel
from pod_engine.earth.orbit import AXES, Orbit, orbital_axes
from pod_engine.earth.time import GPS_ORIGIN, add_seconds, seconds_since
from pod_engine.estimation.least_squares import Estimate
from pod_engine.gnss.grouping import group_means
from pod_engine.result import Findings, Series, Statistic

_STEP_S = 600.0
_OF_DRAG = (PIECEWISE, "drag_scale", VARIATION, "once_per_revolution")
_OF_SURFACES = (*_OF_DRAG, "radiation_scale", USER_PARAMETERS)
# Over a revolution, errors of radiation pressure and of the gravity field push this much along
# the track, and pass for drag.
_OTHER_FORCES_M_S2 = 2e-9
_SEEN_SIGMAS = 2.0
_BURN_MARGIN_S = 60.0
_DENSITY_EVERY = 6  # instants of the grid; the model changes little in a minute


def surface_force_findings(
    written: Orbit,
    orbit: DynamicOrbit,
    estimate: Estimate,
    forces: Forces,
    thrust: Thrust,
    model: ForceModel,
) -> Findings:
    """Return the series `non_gravitational` and `density` of one orbit, without its burns."""
    (forced, terms), name = forces, written.satellite
    axes = orbital_axes(forced.position_m, forced.velocity_m_s)
    coasting = orbit.spanned & ~_thrusting(orbit, thrust)
    modelled_m_s2 = rotate(axes, terms.non_gravitational)
    fitted_m_s2 = modelled_m_s2 + rotate(axes, _estimated_m_s2(orbit, estimate, _OF_SURFACES))
    table = _acceleration_table(orbit, estimate, coasting, fitted_m_s2, modelled_m_s2)
    findings = Findings(series=[Series(name, "non_gravitational", table)])
    if model.has_atmosphere and terms.drag.any():
        drag_m_s2 = rotate(axes, terms.drag)[:, 1]
        added_m_s2 = rotate(axes, _estimated_m_s2(orbit, estimate, _OF_DRAG))[:, 1]
        along_m_s2 = drag_m_s2, drag_m_s2 + added_m_s2
        findings.extend(_density(written, orbit, forces, model, coasting, along_m_s2))
    return findings


def _density(
    written: Orbit,
    orbit: DynamicOrbit,
    forces: Forces,
    model: ForceModel,
    coasting: Flags,
    along_m_s2: tuple[Floats, Floats],
) -> Findings:
    """Return the series `density`, from the modelled and the fitted drag along the track."""
    name, grid, position_m = written.satellite, orbit.grid, forces[0].position_m
    period_s = 2 * np.pi * np.sqrt(norm(position_m).mean() ** 3 / EARTH_GM_M3_S2)
    first_s = -float(seconds_since(grid.origin, GPS_ORIGIN)) % _STEP_S
    centres_s = np.arange(first_s, grid.seconds[-1] - period_s / 2, _STEP_S)
    centres_s = centres_s[centres_s >= period_s / 2]
    if len(centres_s) == 0:
        return Findings()

    def revolution_mean(values: Floats) -> Floats:
        summed = np.r_[0.0, np.cumsum(values[:-1])] * grid.step_s
        ends = (
            np.interp(centres_s + side * period_s / 2, grid.seconds, summed) for side in (1, -1)
        )
        return np.asarray(np.subtract(*ends) / period_s)

    some = slice(None, None, _DENSITY_EVERY)
    sampled_kg_m3 = model.at(some).density_kg_m3(position_m[some])
    model_kg_m3 = revolution_mean(np.interp(grid.seconds, grid.seconds[some], sampled_kg_m3))
    modelled_m_s2, fitted_m_s2 = map(revolution_mean, along_m_s2)
    # The decay is the difference of two semi-major axes, each as uncertain as the orbit's height.
    output_s = seconds_since(written.time_gps, grid.origin)
    height_m = [
        np.interp(centres_s + side * period_s / 2, output_s, written.columns["sigma_radial_m"])
        for side in (1, -1)
    ]
    sigma_m_s2 = np.hypot(np.pi * np.hypot(*height_m) / period_s**2, _OTHER_FORCES_M_S2)
    whole = revolution_mean((~coasting).astype(float)) < 1e-9
    seen = whole & (np.maximum(-modelled_m_s2, -fitted_m_s2) > _SEEN_SIGMAS * sigma_m_s2)
    per_m_s2 = np.where(seen, model_kg_m3 / modelled_m_s2, np.nan)
    table = {
        "time_gps": add_seconds(grid.origin, centres_s),
        "density_kg_m3": fitted_m_s2 * per_m_s2,
        "sigma_kg_m3": sigma_m_s2 * np.abs(per_m_s2),
        "model_kg_m3": model_kg_m3,
    }
    findings = Findings(series=[Series(name, "density", table)])
    if seen.any():
        findings.statistics += [
            Statistic.of(table["density_kg_m3"], name, "density", "density", unit="kg/m³"),
            Statistic.of(
                table["density_kg_m3"] / model_kg_m3, name, "density", "over the model", unit="1"
            ),
        ]
    if weak := int((whole & ~seen).sum()):
        text = (
            f"The drag on {name} is too weak to show the density at {weak} of {len(seen)} times, "
            "where the series `density` has no value."
        )
        findings.diagnostics.append(Diagnostic.note("drag-too-weak", text))
    return findings


def _acceleration_table(
    orbit: DynamicOrbit,
    estimate: Estimate,
    coasting: Flags,
    fitted_m_s2: Floats,
    modelled_m_s2: Floats,
) -> dict[str, AnyArray]:
    """Return the means over each interval of the empirical accelerations, with their sigmas."""
    piecewise = [group for group in orbit.accelerations if group.name == PIECEWISE]
    interval = piecewise[0].interval if piecewise else intervals(orbit.grid, _STEP_S)
    count, ones = int(interval.max()) + 1, np.ones(len(interval))
    whole = np.bincount(interval, ~coasting) == 0
    sigma_m_s2 = (
        np.sqrt(estimate.variances[piecewise[0].columns])
        if piecewise
        else np.full((count, 3), np.nan)
    )
    table: dict[str, AnyArray] = {
        "time_gps": add_seconds(
            orbit.grid.origin, group_means(interval, orbit.grid.seconds, ones, count)
        )
    }
    for index, axis in enumerate(AXES):
        fitted, modelled = (
            group_means(interval, a[:, index], ones, count) for a in (fitted_m_s2, modelled_m_s2)
        )
        table[f"{axis}_m_s2"] = np.where(whole, fitted, np.nan)
        table[f"sigma_{axis}_m_s2"] = np.where(whole, sigma_m_s2[:, index], np.nan)
        table[f"model_{axis}_m_s2"] = modelled
    return table


def _estimated_m_s2(orbit: DynamicOrbit, estimate: Estimate, names: tuple[str, ...]) -> Floats:
    """Return the named groups' estimated accelerations plus the pulses, in the GCRS."""
    values, instants = np.append(estimate.values, 0.0), np.arange(orbit.grid.count)
    total_m_s2 = orbit.pulse_accelerations_m_s2(estimate.values)
    for group in (group for group in orbit.accelerations if group.name in names):
        total_m_s2 += np.einsum(
            "nik,nk->ni", group.pattern_m_s2, values[group.columns_at(instants)]
        )
    return total_m_s2


def _thrusting(orbit: DynamicOrbit, thrust: Thrust) -> Flags:
    """Return the instants in and around burns, and in gaps whose thrust was left free."""
    seconds, thrusting = orbit.grid.seconds, np.zeros(orbit.grid.count, bool)
    free = (window for window in thrust.windows if window.is_free)
    for start_s, end_s in [(b.start_s, b.end_s) for b in thrust.burns] + [
        (w.start_s, w.end_s) for w in free
    ]:
        thrusting |= (seconds > start_s - _BURN_MARGIN_S) & (seconds < end_s + _BURN_MARGIN_S)
    return thrusting
