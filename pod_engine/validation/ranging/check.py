"""Two orbits against the range measured between them. Residuals are measured minus computed."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from pod_engine.arrays import Flags, Floats, Integers, Times, dot, norm, unit
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import format_time, seconds_since, typical_step_s
from pod_engine.interpolation import interpolate
from pod_engine.result import Findings, Series, Statistic
from pod_engine.validation.orbit_differences import NOTABLE_SHORTFALL, rows_of, states_at
from pod_engine.validation.ranging.data import Ranging

_PREFERENCE = ("KBR", "range", "LRI")
_SHORTEST_SEGMENT = 3  # a constant fitted to fewer values would hide their errors


def check_name(ranging: Ranging, every: Sequence[Ranging], used: Collection[str]) -> str:
    """Return the name of an instrument's check, such as `ranging-lri`.

    It is plain `ranging` for the pair's main instrument, which is one that the solution did not
    use.
    """
    instruments = [other.instrument for other in every if other.satellites == ranging.satellites]
    main = min(instruments, key=lambda name: (name in used, _PREFERENCE.index(name)))
    suffix = "csv" if ranging.instrument == "range" else ranging.instrument.lower()
    return "ranging" if ranging.instrument == main else f"ranging-{suffix}"


def compare_with_ranging(
    ranging: Ranging,
    orbits: dict[str, Orbit],
    check: str,
    subsets_at: Callable[[Times], dict[str, Flags]],
    independent: bool,
) -> Findings:
    """Return a ranging check: measured less computed range at the orbits' epochs, and its rate.

    One constant is taken out of each segment, unless the link is absolute. No residual is edited.
    """
    subject = "/".join(ranging.satellites)
    first, second = (orbits[name] for name in ranging.satellites)
    time_gps, measured, segment = _at_orbit_epochs(ranging, first.time_gps)
    apart_m = states_at(second, time_gps)[0] - states_at(first, time_gps)[0]
    range_m = measured[:, 0] - norm(apart_m)
    known = np.isfinite(range_m)
    counts = np.bincount(segment, known)
    known &= counts[segment] >= _SHORTEST_SEGMENT
    diagnostics = _coverage(ranging, first, second, time_gps[known])
    if not known.any():
        return Findings(diagnostics=diagnostics)
    bias_m = np.bincount(segment, np.where(known, range_m, 0.0)) / np.maximum(counts, 1)
    if ranging.absolute:
        bias_m[:] = 0.0
    range_m = np.where(known, range_m - bias_m[segment], np.nan)

    apart_m_s = _stated_velocity_m_s(second, time_gps) - _stated_velocity_m_s(first, time_gps)
    rate_m_s = np.where(known, measured[:, 1] - dot(unit(apart_m), apart_m_s), np.nan)
    if np.isnan(rate_m_s).all():
        rate_m_s = _differenced(time_gps, range_m, segment)

    components = (("range", range_m, "m"), ("range_rate", rate_m_s, "m/s"))
    statistics = [
        Statistic.of(
            values[chosen], subject, check, name, subset=subset, unit=of, independent=independent
        )
        for subset, chosen in {"all": known, **subsets_at(time_gps)}.items()
        for name, values, of in components
        if np.isfinite(values[chosen]).any()
    ]
    total = len(ranging.time_gps) + ranging.outliers
    statistics.append(Statistic.share(ranging.outliers, total, subject, check, "outliers"))
    residuals = {
        "time_gps": time_gps,
        "range_m": range_m,
        "range_rate_m_s": rate_m_s,
        "measured_m": measured[:, 0],
    }
    numbers, begins, sizes = np.unique(segment[known], return_index=True, return_counts=True)
    segments = {
        "instrument": np.full(len(numbers), ranging.instrument),
        "start_gps": time_gps[known][begins],
        "end_gps": time_gps[known][begins + sizes - 1],
        "count": sizes,
        "bias_m": bias_m[numbers],
        "std_m": np.sqrt(np.bincount(segment[known], range_m[known] ** 2)[numbers] / sizes),
    }
    series = [
        Series(subject, check, residuals),
        Series(subject, f"{check}_segments", segments, brief=True),
    ]
    return Findings(statistics, series, diagnostics)


def _at_orbit_epochs(ranging: Ranging, epochs_gps: Times) -> tuple[Times, Floats, Integers]:
    """Return the times, the ranges with their rates, and the segments at an orbit's epochs.

    If the epochs differ from the ranges' own, the smooth range is interpolated.
    """
    ranged_gps = ranging.time_gps
    measured = np.column_stack([ranging.range_m, ranging.range_rate_m_s])
    inside = ((ranged_gps >= epochs_gps[0]) & (ranged_gps <= epochs_gps[-1])).sum()
    epochs_gps = epochs_gps[(epochs_gps >= ranged_gps[0]) & (epochs_gps <= ranged_gps[-1])]
    rows, shared = rows_of(ranged_gps, epochs_gps)
    if 2 * shared.sum() >= min(inside, len(epochs_gps)):
        return epochs_gps[shared], measured[rows[shared]], ranging.segment[rows[shared]]
    # Moving the segments apart in time keeps the interpolation within each.
    step_s, segment = typical_step_s(ranged_gps), ranging.segment[rows]
    sample_s = seconds_since(ranged_gps, ranged_gps[0]) + 10 * step_s * ranging.segment
    query_s = seconds_since(epochs_gps, ranged_gps[0]) + 10 * step_s * segment
    columns = [
        interpolate(sample_s, column[:, None], query_s, points=6, max_step_s=3.5 * step_s)[0]
        for column in measured.T
    ]
    return epochs_gps, np.hstack(columns), segment


def _stated_velocity_m_s(orbit: Orbit, time_gps: Times) -> Floats:
    if orbit.velocity_m_s is None:
        return np.full((len(time_gps), 3), np.nan)
    return states_at(Orbit("", orbit.time_gps, orbit.velocity_m_s), time_gps)[0]


def _differenced(time_gps: Times, range_m: Floats, segment: Integers) -> Floats:
    """Return the residual's rate from one epoch to the next, for orbits or ranges that have no
    rates.
    """
    step_s = seconds_since(time_gps[1:], time_gps[:-1])
    adjacent = (np.diff(segment) == 0) & (step_s < 1.5 * typical_step_s(time_gps))
    return np.asarray(np.r_[np.where(adjacent, np.diff(range_m) / step_s, np.nan), np.nan])


def _coverage(
    ranging: Ranging, first: Orbit, second: Orbit, compared_gps: Times
) -> list[Diagnostic]:
    """Return a diagnostic if the ranges check only a small part of the two orbits."""
    solved_gps = first.time_gps[np.isfinite(first.position_m[:, 0])]
    spacing = max(typical_step_s(ranging.time_gps) / max(typical_step_s(solved_gps), 1e-3), 1.0)
    if len(compared_gps) * spacing >= (1 - NOTABLE_SHORTFALL) * max(len(solved_gps), 1):
        return []
    ranged, one, other = (
        f"from {format_time(part.time_gps[0])} to {format_time(part.time_gps[-1])}"
        for part in (ranging, first, second)
    )
    return [
        Diagnostic.note(
            "ranging-incomplete",
            f"The {len(ranging.time_gps)} {ranging.instrument} values check {len(compared_gps)} "
            f"of the {len(solved_gps)} epochs. They run {ranged}, the orbit of {first.satellite} "
            f"{one}, and that of {second.satellite} {other}.",
        )
    ]
