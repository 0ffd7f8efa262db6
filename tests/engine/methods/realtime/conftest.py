from types import SimpleNamespace

import pytest

from pod_engine.formats.reader import read_paths
from pod_engine.simulation.mission import Scenario, simulate
from tests.engine.methods.realtime.support import inputs_of, truth_in


@pytest.fixture(scope="session")
def pair(tmp_path_factory):
    """Two simulated hours of a pair, with ranging and a navigation file."""
    folder = tmp_path_factory.mktemp("realtime")
    simulate(folder, seed=3, scenario=Scenario(hours=2, navigation=True, lri=True, slr=False))
    files = read_paths([folder / "inputs"])
    return SimpleNamespace(
        folder=folder,
        files=files,
        inputs=inputs_of(files, ranging=True),
        truth={name: truth_in(folder / "truth" / f"{name}.sp3") for name in ("SIM-A", "SIM-B")},
    )
