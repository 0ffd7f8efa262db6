"""Matches reference orbits to satellites, and records what a run read."""

from collections.abc import Sequence
from dataclasses import replace

from pod_engine.controls import controls
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.orbit import Orbit
from pod_engine.errors import InputError
from pod_engine.formats.contents import InputFile
from pod_engine.formats.files import Files
from pod_engine.formats.reader import NEARLY_READ
from pod_engine.result import InputRecord
from pod_engine.runs.choice import Choice
from pod_engine.validation.orbit_files import (
    follow_one_another,
    join_arcs,
    orbits_by_satellite,
    tables_of_nobody,
)

_EARTH_MODELS = (
    "earth-orientation",
    "gravity-field",
    "dealiasing",
    "space-weather",
    "ocean-tides",
    "planetary-ephemeris",
)


def match_arcs(
    files: Files, names: Sequence[str], choice: Choice, role: str
) -> dict[str, list[Orbit]]:
    """Each named satellite's arcs in the files. It is an error if none of them has any."""
    fleet = choice.fleet
    arcs = orbits_by_satellite(files.orbits, fleet, names)
    nameless = tables_of_nobody(files.orbits, fleet, names)
    pieces = sorted((arc for parts in arcs.values() for arc in parts), key=lambda a: a.time_gps[0])
    if len(names) == 1 < len(arcs) and len(nameless) == len(pieces) and follow_one_another(pieces):
        arcs = {names[0]: [replace(arc, satellite=names[0]) for arc in pieces]}
        paths = " and ".join(file.path for file in nameless)
        text = f"{paths} name no satellite, and are taken as of {names[0]}."
        choice.diagnostics.append(Diagnostic.note("tables-joined", text))
    elif len(arcs) > 1:
        choice.diagnostics += [
            Diagnostic.caution(
                "table-of-nobody",
                f"{file.path}: it names no satellite of this run, and is not used.",
                f"Say whose it is {controls().owner}.",
            )
            for file in nameless
        ]
    if len(arcs) == len(names) == 1:
        (key,) = arcs
        # Two programs need not give a satellite without an official id the same one.
        if fleet.find(key) is None or not fleet.spacecraft(names[0]).sp3_id:
            arcs = {names[0]: [replace(arc, satellite=names[0]) for arc in arcs[key]]}
    if files and not set(arcs) & set(names):
        held = f"the orbit of {', '.join(arcs)}" if arcs else "no orbit of a low satellite"
        cause = (
            f"it holds {held}. Supply {role} of {' or '.join(names)} as SP3, GNV1B, OEM, EOF "
            f"or CSV. If it is that, say whose it is {controls().owner}."
        )
        raise InputError(cause, next(iter(files)).path)
    choice.used_files |= {file.sha256 for file in files.orbits}
    return {name: arcs[name] for name in names if name in arcs}


def match_references(files: Files, names: Sequence[str], choice: Choice) -> dict[str, Orbit]:
    """The reference orbit of each satellite that has one."""
    arcs = match_arcs(files, names, choice, "a reference orbit")
    if files and (without := [name for name in names if name not in arcs]):
        choice.diagnostics.append(
            Diagnostic.note(
                "reference-missing", f"No reference orbit was given for {', '.join(without)}."
            )
        )
    return {name: join_arcs(parts) for name, parts in arcs.items()}


def describe_inputs(
    files: Sequence[InputFile[object]], used: set[str]
) -> tuple[list[InputRecord], list[Diagnostic], bool]:
    """The records for the summary, the used files' warnings, and whether any is simulated."""
    in_use = [file.sha256 in used or file.kind in _EARTH_MODELS for file in files]
    records = [InputRecord(f.path, f.sha256, f.kind, u) for f, u in zip(files, in_use, strict=True)]
    read = [file for file, record in zip(files, records, strict=True) if record.used]
    diagnostics = [each.of_file(file.path) for file in read for each in file.diagnostics]
    diagnostics += [
        each.of_file(file.path)
        for file in files
        for each in file.diagnostics
        if each.code == NEARLY_READ
    ]
    diagnostics += [
        Diagnostic.note(
            "maneuver-log-unused",
            f"{file.path}: it logs the maneuvers of {file.satellites[0]}, which is not in this "
            "run.",
        )
        for file, record in zip(files, records, strict=True)
        if file.kind == "maneuvers" and not record.used
    ]
    return records, diagnostics, any(file.simulated for file in read)
