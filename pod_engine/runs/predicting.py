"""A whole prediction, from files to a result."""

from collections.abc import Sequence

import numpy as np

from pod_engine.dynamics.user_forces import Force, checked_forces
from pod_engine.errors import InputError
from pod_engine.formats.files import Files
from pod_engine.formats.reader import Reader
from pod_engine.methods.prediction import method
from pod_engine.progress import ProgressCallback
from pod_engine.result import Result
from pod_engine.runs.arguments import GivenSettings, Paths, as_paths
from pod_engine.runs.assembly import Selection
from pod_engine.runs.assessment import assess
from pod_engine.runs.choice import Choice
from pod_engine.runs.evidence import gather_evidence
from pod_engine.runs.positions import assemble_positions, given_orbits
from pod_engine.runs.registry import parse_settings
from pod_engine.runs.solving import reporting, unassessed_result, with_declared_burns
from pod_engine.runs.user_forces import solve_with_forces
from pod_engine.settings import group
from pod_engine.spacecraft.catalogue import Spacecraft
from pod_engine.spacecraft.fleet import Fleet
from pod_engine.validation.settings import ValidationSettings

LONGEST_HOURS = 14 * 24


class PredictionRunSettings(method.PredictionSettings):
    """Of the checks, a prediction has SLR; known maneuvers cut its fit short."""

    validation: ValidationSettings = group(ValidationSettings, "Validation")


def predict(
    orbit: Paths,
    paths: Paths = (),
    *,
    satellite: str,
    hours: float,
    references: Paths = (),
    settings: GivenSettings = None,
    spacecraft: Sequence[Spacecraft] = (),
    forces: Sequence[Force] = (),
    progress: ProgressCallback | None = None,
) -> Result:
    """Fit the end of an orbit and integrate it onward, as `podium predict` does.

    Args:
        orbit: Files of its positions, or an `Orbit`.
        paths: Any Earth models, maneuver logs and SLR data.
        satellite: Whose orbit it is.
        hours: How far to predict from the last position, up to 336.
        references: Orbits of the predicted time, to compare with.
        settings: Those for `predict` in docs/settings.md.
        spacecraft: As for `solve`.
        forces: As for `solve`. They act in the fit and in the prediction.
        progress: As for `solve`.

    Example:
        >>> predict(result.orbit("SIM-A"), satellite="SIM-A", hours=1).orbit()
        <Orbit of SIM-A (simulated): 361 epochs from 2010-10-01 01:59:50 to ...>
    """
    if not 0 < hours <= LONGEST_HOURS:
        raise InputError(f"A prediction can last up to {LONGEST_HOURS} hours, and not {hours:g}.")
    parsed = parse_settings(PredictionRunSettings, settings)
    fleet, reader = Fleet(spacecraft), Reader()
    with reporting(progress) as stages:
        with stages.stage("Reading the files", 0.0):
            files = Files(reader.read(as_paths(paths)))
            orbit_files, reference_files = (
                Files(reader.read(as_paths(given)), beside=files) for given in (orbit, references)
            )
            choice = Choice(Files([*files, *orbit_files]), fleet)
            ((name, given),) = given_orbits(orbit_files, [satellite], choice).items()
            end = given.time_gps[np.isfinite(given.position_m[:, 0])][-1]
            start = max(given.time_gps[0], end - np.timedelta64(8, "D"))
            inputs = assemble_positions({name: given}, choice, Selection((), start, end), stages)
            body = {name: inputs.satellites[0].spacecraft}
            evidence = gather_evidence(choice.files, reference_files, body, fleet, inputs.earth)
        solution = solve_with_forces(
            lambda given: method.predict(given, hours, parsed),
            with_declared_burns(inputs, evidence, parsed.validation),
            checked_forces(forces, [name], fleet.name),
        )
        span, read = tuple(solution.orbits[0].time_gps[[0, -1]]), [*orbit_files, *files]
        result = unassessed_result(
            "predict", span, parsed, read, choice, solution, stages, evidence
        )
        with stages.stage("Validation", 0.85):
            return assess(result, evidence)
