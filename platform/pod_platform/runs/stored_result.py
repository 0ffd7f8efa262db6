"""A result's orbits as stored series, and the way back from a stored run to the engine's result."""

import csv
import io
import json
from dataclasses import replace
from typing import Any

import numpy as np

import pod_engine
from pod_engine import Orbit
from pod_engine.hosting.results import UNCODED, Diagnostic, InputRecord
from pod_platform.runs.models import Run
from pod_platform.runs.series_files import ORBIT_SERIES, load, orbit_of

_VARIANT_SERIES = f"{ORBIT_SERIES}/"
_ORIGIN = "origin"
_DIFFERENCES = ("dx_m", "dy_m", "dz_m", "dvx_m_s", "dvy_m_s", "dvz_m_s")
_OF_A_FILTER = ("filter_age_s", "sigma_x_m", "sigma_y_m", "sigma_z_m")
_ASSESSED_WITHOUT_CODES = (
    "One of the two is off.",
    "reference orbit",
    "The reference of ",
    "so it has no convergence time",
    "SLR",
    "values check",
    "ranges were not used",
    "was not compared",
)
"""Words of the messages that versions 0.1 and 0.2 stored on evidence. A recheck renews those."""


def orbit_series(result: pod_engine.Result) -> list[pod_engine.Series]:
    """Return the series that hold a result's orbits, and those of its variants.

    A variant is stored as its difference from the main orbit, which takes half the room. Where the
    main orbit has no position, the difference is from zero.
    """
    main = {orbit.satellite: orbit for orbit in result.orbits}
    series = []
    for name, orbit in main.items():
        columns = dict(zip(("x_m", "y_m", "z_m"), orbit.position_m.T, strict=True))
        series.append(
            pod_engine.Series(name, ORBIT_SERIES, {"time_gps": orbit.time_gps, **columns})
        )
    for variant, orbits in result.variants.items():
        for orbit in orbits:
            base = main[orbit.satellite]
            values = [*(orbit.position_m - np.nan_to_num(base.position_m)).T]
            if orbit.velocity_m_s is not None:
                values += [*(orbit.velocity_m_s - _velocity_m_s(base)).T]
            columns = dict(zip(_DIFFERENCES, values, strict=False))
            columns |= {
                name: orbit.columns[name]
                for name in _OF_A_FILTER
                if "filter_age_s" in orbit.columns
            }
            name = _VARIANT_SERIES + variant
            series.append(
                pod_engine.Series(orbit.satellite, name, {"time_gps": orbit.time_gps, **columns})
            )
    return series


def load_result(run: Run) -> pod_engine.Result:
    """Return what the run stored, as the engine gave it."""
    summary = json.loads(run.files.get(name="summary.json").content())
    stored = list(run.series.all())
    orbits = {
        s.subject: _with_frame(_with_csv_columns(orbit_of(s), run), run)
        for s in stored
        if s.name == ORBIT_SERIES
    }
    variants: dict[str, list[Orbit]] = {}
    series = []
    for each in stored:
        if each.name.startswith(_VARIANT_SERIES):
            orbit = _variant_orbit(orbits[each.subject], load(each))
            variants.setdefault(each.name.removeprefix(_VARIANT_SERIES), []).append(orbit)
        elif each.name != ORBIT_SERIES:
            series.append(
                pod_engine.Series(each.subject, each.name, load(each), each.table is not None)
            )
    return pod_engine.Result(
        run.method,
        np.datetime64(summary["start"], "ns"),
        np.datetime64(summary["end"], "ns"),
        summary["settings"],
        [InputRecord(**record) for record in summary["inputs"]],
        list(orbits.values()),
        [pod_engine.Statistic(**row) for row in summary["statistics"]],
        series,
        [],
        {},
        run.simulated,
        spacecraft=tuple(map(pod_engine.Spacecraft.model_validate, summary["spacecraft"])),
        diagnostics=list(map(_marked, run.stored_diagnostics())),
        variants=variants,
        ranging_used=summary.get("ranging_used") or _ranging_used(summary),
    )


def _with_frame(orbit: Orbit, run: Run) -> Orbit:
    """Return the orbit with the frame that its SP3 file names, in columns 47 to 51."""
    file = run.files.filter(name=f"{orbit.satellite}.sp3").first()
    named = file.content()[46:51].decode().strip() if file else ""
    return replace(orbit, frame=named or orbit.frame)


def _marked(diagnostic: Diagnostic) -> Diagnostic:
    if diagnostic.code == UNCODED and any(w in diagnostic.text for w in _ASSESSED_WITHOUT_CODES):
        return replace(diagnostic, assessed=True)
    return diagnostic


def _ranging_used(summary: dict[str, Any]) -> dict[str, list[str]]:
    """Versions 0.1 and 0.2 tell the instruments only by the checks that were not independent."""
    tables = {f"{row['check']}_segments" for row in summary["statistics"] if not row["independent"]}
    instruments = {
        instrument
        for table in summary["tables"]
        if table["name"] in tables
        for instrument in table["columns"]["instrument"]
    }
    return {"": sorted(instruments)} if instruments else {}


def _with_csv_columns(orbit: Orbit, run: Run) -> Orbit:
    """Return the orbit with the velocities, errors and other columns of its CSV file."""
    file = run.files.filter(name=f"{orbit.satellite}.csv").first()
    if file is None:
        return orbit
    titles, *rows = csv.reader(io.StringIO(file.content().decode()))
    columns = {
        title: np.array([float(row[place] or "nan") for row in rows])
        for place, title in enumerate(titles)
        if title not in ("time_gps", "x_m", "y_m", "z_m", _ORIGIN)
    }
    velocities = [columns.pop(name) for name in ("vx_m_s", "vy_m_s", "vz_m_s") if name in columns]
    velocity_m_s = np.column_stack(velocities) if velocities else None
    clock_s = columns.pop("clock_s", None)
    return replace(orbit, velocity_m_s=velocity_m_s, clock_s=clock_s, columns=columns)


def _variant_orbit(base: Orbit, columns: dict[str, Any]) -> Orbit:
    differences = np.column_stack([columns[name] for name in _DIFFERENCES if name in columns])
    return Orbit(
        base.satellite,
        columns["time_gps"],
        np.nan_to_num(base.position_m) + differences[:, :3],
        _velocity_m_s(base) + differences[:, 3:] if differences.shape[1] > 3 else None,
        columns={name: columns[name] for name in _OF_A_FILTER if name in columns},
    )


def _velocity_m_s(orbit: Orbit) -> np.ndarray | float:
    return 0.0 if orbit.velocity_m_s is None else np.nan_to_num(orbit.velocity_m_s)
