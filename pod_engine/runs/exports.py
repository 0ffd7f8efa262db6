"""A result's orbits in the formats of other people's tools."""

from collections.abc import Iterable

import numpy as np

from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import SECOND, add_seconds, typical_step_s
from pod_engine.errors import InputError
from pod_engine.formats.earth.packaged import packaged_orientation
from pod_engine.formats.laser.cpf import write_cpf
from pod_engine.formats.orbits.oem_writer import write_oem
from pod_engine.formats.rinex.receiver_clock import write_receiver_clock
from pod_engine.formats.text.fields import SIMULATED_NOTE
from pod_engine.methods.prediction.planned_burns import parse_burn
from pod_engine.result import Result
from pod_engine.spacecraft.catalogue import generic_spacecraft
from pod_engine.spacecraft.designators import designator_of
from pod_engine.version import VERSION

_OEM_FRAMES = {"oem": "ITRF", "oem-gcrf": "GCRF", "oem-eme2000": "EME2000"}
SERIES = "series"
EXPORTS = (*_OEM_FRAMES, "cpf", "clk", SERIES)
_BURN_MARGIN_STEPS = 2  # an orbit from positions spreads a burn over the epochs beside it


def check_exports(exports: Iterable[str] | str) -> list[str]:
    """Refuse an unknown name before the work, not after it."""
    names = [name.lower() for name in ([exports] if isinstance(exports, str) else exports)]
    for name in names:
        if name not in EXPORTS:
            raise InputError(f"There is no export {name[:40]!r}. Choose from {', '.join(EXPORTS)}.")
    return names


def export_files(result: Result, exports: Iterable[str] | str) -> dict[str, bytes]:
    """Return the exported files' contents by name, such as `GRACE-B.oem` or `GRACE-B.GCRF.oem`."""
    files, known = {}, {spacecraft.name: spacecraft for spacecraft in result.spacecraft}
    for export in check_exports(exports):
        for orbit in result.orbits if export != SERIES else ():
            name = orbit.satellite
            spacecraft = known.get(name) or generic_spacecraft(name)
            notes = [SIMULATED_NOTE] * result.simulated
            notes += [f"{result.method} orbit from Podium {VERSION}: {result.quality.verdict}"]
            if export == "clk":
                files[f"{name}.clk"] = write_receiver_clock(orbit, notes)
                continue
            if export == "cpf":
                for burn in result.settings.get("planned_burns", ()):
                    notes.append(f"Do not interpolate across the burn at {burn.split()[0]} GPS")
                files[f"{name}.cpf"] = write_cpf(orbit, spacecraft, notes)
                continue
            frame = _OEM_FRAMES[export]
            files[f"{name}.oem" if frame == "ITRF" else f"{name}.{frame}.oem"] = write_oem(
                orbit,
                object_id="" if spacecraft.simulated else designator_of(spacecraft.ilrs_id),
                frame=frame,
                orientation=result.orientation or packaged_orientation(),
                comments=notes,
                burns_gps=_burns_gps(result, orbit),
            )
    return files


def _burns_gps(result: Result, orbit: Orbit) -> list[tuple[np.datetime64, np.datetime64]]:
    """Return the start and end of each burn that was planned, or that the checks know of."""
    planned = map(parse_burn, result.settings.get("planned_burns", ()))
    burns = [(burn.start_gps, burn.start_gps + round(burn.duration_s) * SECOND) for burn in planned]
    for series in result.series:
        if (series.subject, series.name) == (orbit.satellite, "maneuvers"):
            starts_gps = series.columns["start_gps"]
            ends_gps = add_seconds(starts_gps, np.nan_to_num(series.columns["duration_s"]))
            margin = round(_BURN_MARGIN_STEPS * max(typical_step_s(orbit.time_gps), 15.0)) * SECOND
            burns += zip(starts_gps - margin, ends_gps + margin, strict=True)
    return burns
