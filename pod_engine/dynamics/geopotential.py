"""The Earth's gravity field with all that changes it (IERS Conventions 2010, chapter 6).

    C(t) = static + trends and seasons + de-aliasing + solid, ocean and pole tides

and likewise S. The changes are tabulated at nodes, and interpolated by cubics.
"""

from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Floats, Integers, Times, rotate
from pod_engine.concurrency import map_concurrently
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics import tides
from pod_engine.dynamics.dealiasing import coverage_diagnostics, dealiasing
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.dynamics.field_layers import field_layers
from pod_engine.dynamics.field_variations import field_variations
from pod_engine.dynamics.harmonics import harmonic_acceleration, recursion_factors
from pod_engine.dynamics.settings import ForceSettings
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.gravity_field import GravityField
from pod_engine.earth.slow import grid_around
from pod_engine.earth.sun_moon import MOON_GM_M3_S2, SUN_GM_M3_S2
from pod_engine.earth.tidal_arguments import doodson_arguments
from pod_engine.earth.time import seconds_since
from pod_engine.earth.wobble import wobble_arcsec

# A cubic through nodes this far apart follows a semidiurnal tide to 3e-5 of its size, and at
# 10 s the instants between two nodes fill one block of the kernel.
NODE_STEP_S = 1280
_PART = 1536  # instants that are worth a thread


@dataclass(frozen=True)
class Geopotential:
    """The Stokes coefficients at some instants, laid out as `harmonic_acceleration` takes them."""

    gm_m3_s2: float
    radius_m: float
    static: Floats
    varying: Floats
    first_node: Integers
    weights: Floats
    diagnostics: tuple[Diagnostic, ...]

    def acceleration(self, position_m: Floats) -> Floats:
        """Return the field's acceleration in the ITRS in m/s², at one ITRS position per instant."""
        factors = recursion_factors(len(self.static) - 1)

        def part(rows: slice) -> Floats:
            return harmonic_acceleration(
                np.ascontiguousarray(position_m[rows]),
                self.gm_m3_s2,
                self.radius_m,
                factors,
                self.static,
                self.varying,
                np.ascontiguousarray(self.first_node[rows]),
                np.ascontiguousarray(self.weights[rows]),
            )

        parts = [slice(first, first + _PART) for first in range(0, len(position_m) or 1, _PART)]
        return np.concatenate(map_concurrently(part, parts))

    def at(self, index: slice | Integers) -> "Geopotential":
        """Return the same field at some of the instants."""
        shared = self.gm_m3_s2, self.radius_m, self.static, self.varying
        return Geopotential(*shared, self.first_node[index], self.weights[index], self.diagnostics)


def geopotential(time_gps: Times, models: EarthModels, settings: ForceSettings) -> Geopotential:
    """Return the field and its changes, tabulated for these instants as the settings ask."""
    degree = settings.gravity_degree
    layers, diagnostics = field_layers(models, degree, time_gps)
    field, nodes_gps = layers[0], grid_around(time_gps, NODE_STEP_S, 2)
    changes = [field_variations(layer, degree, nodes_gps) for layer in layers]
    if models.dealiasing:
        changes.append(dealiasing(models.dealiasing, degree, nodes_gps))
        diagnostics += coverage_diagnostics(models.dealiasing, time_gps)
    changes += _tidal_changes(field, nodes_gps, models, settings)
    varying = _summed(changes, max(change.shape[1] for change in changes))
    static = [(layer.c - 1j * layer.s)[None, : degree + 1, : degree + 1] for layer in layers]

    node = np.searchsorted(nodes_gps, time_gps, side="right") - 1
    fraction = seconds_since(time_gps, nodes_gps[node]) / NODE_STEP_S
    a, b, c, d = fraction + 1, fraction, fraction - 1, fraction - 2
    return Geopotential(
        field.gm_m3_s2,
        field.radius_m,
        _summed(static, max(static[-1].shape[1], varying.shape[1]))[0],
        varying,
        node - 1,
        np.column_stack([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6]),
        tuple(diagnostics),
    )


def _tidal_changes(
    field: GravityField, time_gps: Times, models: EarthModels, settings: ForceSettings
) -> list[tides.Stokes]:
    rotation = earth_rotation(time_gps, models.orientation)
    doodson_rad = doodson_arguments(time_gps, rotation.ut1_minus_gps_s)
    changes = []
    if settings.solid_tides:
        sun_m, moon_m = (rotate(rotation.to_terrestrial, m) for m in models.sun_and_moon(time_gps))
        bodies = [(SUN_GM_M3_S2, sun_m), (MOON_GM_M3_S2, moon_m)]
        changes.append(tides.solid_tides(field, bodies, doodson_rad))
    if settings.ocean_tides:
        degree, minor = settings.ocean_tide_degree, settings.minor_ocean_tides
        changes.append(tides.ocean_tides(models.ocean_tides(degree), degree, doodson_rad, minor))
    if settings.pole_tides:
        wobble = wobble_arcsec(time_gps, rotation)
        changes += [tides.solid_pole_tide(*wobble), tides.ocean_pole_tide(*wobble)]
    return changes


def _summed(parts: list[tides.Stokes], size: int) -> Floats:
    """Add coefficient sets of any degree, in the kernel's layout: [instant, order, degree, C/S]."""
    total = np.zeros((len(parts[0]), size, size), dtype=np.complex128)
    for part in parts:
        total[:, : part.shape[1], : part.shape[1]] += part.conj().transpose(0, 2, 1)
    return total.view(np.float64).reshape(-1, size, size, 2)
