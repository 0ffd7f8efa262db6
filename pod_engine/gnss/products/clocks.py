"""The transmitters' clock offsets between tabulated values, and the error of that interpolation.

A clock's phase is a random walk (white frequency noise). Between two tabulated values that are T
apart, the error of a straight line is a Brownian bridge:

    variance(t) = q t (1 - t / T)

The table itself shows the diffusion q of each satellite.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Protocol

import numpy as np

from pod_engine.arrays import Floats, Integers, Times
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.earth.time import seconds_since, typical_step_s
from pod_engine.formats.contents import ClockProduct
from pod_engine.gnss.products.orbits import REACH_S

DENSE_STEP_S = 60.0  # up to this spacing, the interpolation error is close to white noise
_WORST_DIFFUSION_M2_S = 1e-5  # a caesium clock: Allan deviation 1e-11 at 1 s


@dataclass(frozen=True)
class ClockValues:
    """A transmitter's clock offset for each signal, with what sets its interpolation error."""

    offset_m: Floats
    table: Integers
    """Which file gave it. Files are aligned separately, so a pass breaks where this changes."""
    since_s: Floats
    """Time since the tabulated value before."""
    interval_s: Floats
    """From that value to the next; infinite past the last."""
    diffusion_m2_s: Floats

    def take(self, rows: Integers) -> "ClockValues":
        """Return some of the values."""
        return ClockValues(*(getattr(self, field.name)[rows] for field in fields(self)))

    def variance_m2(self) -> Floats:
        """Return the variance of each value's interpolation error."""
        pinned = self.since_s * (1 - self.since_s / self.interval_s)
        return np.asarray(self.diffusion_m2_s * np.abs(pinned))


class ClockSource(Protocol):
    """A source of GPS clock offsets, without the periodic relativistic term."""

    def at(self, transmitter: Integers, time_gps: Times) -> ClockValues:
        """Return each transmitter's clock at its time. The offset is NaN where there is none."""


class TabulatedClocks:
    """Clocks from any number of clock or orbit files.

    Of the files that have a transmitter, the latest that has begun is used.
    """

    def __init__(self, products: Sequence[ClockProduct]) -> None:
        ordered = sorted(products, key=lambda product: product.time_gps[0])
        self._tables = [_Table(*pair) for pair in zip(ordered, [*ordered[1:], None], strict=True)]

    def at(self, transmitter: Integers, time_gps: Times) -> ClockValues:
        """Return each transmitter's clock at its time; NaN next to a missing value or with none."""
        offset_m, since_s, interval_s, diffusion = np.full((4, len(transmitter)), np.nan)
        source = np.zeros(len(transmitter), np.int64)
        for index, table in enumerate(self._tables):
            elapsed_s = seconds_since(time_gps, table.origin)
            covered = (elapsed_s >= -REACH_S) & (elapsed_s <= table.end_s)
            covered &= (transmitter >= 1) & (transmitter <= len(table.has_clock))
            rows = np.flatnonzero(covered)
            rows = rows[table.has_clock[transmitter[rows] - 1] | np.isnan(offset_m[rows])]
            offset_m[rows], since_s[rows], interval_s[rows] = table.at(
                transmitter[rows], elapsed_s[rows]
            )
            source[rows], diffusion[rows] = index, table.diffusion_m2_s[transmitter[rows] - 1]
        return ClockValues(offset_m, source, since_s, interval_s, diffusion)


class _Table:
    def __init__(self, product: ClockProduct, following: ClockProduct | None) -> None:
        self.origin = product.time_gps[0]
        self.sample_s = seconds_since(product.time_gps, self.origin)
        self.offset_m = product.offset_s * SPEED_OF_LIGHT_M_S
        self.has_clock = np.asarray(np.isfinite(self.offset_m).any(axis=0))
        self.step_s = typical_step_s(product.time_gps)
        self.diffusion_m2_s = clock_diffusion_m2_s(self.offset_m, self.step_s)
        self.end_s = self.sample_s[-1] + REACH_S
        if self.step_s <= DENSE_STEP_S:
            self.end_s += self.step_s  # a day's file stops one step before midnight
        elif following is not None and following.offset_s.shape[1] == self.offset_m.shape[1]:
            next_s = float(seconds_since(following.time_gps[0], self.origin))
            if 0 < next_s - self.sample_s[-1] <= 1.5 * self.step_s:
                self.sample_s = np.append(self.sample_s, next_s)
                first_m = following.offset_s[0] * SPEED_OF_LIGHT_M_S
                self.offset_m = np.vstack([self.offset_m, first_m])
                self.end_s = next_s

    def at(self, transmitter: Integers, elapsed_s: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the offsets, the time since the tabulated value, and the interval to the next."""
        last = len(self.sample_s) - 1
        # A signal that left just before a tabulated epoch belongs to that epoch.
        before = np.searchsorted(self.sample_s, elapsed_s + REACH_S / 5, side="right") - 1
        before = before.clip(0, last)
        since_s = elapsed_s - self.sample_s[before]
        start = np.where(before == last, max(last - 10, 0), before)
        stop = np.minimum(before + 1, last)
        span_s = self.sample_s[stop] - self.sample_s[start]
        rate_m_s = (
            self.offset_m[stop, transmitter - 1] - self.offset_m[start, transmitter - 1]
        ) / span_s
        rate_m_s[(before < last) & (span_s > 1.5 * self.step_s)] = np.nan
        rate_m_s[np.isnan(rate_m_s) & (np.abs(since_s) < REACH_S / 5)] = 0.0
        offset_m = self.offset_m[before, transmitter - 1] + rate_m_s * since_s
        return offset_m, since_s, np.where(before == last, np.inf, span_s)


def clock_diffusion_m2_s(offset_m: Floats, step_s: float) -> Floats:
    """Return each clock's diffusion from its second differences, less what all clocks share."""
    if len(offset_m) < 8:
        return np.full(offset_m.shape[1], _WORST_DIFFUSION_M2_S)
    curvature_m = np.diff(offset_m, 2, axis=0)
    curvature_m -= _median_of_present(curvature_m.T)[:, None]
    sigma_m = 1.4826 * _median_of_present(np.abs(curvature_m))
    return np.nan_to_num(np.maximum(sigma_m**2 / (2 * step_s), 1e-10), nan=_WORST_DIFFUSION_M2_S)


def _median_of_present(table: Floats) -> Floats:
    """Of each column; NaN for an empty one."""
    middle = (np.isfinite(table).sum(axis=0) - 1).clip(0) // 2
    return np.asarray(np.sort(table, axis=0)[middle, np.arange(table.shape[1])])
