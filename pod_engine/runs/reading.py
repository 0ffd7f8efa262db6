"""A result back from the folder into which it was written."""

import json
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pod_engine.arrays import AnyArray
from pod_engine.diagnostics import UNCODED, Diagnostic, Severity
from pod_engine.earth.orbit import POSITION_COLUMNS, VELOCITY_COLUMNS, Orbit
from pod_engine.errors import InputError
from pod_engine.result import InputRecord, Result, Series, Statistic
from pod_engine.runs.output import FORMAT_VERSION
from pod_engine.runs.series_files import read_columns, read_series
from pod_engine.spacecraft.catalogue import Spacecraft

_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?|NaT")
_SP3_FRAME = slice(46, 51)
_WITHOUT_ORBITS = ("validate", "calibrate")


def read_result(folder: str | os.PathLike[str]) -> Result:
    """Return the result that a command or `write_result` left in a folder, of any release.

    It has the orbits to a micrometre, the statistics, the verdict and the short tables. The long
    series, and with them most figures, are there only if they were exported.

    Args:
        folder: The one that holds summary.json.

    Example:
        >>> _ = write_result(result, "kept", exports=["series"])
        >>> again = read_result("kept")
        >>> again.statistics == result.statistics, len(again.series) == len(result.series)
        (True, True)
    """
    path = Path(folder, "summary.json")
    try:
        stored = path.read_bytes()
        summary = json.loads(stored)
        if summary["format_version"] > FORMAT_VERSION:
            raise InputError("a later release wrote it. Upgrade Podium to read it.", str(path))
        return _result(summary, Path(folder), read_series(Path(folder), stored))
    except OSError as error:
        cause = f"it cannot be read: {error.strerror}. Name the folder of one run, or of one day."
        raise InputError(cause, error.filename or str(path)) from error
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        cause = "the result is not as Podium wrote it. Write it again."
        raise InputError(cause, str(folder)) from error


def _result(summary: dict[str, Any], folder: Path, exported: list[Series]) -> Result:
    """Return the result that a summary describes, with the orbits from its folder."""
    series = {(each.subject, each.name): each for each in exported}
    for table in summary["tables"]:
        key = table["subject"], table["name"]
        columns = {title: _column(values) for title, values in table["columns"].items()}
        if key in series and not any(map(len, columns.values())):
            columns = series[key].columns  # JSON keeps no types of an empty table
        series[key] = Series(*key, columns, brief=True)
    names = [] if summary["method"] in _WITHOUT_ORBITS else summary["satellites"]
    return Result(
        summary["method"],
        np.datetime64(summary["start"], "ns"),
        np.datetime64(summary["end"], "ns"),
        summary["settings"],
        [InputRecord(**record) for record in summary["inputs"]],
        [_orbit(folder, name) for name in names],
        [Statistic(**row) for row in summary["statistics"]],
        list(series.values()),
        [],
        summary["timings_s"],
        summary["simulated"],
        spacecraft=tuple(map(Spacecraft.model_validate, summary["spacecraft"])),
        forces=summary.get("forces", []),
        diagnostics=_diagnostics(summary),
    )


def _diagnostics(summary: dict[str, Any]) -> list[Diagnostic]:
    """Return the stored diagnostics. Earlier releases stored only their messages and a verdict."""
    if "diagnostics" in summary:
        return [Diagnostic.from_json(each) for each in summary["diagnostics"]]
    if "quality" not in summary:
        text = "The release that made this result gave no verdict."
        notes = (Diagnostic.note(UNCODED, message) for message in summary["warnings"])
        return [Diagnostic.doubt("no-verdict", text, "Solve it again for one."), *notes]
    verdict, reasons = summary["quality"]["verdict"], summary["quality"]["reasons"]
    grave = Severity.FAULT if verdict == "bad" else Severity.DOUBT
    return [
        Diagnostic(UNCODED, grave if message in reasons else Severity.NOTE, message)
        for message in (*reasons, *summary["warnings"])
    ]


def _orbit(folder: Path, satellite: str) -> Orbit:
    """Return a satellite's orbit from its CSV file, with the frame from its SP3 file."""
    path = folder / Path(f"{satellite}.csv").name
    columns = read_columns(path, {"time_gps": "M", "bridged": "i"})
    position_m = np.column_stack([columns.pop(name) for name in POSITION_COLUMNS])
    velocities = [columns.pop(name) for name in VELOCITY_COLUMNS if name in columns]
    velocity_m_s = np.column_stack(velocities) if velocities else None
    time_gps, clock_s = columns.pop("time_gps"), columns.pop("clock_s", None)
    orbit = Orbit(satellite, time_gps, position_m, velocity_m_s, clock_s, columns=columns)
    if not (sp3 := path.with_suffix(".sp3")).is_file():
        return orbit
    with sp3.open(encoding="latin-1") as file:
        return replace(orbit, frame=file.readline()[_SP3_FRAME].strip() or orbit.frame)


def _column(values: list[Any]) -> AnyArray:
    if values and all(isinstance(each, str) and _TIME.fullmatch(each) for each in values):
        return np.array(values, "datetime64[ns]")
    return np.array([np.nan if each is None else each for each in values])
