"""The error bound at each epoch, after solution separation in integrity monitoring.

    bound² = k² (sigma² + unseen²) + (1.2 separation)²

Here sigma is the formal 3D error, and `unseen` stands for the errors of frame, products and
antenna that no receiver's data show. The separation is the distance to the solution under another
hypothesis that the data allow. Its margin covers that solution's own errors, and the part of a slow
motion that its forces take up. With k = 2, a Gaussian error lies within the bound at least 95 % of
the time, however it is spread over the three axes.
"""

from dataclasses import replace

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.earth.orbit import ERROR_BOUND, Orbit
from pod_engine.earth.time import seconds_since

_COVERAGE_SIGMAS = 2.0
_UNSEEN_M = 0.015  # the best orbits of different centres differ by about this
_SEPARATION_MARGIN = 1.2
_ENVELOPE_S = 900.0


def with_error_bound(orbit: Orbit, sigma_3d_m: Floats, separation_m: Floats | float = 0.0) -> Orbit:
    """Return the orbit with the column `error_bound_m`, from values at its epochs.

    A position without a formal error, such as one that was filled in, takes its neighbours'.
    """
    elapsed_s, known = seconds_since(orbit.time_gps, orbit.time_gps[0]), np.isfinite(sigma_3d_m)
    if known.any():
        sigma_3d_m = np.interp(elapsed_s, elapsed_s[known], sigma_3d_m[known])
    formal_m = _COVERAGE_SIGMAS * np.hypot(sigma_3d_m, _UNSEEN_M)
    # Digits below 0.1 mm say nothing, and would fill the files.
    bound_m = np.round(np.hypot(formal_m, _SEPARATION_MARGIN * separation_m), 4)
    bound_m[np.isnan(orbit.position_m[:, 0])] = np.nan
    return replace(orbit, columns=orbit.columns | {ERROR_BOUND: bound_m})


def envelope_m(elapsed_s: Floats, distance_m: Floats) -> Floats:
    """Return each distance, or the RMS of those within 15 minutes if that is larger.

    Two solutions that swing about each other meet twice a period, and are no surer there.
    """
    known = np.isfinite(distance_m)
    first, last = np.searchsorted(elapsed_s, [elapsed_s - _ENVELOPE_S, elapsed_s + _ENVELOPE_S])
    squares, counts = (np.r_[0, np.cumsum(v)] for v in (np.where(known, distance_m**2, 0), known))
    mean_m2 = (squares[last] - squares[first]).clip(0) / np.maximum(counts[last] - counts[first], 1)
    return np.asarray(np.maximum(distance_m, np.sqrt(mean_m2)))
