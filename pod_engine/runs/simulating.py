"""A simulated mission, from its settings to its files."""

import os
from pathlib import Path

from pod_engine.progress import ProgressCallback
from pod_engine.runs.arguments import GivenSettings
from pod_engine.runs.output import check_writable
from pod_engine.runs.registry import parse_settings
from pod_engine.runs.solving import reporting
from pod_engine.simulation import mission
from pod_engine.simulation.scenario import Scenario


def simulate(
    folder: str | os.PathLike[str],
    *,
    days: int = 1,
    seed: int = 0,
    settings: GivenSettings = None,
    progress: ProgressCallback | None = None,
) -> None:
    """Write a simulated mission in the real formats, as `podium simulate` does.

    Args:
        folder: It receives `inputs/`, the true orbits in `truth/`, and `truth.json`. An earlier
            simulation there is replaced.
        days: The length, unless the setting `hours` gives it.
        seed: Of the random errors. The same arguments give the same files.
        settings: The scenario, which docs/simulation.md lists.
        progress: As for `solve`.

    Example:
        >>> simulate("short", settings={"hours": 0.5, "satellites": 1, "slr": False})
        >>> inspect("short/truth")[0].satellites
        ('SIM-A',)
    """
    scenario = parse_settings(Scenario, settings)
    check_writable(Path(folder))
    with reporting(progress) as stages, stages.stage("Simulating", 0.0):
        mission.simulate(Path(folder), days, seed, scenario)
