"""How soon a filter's orbit becomes good, how good it then is, and whether it knows."""

from collections.abc import Sequence, Set
from itertools import combinations

import numpy as np

from pod_engine.arrays import Floats, norm
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.orbit import Orbit
from pod_engine.result import Findings, Series, Statistic
from pod_engine.validation.orbit_differences import components_of, states_at

# The definition of Zhong et al. (2026), section 4.1.
THRESHOLD_M, HELD_S = 0.1, 300.0
_COMPONENTS = ("radial", "along", "cross", "3d")
_CHECK = "convergence"


def converged_row(age_s: Floats, error_m: Floats) -> int | None:
    """Return the first epoch from which the error stays under 10 cm for five minutes, or None."""
    good = error_m < THRESHOLD_M
    edges = np.flatnonzero(np.diff(good, prepend=False, append=False))
    first, last = edges[::2], edges[1::2] - 1
    held = first[age_s[last] - age_s[first] >= HELD_S]
    return int(held[0]) if len(held) else None


def convergence(
    orbits: Sequence[Orbit], references: dict[str, Orbit], pairs: Set[frozenset[str]]
) -> Findings:
    """Return the check `convergence` of each filter's orbit that has a reference, and of their
    baselines.

    The subset is `converged`, or the `second half` of an arc that never converges.
    """
    findings, settled = Findings(), {}
    for orbit in sorted(orbits, key=lambda orbit: orbit.satellite):
        name, time_gps = orbit.satellite, orbit.time_gps
        if "filter_age_s" not in orbit.columns or name not in references:
            continue
        difference_m = orbit.position_m - states_at(references[name], time_gps)[0]
        if np.isnan(difference_m).all():
            continue
        components = components_of(difference_m, time_gps, references[name], orbit)
        age_s, error_m = orbit.columns["filter_age_s"], components["3d"]
        row = converged_row(age_s, error_m)
        time_s = age_s[:0] if row is None else age_s[row : row + 1]
        findings.statistics.append(Statistic.of(time_s, name, _CHECK, "time", unit="s"))
        if row is None:
            findings.diagnostics.append(
                Diagnostic.note(
                    "never-converges",
                    f"{name} never stays within {THRESHOLD_M * 100:g} cm of its reference for "
                    f"{HELD_S / 60:g} minutes, so it has no convergence time.",
                )
            )
        elif np.isnan(error_m[:row][np.isfinite(orbit.position_m[:row, 0])]).any():
            findings.diagnostics.append(
                Diagnostic.note(
                    "convergence-upper-bound",
                    f"The reference of {name} misses some of the filter's start, so the "
                    "convergence time is an upper bound.",
                )
            )
        subset, row = ("second half", len(age_s) // 2) if row is None else ("converged", row)
        settled[name] = orbit, time_gps[row], subset
        sigma_m = norm(np.column_stack([orbit.columns[f"sigma_{axis}_m"] for axis in "xyz"]))
        after = {key: components[key] for key in _COMPONENTS}
        after["formal 3d"] = np.where(np.isnan(error_m), np.nan, sigma_m)
        findings.statistics += [
            Statistic.of(values[row:], name, _CHECK, key, subset=subset)
            for key, values in after.items()
        ]
        ratio = (error_m / sigma_m)[row:]
        findings.statistics.append(
            Statistic.of(ratio, name, _CHECK, "true over formal", subset=subset, unit="1")
        )
        columns = {"time_gps": time_gps, "3d_m": error_m, "formal_3d_m": sigma_m}
        findings.series.append(Series(name, _CHECK, columns))
    for pair in combinations(settled, 2):
        if frozenset(pair) in pairs:
            findings.statistics += _baseline([settled[name] for name in pair], references)
    return findings


def _baseline(
    pair: Sequence[tuple[Orbit, np.datetime64, str]], references: dict[str, Orbit]
) -> list[Statistic]:
    """Return the statistics of a pair's baseline error, from when both have converged."""
    orbits, starts, subsets = zip(*pair, strict=True)
    time_gps = orbits[0].time_gps[orbits[0].time_gps >= max(starts)]
    first_m, second_m = (
        states_at(orbit, time_gps)[0] - states_at(references[orbit.satellite], time_gps)[0]
        for orbit in orbits
    )
    parts = components_of(second_m - first_m, time_gps, references[orbits[0].satellite], orbits[0])
    subject = "/".join(orbit.satellite for orbit in orbits)
    subset = "second half" if "second half" in subsets else "converged"
    return [Statistic.of(parts[key], subject, _CHECK, key, subset=subset) for key in _COMPONENTS]
