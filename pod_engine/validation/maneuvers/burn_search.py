"""Finds burns in an orbit as steps in its velocity, and so in its energy, and measures them."""

from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Flags, Floats, dot, norm, rotate, rotate_back, unit
from pod_engine.earth.time import add_seconds
from pod_engine.validation.free_fall import FreeFall, spans_of

_WINDOW = 10  # samples on each side: five minutes, over which a kinematic orbit's noise averages
_FEWEST = 6
_SIGMAS = 7.0  # the errors of an orbit have far heavier tails than a normal distribution
_RESOLVED_STEPS = 4.0  # resampling an orbit, as its producer may have done, smears a kick this far
_CLEAR_OF_NOISE = 15.0


@dataclass(frozen=True)
class Burn:
    """A constant thrust in the orbital frame."""

    start_gps: np.datetime64
    duration_s: float
    """NaN if the orbit does not resolve it; `start_gps` is then the middle."""
    change_m_s: Floats
    """Radial, along and cross."""

    @property
    def known_duration_s(self) -> float:
        """The burn's duration, or zero for one too short to time."""
        return float(np.nan_to_num(self.duration_s))


def velocity_steps_m_s(fall: FreeFall) -> tuple[Floats, Floats]:
    """Return at each instant the velocity after it less that before: radial, along and cross.

    The steady part, which is mostly drag, is taken out and returned as an acceleration.
    """
    steps_m_s = np.full(fall.departure_m.shape, np.nan)
    for run in fall.runs:
        if run.stop - run.start > 2 * _WINDOW:
            slopes_m_s = _robust_slopes(fall.departure_m[run]) / fall.step_s
            inner = slice(run.start + _WINDOW, run.stop - _WINDOW)
            change_m_s = slopes_m_s[_WINDOW:] - slopes_m_s[:-_WINDOW]
            steps_m_s[inner] = rotate(fall.axes(inner), change_m_s)
    known = np.isfinite(steps_m_s[:, 0])
    # A short arc may be mostly burn, and its median then says nothing of drag.
    steady_m_s = np.median(steps_m_s[known], axis=0) if known.sum() > 10 * _WINDOW else np.zeros(3)
    return steps_m_s - steady_m_s, steady_m_s / (_WINDOW * fall.step_s)


def step_noise_m_s(steps_m_s: Floats) -> Floats:
    """Return the noise of the velocity steps on each axis, from their lower quartile.

    That is noise even if burns fill half of the arc.
    """
    return np.asarray(np.nanquantile(np.abs(steps_m_s), 0.25, axis=0) / 0.319)


def _robust_slopes(values: Floats) -> Floats:
    """Return each window's slope per step: the median over pairs at least a third of it apart."""
    windows = np.lib.stride_tricks.sliding_window_view(values, _WINDOW + 1, axis=0)
    first, second = np.triu_indices(_WINDOW + 1, _WINDOW // 3)
    slopes = np.sort((windows[..., second] - windows[..., first]) / (second - first))
    count = np.isfinite(slopes).sum(axis=-1, keepdims=True)
    median = np.take_along_axis(slopes, count // 2, axis=-1)
    return np.where(count >= _FEWEST, median, np.nan)[..., 0]


def find_burns(fall: FreeFall, steps_m_s: Floats, smallest_m_s: float) -> list[Burn]:
    """Fit a burn wherever the steps stand out, and keep it if it explains the positions."""
    size_m_s = norm(steps_m_s)
    if np.isnan(size_m_s).all():
        return []
    marked = (size_m_s > 0.7 * smallest_m_s) & (
        np.abs(steps_m_s) > _SIGMAS * step_noise_m_s(steps_m_s)
    ).any(axis=1)
    burns = []
    for run in fall.runs:
        near = np.convolve(marked[run], np.ones(_WINDOW + 1))[_WINDOW // 2 : -(_WINDOW // 2)] > 0
        for span in spans_of(near):
            start, stop = (
                run.start + span.start - _WINDOW // 2,
                run.start + span.stop + _WINDOW // 2,
            )
            burn = _fit_burn(fall, slice(max(start, run.start), min(stop, run.stop)))
            around = slice(max(start - _WINDOW, run.start), min(stop + _WINDOW, run.stop))
            if (
                burn
                and norm(burn.change_m_s) >= smallest_m_s
                and _lasts(burn, steps_m_s[around], fall.axes(around))
            ):
                burns.append(burn)
    return burns


def _lasts(burn: Burn, steps_m_s: Floats, axes: Floats) -> bool:
    """Return whether a velocity change stays, as a burn's does.

    That of a position error soon comes back.
    """
    total_m_s = np.nansum(rotate_back(axes, steps_m_s), axis=0) / _WINDOW
    return bool(
        dot(axes[len(axes) // 2] @ total_m_s, unit(burn.change_m_s)) > norm(burn.change_m_s) / 2
    )


def _fit_burn(fall: FreeFall, rows: slice) -> Burn | None:
    """Return the constant thrust that best explains the departure from free fall in these rows, or
    None.

    Its start and end are searched on ever finer grids. The rest of the model is linear.
    """
    departure_m, axes = fall.departure_m[rows], fall.axes(rows)
    time_s: Floats = np.arange(len(departure_m), dtype=np.float64) * fall.step_s
    known = np.isfinite(departure_m[:, 0])
    used, margin_s = known, 2 * fall.step_s
    if known.sum() < 2 * _FEWEST:
        return None
    for _ in range(3):
        centre_s, reach_s = np.full(2, time_s[-1] / 2), time_s[-1] / 2
        while reach_s > 1.0:
            offsets_s = np.linspace(-reach_s, reach_s, 13)
            grid_s = centre_s + np.stack(np.meshgrid(offsets_s, offsets_s), -1).reshape(-1, 2)
            grid_s = np.sort(grid_s.clip(margin_s, time_s[-1] - margin_s))
            change_m_s, residual_m = _fit_thrusts(grid_s, time_s, axes, departure_m, used)
            best = int((residual_m[:, used] ** 2).sum(axis=1).argmin())
            centre_s, reach_s = grid_s[best], reach_s / 2.5
        typical_m = np.median(residual_m[best, known])
        good = residual_m[best] <= 3 * typical_m
        if (good == used).all():
            break
        used = good
    before, after = (used & side for side in (time_s < centre_s[0], time_s > centre_s[1]))
    lever_s = fall.step_s * min(before.sum(), after.sum(), _WINDOW)
    if norm(change_m_s[best]) * lever_s < _CLEAR_OF_NOISE * typical_m:
        return None
    start_s, duration_s = centre_s[0], float(np.ptp(centre_s).round())
    if duration_s < _RESOLVED_STEPS * fall.step_s:
        start_s, duration_s = centre_s.mean(), np.nan
    start_gps = add_seconds(fall.time_gps[rows.start], np.round([start_s]))[0]
    return Burn(start_gps, duration_s, change_m_s[best])


def _fit_thrusts(
    spans_s: Floats, time_s: Floats, axes: Floats, departure_m: Floats, used: Flags
) -> tuple[Floats, Floats]:
    """Return for each trial start and end the best velocity change, and the residuals."""
    step_s = time_s[1]
    start_s = spans_s[:, :1]
    end_s = np.maximum(spans_s[:, 1:], start_s + 0.01)
    flown_s = np.maximum(time_s - start_s, 0) ** 2 - np.maximum(time_s - end_s, 0) ** 2
    flown_s /= 2 * (end_s - start_s)
    # Each step's share of the thrust acts along the axes of its own instant.
    share = np.pad(np.diff(flown_s, 2), ((0, 0), (1, 1))) / step_s
    pushes = share[:, :, None, None] * axes
    design = step_s * (pushes.cumsum(axis=1) - pushes).cumsum(axis=1)

    line = np.column_stack([np.ones(len(time_s)), time_s])
    fit_line = np.linalg.pinv(line[used])
    design = design.reshape(len(spans_s), -1, 9)
    design = (design - line @ (fit_line @ design[:, used])).reshape(len(spans_s), -1, 3, 3)
    left_m = departure_m - line @ (fit_line @ departure_m[used])
    columns = design[:, used].transpose(0, 2, 1, 3).reshape(len(spans_s), 3, -1)
    normal = columns @ columns.transpose(0, 2, 1) + 1e-9 * np.eye(3)
    change_m_s = np.linalg.solve(normal, (columns @ left_m[used].ravel())[..., None])[..., 0]
    return change_m_s, norm(left_m - np.einsum("gk,gnkx->gnx", change_m_s, design))
