"""Corrects a receiver's phases and time tags, step by step as their errors become known."""

from dataclasses import replace

import numpy as np

from pod_engine.arcs.faults import tag_errors
from pod_engine.arcs.faults.phase import on_the_code_clock, phase_clock_m, phases_in_metres
from pod_engine.arcs.faults.probe import PhaseProbe
from pod_engine.arcs.inputs import Receiver, UnconfirmedTags
from pod_engine.arrays import Flags, Floats, Integers, Times
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.diagnostics import Diagnostic, Severity
from pod_engine.earth.leap_seconds import gps_minus_utc_s
from pod_engine.earth.time import add_seconds, format_time, seconds_since
from pod_engine.formats.contents import Observations
from pod_engine.gnss.grouping import running_median
from pod_engine.gnss.measurements import Measurements
from pod_engine.gnss.single_point import SinglePoints
from pod_engine.gnss.tracks import Tracks
from pod_engine.gnss.transmitters import Transmitters

WRONG_TAG = "wrong time tag"

_CODE_STEP_S = 0.02  # the least that one epoch's pseudoranges can show
_SMALLEST_DRIFT_M_S = 2e-5  # over a day, this moves a float orbit by half a centimetre
_FEWEST_PROBED = 50
_SHORTEST_STRETCH_S = 300.0  # a shorter one's error cannot be measured to microseconds


class Corrections:
    """The errors found so far in one receiver's time tags and phase clock, and their correction."""

    def __init__(self, original: Receiver) -> None:
        self._original, self._unit_notes = phases_in_metres(original)
        self._tags = original.tracks.epoch_tags
        self._phase_clock_m = phase_clock_m(self._original.tracks)
        self._late_s = np.zeros(len(self._tags))
        self._kept = np.ones(len(self._tags), bool)
        self._breaks = np.zeros(len(self._tags), bool)
        self._erratic, self._probed, self._jitter_s = False, False, 0.0
        self.phase_noise_m: float | None = None
        self.unconfirmed: UnconfirmedTags | None = None

    def detect_in_code(
        self, tracks: Tracks, transmitters: Transmitters, points: SinglePoints
    ) -> bool:
        """Add tag errors of milliseconds to minutes that the pseudoranges show, and return whether
        there were any.

        Such errors leave an epoch without a single-point position.
        """
        failed = tag_errors.solve_with_time(tracks, transmitters, np.isnan(points.clock_m))
        if not (np.abs(failed.late_s) > np.maximum(6 * failed.sigma_s, _CODE_STEP_S)).any():
            return False
        found = tag_errors.solve_with_time(tracks, transmitters, np.ones(len(points.clock_m), bool))
        time_s = seconds_since(tracks.epoch_tags, tracks.epoch_tags[0])
        known = found.sigma_s < 3 * np.nanmedian(found.sigma_s)
        nearest = np.searchsorted((time_s[known][1:] + time_s[known][:-1]) / 2, time_s)
        level_s = running_median(found.late_s[known], 2)[nearest]
        noise_s = max(6 * float(np.nanmedian(found.sigma_s)), _CODE_STEP_S)
        # A large error is not linear in the transmitters' velocity, and takes another round.
        leeway_s = noise_s + 0.01 * np.abs(level_s)
        breaks = np.abs(np.diff(level_s, prepend=level_s[0])) > leeway_s
        late_s = np.zeros(len(time_s))
        for rows in np.split(np.arange(len(time_s)), np.flatnonzero(breaks)):
            late_s[rows] = _level_or_line(time_s[rows], level_s[rows], leeway_s[rows[0]] / 6)
        stray = np.abs(found.late_s - late_s) > np.maximum(6 * found.sigma_s, leeway_s)
        self._add(late_s, breaks, stray)
        return True

    def detect_in_phase(self, data: Measurements, transmitters: Transmitters) -> bool:
        """Add tag errors of microseconds, or a drift of the phase's clock, and return whether there
        were any.
        """
        steps_s, self._jitter_s = tag_errors.steps_s(data)
        blind, steps_s = np.isnan(steps_s), np.nan_to_num(steps_s)
        if self._probed:  # the transmitters' motion has already judged the steps found so far
            steps_s[self._breaks[self._kept]] = 0.0
        if steps_s.any():
            level_s = np.cumsum(steps_s)
            self._add(level_s - np.median(level_s), steps_s != 0)
            return True
        probe = PhaseProbe(data, transmitters)
        if probe.redundancy < _FEWEST_PROBED:
            return False
        if (found := tag_errors.lateness_s(probe, self._stretches())) is not None:
            self._probed = True
            if found.erratic and blind.any():
                breaks = tag_errors.hidden_breaks(probe, self._stretches(), blind)
                stretch = np.cumsum(breaks | (np.diff(self._stretches(), prepend=0) != 0))
                if (stepped := tag_errors.lateness_s(probe, stretch)) and not stepped.erratic:
                    self._add(stepped.late_s, breaks, leeway_s=stepped.leeway_s)
                    return True
            self._erratic |= found.erratic
            self._add(found.late_s, leeway_s=found.leeway_s)
            return True
        self.unconfirmed = self._unconfirmed_corrections(probe)
        drift_m_s, sigma_m_s = probe.phase_drift_m_s()
        self.phase_noise_m = probe.noise_m
        # With one frequency, the ionosphere in the code passes for a small drift.
        drifts = data.is_precise and abs(drift_m_s) > max(5 * sigma_m_s, _SMALLEST_DRIFT_M_S)
        self._phase_clock_m += drifts * drift_m_s * seconds_since(self._tags, self._tags[0])
        return drifts

    def receiver(self) -> Receiver:
        """Return the receiver with corrected tags and phases, less the epochs that cannot be
        corrected.
        """
        original, kept = self._original, self._kept
        if self._phase_clock_m.any():
            original = on_the_code_clock(original, self._phase_clock_m)
        if kept.all() and not self._late_s.any():
            return original
        tags = add_seconds(self._tags, -self._late_s)
        tracks = replace(original.tracks, epoch_tags=tags).take(kept[original.tracks.epoch])
        return replace(
            original,
            tracks=tracks,
            unconfirmed_tags=self.unconfirmed,
            observations=tuple(self._retagged(file, tags) for file in original.observations),
            skipped=original.skipped | {WRONG_TAG: len(original.tracks) - len(tracks)},
        )

    def diagnostics(self) -> list[Diagnostic]:
        """Return a diagnostic for each thing that was corrected, or that could not be."""
        name, late_s = self._original.name, self._late_s[self._kept]
        diagnostics = self._unit_notes + self._phase_clock_notes()
        moved = np.abs(late_s) >= tag_errors.SMALLEST_S
        if np.ptp(late_s) < tag_errors.SMALLEST_S and moved.any():
            typical_s = float(np.median(late_s))
            in_utc = abs(typical_s + gps_minus_utc_s(self._tags[:1])[0]) < 0.1
            diagnostics.append(
                Diagnostic.note(
                    "time-tags-corrected",
                    f"The time tags of {name} are {_duration(typical_s)} "
                    f"{'late' if typical_s > 0 else 'early'} against its "
                    f"pseudoranges{', as tags in UTC would be' if in_utc else ''}. They were "
                    "corrected.",
                )
            )
        elif moved.any():
            diagnostics.append(
                Diagnostic(
                    "time-tags-corrected",
                    Severity.DOUBT if self._erratic else Severity.NOTE,
                    f"The time tags of {name} are up to {_duration(np.abs(late_s).max())} off "
                    f"against its pseudoranges {_span(self._tags[self._kept][moved])}. They were "
                    f"corrected{', but only hour by hour' if self._erratic else ''}.",
                )
            )
        if not self._kept.all():
            diagnostics.append(
                Diagnostic.caution(
                    "wrong-time-tags-left-out",
                    f"{(~self._kept).sum()} epochs of {name} were left out, "
                    f"{_span(self._tags[~self._kept])}: their time tags do not fit their "
                    "pseudoranges.",
                )
            )
        if self._jitter_s > tag_errors.SMALLEST_S:
            diagnostics.append(
                Diagnostic.fault(
                    "time-tags-scatter",
                    f"The time tags of {name} scatter by {_duration(self._jitter_s)} against its "
                    "observations, as if rounded.",
                    "Export them in full.",
                )
            )
        return diagnostics

    def _unconfirmed_corrections(self, probe: PhaseProbe) -> UnconfirmedTags | None:
        """Return the corrections of those stretches whose phases allow the original tags too.

        A step of the tags changes the phases much as a jump of the antenna along the track does.
        Only the transmitters' own motion, which the probe measures, tells the two apart.
        """
        late_s, stretch = self._late_s[self._kept], self._stretches()
        if not late_s.any():
            return None
        allowed = tag_errors.allows_original_tags(probe, stretch, late_s)
        return UnconfirmedTags(self._tags[self._kept], late_s * allowed) if allowed.any() else None

    def _phase_clock_notes(self) -> list[Diagnostic]:
        """Return a note if the phase's clock had to be put on the code's."""
        clock_s = self._phase_clock_m / SPEED_OF_LIGHT_M_S
        if not clock_s.any():
            return []
        time_s = seconds_since(self._tags, self._tags[0])
        line = np.polyfit(time_s, clock_s, 1)
        steady = np.ptp(clock_s - np.polyval(line, time_s)) < 0.1 * np.ptp(clock_s)
        fault = (
            f"drifts by {line[0]:.1e} s/s"
            if steady
            else f"drifts or jumps by {np.ptp(clock_s):.1e} s"
        )
        return [
            Diagnostic.note(
                "phase-clock-corrected",
                f"The clock in the phase of {self._original.name} {fault} against that in its "
                "code. It was corrected.",
            )
        ]

    def _stretches(self) -> Integers:
        return np.unique(np.cumsum(self._breaks)[self._kept], return_inverse=True)[1]

    def _add(
        self,
        late_s: Floats,
        breaks: Flags | bool = False,
        stray: Flags | bool = False,
        leeway_s: Floats | float = 0.0,
    ) -> None:
        """Add to the tags' errors, and leave out strays and short stretches.

        The arrays are for the epochs still kept.
        """
        rows = np.flatnonzero(self._kept)
        self._late_s[rows] += late_s
        self._breaks[rows] |= breaks
        stretch, time_s = self._stretches(), seconds_since(self._tags[rows], self._tags[0])
        parts = np.split(np.arange(len(rows)), np.flatnonzero(np.diff(stretch)) + 1)
        longest_s = max(np.ptp(time_s[part]) for part in parts)
        near_s = np.maximum(leeway_s, np.full(len(rows), tag_errors.SMALLEST_S))
        for part in parts:
            stretch_s = self._late_s[rows[part]]
            # Mistakes in a receiver's software come in whole milliseconds.
            whole_s = round(float(np.median(stretch_s)), 3)
            if (np.abs(stretch_s - whole_s) < near_s[part]).all():
                self._late_s[rows[part]] = whole_s
            self._kept[rows[part]] = np.ptp(time_s[part]) >= min(_SHORTEST_STRETCH_S, longest_s)
        self._kept[rows] &= ~np.asarray(stray)
        true_s = np.where(self._kept[rows], time_s - self._late_s[rows], -np.inf)
        self._kept[rows[1:]] &= true_s[1:] > np.maximum.accumulate(true_s)[:-1] + 0.01

    def _retagged(self, file: Observations, tags: Times) -> Observations:
        epoch = np.searchsorted(self._tags, file.time_gps).clip(0, len(tags) - 1)
        rows = self._kept[epoch] & (self._tags[epoch] == file.time_gps)
        return replace(file, time_gps=tags[epoch]).take(rows)


def _level_or_line(time_s: Floats, late_s: Floats, noise_s: float) -> Floats:
    """Return a stretch's tag errors as a constant or a line, or as zero if that fits too.

    The phase is the better judge of a small error.
    """
    level_s = float(np.median(late_s))
    if len(time_s) > 10:
        line_s = np.polyval(np.polyfit(time_s, late_s, 1), time_s)
        if np.ptp(line_s) > 2 * noise_s:
            return np.asarray(line_s, float)
    return np.full(len(time_s), level_s * (abs(level_s) > noise_s))


def _duration(seconds: float) -> str:
    size = abs(seconds)
    unit, factor = ("s", 1) if size >= 0.1 else ("ms", 1e3) if size >= 1e-3 else ("µs", 1e6)
    return f"{size * factor:.{0 if unit == 'µs' else 3}f}".removesuffix(".000") + f" {unit}"


def _span(tags: Times) -> str:
    return f"from {format_time(tags[0])} to {format_time(tags[-1])}"
