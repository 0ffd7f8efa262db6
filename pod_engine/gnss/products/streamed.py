"""The GNSS products of one epoch, from the corrections and ephemerides that have arrived so far."""

from dataclasses import replace
from typing import Any

import numpy as np

from pod_engine.arrays import Floats, Integers, Times
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.time import SECOND, seconds_since
from pod_engine.errors import InputError
from pod_engine.formats.contents import InputFile
from pod_engine.formats.files import Files
from pod_engine.formats.rtcm.arriving import ArrivingCorrections, slot_of
from pod_engine.formats.rtcm.corrections import Corrections
from pod_engine.gnss.products.clocks import ClockValues
from pod_engine.gnss.products.corrected import (
    OLDEST_S,
    CorrectedClocks,
    CorrectedMessages,
    CorrectedOrbits,
    clock_diffusions_m2_s,
)
from pod_engine.gnss.products.selection import GnssProducts, select_products, with_fallback
from pod_engine.gnss.settings import RecordingSettings

_KEPT = 7 * 3600 * SECOND  # a low orbiter's data come in bursts, hours late
_NOISE_SLOTS = 6  # each clock's noise is that of the last whole half hour
_RECENT_SLOTS = 2  # so an update interval of up to five minutes is served in full
_CLOCK_OFFSET_S = 5.0  # by which a time tag may differ from GPS time


class _NoOrbits:
    def at(self, transmitter: Integers, _: Times) -> tuple[Floats, Floats]:
        return np.full((len(transmitter), 3), np.nan), np.full((len(transmitter), 3), np.nan)


class _NoClocks:
    def at(self, transmitter: Integers, _: Times) -> ClockValues:
        offset_m, *others = np.full((4, len(transmitter)), np.nan)
        return ClockValues(offset_m, np.zeros(len(transmitter), np.int64), *others)


NO_PRODUCTS = GnssProducts(_NoOrbits(), _NoClocks(), {}, kind="real-time")


class StreamedProducts:
    """A stream of corrections, with files of antennas, biases, and earlier data of the stream."""

    def __init__(self, name: str, files: Files, settings: RecordingSettings) -> None:
        self.arrived, self._name, self._settings = ArrivingCorrections(), name, settings
        self._taken: set[tuple[str, str]] = set()
        self._noise_m2_s: dict[int, Floats] = {}
        self.use(files)

    def use(self, files: Files) -> None:
        """Replace the files. Their corrections and messages join those of the stream."""
        if files.clocks:
            cause = "a filter on a stream takes its clocks from that stream. Leave this file out."
            raise InputError(cause, files.clocks[0].path)
        self._waiting: list[InputFile[Any]] = [*files.navigation, *files.corrections]
        self._files = [*files.without([*self._waiting, *files.orbits])]
        self._lasting: tuple[object, GnssProducts] = None, NO_PRODUCTS

    def at(self, time_gps: np.datetime64) -> GnssProducts:
        """Return the products for an epoch. Those of the broadcast messages are their fallback."""
        arrived, slot = self.arrived, slot_of(time_gps)
        while self._waiting:
            if ((file := self._waiting.pop()).sha256, file.kind) not in self._taken:
                self._taken.add((file.sha256, file.kind))
                arrived.add(file.content, time_gps)
        said: list[Diagnostic] = arrived.decode(self._name, time_gps)
        if arrived.messages is None:
            return replace(NO_PRODUCTS, diagnostics=tuple(said))
        recent = self._in_force(time_gps)
        corrected = recent and CorrectedMessages(
            recent, [arrived.messages], self._settings.latency_s
        )
        usable = recent if corrected and len(corrected.clocks) else None
        # Antennas, biases and broadcast messages last, and are chosen again only when they change.
        key = arrived.edition, usable is None, time_gps.astype("datetime64[D]")
        if self._lasting[0] != key:
            self._lasting = key, self._select(usable, time_gps)
        gnss = replace(self._lasting[1], diagnostics=(*self._lasting[1].diagnostics, *said))
        if not (corrected and usable):
            return gnss
        if slot not in self._noise_m2_s:
            earlier = arrived.in_slots(slot - _NOISE_SLOTS, slot - 1) or usable
            self._noise_m2_s[slot] = clock_diffusions_m2_s(earlier.clocks)
        clocks = CorrectedClocks(corrected, self._noise_m2_s[slot])
        return replace(gnss, orbits=CorrectedOrbits(corrected), clocks=clocks)

    def forget(self, latest_gps: np.datetime64) -> None:
        """Drop what is too old for any receiver's data that may still come."""
        self.arrived.forget(earliest := latest_gps - _KEPT)
        self._noise_m2_s = {k: v for k, v in self._noise_m2_s.items() if k >= slot_of(earliest)}

    def _in_force(self, time_gps: np.datetime64) -> Corrections | None:
        """Return the corrections that may serve an epoch. A clock's orbit may be older than it."""
        last = slot_of(time_gps + int(_CLOCK_OFFSET_S) * SECOND)
        recent = self.arrived.in_slots(last - _RECENT_SLOTS, last)
        if recent is None:
            return None
        orbits, clocks = recent.orbits, recent.clocks
        kept = []
        for table in (orbits, clocks):
            age_s = seconds_since(time_gps, table.time_gps)
            oldest_s = table.interval_s + OLDEST_S + _CLOCK_OFFSET_S
            kept.append((age_s >= -_CLOCK_OFFSET_S) & (age_s <= oldest_s))
        if not (kept[0].any() and kept[1].any()):
            return None
        return Corrections(orbits.take(kept[0]), clocks.take(kept[1]), self.arrived.codes)

    def _select(self, corrections: Corrections | None, time_gps: np.datetime64) -> GnssProducts:
        """Return what `select_products` makes of the stream as if it were a recording."""
        contents = {"navigation": self.arrived.messages, "corrections": corrections}
        span = time_gps, time_gps + SECOND
        given = [
            InputFile(self._name, kind, kind, content, (), *span, epochs=2, agency=self._name)
            for kind, content in contents.items()
            if content is not None
        ]
        files, settings = Files([*self._files, *given]), self._settings
        if corrections is None:
            return with_fallback(NO_PRODUCTS, files, *span)
        gnss = select_products(
            files, *span, reference_point=settings.reference_point, latency_s=settings.latency_s
        )
        return with_fallback(gnss, files, *span)
