"""The overlaps of days that were solved with margins."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from pod_engine.arrays import AnyArray
from pod_engine.earth.orbit import AXES
from pod_engine.figures.history import Day
from pod_engine.runs.adjacent_days import compare_adjacent_days
from pod_engine.runs.margins import ARC_FILE
from pod_engine.spacecraft.catalogue import Spacecraft


def overlap_table(
    folder: Path, days: Sequence[Day], spacecraft: Sequence[Spacecraft]
) -> dict[str, AnyArray]:
    """Return the RMS difference of each two adjacent arcs, by the later day and the satellite."""
    components, rows = (*AXES, "3d"), []
    for earlier, later in pairwise(days):
        for path in sorted((folder / later.date).glob(ARC_FILE.format("*"))):
            before = folder / earlier.date / path.name
            if not (earlier.verdict and later.verdict and before.exists()):
                continue
            name = path.name.removesuffix(ARC_FILE.format(""))
            found = compare_adjacent_days(name, before.read_bytes(), path.read_bytes(), spacecraft)
            rms_m = {row.component: row.rms for row in found.statistics if row.subset == "all"}
            if "3d" in rms_m:
                rows.append((later.date, name, *(rms_m[axis] for axis in components)))
    titles = "day", "satellite", *(f"{axis}_m" for axis in components)
    return dict(zip(titles, map(np.array, zip(*rows, strict=True)), strict=False))
