"""Which inter-satellite ranges can be those of the pair that they name."""

from collections.abc import Sequence

import numpy as np

from pod_engine.arcs.arc import Arc
from pod_engine.arcs.dynamic_orbit import spanned_instants
from pod_engine.arcs.inputs import RangeObservations
from pod_engine.arrays import Floats, Integers, norm
from pod_engine.diagnostics import Diagnostic
from pod_engine.gnss.grouping import group_medians

FOREIGN_RANGE_M = 30.0
"""No orbit from pseudoranges is so far off, so ranges that differ by more are not that pair's."""


def plausible_links(
    links: Sequence[RangeObservations], arcs: Sequence[Arc]
) -> tuple[tuple[RangeObservations, ...], list[Diagnostic]]:
    """Return the links that agree with the approximate orbits, and a doubt for each other one."""
    by_name, kept, doubts = {arc.name: arc for arc in arcs}, [], []
    for link in links:
        off_m = _typical_difference_m(link, [by_name[name] for name in link.satellites])
        if off_m > FOREIGN_RANGE_M:
            doubts.append(foreign_ranges(link, off_m))
        else:
            kept.append(link)
    return tuple(kept), doubts


def foreign_ranges(link: RangeObservations, off_m: float) -> Diagnostic:
    """Return the doubt for ranges that were left out as not being their pair's."""
    return Diagnostic.doubt(
        "ranges-not-of-pair",
        f"The ranges of {' and '.join(link.satellites)} differ from their orbits by "
        f"{off_m:,.0f} m, and were left out.",
        "Check that they are this pair's, in metres and in GPS time.",
    )


def _typical_difference_m(link: RangeObservations, pair: Sequence[Arc]) -> float:
    """Return by how much a link's ranges typically miss the approximate orbits' distance."""
    grid = pair[0].approximate.grid
    known = (link.time_gps >= grid.origin) & (link.time_gps <= grid.time_gps[-1])
    for arc in pair:
        known &= spanned_instants(grid, arc.elapsed_s)[grid.locate(link.time_gps)[0]]
    if not (known := known & np.isfinite(link.range_m)).any():
        return 0.0
    first_m, second_m = (arc.approximate.at(link.time_gps[known])[0] for arc in pair)
    difference_m = link.range_m[known] - norm(second_m - first_m)
    return typical_size_m(difference_m, None if link.absolute else link.segment[known])


def typical_size_m(difference_m: Floats, segment: Integers | None) -> float:
    """Return the median size of ranges less distances, less each segment's constant if given."""
    if segment is not None:
        segments, segment = np.unique(segment, return_inverse=True)
        difference_m = difference_m - group_medians(segment, difference_m, len(segments))[segment]
    return float(np.median(np.abs(difference_m)))
