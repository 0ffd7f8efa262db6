"""One Kalman filter's loop (Zhong et al. 2026, figure 1): predict, model, test, update.

A group is the satellites that share a filter, because they are partners or are linked by ranges.
"""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np

from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.time import format_time
from pod_engine.estimation.kalman import KalmanFilter
from pod_engine.gnss.antennas import ReceiverAntenna
from pod_engine.gnss.tracks import Tracks
from pod_engine.methods.realtime import adaptation, epochs, equations, integers
from pod_engine.methods.realtime.epochs import (
    EpochSolution,
    Event,
    RangeSample,
    ReceiverEpoch,
    Records,
)
from pod_engine.methods.realtime.memory import GroupState, Log, Memory
from pod_engine.methods.realtime.orbiter import Orbiter, is_permanent, owner_of
from pod_engine.methods.realtime.passes import end_passes
from pod_engine.methods.realtime.receiver import ReceiverPrefits, form_prefits
from pod_engine.methods.realtime.settings import FilterSettings
from pod_engine.methods.realtime.signals import choose_signals
from pod_engine.methods.realtime.tables import Tables, nearest_node

_NO_PRODUCTS = "The GPS products first fail to cover an epoch at {}. Such epochs are predicted."
_FALLBACK = (
    "The GNSS products first fail at {}, where the broadcast messages stand in for them. At such "
    "epochs the orbit is good to decimetres at best, and its error bound grows."
)
_NO_PARTNER = "The filter fixes integers only between partners. Any other satellite stays float."
LONGEST_COAST_NS = 6 * 3600 * 1_000_000_000  # by then a prediction is no better than a cold start


class Group:
    """The extended Kalman filter of some satellites.

    While it only predicts, it keeps the state of its last data, to which late data take it back.
    """

    def __init__(
        self,
        state: GroupState,
        antennas: Mapping[str, ReceiverAntenna],
        tables: Tables,
        settings: FilterSettings,
        log: Log,
    ) -> None:
        """Take up `state`, which is not copied. `antennas` may hold other satellites' too."""
        self._antennas, self._tables, self._log = antennas, tables, log
        self._settings, self._limits = settings, settings.limits()
        self._before_predicting: GroupState | None = None
        self.orbiters: dict[str, Orbiter] = {}
        self._resume(state)

    @property
    def fed_ns(self) -> int | None:
        """The time tag of its last data."""
        return self._memory.fed_ns

    def update(
        self,
        time_gps: np.datetime64,
        observations: Mapping[str, ReceiverEpoch],
        ranges: Sequence[RangeSample],
    ) -> EpochSolution:
        """Advance to a time after `fed_ns`, take in its data, and return the states."""
        time_ns, memory = int(time_gps.astype(np.int64)), self._memory
        if observations or ranges:
            events = self.advance_for_data(time_ns)
            self._memory.fed_ns = time_ns
        else:
            if self._before_predicting is None and nearest_node(time_ns) != memory.node:
                self._before_predicting = self.state()
            self._predict(time_ns, events := [])
        receivers = self._model(time_ns, observations, events)
        records, residuals_m = self._correct(time_ns, receivers, ranges, events)
        if receivers and self._settings.ambiguities == "fixed":
            for receiver in (each for each in receivers if each.satellite.memory.running):
                satellite = receiver.satellite
                integers.follow_wide_lanes(
                    satellite, receiver.tracks, records[satellite.name], time_ns
                )
            events += [event for pair in self._pairs() for event in integers.fix_pair(*pair)]
        observed = {receiver.satellite.name for receiver in receivers if receiver.codes}
        states = {
            name: satellite.estimate(self._memory.node, time_ns, name in observed)
            for name, satellite in self.orbiters.items()
            if satellite.memory.running
        }
        return EpochSolution(time_gps, states, records, residuals_m, events)

    def advance_for_data(self, time_ns: int) -> list[Event]:
        """Predict to the time of new data, from the last data if a prediction has passed it."""
        if self._before_predicting and time_ns < (self._memory.time_ns or 0):
            self._resume(self._before_predicting)
        self._before_predicting = None
        self._predict(time_ns, events := list[Event]())
        return events

    def state(self) -> GroupState:
        """Return a copy of the state at the last data, from which all predictions follow again."""
        kalman = self._kalman
        banks = {
            name: (satellite.thrust.bank.values, satellite.thrust.bank.covariance)
            for name, satellite in self.orbiters.items()
        }
        # The forecast is long, and is only ever replaced as a whole.
        shared = {id(each.forecast): each.forecast for each in self._memory.receivers.values()}
        now = GroupState(self._memory, list(kalman.index), kalman.values, kalman.covariance, banks)
        return deepcopy(self._before_predicting or now, shared)

    def _resume(self, state: GroupState) -> None:
        """Take over a saved state: its values, its covariance and its bank of hypotheses."""
        self._kalman = kalman = KalmanFilter()
        kalman.index = {label: row for row, label in enumerate(state.labels)}
        kalman.values, kalman.covariance = state.values, state.covariance
        self._memory = state.memory
        self._before_predicting = None
        self.orbiters = {
            name: Orbiter(self._antennas[name], memory, kalman, self._tables, self._settings)
            for name, memory in state.memory.receivers.items()
        }
        for name, (values, covariance) in state.banks.items():
            bank = self.orbiters[name].thrust.bank
            bank.values = values.reshape(bank.values.shape)
            bank.covariance = covariance.reshape(bank.covariance.shape)

    def _predict(self, time_ns: int, events: list[Event]) -> None:
        """Do the time update of all satellites to the node nearest to the epoch."""
        memory, node = self._memory, nearest_node(time_ns)
        running = []
        for satellite in self.orbiters.values():
            if satellite.memory.running:
                if time_ns - satellite.memory.observed_ns > LONGEST_COAST_NS:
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
        for label in [key for key in self._memory.links if _links(key, satellite.name)]:
            self._kalman.remove({label})
            del self._memory.links[label]

    def _model(
        self, time_ns: int, observations: Mapping[str, ReceiverEpoch], events: list[Event]
    ) -> list[ReceiverPrefits]:
        """Return the prefit residuals of each receiver that has an orbit, or gets one now."""
        node, tracked = self._memory.node, list[tuple[Orbiter, Tracks]]()
        for name, satellite in self.orbiters.items():
            if name not in observations or not len(observations[name].prn):
                continue
            events += self._note_products(satellite, time_ns)
            wanted = self._settings.constellations
            tracks = choose_signals(observations[name], time_ns, satellite.memory, wanted)
            tracks, diagnostics = self._tables.remove_biases(tracks, time_ns)
            self._log.add(diagnostics)
            if not satellite.memory.running and satellite.start(tracks, time_ns, node):
                events.append(Event(name, epochs.COLD_START))
            if satellite.memory.running:
                tracked.append((satellite, tracks))
        receivers = []
        for satellite, tracks in tracked:
            partner = self.orbiters.get(satellite.spacecraft.partner)
            self._log.add([satellite.orient(observations[satellite.name], node, time_ns, partner)])
            prefits = form_prefits(satellite, tracks, time_ns, node, self._tables, self._settings)
            receivers.append(prefits)
            events += prefits.events
            if not prefits.codes and np.isnan(prefits.records.modelled.code_m).all():
                text = _NO_PRODUCTS.format(format_time(np.datetime64(time_ns, "ns")))
                self._log.add([Diagnostic.caution("products-incomplete", text)])
        return receivers

    def _pairs(self) -> list[tuple[Orbiter, Orbiter]]:
        """Return the partners, each in one pair at most. A filter of two is of partners."""
        pairs, waiting = [], dict(sorted(self.orbiters.items()))
        for name in list(waiting):
            others = [other for other in waiting if other != name]
            partner = self.orbiters[name].spacecraft.partner
            partner = others[0] if len(self._antennas) == 2 and others else partner
            if name in waiting and partner in others:
                pairs.append((waiting.pop(name), waiting.pop(partner)))
        for satellite in waiting.values():
            satellite.memory.fixed_integers = 0
            self._log.add([Diagnostic.caution("no-partner-to-fix", _NO_PARTNER)])
        return pairs

    def _note_products(self, satellite: Orbiter, time_ns: int) -> list[Event]:
        """End a satellite's passes where the kind of products changes, since its phases jump."""
        before, kind = satellite.memory.products, self._tables.gnss.kind
        if kind == before:
            return []
        satellite.memory.products = kind
        if self._tables.falls_back:
            text = _FALLBACK.format(format_time(np.datetime64(time_ns, "ns")))
            self._log.add([Diagnostic.caution("broadcast-fallback", text)])
        if not before:
            return []
        end_passes(satellite, satellite.memory.passes)
        return [Event(satellite.name, f"{kind} products")]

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
        links = equations.range_prefits(ranges, self.orbiters, time_ns, kalman, memory, events)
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


def joined(states: Sequence[GroupState]) -> GroupState:
    """Return the states of several groups, all at one time, as that of one group.

    Each has its own estimate of a transmitter's clock error. Those are dropped, and start anew.
    """
    parts = [
        _without(state, {label for label in state.labels if not owner_of(label)})
        for state in states
    ]
    values = np.concatenate([part.values for part in parts])
    covariance, stop = np.zeros((len(values), len(values))), 0
    for part in parts:
        rows = slice(stop, stop := stop + len(part.values))
        covariance[rows, rows] = part.covariance
    memory = Memory(
        {name: each for part in parts for name, each in part.memory.receivers.items()},
        parts[0].memory.time_ns,
        parts[0].memory.node,
        links={label: link for part in parts for label, link in part.memory.links.items()},
    )
    labels = [label for part in parts for label in part.labels]
    banks = {name: bank for part in parts for name, bank in part.banks.items()}
    order = sorted(range(len(labels)), key=lambda row: not is_permanent(labels[row]))
    labels, covariance = [labels[row] for row in order], covariance[np.ix_(order, order)]
    return GroupState(memory, labels, values[order], covariance, banks)


def without_satellite(state: GroupState, name: str) -> GroupState:
    """Return a group's state less one satellite and its links. What it told of the others stays."""
    links = {label for label in state.memory.links if _links(label, name)}
    memory = replace(
        state.memory,
        receivers={other: each for other, each in state.memory.receivers.items() if other != name},
        links={label: link for label, link in state.memory.links.items() if label not in links},
    )
    banks = {other: bank for other, bank in state.banks.items() if other != name}
    dropped = links | {label for label in state.labels if owner_of(label) == name}
    return _without(replace(state, memory=memory, banks=banks), dropped)


def _without(state: GroupState, dropped: set[str]) -> GroupState:
    """Return a state less some unknowns, in the filter and in each satellite's bank."""

    def kept(labels: Sequence[str]) -> list[int]:
        return [row for row, label in enumerate(labels) if label not in dropped]

    banks = {}
    for name, (values, covariance) in state.banks.items():
        rows = kept([label for label in state.labels if owner_of(label) in (name, "")])
        banks[name] = values.take(rows, 1), covariance.take(rows, 1).take(rows, 2)
    rows = kept(state.labels)
    labels, covariance = [state.labels[row] for row in rows], state.covariance[np.ix_(rows, rows)]
    return GroupState(state.memory, labels, state.values[rows], covariance, banks)


def _links(label: str, name: str) -> bool:
    """Return whether a link's label, `FIRST/SECOND instrument`, names that satellite."""
    return name in label.rpartition(" ")[0].split("/")
