"""What a fit says of the data: residuals, tracking, and what was left out and why."""

from typing import Protocol

import numpy as np

from pod_engine.arcs.inputs import Receiver
from pod_engine.arcs.multipath import multipath_findings
from pod_engine.arcs.sampling import expected_epochs
from pod_engine.arcs.signals import signal_findings, used_by_constellation
from pod_engine.arrays import Floats, Integers, Times
from pod_engine.constellations import transmitter_name
from pod_engine.diagnostics import Diagnostic, Severity
from pod_engine.earth.time import format_time, typical_step_s
from pod_engine.gnss.grouping import worst_of_each
from pod_engine.gnss.measurements import Measurements
from pod_engine.gnss.rejections import Reason, count_by_reason
from pod_engine.gnss.signals.combinations import PHASE_NOISE
from pod_engine.gnss.small_systems import position_dilution
from pod_engine.result import Findings, Series, Statistic

_SUSPECT_PHASE_RMS_M = 0.025  # several times what a geodetic receiver and final products give
_SENSELESS_PHASE_RMS_M = 2.0  # more than broadcast orbits and clocks leave
_SUSPECT_LOSS = 0.2
_SUSPECT_UNCOVERED = 0.05
_MISSING_PRODUCTS = (Reason.NO_GPS_ORBIT, Reason.NO_GPS_CLOCK, Reason.NO_GPS_ANTENNA)


class Observed(Protocol):
    """A satellite's measurements: a batch method's arc, or the filter's journal."""

    @property
    def name(self) -> str: ...
    @property
    def receiver(self) -> Receiver: ...
    @property
    def measurements(self) -> Measurements: ...
    @property
    def output_gps(self) -> Times: ...
    @property
    def diagnostics(self) -> list[Diagnostic]: ...


def fit_findings(arc: Observed, phase_residual_m: Floats, code_residual_m: Floats) -> Findings:
    """Return a receiver's report on its residuals, tracking, slips and rejections."""
    name, data = arc.name, arc.measurements
    phase_m = np.where(data.phase_used, phase_residual_m, np.nan)
    code_m = np.where(data.code_used, code_residual_m, np.nan)
    phase = Statistic.of(phase_m, name, "residuals", "phase")
    residuals = {
        "time_gps": data.tracks.epoch_tags[data.tracks.epoch],
        "prn": data.tracks.transmitter,
        "elevation_deg": data.modelled.elevation_deg,
        "azimuth_deg": data.modelled.azimuth_deg,
        "phase_m": phase_m,
        "code_m": code_m,
    }
    findings = Findings(
        [phase, Statistic.of(code_m, name, "residuals", "code")],
        [Series(name, "residuals", residuals)],
        list(arc.diagnostics),
    )
    findings.diagnostics += _residual_diagnostics(name, phase_m, data)
    findings.extend(signal_findings(name, data, phase_m, code_m))
    findings.extend(_tracking(arc))
    findings.extend(_rejections(arc, phase_residuals_are_nominal(data, phase_m)))
    findings.extend(multipath_findings(name, data))
    return findings


def phase_residuals_are_nominal(data: Measurements, phase_residual_m: Floats) -> bool:
    """Return whether the post-fit phase RMS is at most 25 mm, scaled to the noise of GPS L1/L2.

    Larger residuals mean that some error has spread into all of them. No diagnostic may then name
    one transmitter, or the antenna, as the cause.
    """
    return _scaled_rms_m(data, phase_residual_m) <= _SUSPECT_PHASE_RMS_M


def _scaled_rms_m(data: Measurements, phase_residual_m: Floats) -> float:
    """Return the RMS of the used phase residuals, each scaled to the noise of GPS L1/L2."""
    scaled_m = (phase_residual_m / PHASE_NOISE[data.tracks.combination])[data.phase_used]
    return float(np.sqrt(np.nansum(scaled_m**2) / max(np.isfinite(scaled_m).sum(), 1)))


def _residual_diagnostics(name: str, phase_m: Floats, data: Measurements) -> list[Diagnostic]:
    """Return a doubt or a fault if the phase residuals are large. They do not tell their cause."""
    if (scaled_m := _scaled_rms_m(data, phase_m)) <= _SUSPECT_PHASE_RMS_M:
        return []
    rms_m = np.sqrt(np.nanmean(phase_m**2))
    return [
        Diagnostic(
            "large-residuals",
            Severity.FAULT if scaled_m > _SENSELESS_PHASE_RMS_M else Severity.DOUBT,
            f"The phase residuals of {name} are {rms_m * 1e3:,.0f} mm RMS, several times the "
            "usual, so the orbit is not at centimetre level.",
        )
    ]


def double_difference_statistic(
    subject: str, data: Measurements, rows: Integers, single_difference_m: Floats
) -> Statistic:
    """Return the statistic of single differences, less that of each epoch's highest transmitter.

    `rows` are the records of `data` that the single differences belong to.
    """
    epoch = data.tracks.epoch[rows]
    highest = worst_of_each(epoch, data.modelled.elevation_deg[rows], -90.0)
    reference_m = np.zeros(len(data.received_gps))
    reference_m[epoch[highest]] = single_difference_m[highest]
    double_m = np.delete(single_difference_m - reference_m[epoch], highest)
    return Statistic.of(double_m, subject, "residuals", "phase")


def dilution_per_epoch(data: Measurements) -> Floats:
    """Return each epoch's position dilution of precision (PDOP), from the phases in use."""
    used = data.leading
    epochs = len(data.received_gps)
    return position_dilution(data.tracks.epoch[used], data.modelled.direction[used], epochs)


def _tracking(arc: Observed) -> Findings:
    """Return the transmitters tracked and used at each epoch, and the rates of slips."""
    name, data = arc.name, arc.measurements
    tracked, used = np.bincount(data.tracks.epoch), data.satellites_per_epoch()
    dilution = dilution_per_epoch(data)
    columns = {
        "time_gps": data.tracks.epoch_tags,
        "tracked": tracked,
        "used": used,
        "pdop": dilution,
        **{f"used_{key.lower()}": counts for key, counts in used_by_constellation(data).items()},
    }
    epochs = expected_epochs(arc.output_gps, data)
    statistics = [
        Statistic.of(tracked.astype(float), name, "tracking", "satellites tracked", unit="1"),
        Statistic.of(used.astype(float), name, "tracking", "satellites used", unit="1"),
        Statistic.of(dilution, name, "tracking", "pdop", unit="1"),
        Statistic.share(min(len(tracked), epochs), epochs, name, "tracking", "completeness"),
        *(
            Statistic.share(count, len(data.tracks), name, "slips", test)
            for test, count in data.slips.items()
        ),
    ]
    slips = {
        "test": np.array(list(data.slips), dtype=str),
        "per_1000_records": 1e3 * np.array(list(data.slips.values())) / len(data.tracks),
    }
    return Findings(statistics, [Series(name, "tracking", columns), Series(name, "slips", slips)])


def _rejections(arc: Observed, rest_fits: bool) -> Findings:
    """Return the counts of records left out, by reason, and the transmitters left out."""
    name, data = arc.name, arc.measurements
    records, skipped = len(data.tracks), arc.receiver.skipped
    rows = [("record", reason, count) for reason, count in skipped.items() if count]
    for kind, reasons in (("phase", data.phase_reasons), ("code", data.code_reasons)):
        rows += [(kind, reason, count) for reason, count in count_by_reason(reasons).items()]
    whole = {"record": records + sum(skipped.values()), "phase": records, "code": records}
    table = {
        "observation": np.array([row[0] for row in rows], dtype=str),
        "reason": np.array([row[1] for row in rows], dtype=str),
        "count": np.array([row[2] for row in rows], dtype=np.int64),
    }
    statistics = [
        Statistic.share(count, whole[kind], name, "rejections", reason, subset=kind)
        for kind, reason, count in rows
    ]
    lost = int((~data.phase_used).sum())
    statistics.append(Statistic.share(lost, records, name, "rejections", "phase"))
    diagnostics = _missing_products(arc)
    leading, kind = data.leading_reasons, "code" if data.tracks.is_code_only else "phase"
    losses = count_by_reason(leading[leading != Reason.NOT_IN_COMMON_VIEW])
    if sum(losses.values()) > _SUSPECT_LOSS * records:
        diagnostics.append(
            Diagnostic.doubt(
                "observations-lost",
                f"{sum(losses.values()) / records:.0%} of the {kind}s of {name} were left out, "
                f"most of them for this reason: {max(losses, key=losses.__getitem__)}.",
            )
        )
    for transmitter in np.unique(
        data.tracks.transmitter[data.phase_reasons == Reason.FAULTY_GPS_SATELLITE]
    ):
        diagnostics.append(
            Diagnostic.note(
                "transmitter-left-out",
                f"{transmitter_name(transmitter)} was left out for {name}: its residuals were "
                "several times the others'.",
                "Its orbit, clock or antenna entry is probably wrong." if rest_fits else "",
            )
        )
    return Findings(statistics, [Series(name, "rejections", table, brief=True)], diagnostics)


def _missing_products(arc: Observed) -> list[Diagnostic]:
    """Return diagnostics for whole epochs or passes that the GNSS products do not cover."""
    tracks, reasons = arc.measurements.tracks, arc.measurements.leading_reasons
    missing = np.isin(reasons, _MISSING_PRODUCTS)
    covered = np.bincount(tracks.epoch, ~missing) > 0
    diagnostics = []
    if not covered.all():
        first, last = map(format_time, tracks.epoch_tags[~covered][[0, -1]])
        diagnostics.append(
            Diagnostic(
                "products-incomplete",
                Severity.DOUBT if 1 - covered.mean() > _SUSPECT_UNCOVERED else Severity.CAUTION,
                f"The GPS products do not cover {(~covered).sum()} epochs of {arc.name} between "
                f"{first} and {last}, which were left out.",
                "Add the orbit and clock files of that time and of the adjacent days.",
            )
        )
    minute = 60.0 / max(typical_step_s(tracks.epoch_tags), 1e-3)
    for reason in _MISSING_PRODUCTS:
        numbers = tracks.transmitter[(reasons == reason) & covered[tracks.epoch]]
        if len(numbers) > minute:
            names = ", ".join(map(transmitter_name, np.unique(numbers)))
            diagnostics.append(
                Diagnostic.caution(
                    "transmitters-without-products",
                    f"{len(numbers)} records of {arc.name} have {reason.label}: {names}.",
                )
            )
    return diagnostics
