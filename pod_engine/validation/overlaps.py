"""Adjacent arcs of one satellite against each other. Differences are the later less the earlier."""

from itertools import pairwise

import numpy as np

from pod_engine.arrays import Floats, norm
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import SECOND, format_time, seconds_since, typical_step_s
from pod_engine.result import Findings, Series, Statistic
from pod_engine.validation.evidence import Evidence
from pod_engine.validation.free_fall import free_fall
from pod_engine.validation.orbit_differences import components_of, difference_findings, states_at
from pod_engine.validation.orbit_files import orbits_by_satellite

_SIDE_STEPS = 10
_DEGREE = 120
_SAME_SPAN = 120 * SECOND
_JUMP_AXES = ("radial", "along", "cross", "3d")


def compare_adjacent_arcs(orbit: Orbit, evidence: Evidence) -> Findings:
    """Return the check `overlap`: differences where arcs overlap, and the jump where one takes
    over.
    """
    name, findings = orbit.satellite, Findings()
    overlaps, jumps = [], []
    for earlier, later in pairwise(_chain(orbit, evidence)):
        time_gps = earlier.time_gps[earlier.time_gps >= later.time_gps[0]]
        difference_m = states_at(later, time_gps)[0] - states_at(earlier, time_gps)[0]
        known = np.flatnonzero(np.isfinite(difference_m[:, 0]))
        if len(known):
            components = components_of(difference_m, time_gps, earlier, later)
            overlaps.append({"time_gps": time_gps, **components})
            middle = known[len(known) // 2]
            jumps.append((time_gps[middle], [components[axis][middle] for axis in _JUMP_AXES]))
        elif (jump_m := _jump_m(earlier, later, evidence.earth)) is not None:
            jumps.append((later.time_gps[0], [*jump_m, norm(jump_m)]))
        else:
            findings.diagnostics.append(
                Diagnostic.note(
                    "arcs-not-comparable",
                    f"An arc of {name} ends at {format_time(earlier.time_gps[-1])} and the next "
                    f"begins at {format_time(later.time_gps[0])}. They have too few positions "
                    "near each other to be compared.",
                )
            )
    if overlaps:
        joined = {key: np.concatenate([one[key] for one in overlaps]) for key in overlaps[0]}
        order = np.argsort(joined["time_gps"], kind="stable")
        joined = {key: values[order] for key, values in joined.items()}
        findings.extend(difference_findings(name, "overlap", joined.pop("time_gps"), joined, {}))
    if jumps:
        by_axis = dict(zip(_JUMP_AXES, np.array([jump for _, jump in jumps]).T, strict=True))
        findings.statistics += [
            Statistic.of(values, name, "overlap", f"jump {axis}")
            for axis, values in by_axis.items()
        ]
        columns = {f"{axis}_m": values for axis, values in by_axis.items()}
        times = {"time_gps": np.array([time for time, _ in jumps])}
        findings.series.append(Series(name, "arc_jumps", times | columns, brief=True))
    return findings


def _chain(orbit: Orbit, evidence: Evidence) -> list[Orbit]:
    """Return the orbit and its neighbours in time order.

    An arc that holds another is not its neighbour.
    """
    name = orbit.satellite
    chain: list[Orbit] = []
    given = [("", arc) for arc in evidence.arcs.get(name, [orbit])]
    for file in evidence.files.orbits:
        arcs = orbits_by_satellite([file], evidence.fleet, [name]).get(name, [])
        given += [(file.sha256, arc) for arc in arcs]
    for sha256, arc in given:
        if not any(_holds(arc, other) or _holds(other, arc) for other in chain):
            chain.append(arc)
            evidence.used_files.update([sha256] if sha256 else [])
    return sorted(chain, key=lambda arc: arc.time_gps[0])


def _holds(outer: Orbit, inner: Orbit) -> bool:
    early, late = outer.time_gps[[0, -1]] - inner.time_gps[[0, -1]]
    return bool(early <= _SAME_SPAN and late >= -_SAME_SPAN)


def _jump_m(earlier: Orbit, later: Orbit, earth: EarthModels) -> Floats | None:
    """Return the radial, along-track and cross-track jump between arcs that only meet, or None.

    Each is carried to the seam under gravitation.
    """
    step_s = max(typical_step_s(earlier.time_gps), typical_step_s(later.time_gps), 10.0)
    seam, reach = later.time_gps[0], round((_SIDE_STEPS + 2) * step_s) * SECOND
    parts = [(earlier, earlier.time_gps < seam), (later, later.time_gps >= seam)]
    near = [(arc, side & (np.abs(arc.time_gps - seam) <= reach)) for arc, side in parts]
    if min(rows.sum() for _, rows in near) < _SIDE_STEPS // 2:
        return None
    time_gps = np.concatenate([arc.time_gps[rows] for arc, rows in near])
    position_m = np.concatenate([arc.position_m[rows] for arc, rows in near])
    fall = free_fall(Orbit(later.satellite, time_gps, position_m), earth, step_s, _DEGREE)
    if fall is None or len(fall.runs) != 1:
        return None
    time_s = seconds_since(fall.time_gps, seam)
    sides = [np.isfinite(fall.departure_m[:, 0]) & side for side in (time_s < 0, time_s >= 0)]
    if min(side.sum() for side in sides) < 3:
        return None
    before_m, after_m = (np.polyfit(time_s[s], fall.departure_m[s], 1)[1] for s in sides)
    row = int(np.searchsorted(time_s, 0.0))
    return np.asarray(fall.axes(slice(row, row + 1))[0] @ (after_m - before_m))
