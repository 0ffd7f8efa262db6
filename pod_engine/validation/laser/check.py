"""Orbits against satellite laser ranging: which ranges are used, and which are not and why."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pod_engine.controls import controls
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import format_time
from pod_engine.formats.contents import InputFile
from pod_engine.formats.files import Kind, distinct
from pod_engine.formats.laser.data_handling import Handling
from pod_engine.formats.tracking import LaserPass
from pod_engine.result import Findings, Statistic
from pod_engine.validation.evidence import Evidence
from pod_engine.validation.laser.fits import (
    less_rotation,
    less_station_biases,
    orbit_offset_statistics,
    station_bias_table,
)
from pod_engine.validation.laser.handling import handled
from pod_engine.validation.laser.model import Target, laser_residuals
from pod_engine.validation.laser.points import LaserPoints, counted, laser_points
from pod_engine.validation.laser.reflector import fit_reflector
from pod_engine.validation.laser.stations import Network
from pod_engine.validation.laser.tables import laser_findings
from pod_engine.validation.laser.target import laser_target, reflector_m
from pod_engine.validation.settings import LaserSettings
from pod_engine.validation.subsets import Conditions

_NOTABLE_OUTLIERS = 0.1


@dataclass(frozen=True)
class LaserData:
    """All that the check of one satellite needs, beside an orbit."""

    points: LaserPoints
    target: Target
    station_names: dict[str, str]
    reflector_known: bool = True


def select_laser_data(
    orbits: Sequence[Orbit],
    evidence: Evidence,
    settings: LaserSettings,
    diagnostics: list[Diagnostic],
) -> dict[str, LaserData]:
    """Return each satellite's usable laser ranges.

    What cannot be used is counted in `diagnostics`.
    """
    passes = _passes_by_satellite(evidence, diagnostics)
    if not passes:
        return {}
    network = Network(evidence.files)
    if not network.position_files:
        total = sum(
            len(one.flight_time_s) for of_satellite in passes.values() for one in of_satellite
        )
        diagnostics.append(
            Diagnostic.note(
                "slr-no-stations",
                f"The {total} SLR points were not used, as no file gives the stations' positions.",
                "Add an SLRF SINEX file and the ILRS eccentricities.",
            )
        )
        return {}
    selected, handling = {}, _latest_handling(evidence.files.data_handling)
    for orbit in orbits:
        name = orbit.satellite
        usable = _usable(passes.get(name, []), orbit, network, settings, diagnostics)
        if usable and handling:
            usable, notes = handled(usable, handling.content, evidence.spacecraft[name])
            evidence.used_files.add(handling.sha256)
            diagnostics += notes
        if usable:
            points, notes = laser_points(usable, network, evidence.earth)
            target, more_notes = laser_target(points, orbit, evidence)
            diagnostics += notes + more_notes
            names = {p.station: network.site(p.station).name or p.station_name for p in usable}
            known = bool(target.depth_m) or reflector_m(name, evidence) is not None
            if not known:
                diagnostics.append(
                    Diagnostic.note(
                        "reflector-assumed",
                        f"The laser reflector of {name} is taken to be at its centre of mass.",
                        f"Set reflector_m in {controls().definition}.",
                    )
                )
            selected[name] = LaserData(points, target, names, known)
    diagnostics += network.diagnostics
    if selected and len(network.position_files) > 1:
        diagnostics.append(
            Diagnostic.note(
                "station-files",
                f"{len(network.position_files)} files give station positions. The latest, "
                f"{network.position_files[0]}, is used for every station and date that it has.",
            )
        )
    evidence.used_files.update(network.used_files)
    return selected


def compare_with_laser(
    orbit: Orbit, data: LaserData, settings: LaserSettings, conditions: Conditions
) -> Findings:
    """Return the check `slr`: an orbit's laser residuals above the elevation mask.

    The limit for outliers grows with the residuals, so that a poor orbit shows as poor.
    """
    name, points = orbit.satellite, data.points
    fit = laser_residuals(points, orbit, data.target, settings.troposphere)
    located, visible = np.isfinite(fit.elevation_deg), fit.elevation_deg >= settings.mask_deg
    modelled = visible & np.isfinite(fit.residual_m)
    lost = {
        "fall where the orbit has no position": (~located).sum(),
        "have no weather data": (visible & ~modelled).sum(),
        f"lie under the mask of {settings.mask_deg:g}°": 0
        if modelled.any()
        else (located & ~visible).sum(),
    }
    diagnostics = [
        Diagnostic.note(
            "slr-points-unused",
            f"{count} of {len(located)} SLR points of {name} {reason}, and were not used.",
        )
        for reason, count in lost.items()
        if count
    ]
    if not modelled.any():
        return Findings(diagnostics=diagnostics)
    size_m = np.abs(fit.residual_m)
    sigma_m = 1.4826 * float(np.median(size_m[modelled]))
    limit_m = max(settings.outlier_m, settings.outlier_sigmas * sigma_m)
    kept = modelled & (size_m <= limit_m)
    if (outliers := modelled & ~kept).sum() > _NOTABLE_OUTLIERS * modelled.sum():
        stations = counted(Counter(points.station[outliers].tolist()))
        diagnostics.append(
            Diagnostic.note(
                "slr-outliers",
                f"{outliers.sum()} of {modelled.sum()} SLR points of {name} are off by over "
                f"{limit_m:.2f} m and were left out: {stations}.",
                "A station that an earthquake moved needs the ITRF's post-seismic SINEX file.",
            )
        )
    subsets = conditions.subsets([name], points.time_gps)
    findings = laser_findings(name, points, fit, modelled, kept, subsets, data.station_names)
    findings.statistics += orbit_offset_statistics(orbit, {s.name: s for s in findings.series})
    findings.series += station_bias_table(orbit, points, fit, kept)
    if settings.station_biases:
        findings.statistics += less_station_biases(name, points, fit, kept)
    if settings.orbit_rotation:
        findings.statistics += less_rotation(name, points, fit, kept)
    findings.statistics += [
        Statistic.share(int(kept.sum()), int(modelled.sum()), name, "slr", "kept"),
        Statistic.share(int((located & ~visible).sum()), int(located.sum()), name, "slr", "masked"),
    ]
    findings.diagnostics += diagnostics
    if not data.reflector_known:  # the residuals show the reflector's offset, not the orbit's error
        findings.statistics = [replace(row, independent=False) for row in findings.statistics]
    if data.target.body_to_terrestrial is not None and (
        settings.fit_reflector or not data.reflector_known
    ):
        findings.extend(fit_reflector(name, points, fit, data.target, modelled))
    return findings


def _latest_handling(files: Kind[list[Handling]]) -> InputFile[list[Handling]] | None:
    """Return the latest release of the ILRS Data Handling File, which replaces those before it."""

    def latest(file: InputFile[list[Handling]]) -> tuple[str, str]:
        starts = (
            str(record.valid_from) for record in file.content if record.valid_from is not None
        )
        return max(starts, default=""), file.sha256

    return max(files, key=latest, default=None)


def _passes_by_satellite(
    evidence: Evidence, diagnostics: list[Diagnostic]
) -> dict[str, list[LaserPass]]:
    """Return the laser passes by satellite, and note those of satellites not in the run."""
    passes: dict[str, list[LaserPass]] = {}
    others: Counter[str] = Counter()
    for file in distinct(evidence.files.laser_ranges):
        if not file.content.passes:
            diagnostics.append(
                Diagnostic.note(
                    "file-empty", f"{file.path}: it holds no laser ranges that Podium can use."
                )
            )
        for one in file.content.passes:
            known = evidence.fleet.find(one.ilrs_id)
            name = known.name if known else evidence.fleet.name(one.satellite or one.ilrs_id)
            if name not in evidence.spacecraft:
                others[name] += len(one.flight_time_s)
            elif len(one.flight_time_s):
                passes.setdefault(name, []).append(one)
                evidence.used_files.add(file.sha256)
    if others:
        diagnostics.append(
            Diagnostic.note(
                "slr-of-others", f"SLR data of other satellites were not used: {counted(others)}."
            )
        )
    return passes


def _usable(
    passes: Sequence[LaserPass],
    orbit: Orbit,
    network: Network,
    settings: LaserSettings,
    diagnostics: list[Diagnostic],
) -> list[LaserPass]:
    """Return the passes that can check the orbit, and add a diagnostic on the others."""
    name, (start, end) = orbit.satellite, orbit.time_gps[[0, -1]]
    usable, outside, unwanted, total = [], 0, 0, 0
    unknown: Counter[str] = Counter()
    for one in passes:
        time_gps, count = one.transmit_time_gps, len(one.flight_time_s)
        total += count
        listed = not settings.stations or one.station in settings.stations
        if time_gps.max() < start or time_gps.min() > end:
            outside += count
        elif not listed or one.station in settings.excluded_stations:
            unwanted += count
        elif network.marker_m(one.station, time_gps[0]) is None:
            unknown[one.station] += count
        else:
            usable.append(one)
    if outside:
        diagnostics.append(
            Diagnostic.note(
                "slr-outside-orbit",
                f"{outside} of {total} SLR points of {name} lie outside its orbit, which runs "
                f"from {format_time(start)} to {format_time(end)}.",
            )
        )
    if unknown:
        diagnostics.append(
            Diagnostic.note(
                "slr-station-unknown",
                f"No station file has {counted(unknown)}, which tracked {name}.",
                "Add a newer SINEX file.",
            )
        )
    if unwanted and not usable:
        diagnostics.append(
            Diagnostic.note(
                "slr-all-excluded",
                f"The station lists leave out {unwanted} SLR points of {name}; none is left.",
            )
        )
    return usable
