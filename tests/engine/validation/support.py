"""Look-ups in a result, and inputs made in memory."""

from dataclasses import replace

from pod_engine.dynamics.earth_models import earth_models
from pod_engine.formats.contents import InputFile
from pod_engine.formats.files import Files
from pod_engine.spacecraft.catalogue import find_spacecraft
from pod_engine.spacecraft.fleet import Fleet
from pod_engine.validation.checks import Evidence, ValidationSettings, run_checks
from pod_engine.validation.evidence import Reference
from pod_engine.validation.variants import gain_tables


def row(result, subject, check, component, subset="all"):
    key = subject, check, component, subset
    (found,) = (s for s in result.statistics if (s.subject, s.check, s.component, s.subset) == key)
    return found


def table(result, subject, name):
    (found,) = (s for s in result.series if (s.subject, s.name) == (subject, name))
    return found.columns


def as_file(kind, content, name="made"):
    return InputFile(name, name, kind, content, start=getattr(content, "time_gps", [None])[0])


def part(orbit, rows, shift_m=0.0):
    position_m = orbit.position_m[rows] + shift_m
    return replace(orbit, time_gps=orbit.time_gps[rows], position_m=position_m, velocity_m_s=None)


def check(orbits, files=(), references=(), settings=None, **more):
    """Run the checks on orbits in memory; no search for maneuvers unless the settings ask."""
    spacecraft = {orbit.satellite: find_spacecraft(orbit.satellite) for orbit in orbits}
    known = {orbit.satellite: [Reference(orbit, "TEST")] for orbit in references}
    evidence = Evidence(Files(files), known, spacecraft, Fleet(), earth_models([]))
    parsed = ValidationSettings.model_validate({"maneuvers": {"detect": False}, **(settings or {})})
    findings = run_checks(orbits, evidence, parsed, **more)
    findings.series += gain_tables(findings.statistics)
    return findings
