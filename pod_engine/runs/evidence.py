"""Gathers the evidence for a run, matches orbit files to satellites, and records what was read."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from pod_engine.controls import controls
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import SECOND
from pod_engine.errors import InputError
from pod_engine.formats.contents import OWN_AGENCY, InputFile, OrbitProduct
from pod_engine.formats.files import Files
from pod_engine.formats.reader import NEARLY_READ
from pod_engine.result import InputRecord
from pod_engine.runs.choice import Choice
from pod_engine.spacecraft.catalogue import Spacecraft
from pod_engine.spacecraft.fleet import Fleet
from pod_engine.validation.evidence import Evidence, Reference
from pod_engine.validation.orbit_files import (
    follow_one_another,
    join_arcs,
    orbits_by_satellite,
    tables_of_nobody,
)

_SEAM_S = 120.0
_LARGEST_OVERLAP = 0.6  # of the shorter arc; near-real-time arcs overlap by half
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
    """Return each named satellite's arcs in the orbit files, or raise InputError if none has any.

    `role` says in that error what the files were given as.
    """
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


def gather_evidence(
    files: Files,
    reference_files: Files,
    spacecraft: Mapping[str, Spacecraft],
    fleet: Fleet,
    earth: EarthModels,
    further: Mapping[str, Files] | None = None,
) -> Evidence:
    """Return what these satellites' orbits can be checked against.

    Reference files that cover the same time are different references, and the first given is the
    main one. `further` holds more of them, under their centres' names. It is an InputError if the
    reference files hold none of the satellites.
    """
    choice, names = Choice(files, fleet), list(spacecraft)
    references = _references(reference_files, names, choice)
    if reference_files and (without := [name for name in names if name not in references]):
        text = f"No reference orbit was given for {', '.join(without)}."
        choice.diagnostics.append(Diagnostic.note("reference-missing", text))
    every_file = list(reference_files)
    for centre, centre_files in (further or {}).items():
        try:
            found = _references(centre_files, names, choice)
        except InputError as error:
            text = f"The orbit of {centre} was not compared: {error}"
            choice.diagnostics.append(Diagnostic.note("reference-unused", text))
            continue
        every_file += centre_files
        for name, (reference, *_) in found.items():
            references.setdefault(name, []).append(replace(reference, centre=centre))
    choice.diagnostics += [
        Diagnostic.note(
            "several-references",
            f"{name} has {len(several)} reference orbits. The check `reference` is against that of "
            f"{several[0].centre}, and each of the others has rows of its own.",
        )
        for name, several in references.items()
        if len(several) > 1
    ]
    return Evidence(
        files.without(reference_files.orbits),
        references,
        dict(spacecraft),
        choice.fleet,
        earth,
        Files(every_file),
        choice.diagnostics,
        choice.used_files,
    )


def is_podium_orbit(file: InputFile[object]) -> bool:
    """Return whether Podium wrote this file. Its errors are those of Podium's next orbit too."""
    return file.kind == "orbit" and file.agency == OWN_AGENCY


def _references(files: Files, names: Sequence[str], choice: Choice) -> dict[str, list[Reference]]:
    """Return each satellite's references, each joined from the arcs that continue one another."""
    # An arc shares its array of positions with the file that it came from.
    sources = {
        id(orbit.position_m): (place, file)
        for place, file in enumerate(files.orbits)
        for orbit in file.content.orbits.values()
    }
    references: dict[str, list[Reference]] = {}
    for name, arcs in match_arcs(files, names, choice, "a reference orbit").items():
        chains: list[list[tuple[Orbit, InputFile[OrbitProduct]]]] = []
        for arc in sorted(arcs, key=lambda arc: sources[id(arc.position_m)][0]):
            link = arc, sources[id(arc.position_m)][1]
            chain = next((c for c in chains if all(_continues(link, other) for other in c)), [])
            chains += [] if chain else [chain]
            chain.append(link)
        for chain, centre in zip(chains, _centre_names([c[0][1] for c in chains]), strict=True):
            joined = join_arcs(sorted((arc for arc, _ in chain), key=lambda arc: arc.time_gps[0]))
            made_here = [file for _, file in chain if is_podium_orbit(file)]
            references.setdefault(name, []).append(Reference(joined, centre, not made_here))
            choice.diagnostics += [
                Diagnostic.note(
                    "reference-not-independent",
                    "Podium made this reference orbit, so the comparison is not independent. It "
                    "shows how well two solutions agree, not how accurate they are.",
                ).of_file(file.path)
                for file in made_here
            ]
    return references


def _continues(
    one: tuple[Orbit, InputFile[OrbitProduct]], other: tuple[Orbit, InputFile[OrbitProduct]]
) -> bool:
    """Return whether two arcs can be of one reference: they meet, or one centre overlaps them."""
    starts, ends = np.array([one[0].time_gps[[0, -1]], other[0].time_gps[[0, -1]]]).T
    overlap_s, shorter_s = (ends.min() - starts.max()) / SECOND, (ends - starts).min() / SECOND
    if one[1].agency != other[1].agency:
        return bool(overlap_s <= _SEAM_S)
    return bool(overlap_s <= max(_SEAM_S, _LARGEST_OVERLAP * shorter_s))


def _centre_names(first_files: Sequence[InputFile[OrbitProduct]]) -> list[str]:
    """Name references by their agencies, else by their files' names, else by those and a number."""
    agencies = [file.agency for file in first_files]
    file_names = [PurePath(file.path).name for file in first_files]
    for names in (agencies, file_names):
        if all(names) and len(set(names)) == len(names):
            return names
    return [f"{name} ({number})" for number, name in enumerate(file_names, 1)]


def describe_inputs(
    files: Sequence[InputFile[object]], used: set[str]
) -> tuple[list[InputRecord], list[Diagnostic], bool]:
    """Return the files' records for the summary, the used ones' diagnostics, and whether any is
    simulated.
    """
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
    return records, diagnostics, any(file.simulated for file in read)
