"""Gathers the inter-satellite ranges among the input files, by pair and instrument."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pod_engine.arcs.inputs import RangeObservations
from pod_engine.arrays import Floats
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.time import seconds_since, typical_step_s
from pod_engine.formats.contents import InputFile
from pod_engine.formats.owners import satellites_in_file_name
from pod_engine.formats.tracking import RangeSeries
from pod_engine.spacecraft.fleet import Fleet
from pod_engine.validation.ranging.breaks import find_faults

_LONGEST_BRIDGE_S = 30.0  # over a longer gap, a jump of millimetres could not be seen


@dataclass(frozen=True)
class Ranging(RangeObservations):
    """The ranges without their gross errors, and what a check needs beside them."""

    range_rate_m_s: Floats
    """NaN where the file has none."""
    outliers: int
    files: frozenset[str]
    """The SHA-256 of each file that the ranges come from."""


def select_ranging(
    files: Sequence[InputFile[RangeSeries]],
    names: Sequence[str],
    fleet: Fleet,
    diagnostics: list[Diagnostic] | None = None,
    *,
    screened: bool = True,
) -> list[Ranging]:
    """Return the ranges between any two of `names`, by pair and instrument.

    A file that names no pair belongs to the only pair. What is left out is added to `diagnostics`.
    Screening for jumps and outliers looks ahead in time.
    """
    groups: dict[tuple[str, str, str], list[tuple[str, RangeSeries]]] = {}
    for file in sorted(files, key=lambda file: (str(file.start), -file.epochs, file.sha256)):
        for series in file.content.links or (file.content,):
            pair = _pair_of(series, file.path, names, fleet)
            if len(series.time_gps) and len(pair) == 2 and set(pair) <= set(names):
                key = pair[0], pair[1], series.instrument
                groups.setdefault(key, []).append((file.sha256, series))
            elif diagnostics is not None:
                unused = Diagnostic.note("ranges-unused", _why_unused(series, pair, names))
                diagnostics.append(unused.of_file(file.path))
    return [_merged(*key, parts, screened) for key, parts in sorted(groups.items())]


def _pair_of(series: RangeSeries, path: str, names: Sequence[str], fleet: Fleet) -> list[str]:
    """Return the satellites that the ranges or their file's name state, or else all of `names`."""
    stated = {fleet.name(name) for name in series.satellites}
    if not stated and len(in_name := satellites_in_file_name(path, fleet, names)) == 2:
        stated = in_name
    return sorted(stated or names)


def _why_unused(series: RangeSeries, pair: Sequence[str], names: Sequence[str]) -> str:
    """Return in words why a file's ranges could not be used."""
    if not len(series.time_gps):
        return "it holds no ranges."
    unused = f"its {len(series.time_gps)} ranges were not used, as"
    if not set(pair) <= set(names):
        missing = " and ".join(name for name in pair if name not in names)
        return f"{unused} there is no orbit of {missing}. Add one to the inputs."
    if len(names) < 2:
        return f"{unused} they need the other satellite's orbit. Add it to the inputs."
    return (
        f"{unused} it names no pair and there are {len(names)} satellites. Name it in the columns "
        "satellite_1 and satellite_2."
    )


def _merged(
    first: str,
    second: str,
    instrument: str,
    parts: Sequence[tuple[str, RangeSeries]],
    screened: bool,
) -> Ranging:
    """Return one pair's ranges from several files, cut into segments and without gross errors.

    Where files overlap, the earlier is used to its end, since their constants may differ.
    """
    columns = []
    reached = parts[0][1].time_gps[0] - np.timedelta64(1, "s")
    for _, part in parts:
        new = part.time_gps > reached
        rate_m_s = part.range_rate_m_s
        rate_m_s = np.full(len(new), np.nan) if rate_m_s is None else rate_m_s
        columns.append([c[new] for c in (part.time_gps, part.range_m, rate_m_s, part.phase_break)])
        reached = max(reached, part.time_gps[-1])
    time_gps, range_m, rate_m_s, starts = map(np.concatenate, zip(*columns, strict=True))
    time_s = seconds_since(time_gps, time_gps[0])
    longest_s = max(_LONGEST_BRIDGE_S, 1.5 * typical_step_s(time_gps))
    starts |= np.diff(time_s, prepend=-np.inf) > longest_s
    outlier = np.zeros(len(time_s), bool)
    for rows in np.split(np.arange(len(time_s)), np.flatnonzero(starts)[1:]) if screened else ():
        jump, outlier[rows] = find_faults(time_s[rows], range_m[rows])
        starts[rows] |= jump
    kept = ~outlier
    return Ranging(
        (first, second),
        instrument,
        time_gps[kept],
        range_m[kept],
        np.unique(np.cumsum(starts)[kept], return_inverse=True)[1],
        rate_m_s[kept],
        int(outlier.sum()),
        frozenset(sha256 for sha256, _ in parts),
        absolute=all(part.absolute for _, part in parts),
    )
