"""Quality control of a kinematic orbit against a reduced-dynamic one (Luo et al. 2022, 2.3)."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev

from pod_engine.arrays import Flags, Floats
from pod_engine.earth.orbit import Orbit
from pod_engine.result import Statistic
from pod_engine.settings import Settings, setting

_NEIGHBOURS = 8  # to each side
_DEGREE = 2  # of the difference between the orbits, which has none of their curvature


class ControlSettings(Settings):
    """The limits of Luo's test for jumps, and of the gaps that are filled in."""

    sigmas: float = setting(3.0, "Largest difference from the reduced-dynamic orbit", ge=1, le=100)
    longest_fill: int = setting(2, "Most consecutive epochs to fill in", ge=0, le=30)


def control_quality(
    kinematic: Orbit, dynamic: Orbit, settings: ControlSettings
) -> tuple[Orbit, list[Statistic]]:
    """Reject the jumps, fill the short gaps, and flag the filled epochs."""
    difference_m = kinematic.position_m - dynamic.position_m
    solved = np.isfinite(difference_m[:, 0])
    centred_m = difference_m - difference_m[solved].mean(axis=0)
    jumps = (np.abs(centred_m) > settings.sigmas * centred_m[solved].std(axis=0)).any(axis=1)
    difference_m[jumps] = np.nan
    filled = _fill_short_gaps(difference_m, settings.longest_fill)

    position_m = np.where(jumps[:, None], np.nan, kinematic.position_m)
    position_m[filled] = dynamic.position_m[filled] + difference_m[filled]
    filled &= np.isfinite(position_m[:, 0])
    columns = {
        name: np.where(jumps, np.nan, values) if name.startswith(("sigma", "cov_")) else values
        for name, values in kinematic.columns.items()
    }
    name, epochs = kinematic.satellite, len(filled)
    return replace(kinematic, position_m=position_m, columns={**columns, "filled": filled * 1}), [
        Statistic.share(int(jumps.sum()), epochs, name, "epochs", "rejected by quality control"),
        Statistic.share(int(filled.sum()), epochs, name, "epochs", "filled"),
    ]


def _fill_short_gaps(values: Floats, longest: int) -> Flags:
    """Fit a Chebyshev polynomial to the values around each short gap, in place."""
    present = np.isfinite(values[:, 0])
    known = np.flatnonzero(present)
    missing = np.flatnonzero(~present)
    after = np.searchsorted(known, missing)
    inside = (after > 0) & (after < len(known))
    missing, after = missing[inside], after[inside]
    missing = missing[known[after] - known[after - 1] <= longest + 1]
    offsets = np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    around = missing[:, None] + offsets
    usable = (around >= 0) & (around < len(values)) & present[around.clip(0, len(values) - 1)]
    enough = usable.sum(axis=1) > 2 * _DEGREE
    missing, around, usable = missing[enough], around[enough], usable[enough]
    basis = chebyshev.chebvander(offsets / _NEIGHBOURS, _DEGREE)
    weighted = (basis * usable[:, :, None]).transpose(0, 2, 1)
    samples = np.nan_to_num(values[around.clip(0, len(values) - 1)])
    values[missing] = basis[_NEIGHBOURS] @ np.linalg.solve(weighted @ basis, weighted @ samples)
    return np.isin(np.arange(len(values)), missing)
