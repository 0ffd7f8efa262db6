"""The real-time filter of any number of satellites: it checks an epoch, and deals it to groups.

Partners share one Kalman filter, as do satellites between which a range has been given. The others
are filtered apart, so time and state grow linearly with them, and each goes at its own pace.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pod_engine.constellations import NUMBERS_EACH, TRANSMITTER_NUMBERS
from pod_engine.diagnostics import UNCODED, Diagnostic
from pod_engine.dynamics.earth_models import EarthModels
from pod_engine.earth.instants import gps_time
from pod_engine.earth.time import format_time
from pod_engine.errors import InputError
from pod_engine.gnss.antennas import ReceiverAntenna
from pod_engine.gnss.products.selection import GnssProducts
from pod_engine.gnss.products.streamed import StreamedProducts
from pod_engine.methods.realtime import saved_state
from pod_engine.methods.realtime.epochs import EpochSolution, Event, RangeSample, ReceiverEpoch
from pod_engine.methods.realtime.group import LONGEST_COAST_NS, Group, joined, without_satellite
from pod_engine.methods.realtime.memory import GroupState, Log, Memory, ReceiverMemory
from pod_engine.methods.realtime.settings import FilterSettings
from pod_engine.methods.realtime.tables import STEP_S, StreamedTables, Tables

_NOT_LINEAR = (
    "The force {} is not linear in its parameters. A filter cannot go back over its first guesses, "
    "so their formal errors may be far too small."
)


class OrbitFilter:
    """The orbits of one or several satellites, epoch by epoch. It never needs a later epoch."""

    def __init__(
        self,
        antennas: Sequence[ReceiverAntenna],
        gnss: GnssProducts | StreamedProducts,
        earth: EarthModels,
        settings: FilterSettings,
    ) -> None:
        self._antennas = {antenna.spacecraft.name: antenna for antenna in antennas}
        self._settings = settings
        self._tables = (
            StreamedTables(gnss, earth, settings.forces)
            if isinstance(gnss, StreamedProducts)
            else Tables(gnss, earth, settings.forces)
        )
        self._forces = [force.record() for force in earth.user_forces]
        self._log, self._group_of = Log(), dict[str, Group]()
        self._latest_ns: int | None = None
        names = list(self._antennas)
        # Two are taken to be a pair, whatever their definitions say.
        for together in _connected(names, [names] if len(names) == 2 else self._partners()):
            self._start_group(GroupState(Memory({name: ReceiverMemory() for name in together})))

    def __repr__(self) -> str:
        names = self.satellites
        who = ", ".join(names) if len(names) <= 6 else f"{len(names)} satellites"
        when = "not started" if self._latest_ns is None else f"at {_text(self._latest_ns)}"
        return f"<{type(self).__name__} of {who}, {when}>"

    @property
    def satellites(self) -> list[str]:
        """The names of those that are filtered."""
        return list(self._antennas)

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """Each fallback so far, once."""
        earlier = [Diagnostic.note(UNCODED, text) for text in self._log.warnings.values()]
        return [*earlier, *self._log.diagnostics.values()]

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

        Satellites without records are predicted. Records may come late, with a tag that others
        have passed; then only their satellites, and those filtered with them, get a state.

        Args:
            time_gps: The tag, as any time that `gps_time` takes. It must be later than the last
                data of these satellites, and of their partners and links.
            observations: Each satellite's records, by name. With none, the filter only predicts.
            ranges: Between pairs of the satellites, at most 10 s old.
        """
        observations = observations or {}
        time_gps = self._checked(time_gps, observations, ranges)
        time_ns = int(time_gps.astype(np.int64))
        self._tables.rotation(time_ns)  # a date past the Earth models is refused here, harmlessly
        self._log.add(self._tables.choose_products(time_ns))
        is_new = self._latest_ns is None or time_ns > self._latest_ns
        solution = EpochSolution(time_gps, {}, {}, [np.nan] * len(ranges), [])
        with np.errstate(invalid="ignore"):
            for sample in ranges:
                solution.events.extend(self._join(sample.satellites, time_ns))
            for name in observations:
                solution.events.extend(self._join_partner(name, time_ns))
            for group in self._groups():
                records = {
                    name: observations[name] for name in group.orbiters if name in observations
                }
                rows = [i for i, each in enumerate(ranges) if each.satellites[0] in group.orbiters]
                if is_new or records or rows:
                    part = group.update(time_gps, records, [ranges[row] for row in rows])
                    solution.satellites.update(part.satellites)
                    solution.records.update(part.records)
                    solution.events.extend(part.events)
                    for row, residual_m in zip(rows, part.range_residuals_m, strict=True):
                        solution.range_residuals_m[row] = residual_m
        if is_new:
            self._latest_ns = time_ns
        self._tables.keep_only(self._awaited_ns())
        self._log.add(self._tables.diagnostics)
        self._log.add(
            Diagnostic.caution("force-not-linear", _NOT_LINEAR.format(force.name))
            for force in self._tables.user_forces
            if not force.is_linear
        )
        return solution

    def save(self) -> bytes:
        """Return the filter's whole state as JSON, for `restore`. Products are not part of it."""
        settings, groups = self._settings.model_dump(mode="json"), self._groups()
        return saved_state.encode(
            saved_state.SavedState(
                settings, self._forces, self._latest_ns, self._log, [g.state() for g in groups]
            )
        )

    def restore(self, state: bytes) -> None:
        """Continue from what `save` returned, on a filter of the same satellites and settings."""
        saved = saved_state.decode(state)
        names = [name for group in saved.groups for name in group.memory.receivers]
        try:
            for what, theirs, ours in (
                ("satellites", sorted(names), sorted(self._antennas)),
                ("settings", type(self._settings).model_validate(saved.settings), self._settings),
                ("forces", saved.forces, self._forces),
            ):
                if theirs != ours:
                    raise InputError(
                        f"The saved state and this filter differ in their {what}. "
                        "Build the filter as it was built then, or start it cold."
                    )
            shared = self._antennas, self._tables, self._settings, saved.log
            groups = [Group(each, *shared) for each in saved.groups]
        except (ValueError, KeyError) as error:
            raise InputError(saved_state.NO_STATE) from error
        self._log, self._latest_ns = saved.log, saved.latest_ns
        self._group_of = {name: group for group in groups for name in group.orbiters}

    def _add(self, antenna: ReceiverAntenna) -> None:
        """Start a further satellite cold. It joins a partner's group with its first records."""
        name = antenna.spacecraft.name
        if name in self._antennas:
            raise InputError(f"{name} is in the filter already.")
        self._antennas[name] = antenna
        self._start_group(GroupState(Memory({name: ReceiverMemory()})))

    def _remove(self, name: str) -> None:
        """Drop a satellite with its links. The others go on as they are."""
        self._require(name)
        state = without_satellite(self._group_of.pop(name).state(), name)
        del self._antennas[name]
        self._start_group(state)

    def _groups(self) -> list[Group]:
        return list(dict.fromkeys(self._group_of[name] for name in self._antennas))

    def _start_group(self, state: GroupState) -> None:
        group = Group(state, self._antennas, self._tables, self._settings, self._log)
        self._group_of |= dict.fromkeys(group.orbiters, group)

    def _partners(self) -> list[list[str]]:
        pairs = ([name, each.spacecraft.partner] for name, each in self._antennas.items())
        return [pair for pair in pairs if pair[1] in self._antennas]

    def _join_partner(self, name: str, time_ns: int) -> list[Event]:
        """Join a satellite that was added later with its partner, unless that one is ahead."""
        partner = self._antennas[name].spacecraft.partner
        if partner in self._group_of and (self._group_of[partner].fed_ns or 0) < time_ns:
            return self._join((name, partner), time_ns)
        return []

    def _join(self, names: Sequence[str], time_ns: int) -> list[Event]:
        """Let some satellites share one filter from this time on, if they do not yet."""
        groups = list(dict.fromkeys(self._group_of[name] for name in names))
        if len(groups) == 1:
            return []
        events = [event for group in groups for event in group.advance_for_data(time_ns)]
        self._start_group(joined([group.state() for group in groups]))
        return events

    def _awaited_ns(self) -> list[int]:
        """Return the latest time, and each group's last data if more of them may still come."""
        latest_ns = self._latest_ns or 0
        fed_ns = (group.fed_ns or 0 for group in self._group_of.values())
        return [latest_ns, *(each for each in fed_ns if latest_ns - each < LONGEST_COAST_NS)]

    def _require(self, name: str) -> None:
        if name not in self._antennas:
            raise InputError(f"{name} is not one of {', '.join(self._antennas)}.")

    def _checked(
        self,
        time: Any,
        observations: Mapping[str, ReceiverEpoch],
        ranges: Sequence[RangeSample],
    ) -> np.datetime64:
        """Return the epoch's GPS time, or refuse the epoch before it changes anything."""
        time_gps: np.datetime64 = gps_time(time)
        if np.ndim(time_gps):
            raise InputError("The epoch is several times. Give the filter one at a time.")
        names = [*observations, *(name for sample in ranges for name in sample.satellites)]
        for name in names:
            self._require(name)
        passed_ns = [self._group_of[name].fed_ns for name in names] or [self._latest_ns]
        if time_gps.astype(np.int64) <= (last_ns := max(each or 0 for each in passed_ns)):
            raise InputError(
                f"The epoch {format_time(time_gps)} does not follow the last one, {_text(last_ns)}"
                ". Give each satellite's epochs in order, and the records of partners and of "
                "linked satellites with the same time tag together."
            )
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


def _connected(names: Sequence[str], pairs: Iterable[Sequence[str]]) -> list[list[str]]:
    """Return the sets of names that the pairs connect, each in the order of `names`."""
    label = {name: name for name in names}
    for first, second in pairs:
        label |= {name: label[first] for name in names if label[name] == label[second]}
    return [
        [name for name in names if label[name] == each] for each in dict.fromkeys(label.values())
    ]


def _text(time_ns: int) -> str:
    return format_time(np.datetime64(time_ns, "ns"))
