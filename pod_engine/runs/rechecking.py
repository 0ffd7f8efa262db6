"""A finished result against evidence that came later. Nothing is solved again."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from pod_engine.dynamics.earth_models import earth_models
from pod_engine.formats.files import Files
from pod_engine.formats.reader import read_paths
from pod_engine.result import Result
from pod_engine.runs.arguments import Paths, as_paths
from pod_engine.runs.assessment import assess
from pod_engine.runs.evidence import gather_evidence
from pod_engine.runs.solving import reporting
from pod_engine.spacecraft.catalogue import Spacecraft
from pod_engine.spacecraft.fleet import Fleet


def recheck(
    result: Result,
    paths: Paths = (),
    *,
    references: Paths = (),
    centres: Mapping[str, Paths] | None = None,
    spacecraft: Sequence[Spacecraft] = (),
) -> Result:
    """Return the result as it would be had it been solved with this evidence in place of its own.

    `paths` hold all of the evidence but reference orbits: SLR and station files, ranges, attitude,
    logs and Earth models. `centres` holds further reference orbits under their centres' names.
    `spacecraft` are the user's definitions that the run was given.
    """
    files = Files(read_paths(as_paths(paths)))

    def orbit_files(given: Paths) -> Files:
        return Files(read_paths(as_paths(given)), beside=files)

    with reporting(None):
        evidence = gather_evidence(
            files,
            orbit_files(references),
            {body.name: body for body in result.spacecraft},
            Fleet(spacecraft).for_data(result.simulated),
            earth_models(files),
            {centre: orbit_files(given) for centre, given in (centres or {}).items()},
        )
        if result.method == "validate":
            evidence = replace(evidence, arcs={orbit.satellite: [orbit] for orbit in result.orbits})
        return assess(result, evidence)
