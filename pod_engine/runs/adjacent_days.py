"""The orbits of two adjacent days against each other, from their SP3 files alone."""

from collections.abc import Sequence
from dataclasses import replace

from pod_engine.dynamics.earth_models import earth_models
from pod_engine.formats.files import Files
from pod_engine.formats.reader import read_bytes
from pod_engine.result import Findings
from pod_engine.spacecraft.catalogue import Spacecraft
from pod_engine.spacecraft.fleet import Fleet
from pod_engine.validation.evidence import Evidence
from pod_engine.validation.orbit_files import join_arcs, orbits_by_satellite
from pod_engine.validation.overlaps import compare_adjacent_arcs


def compare_adjacent_days(
    satellite: str, earlier_sp3: bytes, later_sp3: bytes, spacecraft: Sequence[Spacecraft] = ()
) -> Findings:
    """Return the check `overlap` of a satellite: the later orbit minus the earlier at midnight.

    `spacecraft` are the user's definitions that the runs were given. Raises InputError.
    """
    fleet = Fleet(spacecraft)
    before, after = (Files(read_bytes(f"{satellite}.sp3", sp3)) for sp3 in (earlier_sp3, later_sp3))
    ((name_in_file, arcs),) = orbits_by_satellite(after.orbits, fleet).items()
    evidence = Evidence(before, {}, {}, fleet, earth_models([]))
    findings = compare_adjacent_arcs(join_arcs(arcs), evidence)
    rows = (row for row in findings.statistics if row.subject == name_in_file)
    findings.statistics = [replace(row, subject=satellite) for row in rows]
    return findings
