import json
from dataclasses import dataclass

import pytest

from pod_engine.formats.reader import read_paths
from pod_engine.simulation.mission import Burn, Scenario, simulate


@dataclass
class Simulated:
    folder: object
    files: list
    truth: dict

    def content(self, kind, satellite=None):
        return next(
            file.content
            for file in self.files
            if file.kind == kind and (satellite is None or satellite in file.satellites)
        )

    def orbit(self, satellite):
        (orbit,) = self.content("orbit", satellite).orbits.values()
        return orbit


def simulated(folder, **scenario):
    simulate(folder, seed=1, scenario=Scenario(**scenario))
    files = read_paths([folder / "inputs", folder / "truth"])
    return Simulated(folder, files, json.loads((folder / "truth.json").read_text()))


@pytest.fixture(scope="package")
def clean(tmp_path_factory):
    """Every option on, and no errors in the measurements or the products."""
    return simulated(
        tmp_path_factory.mktemp("clean"),
        hours=6,
        satellites=3,
        sampling_offset_s=3.0,
        measurement_errors=0.0,
        product_errors=0.0,
        outlier_rate=0.0,
        slips_per_pass=0.5,
        gaps_per_day=8.0,
        antenna_pattern_m=0.013,
        burns=[Burn(satellite="SIM-B", start_s=7003.0, along_m_s=0.02)],
        lri=True,
        navigation=True,
    )
