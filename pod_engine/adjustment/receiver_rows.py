"""One receiver's code and phase as equations, and their residuals."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pod_engine.adjustment.parameters.code_biases import CodeTerms, code_terms
from pod_engine.adjustment.weights import ReceiverNoise
from pod_engine.arcs.arc import Arc
from pod_engine.arcs.sampling import nearest_to_steps
from pod_engine.arrays import Floats, Integers, dot, rotate
from pod_engine.compiled import kernel
from pod_engine.earth.time import GPS_ORIGIN, seconds_since
from pod_engine.estimation.equations import NO_COLUMN, Columns, Equations, Unknowns
from pod_engine.estimation.variance_components import Sigma
from pod_engine.gnss.grouping import group_means

_RECEIVER_CLOCK_SIGMA_M = 1e3
_FEWEST_EPOCHS = 100


class PassUnknowns(NamedTuple):
    """The unknowns of one receiver's ambiguities, with one for each pass."""

    columns: Columns
    offset_m: Floats
    """What its unknown is counted from."""


class OrbitTerms(NamedTuple):
    """For each epoch: the unknowns of its Earth-fixed position, and partials (epochs, 3, k).

    Spread over the records, they would take most of a run's memory.
    """

    columns: Columns
    partials: Floats


@dataclass
class ReceiverRows:
    """One row for each record that has a model. Code and phase share the partials."""

    arc: Arc
    records: Integers
    orbit: OrbitTerms
    geometry: Equations
    """The terms beside the orbit's. Its `prefit` is what the orbit model adds to the records'."""
    clock_columns: Columns
    """For each epoch."""
    extra_variance_m2: Floats
    code_terms: CodeTerms
    noise: ReceiverNoise
    error_terms: list[tuple[Sigma, slice]] = field(default_factory=list)
    """Those of the geometry's terms that stand for errors, and count as part of the residual."""

    def add_error(self, sigma: Sigma, columns: Columns, partials: Floats | float) -> None:
        """Add unknowns that stand for an error of the observations."""
        first = self.geometry.columns.shape[1]
        self.geometry = self.geometry.with_terms(columns, partials)
        self.error_terms.append((sigma, slice(first, self.geometry.columns.shape[1])))

    def every(self, step_s: float) -> "ReceiverRows":
        """Return the rows of the epochs nearest to multiples of `step_s`, or all if that would
        leave few.
        """
        data = self.arc.measurements
        kept = nearest_to_steps(seconds_since(data.received_gps, GPS_ORIGIN), step_s or 1e-3)
        if kept.all() or kept.sum() < _FEWEST_EPOCHS:
            return self
        rows = kept[data.tracks.epoch[self.records]]
        return replace(
            self,
            records=self.records[rows],
            geometry=self.geometry.take(rows),
            extra_variance_m2=self.extra_variance_m2[rows],
            code_terms=self.code_terms.take(rows),
        )

    def ambiguities(self, unknowns: Unknowns) -> PassUnknowns:
        """Add an ambiguity to the unknowns for each pass, as the passes are now cut."""
        data = self.arc.measurements
        used = data.phase_used.astype(float)
        means_m = group_means(data.passes, data.phase_prefit_m, used, data.pass_count)
        return PassUnknowns(unknowns.add(data.pass_count), np.nan_to_num(means_m))

    def equations(self, ambiguities: PassUnknowns) -> list[Equations]:
        """Return the equations of the phase and of the code.

        A record that is not in use has no weight.
        """
        passes = self.arc.measurements.passes[self.records]
        columns = np.append(ambiguities.columns, np.int32(NO_COLUMN))[passes]
        phase = self.with_orbit(self.geometry.with_terms(columns, 1.0))
        code = replace(phase, columns=phase.columns[:, :-1], partials=phase.partials[:, :-1])
        if self.code_terms.columns.size:
            code = code.with_terms(self.code_terms.columns, self.code_terms.partials)
        prefits_m, weights = self._prefits_m(ambiguities), self._weights(self._sigmas_m())
        return [
            replace(rows, prefit=prefit_m, weight=weight)
            for rows, prefit_m, weight in zip((phase, code), prefits_m, weights, strict=True)
        ]

    def with_orbit(self, rows: Equations) -> Equations:
        """Return rows, given for all the records, with the orbit model's terms put in front."""
        data = self.arc.measurements
        columns, partials = _with_orbit(
            self.records,
            data.tracks.epoch,
            data.modelled.direction,
            *self.orbit,
            rows.columns,
            rows.partials,
        )
        return replace(rows, columns=columns, partials=partials)

    def fit(self, ambiguities: PassUnknowns, values: Floats) -> "ReceiverFit":
        """Return the post-fit residuals of all records, for these values of the unknowns.

        An epoch that was not fitted gets its clock from its own residuals.
        """
        data, values = self.arc.measurements, np.append(values, 0.0)
        epoch, sigmas_m = data.tracks.epoch[self.records], self._sigmas_m()
        moved_m = rotate(self.orbit.partials, values[self.orbit.columns])
        nearer_m = dot(data.modelled.direction, moved_m.take(data.tracks.epoch, 0))[self.records]
        residuals_m = self._prefits_m(ambiguities) + (nearer_m - self.geometry.fitted(values))
        residuals_m[0] -= np.append(values[ambiguities.columns], 0.0)[data.passes[self.records]]
        residuals_m[1] -= dot(values[self.code_terms.columns], self.code_terms.partials)
        weights, epochs = self._weights(sigmas_m), len(self.clock_columns)
        total = np.bincount(epoch, weights[0] + weights[1], epochs)
        summed_m = np.bincount(epoch, np.add(*(weights * residuals_m)), epochs)
        clock_m = summed_m / np.where(total > 0, total, 1.0)
        residuals_m -= clock_m[epoch]
        for sigma, terms in self.error_terms:
            partials = self.geometry.partials[:, terms]
            residuals_m += dot(values.take(self.geometry.columns[:, terms]), partials)
            sigmas_m[0] = np.sqrt(sigmas_m[0] ** 2 + (sigma.value * sum(partials.T)) ** 2)
        per_record = np.full((4, len(data.tracks)), np.nan)
        for whole, of_rows in zip(per_record, (*residuals_m, *sigmas_m), strict=True):
            whole[self.records] = of_rows
        per_record[0, data.passes < 0] = per_record[1, np.isnan(data.code_prefit_m)] = np.nan
        clock_m += data.receiver_clock_m + values[self.clock_columns]
        phase_m, code_m, phase_sigma_m, code_sigma_m = per_record
        return ReceiverFit(
            self.arc,
            phase_m,
            code_m,
            phase_sigma_m,
            code_sigma_m,
            clock_m,
            *ambiguities,
            self.noise,
        )

    def _prefits_m(self, ambiguities: PassUnknowns) -> Floats:
        """Return the records' observed less modelled values, less the ambiguities' offsets."""
        data, records = self.arc.measurements, self.records
        offset_m = np.append(ambiguities.offset_m, 0.0)[data.passes[records]]
        observed_m = np.array(
            [data.phase_prefit_m[records] - offset_m, data.code_prefit_m[records]]
        )
        observed_m += self.geometry.prefit
        observed_m[np.isnan(observed_m)] = 0.0
        return observed_m

    def _sigmas_m(self) -> Floats:
        """Return each record's standard deviation: a row for the phase and one for the code."""
        phase, code = self.noise.factors.take(self.records, 1)
        phase_m = np.sqrt((self.noise.phase.value * phase) ** 2 + self.extra_variance_m2)
        return np.array([phase_m, self.noise.code.value * code])

    def _weights(self, sigmas_m: Floats) -> Floats:
        data = self.arc.measurements
        return np.array([data.phase_used[self.records], data.code_used[self.records]]) / sigmas_m**2


@dataclass(frozen=True)
class ReceiverFit:
    """One receiver's part of a fit. Residuals are per record, and NaN where there is none."""

    arc: Arc
    phase_residual_m: Floats
    code_residual_m: Floats
    phase_sigma_m: Floats
    code_sigma_m: Floats
    clock_m: Floats
    """For each epoch."""
    ambiguity_columns: Columns
    ambiguity_offset_m: Floats
    """For each pass: what its unknown is counted from."""
    noise: ReceiverNoise


def receiver_rows(
    unknowns: Unknowns,
    arc: Arc,
    noise: ReceiverNoise,
    position_m: Floats,
    columns: Columns,
    partials: Floats,
) -> ReceiverRows:
    """Add a receiver's clocks and code terms to the unknowns, and return its rows.

    The orbit model gives each epoch a GCRS `position_m`, its unknowns' `columns`, and `partials` of
    the shape (epochs, 3, unknowns).
    """
    data = arc.measurements
    records = np.flatnonzero(data.code_used | data.phase_used)
    epoch = data.tracks.epoch[records]
    moved_m = rotate(arc.to_terrestrial, position_m - arc.position_m)
    clock_columns = unknowns.add(len(position_m), _RECEIVER_CLOCK_SIGMA_M)
    geometry = Equations(
        arc.elapsed_s[epoch],
        clock_columns[epoch, None],
        np.ones((len(records), 1)),
        dot(data.modelled.direction[records], moved_m[epoch]),
        np.zeros(len(records)),
    )
    return ReceiverRows(
        arc,
        records,
        OrbitTerms(np.ascontiguousarray(columns), arc.to_terrestrial @ partials),
        geometry,
        clock_columns,
        data.transmitter_clock.variance_m2()[records],
        code_terms(unknowns, arc, records),
        noise,
    )


@kernel
def _with_orbit(
    records: Integers,
    epoch: Integers,
    direction: Floats,
    orbit_columns: Columns,
    orbit_partials: Floats,
    other_columns: Columns,
    other_partials: Floats,
) -> tuple[Columns, Floats]:
    """Return each record's columns and partials: the orbit's, and then the others."""
    first = orbit_columns.shape[1]
    columns = np.empty((len(records), first + other_columns.shape[1]), np.int32)
    partials = np.empty(columns.shape)
    for row in range(len(records)):
        record = records[row]
        at = epoch[record]
        x, y, z = direction[record, 0], direction[record, 1], direction[record, 2]
        for k in range(first):
            columns[row, k] = orbit_columns[at, k]
            across = x * orbit_partials[at, 0, k] + y * orbit_partials[at, 1, k]
            partials[row, k] = -across - z * orbit_partials[at, 2, k]
        for k in range(other_columns.shape[1]):
            columns[row, first + k] = other_columns[row, k]
            partials[row, first + k] = other_partials[row, k]
    return columns, partials
