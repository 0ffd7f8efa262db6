"""The real-time filter as a live user meets it: built from files, and fed as data arrive."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from pod_engine.dynamics.earth_models import earth_models
from pod_engine.dynamics.user_forces import Force, checked_forces
from pod_engine.earth.time import DAY_S, GPS_ORIGIN, SECOND
from pod_engine.errors import InputError
from pod_engine.formats.contents import InputFile
from pod_engine.formats.files import Files, distinct
from pod_engine.formats.reader import Reader
from pod_engine.gnss.products.selection import GnssProducts, select_products, with_fallback
from pod_engine.gnss.products.streamed import NO_PRODUCTS, StreamedProducts
from pod_engine.gnss.settings import RecordingSettings
from pod_engine.methods.realtime.orbit_filter import OrbitFilter
from pod_engine.methods.realtime.settings import FilterSettings
from pod_engine.runs.arguments import GivenSettings, Paths, as_paths
from pod_engine.runs.choice import Choice
from pod_engine.runs.registry import parse_settings
from pod_engine.spacecraft.catalogue import Spacecraft
from pod_engine.spacecraft.fleet import Fleet

_KEPT = int(DAY_S / 8) * SECOND  # as far back as the interpolation of orbits reaches
_RECENT = 900 * SECOND  # an outage of the products before this no longer matters
_PASSING = ("orbit", "clock", "navigation", "corrections", "gps-attitude", "signal-bias")
_NOT_PRODUCTS = ("observations", "attitude", "ranging", "slr", "unused")


class RealtimeFilter(OrbitFilter):
    """The real-time filter for your own stream of epochs, which docs/realtime.md describes.

    Args:
        products: Files, archives or folders with GNSS orbits and clocks or navigation messages, and
            any antenna, bias and Earth models.
        satellites: The names of those whose orbits are filtered.
        settings: Those of the method `realtime`, without `use_ranging`, `compare_cases` and
            `validation`.
        spacecraft: As for `solve`.
        forces: As for `solve`.
        stream: The name of a stream of corrections, such as its mount point, whose bytes you give
            to `add_corrections`. `products` then need hold no GNSS orbits.

    Example:
        >>> live = RealtimeFilter("sim/inputs", ["SIM-A"], settings={"mask_deg": 3})
        >>> time_gps, observations, ranges = epochs[0]
        >>> live.update(time_gps, {"SIM-A": observations["SIM-A"]})
        <EpochSolution at 2010-10-01 00:00:00: no orbit yet>
        >>> time_gps, observations, ranges = epochs[1]
        >>> live.update(time_gps, {"SIM-A": observations["SIM-A"]})
        <EpochSolution at 2010-10-01 00:00:10: SIM-A>
    """

    def __init__(
        self,
        products: Paths,
        satellites: Sequence[str],
        *,
        settings: GivenSettings = None,
        spacecraft: Sequence[Spacecraft] = (),
        forces: Sequence[Force] = (),
        stream: str = "",
    ) -> None:
        parsed, fleet = parse_settings(FilterSettings, settings), Fleet(spacecraft)
        given = [satellites] if isinstance(satellites, str) else satellites
        names = list(dict.fromkeys(fleet.name(name) for name in given))
        if not names:
            raise InputError("The filter has no satellite. Name at least one.")
        self._recordings = parsed.recordings
        self._files = _read(products, self._recordings.day)
        self._stream = StreamedProducts(stream, self._files, self._recordings) if stream else None
        start, gps = (
            (np.datetime64(self._recordings.day or "now", "ns"), NO_PRODUCTS)
            if stream
            else _select(self._files, GPS_ORIGIN, self._recordings)
        )
        self._fleet, self._start, choice = fleet, start, Choice(self._files, fleet)
        antennas = [choice.antenna(name, "", start) for name in names]
        checked = checked_forces(forces, names, fleet.name)
        earth = replace(earth_models(self._files), user_forces=checked)
        super().__init__(antennas, self._stream or gps, earth, parsed)
        self._log.add([*choice.diagnostics, *gps.diagnostics])

    def add_satellite(self, name: str, spacecraft: Spacecraft | None = None) -> None:
        """Take in a further satellite, which starts cold while the others go on.

        It is found by `name` in the catalogue and the filter's definitions, or is `spacecraft`.
        """
        fleet = Fleet([spacecraft, *self._fleet.user_defined]) if spacecraft else self._fleet
        choice, now = Choice(self._files, fleet), np.datetime64(self._latest_ns or 0, "ns")
        self._add(choice.antenna(fleet.name(name), "", max(now, self._start)))
        self._fleet = fleet
        self._log.add(choice.diagnostics)

    def remove_satellite(self, name: str) -> None:
        """Drop a satellite and its links. The others keep what they have learnt."""
        self._remove(self._fleet.name(name))

    def add_corrections(self, data: bytes, source: str = "") -> None:
        """Take the next bytes of the RTCM 3 stream of corrections and ephemerides.

        They may be cut anywhere, and serve from the next `update` on. If they come from several
        connections, give each a `source` name, so that their frames are not mixed up.
        """
        if not self._stream:
            raise InputError("This filter was built on files. Build it with stream='MOUNT'.")
        self._stream.arrived.receive(bytes(data), source)

    def add_products(self, products: Paths) -> None:
        """Take newly arrived GPS products and Earth models, and forget those that have passed."""
        given = distinct([*self._files, *_read(products, self._recordings.day)])
        now = np.datetime64(min(self._awaited_ns()), "ns")  # of the satellite that lags most
        files = Files(
            file
            for file in given
            if file.kind not in _PASSING or file.end is None or file.end >= now - _KEPT
        )
        if self._stream:
            self._stream.use(files)
        gps = NO_PRODUCTS if self._stream else _select(files, now - _RECENT, self._recordings)[1]
        self._tables.use(gps, earth_models(files))
        self._files = files
        self._log.add(gps.diagnostics)


def _read(products: Paths, day: date | None) -> Files:
    files = Reader().read(as_paths(products), lambda _: False, day)
    return Files(file for file in files if file.kind not in _NOT_PRODUCTS)


def _of_gps(files: Sequence[InputFile[object]]) -> list[InputFile[object]]:
    return [f for f in files if any(name[0] == "G" and name[1:].isdigit() for name in f.satellites)]


def _select(
    files: Files, since: np.datetime64, recordings: RecordingSettings
) -> tuple[np.datetime64, GnssProducts]:
    """Return the first time both orbit and clock files cover, and the products from then on."""
    kinds: list[Sequence[InputFile[object]]] = [_of_gps(files.orbits), _of_gps(files.clocks)]
    starts, ends = [], []
    for of_kind in filter(
        None, kinds if kinds[0] else [_of_gps(files.corrections or files.navigation)]
    ):
        starts.append(min(file.start for file in of_kind if file.start is not None))
        ends.append(max(file.end for file in of_kind if file.end is not None))
    if not starts:
        raise InputError("There are no GPS orbits among the products. Add SP3 or navigation files.")
    start = max(*starts, min(since, min(ends) - SECOND))
    end = max(min(ends), start + SECOND)
    point, latency_s = recordings.reference_point, recordings.latency_s
    gnss = select_products(files, start, end, reference_point=point, latency_s=latency_s)
    last = max(file.end for file in files if file.kind in _PASSING and file.end is not None)
    return start, with_fallback(gnss, files, start, last)
