"""The orbits of low satellites among the input files, under their catalogue names."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.earth.orbit import POSITION_COVARIANCE_COLUMNS, Orbit
from pod_engine.formats.contents import InputFile, OrbitProduct
from pod_engine.formats.files import distinct
from pod_engine.formats.owners import satellite_in_file_name
from pod_engine.spacecraft.fleet import Fleet

_GNSS_LETTERS = "GRECJIS"


def orbits_by_satellite(
    files: Sequence[InputFile[OrbitProduct]], fleet: Fleet, names: Sequence[str] = ()
) -> dict[str, list[Orbit]]:
    """Return each low satellite's arcs in time order. An undefined one keeps its id in the file.

    A table that names no satellite is of the one, defined or among `names`, that its file's name
    holds.
    """
    arcs: dict[str, list[Orbit]] = {}
    for file in distinct(files):
        for key, orbit in file.content.orbits.items():
            if file.content.named_by_file:
                key = satellite_in_file_name(file.path, fleet, names) or key
            is_gnss = len(key) == 3 and key[0] in _GNSS_LETTERS and key[1:].isdigit()
            if not is_gnss and np.isfinite(orbit.position_m).any():
                name = fleet.for_data(file.simulated).name(key)
                arcs.setdefault(name, []).append(replace(orbit, satellite=name))
    return {name: sorted(parts, key=lambda arc: arc.time_gps[0]) for name, parts in arcs.items()}


def tables_of_nobody(
    files: Sequence[InputFile[OrbitProduct]], fleet: Fleet, names: Sequence[str]
) -> list[InputFile[OrbitProduct]]:
    """Return the tables that name no known satellite, in a column or in their file's name."""
    return [
        file
        for file in distinct(files)
        if file.content.named_by_file and not satellite_in_file_name(file.path, fleet, names)
    ]


def follow_one_another(arcs: Sequence[Orbit]) -> bool:
    """Return whether arcs in time order can be pieces of one orbit.

    Two that cover the same time, beyond a shared epoch at their seam, are of two satellites.
    """
    return all(one.time_gps[-1] <= other.time_gps[0] for one, other in pairwise(arcs))


def join_arcs(arcs: Sequence[Orbit]) -> Orbit:
    """Return one orbit from arcs in time order.

    Where two overlap, each gives the half nearer to it.
    """
    if len(arcs) == 1:
        return arcs[0]
    names = [
        name for name in POSITION_COVARIANCE_COLUMNS if all(name in arc.columns for arc in arcs)
    ]

    def table(arc: Orbit) -> Floats:
        return np.column_stack([arc.position_m, *(arc.columns[name] for name in names)])

    time_gps, values = arcs[0].time_gps, table(arcs[0])
    for arc in arcs[1:]:
        if arc.time_gps[-1] <= time_gps[-1]:
            continue
        seam = arc.time_gps[0] + max(time_gps[-1] - arc.time_gps[0], np.timedelta64(0, "ns")) // 2
        earlier, later = time_gps < seam, arc.time_gps >= seam
        time_gps = np.concatenate([time_gps[earlier], arc.time_gps[later]])
        values = np.concatenate([values[earlier], table(arc)[later]])
    columns = dict(zip(names, values[:, 3:].T, strict=True))
    return Orbit(
        arcs[0].satellite, time_gps, values[:, :3].copy(), frame=arcs[0].frame, columns=columns
    )
