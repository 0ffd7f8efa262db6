"""The seven-parameter similarity transformation between two Earth-fixed orbits.

    orbit = reference + T + D reference + R x reference

The signs are those of the IERS Conventions 2010, eq. 4.3. T is a translation, D a scale, and
R holds the small rotations about the x, y and z axes.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from pod_engine.arrays import Flags, Floats, norm
from pod_engine.constants import EARTH_RADIUS_M
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.orbit import AXES, Orbit
from pod_engine.result import Findings, Series, Statistic
from pod_engine.validation.evidence import Reference
from pod_engine.validation.orbit_differences import components_of, states_at

_MAS_PER_RAD = 648e6 / np.pi
PARAMETERS = {
    **{f"t{axis}": ("m", 1.0) for axis in "xyz"},
    **{f"r{axis}": ("mas", _MAS_PER_RAD / EARTH_RADIUS_M) for axis in "xyz"},
    "scale": ("ppb", 1e9 / EARTH_RADIUS_M),
}
"""Each parameter's unit, and the factor from metres at the Earth's surface to that."""
_SHORTEST_S = 5400.0  # less than a revolution cannot tell a translation from a rotation


@dataclass(frozen=True)
class Helmert:
    """A fitted transformation, and the differences before and after it."""

    parameters: Floats
    """In the order and the units of PARAMETERS."""
    rms_m: float
    after_m: dict[str, Floats]
    """By component, at the first orbit's epochs."""


def fit_helmert(orbit: Orbit, reference: Orbit, chosen: Flags | bool = True) -> Helmert | None:
    """Return the transformation from reference to orbit, or None if they share too little."""
    difference_m = orbit.position_m - states_at(reference, orbit.time_gps)[0]
    known = np.isfinite(difference_m[:, 0]) & chosen
    if known.sum() < 20 or np.ptp(orbit.time_gps[known]) < np.timedelta64(int(_SHORTEST_S), "s"):
        return None
    place = orbit.position_m[known] / EARTH_RADIUS_M
    turned = np.stack([np.cross(axis, place) for axis in np.eye(3)], axis=2)
    shifted = np.broadcast_to(np.eye(3), turned.shape)
    design = np.concatenate([shifted, turned, place[:, :, None]], axis=2).reshape(-1, 7)
    values_m = np.linalg.solve(design.T @ design, design.T @ difference_m[known].ravel())
    after_m = np.full(difference_m.shape, np.nan)
    after_m[known] = difference_m[known] - (design @ values_m).reshape(-1, 3)
    return Helmert(
        values_m * [factor for _, factor in PARAMETERS.values()],
        float(np.sqrt(np.mean(norm(difference_m[known]) ** 2))),
        components_of(after_m, orbit.time_gps, reference, orbit),
    )


def helmert_findings(
    orbit: Orbit, references: Sequence[Reference], settled: Flags | bool
) -> Findings:
    """Return the check `helmert` against each reference, and a table of all pairs of the orbits.

    The first reference's rows have the subset `all`, and a further one's its centre's name.
    """
    name, findings, rows = orbit.satellite, Findings(), []
    for place, reference in enumerate(references):
        findings.diagnostics += _frame_diagnostics(orbit, reference)
        if fit := fit_helmert(orbit, reference.orbit, settled):
            subset = reference.centre if place else "all"
            row = partial(
                Statistic.of,
                subject=name,
                check="helmert",
                subset=subset,
                independent=reference.independent,
            )
            findings.statistics += [
                row(np.array([value]), component=parameter, unit=unit)
                for value, (parameter, (unit, _)) in zip(
                    fit.parameters, PARAMETERS.items(), strict=True
                )
            ]
            findings.statistics += [
                row(fit.after_m[axis], component=axis) for axis in (*AXES, "3d")
            ]
            rows.append(("this orbit", reference.centre, fit))
    for first, second in combinations(references, 2):
        if fit := fit_helmert(first.orbit, second.orbit):
            rows.append((first.centre, second.centre, fit))
    if rows:
        firsts, seconds, fits = zip(*rows, strict=True)
        table = {"orbit": np.array(firsts), "reference": np.array(seconds)}
        table["rms_3d_m"] = np.array([fit.rms_m for fit in fits])
        for index, (parameter, (unit, _)) in enumerate(PARAMETERS.items()):
            table[f"{parameter}_{unit}"] = np.array([fit.parameters[index] for fit in fits])
        table["after_3d_m"] = np.array(
            [np.sqrt(np.nanmean(fit.after_m["3d"] ** 2)) for fit in fits]
        )
        findings.series.append(Series(name, "helmert", table, brief=True))
    return findings


def _frame_diagnostics(orbit: Orbit, reference: Reference) -> list[Diagnostic]:
    """Return a note if the two name realisations of different years, such as IGS14 and ITR20."""
    years = [re.search(r"\d\d$", frame) for frame in (orbit.frame, reference.orbit.frame)]
    if not (years[0] and years[1]) or years[0][0] == years[1][0]:
        return []
    text = (
        f"The orbit of {orbit.satellite} is in the frame {orbit.frame}, and that of "
        f"{reference.centre} in {reference.orbit.frame}. Neither is transformed; "
        "the check `helmert` shows the difference."
    )
    return [Diagnostic.note("frames-differ", text)]
