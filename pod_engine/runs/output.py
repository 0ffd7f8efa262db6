"""Writes a result as files: all of them, or none."""

import json
import os
import tempfile
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from pod_engine.arrays import AnyArray
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import iso_time
from pod_engine.errors import InputError
from pod_engine.figures.report import report_html
from pod_engine.formats.orbits.sp3 import UNLISTED_ID, write_sp3
from pod_engine.result import Result
from pod_engine.runs.baselines import baseline_tables
from pod_engine.runs.exports import SERIES, check_exports, export_files
from pod_engine.runs.registry import METHODS
from pod_engine.runs.series_files import labelled_csv, series_files
from pod_engine.version import VERSION

FORMAT_VERSION = 1


def write_result(
    result: Result, folder: str | os.PathLike[str], exports: Iterable[str] = ()
) -> list[Path]:
    """Write the orbits, summary.json and report.html, as the commands do. Returns their paths.

    Args:
        result: What to write.
        folder: Where to. It is created if need be.
        exports: Any of `oem`, `oem-gcrf`, `oem-eme2000` and `cpf` for the orbits in those formats,
            `clk` for the receiver's clock, and `series` for every series as CSV.

    Example:
        >>> [path.name for path in write_result(result, "out")]
        ['SIM-A.sp3', 'SIM-A.csv', 'SIM-B.sp3', 'SIM-B.csv', 'summary.json', 'report.html']
    """
    names = check_exports(exports)
    files = result_files(result) | export_files(result, names)
    if SERIES in names:
        files |= series_files(result, files["summary.json"])
    used = {os.path.realpath(record.path) for record in result.inputs if record.used}
    for path in (Path(folder, name) for name in files):
        if os.path.realpath(path) in used:
            cause = "it is an input of this run, and would be overwritten. Choose another --out."
            raise InputError(cause, str(path))
    return write_files(files, Path(folder))


def result_files(result: Result) -> dict[str, bytes]:
    """Return the content of each of a result's output files, by the file's name."""
    files = dict(result.files)
    for orbit in result.orbits if result.method != "validate" else ():
        files[f"{orbit.satellite}.sp3"] = sp3_file(result, orbit)
        files[f"{orbit.satellite}.csv"] = labelled_csv(orbit.as_columns(), result.simulated)
    if result.method in METHODS and METHODS[result.method].min_satellites > 1:
        for name, columns in baseline_tables(result).items():
            files[f"{name}.csv"] = labelled_csv(columns, result.simulated)
    text = json.dumps(summary(result), indent=1, ensure_ascii=False, allow_nan=False)
    files["summary.json"] = text.encode("utf-8", "replace") + b"\n"
    files["report.html"] = report_html(result)
    return files


def sp3_file(result: Result, orbit: Orbit) -> bytes:
    """Return one of a result's orbits as an SP3 file."""
    ids = {spacecraft.name: spacecraft.sp3_id for spacecraft in result.spacecraft}
    note = f"{orbit.satellite}, {result.method} orbit from Podium {VERSION}"
    by_id = replace(orbit, satellite=ids.get(orbit.satellite) or UNLISTED_ID)
    return write_sp3(
        [by_id], comments=[note], simulated=result.simulated, antenna_model=result.antenna_model
    )


def summary(result: Result) -> dict[str, Any]:
    """Return the content of a result's summary.json, as plain Python values."""
    return {
        "format_version": FORMAT_VERSION,
        "podium_version": VERSION,
        "method": result.method,
        "simulated": result.simulated,
        "start": iso_time(result.start),
        "end": iso_time(result.end),
        "time_scale": "GPS",
        "satellites": [spacecraft.name for spacecraft in result.spacecraft],
        "quality": asdict(result.quality),
        "warnings": result.warnings,
        "diagnostics": [asdict(each) for each in result.diagnostics],
        "statistics": [asdict(row) for row in result.statistics],
        "tables": [
            {
                "subject": series.subject,
                "name": series.name,
                "columns": {name: _plain(values) for name, values in series.columns.items()},
            }
            for series in result.series
            if series.brief
        ],
        "ranging_used": result.ranging_used,
        "settings": result.settings,
        "forces": result.forces,
        "spacecraft": [spacecraft.model_dump(mode="json") for spacecraft in result.spacecraft],
        "inputs": [asdict(record) for record in result.inputs],
        "timings_s": {stage: round(seconds, 3) for stage, seconds in result.timings_s.items()},
    }


def check_writable(folder: Path) -> None:
    """Refuse an output folder before the work, not after it."""
    existing = next(
        path for path in (folder.absolute(), *folder.absolute().parents) if path.exists()
    )
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(
            "it is not a folder that can be written to. Choose another --out.", str(existing)
        )


def write_files(files: dict[str, bytes], folder: Path) -> list[Path]:
    """Write to a scratch folder first, so that a full disk leaves no partial output."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as scratch:
            for name, content in files.items():
                if (folder / name).is_dir():
                    raise InputError(
                        "a folder is in the way. Choose another --out.", str(folder / name)
                    )
                for place in (scratch, folder):
                    Path(place, name).parent.mkdir(exist_ok=True)
                Path(scratch, name).write_bytes(content)
            return [Path(scratch, name).replace(folder / name) for name in files]
    except OSError as error:
        cause = f"the output cannot be written: {error.strerror}. Choose another --out."
        raise InputError(cause, str(folder)) from error


def _plain(values: AnyArray) -> list[Any]:
    if values.dtype.kind == "M":
        return [iso_time(instant) for instant in values]
    if values.dtype.kind == "f":
        return [value if np.isfinite(value) else None for value in values.tolist()]
    return list(values.tolist())
