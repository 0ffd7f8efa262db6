"""The laser stations that the input files describe, and where each one was on a date."""

import erfa
import numpy as np

from pod_engine.arrays import Floats
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.station_tides import local_axes
from pod_engine.earth.time import DAY_S, format_time, seconds_since
from pod_engine.formats.contents import InputFile
from pod_engine.formats.files import Files, distinct
from pod_engine.formats.laser.blq import OceanLoading
from pod_engine.formats.laser.sinex import Eccentricity, Site, Stations, StationSolution

_FIXED_HOLDS_S = 30 * DAY_S  # the fastest plates move 6 mm in that time
_SAME_LOADING_RAD = 10e3 / 6.371e6  # loading changes little within 10 km


class Network:
    """Where several files have a station, the one with the latest data wins."""

    def __init__(self, files: Files) -> None:
        self._tables = sorted(
            ((file, file.content) for file in distinct(files.stations)),
            key=lambda entry: (_latest(entry[1]), entry[0].sha256),
            reverse=True,
        )
        self._loading = [
            (file, site)
            for file in sorted(files.ocean_loading, key=lambda file: file.sha256)
            for site in file.content
        ]
        self.position_files = [file.path for file, table in self._tables if table.solutions]
        self.used_files: set[str] = set()
        self._notes: dict[str, set[str]] = {}

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """Return what a user should know of the coordinates of the stations that were placed so
        far.
        """
        return [
            Diagnostic.note("station-motion", f"{note}: {', '.join(sorted(codes))}.")
            for note, codes in self._notes.items()
        ]

    def site(self, station: str) -> Site:
        """Return a station's name and DOMES number, which are empty if no file has them."""
        return next((t.sites[station] for _, t in self._tables if station in t.sites), Site("", ""))

    def marker_m(self, station: str, time: np.datetime64) -> Floats | None:
        """Return a station's Earth-fixed marker at a time, with post-seismic motion, or None if
        unknown.

        It comes from the solution that began last before that time.
        """
        found = []
        for file, table in self._tables:
            if solutions := sorted(
                (s for s in table.solutions if s.station == station), key=_start
            ):
                chosen = [solutions[0], *(one for one in solutions if _start(one) <= time)][-1]
                age_s = 0.0 if chosen.velocity_m_s.any() else abs(seconds_since(time, chosen.epoch))
                found.append(
                    (np.inf if table.loose else max(float(age_s), _FIXED_HOLDS_S), file, chosen)
                )
        if not found:
            return None
        age_s, file, chosen = min(found, key=lambda entry: entry[0])
        self.used_files.add(file.sha256)
        if age_s > _FIXED_HOLDS_S:
            why = (
                "is loosely constrained, so its positions may be decimetres off"
                if file.content.loose
                else f"has positions of {format_time(chosen.epoch)[:10]} and no velocities"
            )
            note = f"{file.path} {why}. Add an SLRF file for the stations"
            self._notes.setdefault(note, set()).add(station)
        if not chosen.velocity_m_s.any():  # a snapshot holds what the earthquakes did
            return chosen.position_m
        linear_m = chosen.position_m + chosen.velocity_m_s * seconds_since(time, chosen.epoch)
        return linear_m + self._post_seismic_m(station, time, file) @ geodetic_axes(linear_m)

    def eccentricity_m(
        self, station: str, occupation: str, time: np.datetime64, marker_m: Floats
    ) -> Floats | None:
        """Return the Earth-fixed vector from a station's marker to its telescope, or None if
        unknown.

        Of the eccentricities valid at that time, that of the pass's own occupation comes first.
        """
        for file, table in self._tables:
            valid = [
                one
                for one in table.eccentricities
                if one.station == station
                and _start(one) <= time
                and (one.valid_until is None or time <= one.valid_until + np.timedelta64(1, "s"))
            ]
            if valid:
                self.used_files.add(file.sha256)
                chosen = max(valid, key=lambda one: (one.occupation == occupation, _start(one)))
                is_local = chosen.axes == "UNE"
                return chosen.offset_m @ geodetic_axes(marker_m) if is_local else chosen.offset_m
        return None

    def loading(self, station: str, position_m: Floats) -> OceanLoading | None:
        """Return a station's ocean loading, found by pad or DOMES number, or else by place."""
        names = {station, self.site(station).domes}
        found = [entry for entry in self._loading if entry[1].name.split()[0] in names]
        if self._loading and not found:
            places = np.radians([(s.longitude_deg, s.latitude_deg) for _, s in self._loading])
            cosine = np.nan_to_num(local_axes(*places.T)[:, 0] @ geodetic_axes(position_m)[0])
            if cosine.max() > np.cos(_SAME_LOADING_RAD):
                found = [self._loading[int(cosine.argmax())]]
        if not found:
            return None
        self.used_files.add(found[0][0].sha256)
        return found[0][1]

    def _post_seismic_m(
        self, station: str, time: np.datetime64, positions: InputFile[Stations]
    ) -> Floats:
        """Return a station's Earth-fixed post-seismic displacement at a time.

        An ITRF's terms belong to its own linear motions, but another's are better than none.
        """
        moved_m, frame = np.zeros(3), positions.content.frame
        having = [
            f for f, table in self._tables if any(t.station == station for t in table.post_seismic)
        ]
        if not having:
            return moved_m
        file = max(having, key=lambda file: file.content.frame == frame)
        self.used_files.add(file.sha256)
        for term in file.content.post_seismic:
            if term.station == station and term.epoch < time:
                age = float(seconds_since(time, term.epoch)) / term.relaxation_s
                share = np.log1p(age) if term.function == "LOG" else -np.expm1(-age)
                moved_m["UNE".index(term.direction)] += term.amplitude_m * share
        if moved_m.any() and frame and file.content.frame not in ("", frame):
            note = (
                f"{file.path} holds the post-seismic terms of ITRF{file.content.frame}, but "
                f"{positions.path} is in ITRF{frame}. Add that frame's own terms, or these "
                "stations may be centimetres off"
            )
            self._notes.setdefault(note, set()).add(station)
        return moved_m


def geodetic_axes(position_m: Floats) -> Floats:
    """Return the up, north and east unit vectors at a position on the GRS 80 ellipsoid, as rows."""
    longitude_rad, latitude_rad, _ = erfa.gc2gd(erfa.GRS80, position_m)
    return local_axes(longitude_rad, latitude_rad)


def _start(record: StationSolution | Eccentricity) -> np.datetime64:
    return np.datetime64("1900", "ns") if record.valid_from is None else record.valid_from


def _latest(table: Stations) -> np.datetime64:
    records: list[StationSolution | Eccentricity] = [*table.solutions, *table.eccentricities]
    return max(map(_start, records), default=np.datetime64("1900", "ns"))
