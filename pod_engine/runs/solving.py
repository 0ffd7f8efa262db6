"""The engine's entry points. The command line and the platform's workers both call these."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from pod_engine.arcs.inputs import Inputs, PositionInputs, RangeObservations, Solution
from pod_engine.compiled import on_first_compilation
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.earth_models import earth_models
from pod_engine.dynamics.user_forces import Force, checked_forces
from pod_engine.errors import InputError
from pod_engine.formats.contents import InputFile
from pod_engine.formats.files import Files
from pod_engine.formats.reader import Reader, read_paths
from pod_engine.progress import Progress, ProgressCallback
from pod_engine.result import Findings, Result
from pod_engine.runs.arguments import GivenSettings, Instant, Paths, as_instant, as_paths
from pod_engine.runs.assembly import Selection, assemble, ranging_to_use, read_inputs
from pod_engine.runs.assessment import assess
from pod_engine.runs.choice import Choice
from pod_engine.runs.evidence import describe_inputs, gather_evidence, match_arcs
from pod_engine.runs.fleets import solve_apart
from pod_engine.runs.margins import ARC_FILE, without_margins
from pod_engine.runs.output import sp3_file
from pod_engine.runs.positions import assemble_positions, given_orbits
from pod_engine.runs.registry import VALIDATION_SETTINGS, find_method, parse_settings
from pod_engine.runs.user_forces import solve_with_forces
from pod_engine.settings import Settings
from pod_engine.spacecraft.catalogue import Spacecraft
from pod_engine.spacecraft.fleet import Fleet
from pod_engine.validation.evidence import Evidence
from pod_engine.validation.maneuvers.check import declared_burns
from pod_engine.validation.orbit_files import join_arcs
from pod_engine.validation.settings import ValidationSettings

AnyInputs = TypeVar("AnyInputs", bound=Inputs | PositionInputs)


def solve(
    paths: Paths,
    *,
    method: str = "reduced-dynamic",
    satellites: Sequence[str] = (),
    references: Paths = (),
    start: Instant | None = None,
    end: Instant | None = None,
    settings: GivenSettings = None,
    spacecraft: Sequence[Spacecraft] = (),
    forces: Sequence[Force] = (),
    progress: ProgressCallback | None = None,
    reader: Reader | None = None,
) -> Result:
    """Solve orbits and check them, as `podium solve` does. Bad input raises `InputError`.

    Args:
        paths: Files, archives or folders: observations, GNSS products, attitude and models, and
            ranging or SLR data for the checks. For `position-fit`, orbit files or an `Orbit`.
        method: `reduced-dynamic`, `kinematic`, `formation`, `double-difference`,
            `relative-kinematic`, `realtime` or `position-fit`.
        satellites: Their names. The default is all that have observations.
        references: Orbit files or `Orbit`s to compare with. The method never sees them.
        start: The first time to solve, in any form that `gps_time` takes.
        end: The last. The default arc is the span of the observations.
        settings: A nested dict of those in docs/settings.md, or what `settings_for` returns.
        spacecraft: Your own definitions, which come before the catalogue's.
        forces: Your own, each a `Force`.
        progress: Called with a message and the fraction done. An exception in it cancels the run.
        reader: A `formats.reader.Reader` that keeps the files which it has read for the next run.

    Example:
        >>> result = solve("sim/inputs", satellites="SIM-B", references="sim/truth")
        >>> result.statistic("reference", "3d").rms < 0.05
        True
    """
    chosen = find_method(method)
    parsed: Any = parse_settings(chosen.settings, settings)
    names = [satellites] if isinstance(satellites, str) else satellites or ()
    selection = Selection(names, as_instant(start, "The start"), as_instant(end, "The end"))
    if hasattr(parsed, "recordings"):
        selection = replace(selection, recordings=parsed.recordings)
    selection = replace(selection, margin_hours=getattr(parsed, "margin_hours", 0.0))
    fleet, reader = Fleet(spacecraft), reader or Reader()
    with reporting(progress) as stages:
        with stages.stage("Reading the files", 0.0):
            files = read_inputs(as_paths(paths), selection, fleet, reader)
            reference_files = Files(reader.read(as_paths(references)), beside=files)
            choice = Choice(files, fleet)
            inputs: Inputs | PositionInputs
            if chosen.from_positions:
                given = given_orbits(files.without(reference_files), names, choice)
                inputs = assemble_positions(given, choice, selection, stages)
                solved = {each.spacecraft.name: each.spacecraft for each in inputs.satellites}
            else:
                inputs = assemble(
                    choice,
                    selection,
                    stages,
                    clocks=chosen.needs_clocks,
                    apart=chosen.separable,
                    degradation=parsed.degrade,
                    fallback=chosen.causal,
                )
                solved = {receiver.name: receiver.spacecraft for receiver in inputs.receivers}
            evidence = gather_evidence(files, reference_files, solved, fleet, inputs.earth)
        if len(solved) < chosen.min_satellites:
            raise InputError(
                f"The {method} method needs at least {chosen.min_satellites} satellites, and only "
                f"{', '.join(solved)} is there. Add the other's observations, or choose another "
                "method."
            )
        ranging: tuple[RangeObservations, ...] = ()
        if isinstance(inputs, Inputs) and getattr(parsed, "use_ranging", False):
            ranging = ranging_to_use(choice, inputs, screened=not chosen.causal)
            inputs = replace(inputs, ranging=ranging)
        solve_group = partial(chosen.solve, settings=parsed)
        solution = solve_with_forces(
            partial(solve_apart, solve_group) if chosen.separable else solve_group,
            with_declared_burns(inputs, evidence, parsed.validation),
            checked_forces(forces, list(solved), fleet.name),
            iterate=not chosen.causal,
        )
        solved = {orbit.satellite: solved[orbit.satellite] for orbit in solution.orbits}
        evidence = replace(evidence, spacecraft=solved)
        span, used = (inputs.start, inputs.end), sorted({each.instrument for each in ranging})
        arcs = solution.orbits if selection.margin_hours else []
        if arcs:
            span = selection.start or span[0], selection.end or span[1]
            solution = without_margins(solution, span, selection.margin_hours)
        result = unassessed_result(method, span, parsed, files, choice, solution, stages, evidence)
        if isinstance(inputs, Inputs):
            models = (entry.model for entries in inputs.gnss.antennas.values() for entry in entries)
            result = replace(result, antenna_model=next(filter(None, models), "").upper())
        whole = {ARC_FILE.format(arc.satellite): sp3_file(result, arc) for arc in arcs}
        result = replace(result, files=result.files | whole)
        if used:
            solutions = ["", *sorted(solution.variants_with_ranging)]
            result = replace(result, ranging_used=dict.fromkeys(solutions, used))
        with stages.stage("Validation", 0.85):
            return assess(result, evidence)


def validate(
    orbit: Paths,
    paths: Paths = (),
    *,
    satellite: str,
    references: Paths = (),
    settings: GivenSettings = None,
    spacecraft: Sequence[Spacecraft] = (),
    progress: ProgressCallback | None = None,
) -> Result:
    """Check an orbit from Podium or from other software, as `podium validate` does.

    Args:
        orbit: Its files, or an `Orbit`.
        paths: SLR data with their stations, or ranging with the other satellite's orbit.
        satellite: Whose orbit it is.
        references: Orbit files or `Orbit`s to compare with.
        settings: The group `validation` of docs/settings.md.
        spacecraft: As for `solve`.
        progress: As for `solve`.

    Example:
        >>> checked = validate(result.orbit("SIM-A"), satellite="SIM-A", references="sim/truth")
        >>> checked.statistic("reference", "3d").rms < 0.05
        True
    """
    parsed = parse_settings(VALIDATION_SETTINGS, settings)
    fleet, reader = Fleet(spacecraft), Reader()
    with reporting(progress) as stages:
        with stages.stage("Reading the files", 0.0):
            files = Files(reader.read(as_paths(paths)))
            orbit_files, reference_files = (
                Files(reader.read(as_paths(given)), beside=files) for given in (orbit, references)
            )
            choice = Choice(files, fleet)
            body = fleet.for_data(any(f.simulated for f in orbit_files)).spacecraft(satellite)
            if not orbit_files:
                raise InputError("No orbit was given. Name the orbit file to check.")
            arcs = match_arcs(orbit_files, [body.name], choice, "the orbit")
            joined = join_arcs(arcs[body.name])
            bodies = {body.name: body.on(joined.time_gps[0])}
            evidence = gather_evidence(files, reference_files, bodies, fleet, earth_models(files))
        span, solution = (joined.time_gps[0], joined.time_gps[-1]), Solution([joined], Findings())
        read = [*orbit_files, *files]
        result = unassessed_result(
            "validate", span, parsed, read, choice, solution, stages, evidence
        )
        with stages.stage("Validation", 0.3):
            return assess(result, replace(evidence, arcs=arcs))


def inspect(paths: Paths) -> list[InputFile[Any]]:
    """Return an `InputFile` for each file, which says what it holds, as `podium inspect` does.

    Args:
        paths: Files, archives or folders. Each member of an archive counts as a file.

    Example:
        >>> inspect("sim/truth")
        [<InputFile sim/truth/SIM-A.sp3: orbit of SIM-A>, <InputFile sim/truth/SIM-B.sp3: ...>]
    """
    return read_paths(as_paths(paths))


@contextmanager
def reporting(callback: ProgressCallback | None) -> Iterator[Progress]:
    """Yield the progress reporter of a run.

    Within it, NumPy does not warn of NaN, which marks missing values.
    """
    stages = Progress(callback)
    with on_first_compilation(stages.say), np.errstate(invalid="ignore"):
        yield stages


def with_declared_burns(
    inputs: AnyInputs, evidence: Evidence, settings: ValidationSettings
) -> AnyInputs:
    """Return the inputs with the times of the burns that the user or a log tells of.

    Only their times reach a method. The velocity changes in a log stay evidence.
    """
    field = "receivers" if isinstance(inputs, Inputs) else "satellites"
    told = [
        replace(
            each,
            declared_burns_gps=declared_burns(each.spacecraft.name, evidence, settings.maneuvers),
        )
        for each in getattr(inputs, field)
    ]
    changes: dict[str, Any] = {field: tuple(told)}
    return replace(inputs, **changes)


def unassessed_result(
    method: str,
    span: tuple[np.datetime64, np.datetime64],
    settings: Settings,
    files: Iterable[InputFile[object]],
    choice: Choice,
    solution: Solution,
    stages: Progress,
    evidence: Evidence,
) -> Result:
    """Return a solution with the account of its inputs, before any check is made."""
    records, file_diagnostics, simulated = describe_inputs(list(files), choice.used_files)
    findings = Findings(diagnostics=file_diagnostics + choice.diagnostics)
    findings.extend(solution.findings)
    if (defined := choice.fleet.user_defined) and not any(
        map(choice.fleet.is_user_defined, evidence.spacecraft)
    ):
        findings.diagnostics.append(
            Diagnostic.caution(
                "definition-unused",
                f"The definition of {', '.join(each.name for each in defined)} is not used: this "
                f"run is of {', '.join(evidence.spacecraft)}.",
                "Check its name and aliases.",
            )
        )
    return Result(
        method,
        *span,
        settings.model_dump(mode="json"),
        records,
        solution.orbits,
        findings.statistics,
        findings.series,
        [],
        stages.timings_s,
        simulated,
        spacecraft=tuple(evidence.spacecraft.values()),
        orientation=evidence.earth.orientation,
        forces=solution.forces,
        diagnostics=findings.diagnostics,
        variants=solution.variants,
    )
