"""Simulate a mission: its input files, and beside them the truth that they were made from."""

import json
import shutil
import tempfile
from pathlib import Path

import numpy as np

from pod_engine.dynamics.earth_models import earth_models
from pod_engine.earth.time import DAY_S
from pod_engine.errors import InputError
from pod_engine.simulation.constellation import constellation
from pod_engine.simulation.files import MissionFiles
from pod_engine.simulation.formation import burn_duration_s, fly, simulated_spacecraft
from pod_engine.simulation.receiver import SimulatedReceiver
from pod_engine.simulation.scenario import Burn, Scenario, SimulatedMission
from pod_engine.simulation.signal_path import antenna_pattern

__all__ = ["Burn", "Scenario", "simulate"]

MOST_DAYS, MOST_EPOCHS, MOST_FLEET_EPOCHS = 31, 600_000, 4_000_000
TRUTH_NOTE = "SIMULATED by podium simulate"
PARTS = ("inputs", "truth", "truth.json")


def simulate(
    folder: str | Path, days: int = 1, seed: int = 0, scenario: Scenario | None = None
) -> None:
    """Write `inputs/`, `truth/` (the true orbits) and `truth.json` into the folder.

    The same arguments give the same files. Those of an earlier simulation there are replaced.
    """
    folder, mission = Path(folder), _mission(days, seed, scenario or Scenario())
    try:
        _check_replaceable(folder)
        files, receivers = _run(mission)
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=folder) as staging:
            for part, contents in (("inputs", files.inputs()), ("truth", files.references())):
                Path(staging, part).mkdir()
                for name, content in contents:
                    Path(staging, part, name).write_bytes(content)
            Path(staging, "truth.json").write_text(_truth(mission, receivers), encoding="utf-8")
            for part in PARTS:
                if (folder / part).is_dir():
                    shutil.rmtree(folder / part)
                Path(staging, part).replace(folder / part)
    except OSError as error:
        cause = f"it cannot be written: {error.strerror}. Choose another folder."
        raise InputError(cause, str(folder)) from error


def _mission(days: int, seed: int, scenario: Scenario) -> SimulatedMission:
    if not 1 <= days <= MOST_DAYS:
        raise InputError(f"A simulation runs for 1 to {MOST_DAYS} days, not {days}.")
    if seed < 0:
        raise InputError(f"The seed must be 0 or more, not {seed}.")
    duration_s = days * DAY_S if scenario.hours is None else float(round(scenario.hours * 3600.0))
    epochs = duration_s / scenario.sampling_s
    most = MOST_FLEET_EPOCHS if scenario.mission == "constellation" else MOST_EPOCHS
    if scenario.satellites * epochs > most or epochs > MOST_EPOCHS:
        raise InputError(
            f"A simulation holds at most {most:,} epochs over all its satellites. "
            "Shorten it, or sample less often."
        )
    names = [spacecraft.name for spacecraft in simulated_spacecraft(scenario)]
    if unknown := [name for name in scenario.degrade.satellites if name not in names]:
        raise InputError(f"There is no {unknown[0]} to degrade, only {names[0]} to {names[-1]}.")
    for burn in scenario.burns:
        if burn.satellite not in names or burn.start_s >= duration_s or not burn_duration_s(burn):
            raise InputError(
                f"A burn needs a velocity change, one of the satellites {', '.join(names)}, and a "
                f"start within the mission's {duration_s:.0f} s. This one has {burn}."
            )
    return SimulatedMission(scenario, seed, np.datetime64(scenario.start, "ns"), duration_s)


def _check_replaceable(folder: Path) -> None:
    """Refuse a folder in which anything but the simulator's earlier output would be deleted."""
    for path in (*folder.glob("inputs/*"), *folder.glob("truth/*"), *(folder / p for p in PARTS)):
        if not path.exists() or (path.is_dir() and path in (folder / "inputs", folder / "truth")):
            continue
        if path.is_file() and path.name.startswith(("SIM", PARTS[2])):
            with path.open("rb") as file:
                if b"SIMULATED" in file.read(4096):
                    continue
        cause = "this is not from an earlier simulation, and would be lost. Choose another folder."
        raise InputError(cause, str(path))


def _run(mission: SimulatedMission) -> tuple[MissionFiles, list[SimulatedReceiver]]:
    models = earth_models([])
    flights, gps = fly(mission, models), constellation(mission)
    offset_s = mission.scenario.sampling_offset_s
    receivers = [
        SimulatedReceiver(mission, flight, k * offset_s) for k, flight in enumerate(flights)
    ]
    by_name = {receiver.flight.spacecraft.name: receiver for receiver in receivers}
    files = MissionFiles(
        mission,
        models,
        gps,
        flights,
        lambda flight: by_name[flight.spacecraft.name].observe(gps),
        lambda flight, time_s: by_name[flight.spacecraft.name].apparent_clock_s(time_s),
    )
    return files, receivers


def _truth(mission: SimulatedMission, receivers: list[SimulatedReceiver]) -> str:
    truth = {
        "note": TRUTH_NOTE,
        "seed": mission.seed,
        "start": mission.start_gps,
        "duration_s": mission.duration_s,
        "scenario": mission.scenario.model_dump(mode="json"),
        "satellites": {one.flight.spacecraft.name: _satellite_truth(one) for one in receivers},
    }
    return json.dumps(truth, indent=1, default=_plain) + "\n"


def _satellite_truth(receiver: SimulatedReceiver) -> dict[str, object]:
    mission, name = receiver.mission, receiver.flight.spacecraft.name
    burns = [
        {
            "start": mission.instants(np.array([burn.start_s]))[0],
            "duration_s": burn_duration_s(burn),
            **burn.model_dump(exclude={"satellite", "start_s"}),
        }
        for burn in mission.scenario.burns
        if burn.satellite == name
    ]
    truth: dict[str, object] = {
        "passes": receiver.passes,
        "slips": receiver.slips,
        "outliers": receiver.outliers,
        "gaps": receiver.gaps,
        "burns": burns,
    }
    if peak_m := mission.scenario.antenna_pattern_m:
        azimuth_deg, zenith_deg = np.arange(0.0, 361.0, 5.0), np.arange(0.0, 91.0, 5.0)
        shape = antenna_pattern(name, np.radians(azimuth_deg)[:, None], np.radians(zenith_deg))
        truth["antenna_pattern"] = {
            "azimuth_deg": azimuth_deg,
            "zenith_deg": zenith_deg,
            "variation_m": np.round(peak_m * shape, 6),
        }
    return truth


def _plain(value: np.generic) -> object:
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, unit="us")).removesuffix(".000000")
    return value.tolist()
