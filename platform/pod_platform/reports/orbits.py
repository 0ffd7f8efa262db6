"""Orbits for delivery: under long names, one by one or as a streamed archive."""

import io
import json
import re
import zipfile
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from django.http import StreamingHttpResponse
from django.utils.http import content_disposition_header

from pod_engine.hosting import VERSION
from pod_platform.reports.content import day_record
from pod_platform.reports.period import Period
from pod_platform.runs.delivery.rule import DayRun
from pod_platform.runs.methods import PREDICT
from pod_platform.runs.models import OutputFile, Run
from pod_platform.web import storage, times

_SOLUTION_TYPES = {
    "final": "FIN",
    "rapid": "RAP",
    "real-time": "RTS",
    "ultra-rapid": "ULT",
    "broadcast": "BRD",
}
_UNITS_S = {"D": 86_400, "H": 3600, "M": 60, "S": 1}


def long_name(run: Run | DayRun, satellite: str, sp3: bytes) -> str:
    """Return the IGS-style long name of an SP3 file, with the satellite in place of a station.

    An example is PDM0OPSFIN_20102080000_01D_10S_GRACE-B_ORB.SP3. The times are those of the file's
    header.
    """
    first, second = sp3[:200].decode("ascii").splitlines()[:2]
    start = datetime.strptime(first[3:19], "%Y %m %d %H %M")
    step_s = float(second[24:38])
    kind = "PRD" if run.method == PREDICT else _SOLUTION_TYPES.get(run.product_class, "UNK")
    return "_".join(
        [
            f"PDM0{'SIM' if run.simulated else 'OPS'}{kind}",
            f"{start:%Y%j%H%M}",
            _period(int(first[32:39]) * step_s),
            _period(step_s),
            re.sub(r"[^A-Z0-9+-]", "-", satellite.upper()),
            "ORB.SP3",
        ]
    )


def _period(seconds: float) -> str:
    """Return a duration as two digits and a unit, such as `01D`.

    The unit is the largest that gives it within 2 %, or else the finest that fits.
    """
    counts = {unit: round(seconds / size) for unit, size in _UNITS_S.items()}
    fitting = [unit for unit, count in counts.items() if 0 < count < 100]
    exact = [u for u in fitting if abs(counts[u] * _UNITS_S[u] - seconds) <= 0.02 * seconds]
    unit = next(iter(exact or fitting[::-1]), "")
    return f"{counts[unit]:02d}{unit}" if unit else "00U"


def orbit_archive(period: Period) -> StreamingHttpResponse:
    """Return a campaign's orbits as a zip file that is made as it is sent, one orbit at a time."""
    name = f"campaign-{period.cleaned_data['campaign'].pk}_{period.first}_{period.last}.zip"
    headers = {"Content-Disposition": content_disposition_header(True, name) or ""}
    return StreamingHttpResponse(_chunks(period), "application/zip", headers=headers)


class _Pipe(io.RawIOBase):
    """It cannot seek, so `zipfile` writes each member once, from front to back."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def write(self, data: Any) -> int:
        self._parts.append(bytes(data))
        return len(data)

    def drain(self) -> bytes:
        parts, self._parts = self._parts, []
        return b"".join(parts)


def _chunks(period: Period) -> Iterator[bytes]:
    """Yield a zip file piece by piece: the period's orbits, then the manifest and the hashes."""
    chosen = period.days()
    numbers = {run.id for _, runs in chosen.values() for run in runs}
    stored = OutputFile.objects.filter(run__in=numbers, name__endswith=".sp3")
    files = {(file.run_id, file.name): file for file in stored}
    exclusions = list(period.mission_of_choice.exclusions.all())
    pipe, listed, absent = _Pipe(), [], []
    with zipfile.ZipFile(pipe, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for satellite, (days, runs) in chosen.items():
            reasons = {e.day: e.reason for e in exclusions if e.satellite in ("", satellite.name)}
            lacking = dict.fromkeys(times.days(period.first, period.last), "It has no orbit.")
            for run in runs:
                if (file := files.get((run.id, f"{satellite}.sp3"))) is None:
                    continue
                try:
                    content = file.content()
                except storage.LostFileError:
                    lacking[run.day] = f"The store has lost the orbit of run {run.id}."
                    continue
                del lacking[run.day]
                name = long_name(run, satellite.name, content)
                archive.writestr(name, content)
                listed.append(
                    {"name": name, "sha256": file.sha256, "size_bytes": len(content)}
                    | {"satellite": satellite.name}
                    | day_record(run, days, reasons.get(run.day, ""))
                )
                yield pipe.drain()
            absent += [
                {"satellite": satellite.name, "day": day, "cause": cause}
                for day, cause in lacking.items()
            ]
        manifest = {"podium_version": VERSION, "files": listed, "missing": absent}
        archive.writestr("manifest.json", json.dumps(manifest, indent=1, default=str))
        archive.writestr("SHA256SUMS", "".join(f"{f['sha256']}  {f['name']}\n" for f in listed))
    yield pipe.drain()
