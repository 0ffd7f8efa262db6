"""Helpers for tests that run whole methods."""

import json
from dataclasses import replace

import numpy as np

import pod_engine
from pod_engine.formats.reader import read_paths
from pod_engine.formats.rinex.writer import write_observations
from pod_engine.simulation.mission import Scenario, simulate


def statistic(result, subject, check, component, subset="all"):
    key = (subject, check, subset, component)
    (row,) = (s for s in result.statistics if (s.subject, s.check, s.subset, s.component) == key)
    return row


def error_3d_m(result, subject, check="reference"):
    return statistic(result, subject, check, "3d").rms


def columns(result, subject, name):
    (series,) = (s for s in result.series if (s.subject, s.name) == (subject, name))
    return series.columns


def distance_m(one, other):
    """The largest distance between the first orbits of two results."""
    difference_m = one.orbits[0].position_m - other.orbits[0].position_m
    return np.nanmax(np.linalg.norm(difference_m, axis=1))


def pooled_laser_residuals_m(results):
    """Of all satellites; and the same less one bias for each station."""
    tables = [s.columns for result in results for s in result.series if s.name == "slr"]
    residual_m, station = (
        np.concatenate([table[name][table["kept"] > 0] for table in tables])
        for name in ("residual_m", "station")
    )
    group = np.unique(station, return_inverse=True)[1]
    return residual_m, residual_m - (np.bincount(group, residual_m) / np.bincount(group))[group]


def observations(path):
    return read_paths([path])[0].content


def write_altered(path, original, keep=slice(None), **changes):
    """Write observations with some fields changed, and only the rows in `keep`."""
    changed = replace(original, **changes)
    path.write_bytes(
        write_observations(
            replace(
                changed,
                time_gps=changed.time_gps[keep],
                transmitter=changed.transmitter[keep],
                values={name: column[keep] for name, column in changed.values.items()},
                lost_lock={n: f[keep] for n, f in changed.lost_lock.items() if n in changed.values},
            )
        )
    )
    return path


class SimulatedMission:
    def __init__(self, folder, seed=0, days=1, **scenario):
        simulate(folder, days, seed, Scenario(**{"slr": False, **scenario}))
        self.folder = folder
        self.files = sorted((folder / "inputs").iterdir())
        self.truth = json.loads((folder / "truth.json").read_text())["satellites"]

    def solve(self, method="reduced-dynamic", satellites=(), files=None, **settings):
        return pod_engine.solve(
            files or self.files,
            method=method,
            satellites=satellites,
            references=self.folder / "truth",
            settings=settings,
        )

    def without(self, *endings):
        return [path for path in self.files if not path.name.endswith(endings)]
