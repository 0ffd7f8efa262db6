"""The filter loop (Zhong et al. 2026, figure 1): predict, model, test, update."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from pod_engine.constellations import NUMBERS_EACH, TRANSMITTER_NUMBERS
from pod_engine.diagnostics import UNCODED, Diagnostic
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.earth.instants import gps_time
from pod_engine.earth.time import format_time
from pod_engine.errors import InputError
from pod_engine.estimation.kalman import KalmanFilter
from pod_engine.gnss.antennas import ReceiverAntenna
from pod_engine.gnss.products.selection import GnssProducts
from pod_engine.gnss.tracks import Tracks
from pod_engine.methods.realtime import adaptation, epochs, equations
from pod_engine.methods.realtime.epochs import (
    EpochSolution,
    Event,
    RangeSample,
    ReceiverEpoch,
    Records,
)
from pod_engine.methods.realtime.memory import Memory, ReceiverMemory, Saved, SavedBank
from pod_engine.methods.realtime.orbiter import Orbiter
from pod_engine.methods.realtime.passes import end_passes
from pod_engine.methods.realtime.receiver import ReceiverPrefits, form_prefits
from pod_engine.methods.realtime.settings import FilterSettings
from pod_engine.methods.realtime.signals import choose_signals
from pod_engine.methods.realtime.tables import STEP_S, Tables, nearest_node

_FORMAT_VERSION = 1
_NO_PRODUCTS = "The GPS products first fail to cover an epoch at {}. Such epochs are predicted."
_NOT_LINEAR = (
    "The force {} is not linear in its parameters. A filter cannot go back over its first guesses, "
    "so their formal errors may be far too small."
)
_NO_STATE = "This is no saved filter state. Pass what save() returned."
_LONGEST_COAST_NS = 6 * 3600 * 1_000_000_000  # by then a prediction is no better than a cold start


class OrbitFilter:
    """The extended Kalman filter of one or several satellites. It never needs a later epoch."""

    def __init__(
        self,
        antennas: Sequence[ReceiverAntenna],
        gnss: GnssProducts,
        earth: EarthModels,
        settings: FilterSettings,
    ) -> None:
        self._antennas, self._settings, self._limits = antennas, settings, settings.limits()
        self._tables = Tables(gnss, earth, settings.forces)
        self._forces = [force.record() for force in earth.user_forces]
        receivers = {antenna.spacecraft.name: ReceiverMemory() for antenna in antennas}
        self._resume(KalmanFilter(), Memory(receivers), {})

    def __repr__(self) -> str:
        time_ns = self._memory.time_ns
        when = (
            "not started" if time_ns is None else f"at {format_time(np.datetime64(time_ns, 'ns'))}"
        )
        return f"<{type(self).__name__} of {', '.join(self._satellites)}, {when}>"

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """Each fallback so far, once."""
        earlier = [Diagnostic.note(UNCODED, text) for text in self._memory.warnings.values()]
        return [*earlier, *self._memory.diagnostics.values()]

    @property
    def warnings(self) -> list[str]:
        """The message of each of the diagnostics."""
        return [diagnostic.message for diagnostic in self.diagnostics]

    def update(
        self,
        time_gps: Any,
        observations: Mapping[str, ReceiverEpoch] | None = None,
        ranges: Sequence[RangeSample] = (),
    ) -> EpochSolution:
        """Advance to a time tag, take in the records that bear it, and return the new states.

        Args:
            time_gps: The tag, later than the last one. It may be any time that `gps_time` takes.
            observations: Each satellite's records, by name. With none, the filter only predicts.
            ranges: Between pairs of the satellites, at most 10 s old.
        """
        observations = observations or {}
        time_gps = self._checked(time_gps, observations, ranges)
        time_ns = int(time_gps.astype(np.int64))
        self._tables.rotation(time_ns)  # a date past the Earth models is refused here, harmlessly
        events: list[Event] = []
        with np.errstate(invalid="ignore"):
            self._predict(time_ns, events)
            receivers = self._model(time_ns, observations, events)
            records, residuals_m = self._correct(time_ns, receivers, ranges, events)
        observed = {receiver.satellite.name for receiver in receivers if receiver.codes}
        states = {
            name: satellite.estimate(self._memory.node, time_ns, name in observed)
            for name, satellite in self._satellites.items()
            if satellite.memory.running
        }
        self._warn(self._tables.diagnostics)
        for force in self._tables.user_forces:
            if not force.is_linear:
                self._warn([Diagnostic.caution("force-not-linear", _NOT_LINEAR.format(force.name))])
        return EpochSolution(time_gps, states, records, residuals_m, events)

    def save(self) -> bytes:
        """Return the filter's whole state as JSON, for `restore`. Products are not part of it."""
        kalman, settings = self._kalman, self._settings.model_dump(mode="json")
        numbers = kalman.values.tolist(), kalman.covariance.tolist()
        banks = {
            name: SavedBank(bank.values.tolist(), bank.covariance.tolist())
            for name, satellite in self._satellites.items()
            for bank in [satellite.thrust.bank]
        }
        labels, forces = list(kalman.index), self._forces
        saved = Saved(_FORMAT_VERSION, settings, labels, *numbers, self._memory, banks, forces)
        return json.dumps(asdict(saved)).encode()

    def restore(self, state: bytes) -> None:
        """Continue from what `save` returned, on a filter of the same satellites and settings."""
        try:
            saved = TypeAdapter(Saved).validate_python(json.loads(state))
            settings = type(self._settings).model_validate(saved.settings)
            kalman, size = KalmanFilter(), len(saved.labels)
            kalman.index = {label: row for row, label in enumerate(saved.labels)}
            kalman.values = np.array(saved.values).reshape(size)
            kalman.covariance = np.array(saved.covariance).reshape(size, size)
        except (ValueError, ValidationError) as error:
            raise InputError(_NO_STATE) from error
        for what, theirs, ours in (
            ("format", saved.format_version, _FORMAT_VERSION),
            ("satellites", list(saved.memory.receivers), list(self._satellites)),
            ("settings", settings, self._settings),
            ("forces", saved.forces, self._forces),
        ):
            if theirs != ours:
                raise InputError(
                    f"The saved state and this filter differ in their {what}. "
                    "Build the filter as it was built then, or start it cold."
                )
        try:
            self._resume(kalman, saved.memory, saved.banks)
        except (ValueError, KeyError) as error:
            raise InputError(_NO_STATE) from error

    def _resume(self, kalman: KalmanFilter, memory: Memory, banks: Mapping[str, SavedBank]) -> None:
        """Take up a state. If its parts do not fit together, nothing is changed."""
        satellites = {
            name: Orbiter(antenna, memory.receivers[name], kalman, self._tables, self._settings)
            for antenna, name in zip(self._antennas, memory.receivers, strict=True)
        }
        for name, saved in banks.items():
            bank = satellites[name].thrust.bank
            bank.values = np.array(saved.values).reshape(bank.values.shape)
            bank.covariance = np.array(saved.covariance).reshape(bank.covariance.shape)
        self._kalman, self._memory, self._satellites = kalman, memory, satellites
        self._warned = set[Diagnostic]()

    def _warn(self, diagnostics: Sequence[Diagnostic | None]) -> None:
        for diagnostic in diagnostics:
            if diagnostic and diagnostic not in self._warned:
                self._memory.warn(diagnostic)
                self._warned = (
                    {diagnostic} if len(self._warned) > 100 else self._warned | {diagnostic}
                )

    def _checked(
        self,
        time: Any,
        observations: Mapping[str, ReceiverEpoch],
        ranges: Sequence[RangeSample],
    ) -> np.datetime64:
        """Refuse a bad epoch before it changes anything."""
        time_gps: np.datetime64 = gps_time(time)
        if np.ndim(time_gps):
            raise InputError("The epoch is several times. Give the filter one at a time.")
        last_ns = self._memory.time_ns
        if last_ns is not None and time_gps.astype(np.int64) <= last_ns:
            raise InputError(
                f"The epoch {format_time(time_gps)} does not follow the last one, "
                f"{format_time(np.datetime64(last_ns, 'ns'))}. Give epochs in order, and all "
                "records with the same time tag together."
            )
        for name in (*observations, *(name for sample in ranges for name in sample.satellites)):
            if name not in self._satellites:
                raise InputError(f"{name} is not one of {', '.join(self._satellites)}.")
        for name, epoch in observations.items():
            numbers = set(np.asarray(epoch.prn).tolist())
            columns = (epoch.prn, *epoch.values.values(), *epoch.lost_lock.values())
            if any(len(column) != len(numbers) for column in columns) or not all(
                0 < n < TRANSMITTER_NUMBERS and n % NUMBERS_EACH for n in numbers
            ):
                raise InputError(f"{name} needs each PRN once, and a value of each signal for it.")
            quaternion = epoch.quaternion
            if quaternion is not None and (len(quaternion) != 4 or not epoch.quaternion_age_s >= 0):
                raise InputError(f"The quaternion of {name} needs four values and an age from 0.")
        links = {(frozenset(sample.satellites), sample.instrument) for sample in ranges}
        if len(links) < len(ranges) or not all(
            len(set(sample.satellites)) == 2 and 0 <= sample.age_s <= STEP_S for sample in ranges
        ):
            raise InputError("Give one range for each link of two satellites, at most 10 s old.")
        return time_gps

    def _predict(self, time_ns: int, events: list[Event]) -> None:
        """Do the time update of all satellites to the node nearest to the epoch."""
        memory, node = self._memory, nearest_node(time_ns)
        running = []
        for satellite in self._satellites.values():
            if satellite.memory.running:
                if time_ns - satellite.memory.observed_ns > _LONGEST_COAST_NS:
                    self._stop(satellite, events)
                else:
                    running.append(satellite)
        while running and memory.node < node:
            for satellite in running:
                satellite.step(memory.node)
            memory.node += 1
        memory.time_ns, memory.node = time_ns, node

    def _stop(self, satellite: Orbiter, events: list[Event]) -> None:
        """Give up a satellite's orbit, so that it starts cold from its next pseudoranges."""
        end_passes(satellite, satellite.memory.passes)
        satellite.memory.running = False
        events.append(Event(satellite.name, epochs.RESTART))
        for label in [key for key in self._memory.links if satellite.name in key]:
            self._kalman.remove({label})
            del self._memory.links[label]

    def _model(
        self, time_ns: int, observations: Mapping[str, ReceiverEpoch], events: list[Event]
    ) -> list[ReceiverPrefits]:
        """Return the prefit residuals of each receiver that has an orbit, or gets one now."""
        node, tracked = self._memory.node, list[tuple[Orbiter, Tracks]]()
        for name, satellite in self._satellites.items():
            if name not in observations or not len(observations[name].prn):
                continue
            wanted = self._settings.constellations
            tracks = choose_signals(observations[name], time_ns, satellite.memory, wanted)
            tracks, diagnostics = self._tables.remove_biases(tracks, time_ns)
            self._warn(diagnostics)
            if not satellite.memory.running and satellite.start(tracks, time_ns, node):
                events.append(Event(name, epochs.COLD_START))
            if satellite.memory.running:
                tracked.append((satellite, tracks))
        receivers = []
        for satellite, tracks in tracked:
            partner = self._satellites.get(satellite.spacecraft.partner)
            self._warn([satellite.orient(observations[satellite.name], node, time_ns, partner)])
            prefits = form_prefits(satellite, tracks, time_ns, node, self._tables, self._settings)
            receivers.append(prefits)
            events += prefits.events
            if not prefits.codes and np.isnan(prefits.records.modelled.code_m).all():
                text = _NO_PRODUCTS.format(format_time(np.datetime64(time_ns, "ns")))
                self._warn([Diagnostic.caution("products-incomplete", text)])
        return receivers

    def _correct(
        self,
        time_ns: int,
        receivers: list[ReceiverPrefits],
        ranges: Sequence[RangeSample],
        events: list[Event],
    ) -> tuple[dict[str, Records], list[float]]:
        """Test the epoch, update the filter and adapt. Returns the records and range residuals."""
        kalman, memory, settings = self._kalman, self._memory, self._settings
        records, residuals_m = dict[str, Records](), [np.nan] * len(ranges)
        if not receivers and not ranges:
            return records, residuals_m
        links = equations.range_prefits(ranges, self._satellites, time_ns, kalman, memory, events)
        with_errors = equations.follow_signal_errors(receivers, time_ns, kalman, memory)
        rows = equations.stack(receivers, links, with_errors, kalman, settings)
        screened = kalman.screen(
            rows.design, rows.prefit_m, rows.variance_m2, self._limits, rows.diffuse
        )
        may_follow = settings.quality_control and settings.quality.maneuvers
        screened = adaptation.choose_thrust(
            screened, rows, receivers, kalman, self._limits, may_follow
        )
        residual_m, rejected = kalman.update(screened), screened.rejected
        for row, link in enumerate(links, rows.ranges.start):
            adaptation.adapt_link(link, bool(rejected[row]), kalman, memory, events)
            residuals_m[link.sample] = np.nan if rejected[row] else float(residual_m[row])
        for receiver, codes, phases in zip(receivers, rows.codes, rows.phases, strict=True):
            satellite = receiver.satellite
            records[satellite.name] = adaptation.postfit_records(
                receiver, codes, phases, rejected, residual_m
            )
            events += adaptation.adapt_passes(receiver, rejected[phases])
            events += adaptation.report_thrust(satellite, time_ns)
            adaptation.adapt_clock(satellite, rejected[codes])
            if adaptation.is_lost(satellite):
                self._stop(satellite, events)
        return records, residuals_m
