"""One satellite's solutions over a replay, gathered into an orbit, statistics and series."""

from collections import Counter
from dataclasses import fields

import numpy as np

from pod_engine.adjustment.findings import fit_findings
from pod_engine.adjustment.parameters.forces import parameter_table
from pod_engine.arcs.arc import output_epochs
from pod_engine.arcs.inputs import Inputs, Receiver
from pod_engine.arrays import norm
from pod_engine.diagnostics import Diagnostic
from pod_engine.dynamics.user_forces import estimated_parameters
from pod_engine.earth.orbit import ERROR_BOUND, Orbit
from pod_engine.earth.time import seconds_since
from pod_engine.gnss.measurements import Measurements
from pod_engine.gnss.observation_model import Modelled
from pod_engine.gnss.products.clocks import ClockValues
from pod_engine.gnss.rejections import Reason
from pod_engine.methods.realtime import epochs
from pod_engine.methods.realtime.epochs import EpochSolution
from pod_engine.result import Findings, Series, Statistic

_MINUTE_S = 60.0


class Journal:
    """Collects one satellite's solutions epoch by epoch. `fit_findings` can take it as an arc."""

    def __init__(self, receiver: Receiver, inputs: Inputs) -> None:
        self.receiver, self.name, self.diagnostics = receiver, receiver.name, list[Diagnostic]()
        tracks, self._frame = receiver.tracks, inputs.gnss.frame
        self.output_gps = output_epochs(tracks.epoch_tags, inputs.start, inputs.end)
        self._output = {t: i for i, t in enumerate(self.output_gps.astype(np.int64).tolist())}
        starts = np.searchsorted(tracks.epoch, np.arange(len(tracks.epoch_tags))).tolist()
        self._starts = dict(zip(tracks.epoch_tags.astype(np.int64).tolist(), starts, strict=True))
        count, records = len(self.output_gps), len(tracks)
        self._position_m, self._velocity_m_s, self._variance_m2, self._acceleration = np.full(
            (4, count, 3), np.nan
        )
        self._clock_s, self._drag, self._radiation, self._bound_m = np.full((4, count), np.nan)
        forces = [force for force in inputs.earth.user_forces if force.acts_on(self.name)]
        self._parameters = estimated_parameters(forces)
        self._estimates = np.full((count, len(self._parameters), 2), np.nan)
        self._new_pass, self._events = np.zeros(records, bool), Counter[str]()

        def blank() -> np.ndarray:
            return np.full(records, np.nan)

        modelled = {field.name: blank() for field in fields(Modelled)}
        # Until the cold start is done, records are too few to give an orbit.
        unused = np.full(records, Reason.TOO_FEW_SATELLITES, np.int8)
        self.measurements = Measurements(
            tracks,
            tracks.epoch_tags,
            np.full(len(starts), np.nan),
            Modelled(**modelled | {"direction": np.full((records, 3), np.nan)}),
            ClockValues(*(np.empty(0) for _ in fields(ClockValues))),  # type: ignore[arg-type]
            blank(),
            blank(),
            unused,
            unused.copy(),
            np.full(records, -1),
        )

    def note(self, time_ns: int, solution: EpochSolution) -> None:
        """Keep this satellite's state, residuals and events from one epoch's solution."""
        state, row = solution.satellites.get(self.name), self._output.get(time_ns)
        if state is not None and row is not None:
            self._position_m[row], self._velocity_m_s[row] = state.position_m, state.velocity_m_s
            self._variance_m2[row] = state.covariance.diagonal()[:3]
            self._bound_m[row] = state.error_bound_m
            if self._parameters:
                self._estimates[row] = list(state.force_parameters.values())
            self._clock_s[row], self._acceleration[row] = state.clock_s, state.acceleration_m_s2
            self._drag[row], self._radiation[row] = state.drag_scale, state.radiation_scale
        if records := solution.records.get(self.name):
            data, start = self.measurements, self._starts[time_ns]
            rows = slice(start, start + len(records.new_pass))
            data.code_reasons[rows] = records.code_reasons
            data.phase_reasons[rows] = records.phase_reasons
            data.code_prefit_m[rows] = records.code_residual_m
            data.phase_prefit_m[rows] = records.phase_residual_m
            data.modelled.direction[rows] = records.modelled.direction
            data.modelled.elevation_deg[rows] = records.modelled.elevation_deg
            data.modelled.azimuth_deg[rows] = records.modelled.azimuth_deg
            self._new_pass[rows] = records.new_pass
        for event in solution.events:
            self._events[event.kind] += event.subject == self.name

    def orbit(self) -> Orbit:
        """Each epoch as the filter knew it then."""
        sigmas = dict(zip("xyz", np.sqrt(self._variance_m2).T, strict=True))
        columns = {f"sigma_{axis}_m": sigma_m for axis, sigma_m in sigmas.items()}
        columns["filter_age_s"] = seconds_since(self.output_gps, self.receiver.tracks.epoch_tags[0])
        columns[ERROR_BOUND] = np.hypot(
            self._bound_m, self.receiver.tag_separation_m(self.output_gps)
        )
        return Orbit(
            self.name,
            self.output_gps,
            self._position_m,
            self._velocity_m_s,
            self._clock_s,
            self._frame,
            columns,
        )

    def findings(self) -> Findings:
        """Residuals, rejections, formal errors and force parameters."""
        data, name = self.measurements, self.name
        rows = np.argsort(data.tracks.transmitter, kind="stable")
        data.passes[rows] = np.where(data.phase_used[rows], np.cumsum(self._new_pass[rows]) - 1, -1)
        data.slips["receiver flag"] = self._events[epochs.FLAGGED_SLIP]
        data.slips["geometry-free"] = self._events[epochs.GROSS_SLIP]
        data.slips["quality control"] = self._events[epochs.FOUND_SLIP]
        if self._events[epochs.ONE_FREQUENCY_SLIP]:
            data.slips["one frequency"] = self._events[epochs.ONE_FREQUENCY_SLIP]
        findings = fit_findings(self, data.phase_prefit_m, data.code_prefit_m)
        sigma_m = norm(np.sqrt(self._variance_m2))
        findings.statistics.append(Statistic.of(sigma_m, name, "formal error", "3d"))
        minutes = seconds_since(self.output_gps, self.output_gps[0]) // _MINUTE_S
        kept = np.diff(minutes, prepend=-1) > 0
        axes = ("radial_m_s2", "along_m_s2", "cross_m_s2")
        tables = {
            "accelerations": dict(zip(axes, self._acceleration.T, strict=True)),
            "drag_scale": {"drag": self._drag, "solar_pressure": self._radiation},
            "formal_error": {"3d_m": sigma_m},
        }
        if self._parameters:
            values, sigmas = self._estimates[np.isfinite(self._estimates[:, 0, 0])][-1].T
            corrections = values - [parameter.prior for _, parameter in self._parameters]
            findings.series.append(parameter_table(name, self._parameters, corrections, sigmas**2))
            tables["force_parameter_history"] = {
                f"{force} {parameter.name}": self._estimates[:, column, 0]
                for column, (force, parameter) in enumerate(self._parameters)
            }
        for title, columns in tables.items():
            thinned = {key: values[kept] for key, values in columns.items()}
            findings.series.append(
                Series(name, title, {"time_gps": self.output_gps[kept], **thinned})
            )
        return findings
