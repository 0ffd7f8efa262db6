"""The baselines of a formation, as tables."""

from collections.abc import Sequence
from itertools import combinations

from pod_engine.arrays import AnyArray, norm
from pod_engine.earth.orbit import Orbit
from pod_engine.validation.orbit_differences import states_at


def baseline_tables(orbits: Sequence[Orbit]) -> dict[str, dict[str, AnyArray]]:
    """Return for each pair a table of the second's Earth-fixed position less the first's, in
    metres.
    """
    tables = {}
    for first, second in combinations(orbits, 2):
        baseline_m = second.position_m - states_at(first, second.time_gps)[0]
        columns: dict[str, AnyArray] = {"time_gps": second.time_gps}
        columns |= zip(("dx_m", "dy_m", "dz_m"), baseline_m.T, strict=True)
        columns["length_m"] = norm(baseline_m)
        tables[f"{first.satellite}_{second.satellite}"] = columns
    return tables
