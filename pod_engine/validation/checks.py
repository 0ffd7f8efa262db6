"""Runs every check that the evidence allows."""

from collections.abc import Collection, Mapping, Sequence, Set
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from pod_engine.arcs.links import FOREIGN_RANGE_M, foreign_ranges
from pod_engine.checks import check_named
from pod_engine.concurrency import map_concurrently
from pod_engine.constants import SETTLING_S
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.orbit import ERROR_BOUND, Orbit
from pod_engine.result import Findings, Statistic
from pod_engine.validation.convergence import convergence
from pod_engine.validation.evidence import Evidence
from pod_engine.validation.helmert import helmert_findings
from pod_engine.validation.illumination import illumination
from pod_engine.validation.laser.check import compare_with_laser, select_laser_data
from pod_engine.validation.maneuvers.check import maneuvers
from pod_engine.validation.orbit_files import join_arcs, orbits_by_satellite
from pod_engine.validation.overlaps import compare_adjacent_arcs
from pod_engine.validation.pairs import reported_pairs
from pod_engine.validation.ranging.check import check_name, compare_with_ranging
from pod_engine.validation.ranging.data import Ranging, select_ranging
from pod_engine.validation.reference import (
    compare_baseline,
    compare_with_dynamics,
    compare_with_further_references,
    compare_with_reference,
)
from pod_engine.validation.settings import ValidationSettings
from pod_engine.validation.solar_activity import solar_activity
from pod_engine.validation.subsets import Conditions

__all__ = ["Evidence", "ValidationSettings", "run_checks"]


def run_checks(
    orbits: Sequence[Orbit],
    evidence: Evidence,
    settings: ValidationSettings,
    *,
    ranging_used: Mapping[str, Collection[str]] | None = None,
    variants: Mapping[str, list[Orbit]] | None = None,
    joint: bool = False,
) -> Findings:
    """Check the orbits. A variant's checks and series are named `check/variant`.

    `ranging_used` holds the instruments whose ranges went into each variant, and under "" those of
    the main solution. `joint` is true if the method solved for baselines.
    """
    findings, conditions, ranging_used = Findings(), Conditions(), ranging_used or {}
    main = {orbit.satellite: orbit for orbit in orbits}
    evidence = replace(evidence, orbits=main)
    ranging, partners = _ranging(list(main), evidence, findings.diagnostics)
    names = [check_name(one, ranging, ranging_used.get("", ())) for one in ranging]
    pairs = reported_pairs(
        evidence.spacecraft.values(), (one.satellites for one in ranging), joint=joint
    )
    every = main | partners
    lights = map_concurrently(
        lambda orbit: illumination(orbit, evidence.earth), list(every.values())
    )
    for name, light in zip(every, lights, strict=True):
        conditions.eclipses_gps[name] = light.eclipses_gps
        if name in main:
            findings.extend(light.findings)

    laser = select_laser_data(orbits, evidence, settings.slr, findings.diagnostics)
    burns = map_concurrently(lambda orbit: maneuvers(orbit, evidence, settings.maneuvers), orbits)
    for orbit, (spans_gps, found) in zip(orbits, burns, strict=True):
        conditions.maneuvers_gps[orbit.satellite] = spans_gps
        if (settled := orbit.columns.get("filter_age_s", np.zeros(1)) >= SETTLING_S).any():
            conditions.settled_gps[orbit.satellite] = orbit.time_gps[settled][0]
        findings.extend(found)
        findings.extend(compare_adjacent_arcs(orbit, evidence))
        if not evidence.arcs:
            findings.extend(solar_activity(orbit, evidence.earth))

    def measure(solution: Sequence[Orbit], used: Collection[str]) -> Findings:
        """Return all checks of one solution, which `used` the ranges of these instruments."""
        found = _against_references(solution, evidence, conditions, pairs)
        found.extend(convergence(solution, evidence.main_references, pairs))
        known = partners | {orbit.satellite: orbit for orbit in solution}
        for one, check in zip(ranging, names, strict=True):
            if set(one.satellites) <= set(known):
                subsets_at = partial(conditions.subsets, one.satellites)
                independent = one.instrument not in used
                compared = compare_with_ranging(one, known, check, subsets_at, independent)
                found.extend(_unless_foreign(compared, one, known))
        for orbit in solution:
            if data := laser.get(orbit.satellite):
                found.extend(compare_with_laser(orbit, data, settings.slr, conditions))
        return found

    findings.extend(measure(orbits, ranging_used.get("", ())))
    for variant, others in (variants or {}).items():
        of_variant = measure(others, ranging_used.get(variant, ()))
        findings.statistics += [
            replace(s, check=f"{s.check}/{variant}") for s in of_variant.statistics
        ]
        findings.series += [
            replace(s, name=f"{s.name}/{variant}") for s in of_variant.series if not s.brief
        ]
    for dynamic in (variants or {}).get("reduced-dynamic", ()):
        orbit = main[dynamic.satellite]
        subsets = conditions.subsets([orbit.satellite], orbit.time_gps)
        findings.extend(compare_with_dynamics(orbit, dynamic, subsets))
    for orbit in orbits:
        subsets = conditions.subsets([orbit.satellite], orbit.time_gps)
        references = evidence.references.get(orbit.satellite, [])
        findings.extend(compare_with_further_references(orbit, references[1:], subsets))
        findings.extend(helmert_findings(orbit, references, subsets.get("settled", True)))
    checked = {check_named(row.check) for row in findings.statistics if row.count}
    if evidence.arcs and not any(check.judged or check.name == "overlap" for check in checked):
        findings.diagnostics.append(
            Diagnostic.doubt(
                "nothing-to-check",
                "Nothing was there to check the orbit against, so its accuracy is unknown.",
                "Add a reference orbit, SLR data with station files, ranging with the other "
                "satellite's orbit, or an adjacent arc.",
            )
        )
    return findings


def _unless_foreign(compared: Findings, ranging: Ranging, orbits: dict[str, Orbit]) -> Findings:
    """Return a ranging check, or only a doubt if two well-bounded orbits rule its ranges out."""
    off_m = next((row.rms or 0.0 for row in compared.statistics if row.component == "range"), 0.0)
    bounds_m = (orbits[name].columns.get(ERROR_BOUND, np.inf) for name in ranging.satellites)
    if off_m > FOREIGN_RANGE_M and all(10 * np.nanmedian(bound_m) < off_m for bound_m in bounds_m):
        return Findings(diagnostics=[foreign_ranges(ranging, off_m)])
    return compared


def _ranging(
    names: list[str], evidence: Evidence, diagnostics: list[Diagnostic]
) -> tuple[list[Ranging], dict[str, Orbit]]:
    """Return the ranges that involve a checked orbit, and their other satellites' orbits from the
    files.
    """
    files, fleet = evidence.files, evidence.fleet
    if not files.ranging:
        return [], {}
    arcs = {n: a for n, a in orbits_by_satellite(files.orbits, fleet).items() if n not in names}
    if len(names) > 1:
        arcs = {n: a for n, a in arcs.items() if any(n in f.satellites for f in files.ranging)}
    ranging = select_ranging(files.ranging, [*names, *arcs], fleet, diagnostics)
    ranging = [one for one in ranging if set(one.satellites) & set(names)]
    partners = {name for one in ranging for name in one.satellites} - set(names)
    evidence.used_files.update(*(one.files for one in ranging))
    evidence.used_files.update(
        file.sha256 for file in files.orbits if partners & set(orbits_by_satellite([file], fleet))
    )
    return ranging, {name: join_arcs(arcs[name]) for name in sorted(partners)}


def _against_references(
    orbits: Sequence[Orbit], evidence: Evidence, conditions: Conditions, pairs: Set[frozenset[str]]
) -> Findings:
    """Return each orbit's share of solved epochs, and its own and its baselines' differences from
    references.
    """
    findings, references = Findings(), evidence.main_references
    for orbit in orbits:
        name, solved = orbit.satellite, int(np.isfinite(orbit.position_m[:, 0]).sum())
        findings.statistics.append(
            Statistic.share(solved, len(orbit.time_gps), name, "epochs", "solved")
        )
        if name in references:
            subsets = conditions.subsets([name], orbit.time_gps)
            findings.extend(compare_with_reference(orbit, references[name], subsets))
    compared = sorted((o for o in orbits if o.satellite in references), key=lambda o: o.satellite)
    for first, second in combinations(compared, 2):
        if frozenset((first.satellite, second.satellite)) not in pairs:
            continue
        subsets = conditions.subsets([first.satellite, second.satellite], first.time_gps)
        known = references[first.satellite], references[second.satellite]
        findings.extend(compare_baseline((first, second), known, subsets))
    return findings
