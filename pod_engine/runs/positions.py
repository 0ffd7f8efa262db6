"""From orbit files to the inputs of a method that starts from positions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain

from pod_engine.arcs.inputs import PositionInputs, Positions
from pod_engine.controls import controls
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.earth_models import earth_models
from pod_engine.earth.orbit import Orbit
from pod_engine.errors import InputError
from pod_engine.formats.files import Files
from pod_engine.progress import Progress
from pod_engine.runs.assembly import Selection, arc_span
from pod_engine.runs.choice import Choice
from pod_engine.runs.evidence import match_arcs
from pod_engine.validation.orbit_files import join_arcs, orbits_by_satellite


def given_orbits(files: Files, satellites: Sequence[str], choice: Choice) -> dict[str, Orbit]:
    """Return the positions of the named satellites, or of all if none is named."""
    held = orbits_by_satellite(files.orbits, choice.fleet, satellites)
    if not held:
        raise InputError(
            "There are no positions of a low satellite among the inputs. Add an SP3, GNV1B, CSV, "
            "OEM or EOF file. One that is given as the reference is not fitted."
        )
    names = sorted({choice.fleet.name(name) for name in satellites}) or list(held)
    arcs = match_arcs(Files(files.orbits), names, choice, "the positions")
    if missing := [name for name in names if name not in arcs]:
        raise InputError(
            f"There are no positions of {missing[0]} among the inputs, which hold "
            f"{', '.join(held)}. Add its file, say whose one is {controls().owner}, or correct "
            f"{controls().satellites}."
        )
    return {choice.fleet.name(name): join_arcs(parts) for name, parts in arcs.items()}


def assemble_positions(
    orbits: Mapping[str, Orbit], choice: Choice, selection: Selection, progress: Progress
) -> PositionInputs:
    """Choose the arc, and give each satellite its body and attitude."""
    spans = [(orbit.time_gps[0], orbit.time_gps[-1]) for orbit in orbits.values()]
    if len(set(chain(*spans))) == 1:
        start, end = spans[0]  # A single state, from which a prediction can start.
    else:
        start, end = arc_span(spans, selection, "positions")
    satellites = []
    for name, orbit in orbits.items():
        if choice.fleet.find(name) is None:
            choice.diagnostics.append(
                Diagnostic.caution(
                    "spacecraft-undefined",
                    f"{name} is not in the catalogue, so its drag and solar pressure are those of "
                    "a sphere, scaled to fit.",
                    f"Define it in {controls().definition}.",
                )
            )
        spacecraft = choice.fleet.spacecraft(name).on(start)
        attitude = choice.attitude(name, len(orbits) == 1)
        satellites.append(Positions(spacecraft, replace(orbit, satellite=name), attitude))
    return PositionInputs(start, end, tuple(satellites), earth_models(choice.files), progress)
