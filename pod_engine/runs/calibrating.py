"""An antenna calibration as a run, in steps that can also be spread over workers.

Round by round, `calibrate_arc` solves each day with the estimate so far, and `next_estimate`
combines the days. One more round with the final estimate gives the residuals after, and
`calibration_result` makes the result from the first round and that one.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pod_engine.adjustment.antenna import antenna_maps
from pod_engine.adjustment.antenna.calibration import (
    AntennaEstimate,
    ArcEquations,
    CalibrationSettings,
    arc_equations,
    improved,
    summed,
)
from pod_engine.arrays import Floats, Span
from pod_engine.controls import controls
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.time import SECOND, format_time
from pod_engine.errors import InputError
from pod_engine.formats.files import Files
from pod_engine.formats.gnss.antex import write_antex
from pod_engine.gnss.antennas import ANTENNA_AXES
from pod_engine.progress import ProgressCallback
from pod_engine.result import InputRecord, Result, Series, Statistic
from pod_engine.runs.arguments import GivenSettings, Instant, Paths, as_instant, as_paths
from pod_engine.runs.assembly import Selection, assemble, read_inputs, require_observations
from pod_engine.runs.choice import Choice
from pod_engine.runs.evidence import describe_inputs
from pod_engine.runs.registry import parse_settings
from pod_engine.runs.solving import reporting
from pod_engine.spacecraft.catalogue import Spacecraft
from pod_engine.spacecraft.fleet import Fleet

_SHORTEST_ARC = 3600 * SECOND
_FEW_PHASES = 30_000  # half a day at 10 s: about 25 for each node
_RINGS = len(antenna_maps.ZENITH_DEG)


@dataclass(frozen=True)
class CalibratedArcs:
    """The normal equations and residuals of one or more arcs, in one round of a calibration."""

    equations: ArcEquations
    moments: Floats
    """Count, sum and sum of squares of the residuals: [phase or code, ring of zenith angle, 3]."""
    span: Span
    arcs: int
    spacecraft: Spacecraft
    inputs: list[InputRecord]
    diagnostics: list[Diagnostic]
    simulated: bool

    def __add__(self, other: "CalibratedArcs") -> "CalibratedArcs":
        """Return the sum of two sets of arcs, with their normal equations added."""
        records = sorted(self.inputs + other.inputs, key=lambda record: record.used)
        return CalibratedArcs(
            summed([self.equations, other.equations]),
            self.moments + other.moments,
            (min(self.span[0], other.span[0]), max(self.span[1], other.span[1])),
            self.arcs + other.arcs,
            self.spacecraft,
            sorted({record.path: record for record in records}.values(), key=lambda r: r.path),
            list(dict.fromkeys(self.diagnostics + other.diagnostics)),
            self.simulated or other.simulated,
        )


def calibrate(
    paths: Paths,
    *,
    satellite: str,
    start: Instant | None = None,
    end: Instant | None = None,
    settings: GivenSettings = None,
    spacecraft: Sequence[Spacecraft] = (),
    progress: ProgressCallback | None = None,
) -> Result:
    """Estimate an antenna's phase centre variations (PCV), as `podium calibrate` does.

    `files` of the result holds them as ANTEX.

    Args:
        paths: Observations of some days, with their GNSS products and attitude.
        satellite: Whose antenna it is.
        start: As for `solve`.
        end: As for `solve`.
        settings: Those for `calibrate` in docs/settings.md.
        spacecraft: As for `solve`.
        progress: As for `solve`.

    Example:
        >>> list(calibrate("sim/inputs", satellite="SIM-A", settings={"rounds": 1}).files)
        ['SIM-A.atx']
    """
    parsed = parse_settings(CalibrationSettings, settings)
    selection = Selection([satellite], as_instant(start, "The start"), as_instant(end, "The end"))
    with reporting(progress) as stages:
        with stages.stage("Reading the files", 0.0):
            both = replace(
                selection, satellites=_needed(satellite, parsed), recordings=parsed.recordings
            )
            files = read_inputs(as_paths(paths), both, Fleet(spacecraft))
            spans = daily_spans(files, selection, Fleet(spacecraft))
        estimate, first = AntennaEstimate(), None
        for index in range(parsed.rounds + 1):
            with stages.stage(
                f"Round {index + 1} of {parsed.rounds + 1}", index / (parsed.rounds + 1)
            ):
                arcs = (
                    calibrate_arc(files, satellite, span, estimate, parsed, spacecraft)
                    for span in spans
                )
                latest = combined(arcs)
                first = first or latest
                if index < parsed.rounds:
                    estimate = next_estimate(estimate, latest, parsed)
    assert first is not None
    return replace(calibration_result(estimate, first, latest, parsed), timings_s=stages.timings_s)


def calibrate_arc(
    files: Files,
    satellite: str,
    span: Span,
    estimate: AntennaEstimate,
    settings: CalibrationSettings,
    spacecraft: Sequence[Spacecraft] = (),
    progress: ProgressCallback | None = None,
) -> CalibratedArcs:
    """Solve one arc with the estimate so far."""
    choice = Choice(files, Fleet(spacecraft))
    with reporting(progress) as stages:
        inputs = assemble(
            choice, Selection(_needed(satellite, settings), *span, settings.recordings), stages
        )
        name = choice.fleet.name(satellite)
        receivers = sorted(inputs.receivers, key=lambda each: each.name != name)
        if settings.relative_to and len(receivers) < 2:
            raise InputError(f"relative_to must name another satellite than {name}.")
        if any(each.antenna.others for each in receivers):
            raise InputError("A map is of one antenna. Pass only that antenna's observation files.")
        inputs = replace(inputs, receivers=tuple(receivers))
        equations, findings = arc_equations(inputs, estimate, settings)
    receiver = receivers[0]
    if receiver.antenna.phase_pcv is not None:
        choice.diagnostics.append(
            Diagnostic.note(
                "calibration-replaced",
                f"The calibration of {receiver.name} among the inputs is replaced, not refined.",
            )
        )
    residuals = next(series.columns for series in findings.series if series.name == "residuals")
    ring = np.nan_to_num(np.round((90.0 - residuals["elevation_deg"]) / antenna_maps.STEP_DEG))
    moments = np.zeros((2, _RINGS, 3))
    for kind, values in enumerate((residuals["phase_m"], residuals["code_m"])):
        used = np.isfinite(values)
        for power in range(3):
            moments[kind, :, power] = np.bincount(
                ring[used].astype(int).clip(0, _RINGS - 1), values[used] ** power, _RINGS
            )
    records, diagnostics, simulated = describe_inputs(list(files), choice.used_files)
    diagnostics += choice.diagnostics + findings.diagnostics
    return CalibratedArcs(
        equations, moments, span, 1, receiver.spacecraft, records, diagnostics, simulated
    )


def _needed(satellite: str, settings: CalibrationSettings) -> list[str]:
    return [name for name in (satellite, settings.relative_to) if name]


def combined(arcs: Iterable[CalibratedArcs]) -> CalibratedArcs:
    """Add up arcs as they come: each holds 30 MB."""
    remaining = iter(arcs)
    return sum(remaining, next(remaining))


def next_estimate(
    estimate: AntennaEstimate, arcs: CalibratedArcs, settings: CalibrationSettings
) -> AntennaEstimate:
    """Return the antenna's calibration after the correction that one round's arcs give."""
    return improved(estimate, arcs.equations, settings)


def calibration_result(
    estimate: AntennaEstimate,
    before: CalibratedArcs,
    after: CalibratedArcs,
    settings: CalibrationSettings,
) -> Result:
    """Return the ANTEX file, the maps, and the residuals before and after."""
    name, (start, end) = after.spacecraft.name, after.span
    comments = (
        f"In-orbit calibration from {after.arcs} daily arcs",
        f"{format_time(start)} to {format_time(end)} GPS time",
        "Ionosphere-free values, the same under G01 and G02",
        "The offset adds to that of the spacecraft's definition",
        f"North is body {after.spacecraft.antenna_north}",
        *([f"Relative to {settings.relative_to}"[:60]] if settings.relative_to else []),
    )
    entries = estimate.antennas(name, comments)[: 2 if settings.code_map else 1]
    azimuth_deg, zenith_deg = np.meshgrid(
        antenna_maps.AZIMUTH_DEG, antenna_maps.ZENITH_DEG, indexing="ij"
    )
    maps = {"phase_m": estimate.phase_m} | (
        {"code_m": estimate.code_m} if settings.code_map else {}
    )
    grid = {
        "azimuth_deg": azimuth_deg,
        "zenith_deg": zenith_deg,
        **maps,
        "count": after.equations.phase.counts,
    }

    statistics, by_elevation = [], {"elevation_deg": 90.0 - antenna_maps.ZENITH_DEG}
    for arcs, check, when in (
        (before, "residuals/uncalibrated", "before"),
        (after, "residuals", "after"),
    ):
        for kind, moments in zip(("phase", "code"), arcs.moments, strict=True):
            count, total, squares = moments.sum(axis=0)
            mean, rms = float(total / count), float(np.sqrt(squares / count))
            std = float(np.sqrt(rms**2 - mean**2))
            statistics.append(
                Statistic(
                    name,
                    check,
                    "all",
                    kind,
                    "m",
                    int(count),
                    mean,
                    None,
                    std,
                    rms,
                    when == "before",
                )
            )
            by_elevation[f"{kind}_{when}_m"] = np.sqrt(
                moments[:, 2] / np.where(moments[:, 0] > 0, moments[:, 0], np.nan)
            )
    statistics += [
        Statistic.of_estimate(
            estimate.offset_m[axis],
            after.equations.offset_weight[axis] ** -0.5,
            name,
            "antenna offset",
            component,
        )
        for axis, component in enumerate(ANTENNA_AXES)
        if after.equations.offset_weight[axis] > 0
    ]
    diagnostics = list(after.diagnostics)
    if (phases := int(after.moments[0, :, 0].sum())) < _FEW_PHASES:
        diagnostics.append(
            Diagnostic.caution(
                "calibration-weak",
                f"The map rests on only {phases} phases, and may do more harm than good.",
                "Use a day or more.",
            )
        )
    series = [
        Series(name, "antenna_map", {key: values.ravel() for key, values in grid.items()}),
        Series(name, "calibration_residuals", by_elevation, brief=True),
    ]
    return Result(
        "calibrate",
        start,
        end,
        settings.model_dump(mode="json"),
        after.inputs,
        [],
        statistics,
        series,
        [],
        {},
        after.simulated,
        {f"{name}.atx": write_antex(entries, simulated=after.simulated)},
        (after.spacecraft,),
        diagnostics=diagnostics,
    )


def daily_spans(files: Files, selection: Selection, fleet: Fleet) -> list[Span]:
    """Return each day's first and last epoch, for the days that have at least an hour of data."""
    choice = Choice(files, fleet)
    name = choice.fleet.name(selection.satellites[0])
    require_observations(choice, [name])
    parts = (file.content for file in choice.observed[name])
    epochs = np.unique(np.concatenate([np.unique(part.time_gps) for part in parts]))
    epochs = epochs[epochs >= selection.start] if selection.start is not None else epochs
    epochs = epochs[epochs <= selection.end] if selection.end is not None else epochs
    days = np.split(epochs, np.unique(epochs.astype("datetime64[D]"), return_index=True)[1][1:])
    spans = [(day[0], day[-1]) for day in days if len(day) and day[-1] - day[0] >= _SHORTEST_ARC]
    if not spans:
        raise InputError(
            f"No day has an hour of observations of {name}. Add some, or change {controls().span}."
        )
    return spans
