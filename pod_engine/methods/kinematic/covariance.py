"""The covariance of a kinematic orbit: within each epoch, and from one epoch to later ones.

The solver gives the variance of any row. That of the sum of two unknowns gives their covariance:

    cov(a, b) = (var(a + b) - var(a) - var(b)) / 2
"""

import numpy as np

from pod_engine.adjustment.batch import Fit
from pod_engine.arcs.arc import Arc
from pod_engine.arrays import Floats, Integers
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.earth.orbit import AXES, orbital_axes
from pod_engine.earth.time import typical_step_s
from pod_engine.estimation.equations import Columns, Equations, combinations
from pod_engine.result import Series

_PAIRS = np.triu_indices(4, 1)
_LAGS_S = (10.0, 20.0, 30.0, 60.0, 120.0, 180.0, 300.0, 600.0, 900.0, 1200.0)
_SAMPLE_STEP_S = 1200.0


def covariance_probes(arc: Arc, columns: Columns) -> list[Equations]:
    """Return rows without weight whose variances give the covariances.

    `columns` holds each epoch's unknowns: x, y, z and the clock. The first block is for each
    epoch's matrix, and the second for the correlation in time.
    """
    within = np.stack([columns[:, one] for one in _PAIRS], axis=2)
    first, later, _ = _lagged_epochs(arc)
    axes = earth_fixed_axes(arc)
    across = Equations(
        np.repeat(arc.elapsed_s[later], 3),
        np.repeat(np.hstack([columns[first, :3], columns[later, :3]]), 3, axis=0),
        np.concatenate([axes[first], axes[later]], axis=2).reshape(-1, 6),
        *np.zeros((2, 3 * len(first))),
    )
    return [combinations(np.repeat(arc.elapsed_s, len(_PAIRS[0])), within, (1.0, 1.0)), across]


def epoch_covariances_si(fit: Fit, columns: Columns) -> Floats:
    """Return each epoch's covariance of Earth-fixed position and clock, (n, 4, 4) in m and s."""
    variances_m2, (one, other) = fit.estimate.variances[columns], _PAIRS
    sums_m2 = fit.probe_variances[0].reshape(len(columns), -1)
    matrices = variances_m2[:, :, None] * np.eye(4)
    between_m2 = (sums_m2 - variances_m2[:, one] - variances_m2[:, other]) / 2
    matrices[:, one, other] = matrices[:, other, one] = between_m2
    units = np.array([1.0, 1.0, 1.0, 1 / SPEED_OF_LIGHT_M_S])
    return np.asarray(matrices * np.outer(units, units))


def orbital_sigmas_m(arc: Arc, covariance_si: Floats) -> Floats:
    """Return each epoch's radial, along-track and cross-track standard deviation."""
    axes = earth_fixed_axes(arc)
    return np.asarray(np.sqrt(np.einsum("nij,njk,nik->ni", axes, covariance_si[:, :3, :3], axes)))


def correlation_series(fit: Fit, columns: Columns) -> list[Series]:
    """Return the median formal correlation of the position errors, by axis and time apart."""
    arc = fit.receivers[0].arc
    first, later, lag_s = _lagged_epochs(arc)
    if len(first) == 0:
        return []
    sigma_m = orbital_sigmas_m(arc, epoch_covariances_si(fit, columns))
    sums_m2 = fit.probe_variances[1].reshape(-1, 3)
    covariance_m2 = (sums_m2 - sigma_m[first] ** 2 - sigma_m[later] ** 2) / 2
    correlation, lags_s = covariance_m2 / (sigma_m[first] * sigma_m[later]), np.unique(lag_s)
    medians = np.array([np.median(correlation[lag_s == lag], axis=0) for lag in lags_s])
    table = {"lag_s": lags_s, **dict(zip(AXES, medians.T, strict=True))}
    return [Series(arc.name, "error_correlation", table, brief=True)]


def earth_fixed_axes(arc: Arc) -> Floats:
    """Return each epoch's radial, along-track and cross-track unit vectors, as Earth-fixed rows."""
    axes = orbital_axes(*arc.approximate.at(arc.measurements.received_gps))
    return np.asarray(axes @ arc.to_terrestrial.transpose(0, 2, 1))


def _lagged_epochs(arc: Arc) -> tuple[Integers, Integers, Floats]:
    """Return pairs of epochs that are one of the lags apart, from an epoch every 20 minutes."""
    time_s, step_s = arc.elapsed_s, typical_step_s(arc.measurements.received_gps)
    starts = np.unique(time_s // _SAMPLE_STEP_S, return_index=True)[1]
    first, lag_s = np.repeat(starts, len(_LAGS_S)), np.tile(_LAGS_S, len(starts))
    later = np.searchsorted(time_s, time_s[first] + lag_s - step_s / 10).clip(0, len(time_s) - 1)
    exact = (np.abs(time_s[later] - time_s[first] - lag_s) <= step_s / 10) & (later > first)
    return first[exact], later[exact], lag_s[exact]
