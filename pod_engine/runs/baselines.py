"""The baselines of a formation, as tables."""

from itertools import combinations

from pod_engine.arrays import AnyArray, norm
from pod_engine.result import Result
from pod_engine.validation.orbit_differences import states_at
from pod_engine.validation.pairs import reported_pairs


def baseline_tables(result: Result) -> dict[str, dict[str, AnyArray]]:
    """Return for each pair a table of the second's Earth-fixed position less the first's, in
    metres.
    """
    links = (row.subject.split("/") for row in result.statistics if row.check.startswith("ranging"))
    tables, pairs = {}, reported_pairs(result.spacecraft, links, joint=True)
    for first, second in combinations(result.orbits, 2):
        if frozenset((first.satellite, second.satellite)) not in pairs:
            continue
        baseline_m = second.position_m - states_at(first, second.time_gps)[0]
        columns: dict[str, AnyArray] = {"time_gps": second.time_gps}
        columns |= zip(("dx_m", "dy_m", "dz_m"), baseline_m.T, strict=True)
        columns["length_m"] = norm(baseline_m)
        tables[f"{first.satellite}_{second.satellite}"] = columns
    return tables
