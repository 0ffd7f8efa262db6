"""Chooses among a run's files, and keeps account of those that were used."""

from collections import Counter
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np

from pod_engine.arcs.inputs import Receiver
from pod_engine.controls import controls
from pod_engine.diagnostics import Diagnostic
from pod_engine.errors import InputError
from pod_engine.formats.contents import InputFile, Observations
from pod_engine.formats.files import Files, latest_first
from pod_engine.formats.owners import satellite_in_file_name
from pod_engine.gnss.antennas import CODE_MAP_SUFFIX, ReceiverAntenna, valid_at
from pod_engine.gnss.signals.antenna_merge import merged, share_epochs
from pod_engine.gnss.signals.choice import contradict, select_tracks
from pod_engine.gnss.tracks import Tracks
from pod_engine.runs.antenna_files import (
    ObservationFiles,
    by_antenna,
    from_header,
    undefined_antennas,
    with_antenna,
)
from pod_engine.spacecraft.antenna import Antenna
from pod_engine.spacecraft.attitude import AttitudeSeries
from pod_engine.spacecraft.catalogue import Spacecraft, name_key
from pod_engine.spacecraft.fleet import Fleet

# A tag that the receiver's clock has moved is still that epoch.
TAG_SLACK = np.timedelta64(50, "ms")


class Choice:
    """Gives each satellite's observations, attitude and antenna from among the files."""

    def __init__(self, files: Files, fleet: Fleet) -> None:
        self.files = files
        self.fleet = fleet.for_data(any(file.simulated for file in files))
        self.used_files: set[str] = set()
        """The SHA-256 of each file that went into the result."""
        self.diagnostics: list[Diagnostic] = []

    @cached_property
    def observed(self) -> dict[str, list[InputFile[Observations]]]:
        """The observation files that hold records, by satellite."""
        found: dict[str, list[InputFile[Observations]]] = {}
        for file in sorted(self.files.observations, key=lambda f: (str(f.start), f.sha256)):
            if file.epochs:
                found.setdefault(self.fleet.name(file.content.marker), []).append(file)
        return dict(sorted(found.items()))

    def receiver(
        self, name: str, span: tuple[np.datetime64, np.datetime64], alone: bool
    ) -> Receiver:
        """Return one satellite's observations, antenna and attitude in a span.

        If it is `alone` in the run, the files that name no satellite are taken as its own.
        """
        satellite_files = [file for file in self.observed[name] if _touches(file, span)]
        self.used_files |= {file.sha256 for file in satellite_files}
        spacecraft, defined = self._spacecraft(name, span[0]), self.fleet.find(name) is not None
        skipped: Counter[str] = Counter()
        antennas, parts, observed = [], [], []
        for number, files in by_antenna(spacecraft, satellite_files).items():
            tracks, repeated = _tracks(files, span)
            skipped["repeated epoch"] += repeated
            for file in files:
                skipped.update(file.content.skipped)
            body, notes = from_header(with_antenna(spacecraft, number), files[0], defined)
            self.diagnostics += notes + undefined_antennas(name, files)
            label = spacecraft.extra_antennas[number - 1].name if number else name
            antennas.append(self._antenna(body, label, files[0].content.antenna_type, span[0]))
            parts.append(tracks)
            observed.append(files)
        tracks = parts[0]
        if len(parts) > 1:
            for other, files in zip(parts[1:], observed[1:], strict=True):
                if len(tracks) and len(other) and not share_epochs(tracks, other):
                    raise InputError(
                        f"its epochs are not those of {observed[0][0].path}, so the antennas do "
                        "not share one receiver. Solve each one's files on their own.",
                        files[0].path,
                    )
            tracks = merged(parts)
            skipped["tracked by another antenna"] = sum(map(len, parts)) - len(tracks)
        return Receiver(
            antennas[0].spacecraft,
            replace(antennas[0], others=tuple(antennas[1:])),
            tracks,
            self.attitude(name, alone),
            dict(skipped),
            tuple(file.content for file in observed[0]),
            has_boresight=self.fleet.has_boresight(name),
        )

    def antenna(self, name: str, antenna_type: str, start: np.datetime64) -> ReceiverAntenna:
        """Return the satellite's main antenna, with the offsets and calibrations that are among the
        files.
        """
        return self._antenna(self._spacecraft(name, start), name, antenna_type, start)

    def _spacecraft(self, name: str, start: np.datetime64) -> Spacecraft:
        """Return a satellite's definition at a time, with a doubt if it is only a sphere."""
        if self.fleet.find(name) is None:
            self.diagnostics.append(
                Diagnostic.doubt(
                    "spacecraft-undefined",
                    f"{name} is not in the catalogue, so it is solved as a 500 kg sphere with its "
                    "antenna at the centre of mass, unless its header gives both.",
                    f"Define it in {controls().definition}.",
                )
            )
        return self._with_measured_offsets(self.fleet.spacecraft(name).on(start))

    def _antenna(
        self, spacecraft: Spacecraft, label: str, antenna_type: str, start: np.datetime64
    ) -> ReceiverAntenna:
        maps = (self._calibration(label, antenna_type, start, end) for end in ("", CODE_MAP_SUFFIX))
        return ReceiverAntenna(spacecraft, next(maps), next(maps))

    def warn_of_unused_calibrations(self) -> None:
        """Add a diagnostic for each file of receiver antennas that no satellite of the run used."""
        for file in self.files.antennas:
            types = [entry.antenna_type for entry in file.content if not entry.vehicle]
            if types and len(types) == len(file.content) and file.sha256 not in self.used_files:
                self.diagnostics.append(
                    Diagnostic.note(
                        "calibration-unused",
                        f"{file.path} calibrates {types[0]}, which is not solved here, and is not "
                        "used.",
                    )
                )

    def attitude(self, name: str, alone: bool) -> tuple[AttitudeSeries, ...]:
        """Return a satellite's attitude series.

        If it is `alone`, those that name no satellite are its own.
        """
        series = []
        tables = [file for file in self.files.orbits if file.content.named_by_file]
        names = {name, *self.files.observed_names}
        if not alone:
            names.update(file.satellites[0] for file in tables)
        for file in self.files.attitude:
            owner = file.content.satellite or satellite_in_file_name(file.path, self.fleet, names)
            if not owner and not alone:
                cause = f"it does not name its satellite. Say whose it is {controls().owner}."
                raise InputError(cause, file.path)
            if not owner or self.fleet.name(owner) == name:
                series.append(file.content)
                self.used_files.add(file.sha256)
        return tuple(series)

    def _with_measured_offsets(self, spacecraft: Spacecraft) -> Spacecraft:
        """Return the spacecraft with a VGN1B file's antenna offsets, unless the user has defined
        it.
        """
        if self.fleet.is_user_defined(spacecraft.name):
            return spacecraft
        for file in latest_first(self.files.antenna_offsets):
            offsets = file.content
            if self.fleet.name(offsets.satellite) == spacecraft.name and "L1" in offsets.offset_m:
                self.used_files.add(file.sha256)
                first = offsets.offset_m["L1"]
                second = offsets.offset_m.get("L2", first)
                update = {"antenna_l1_m": tuple(first), "antenna_l2_m": tuple(second)}
                return spacecraft.model_copy(update=update)
        return spacecraft

    def _calibration(
        self,
        name: str,
        antenna_type: str,
        start: np.datetime64,
        suffix: str,
    ) -> Antenna | None:
        """Return the ANTEX entry whose type or serial number is the satellite's name or antenna
        type.
        """
        found: dict[str, tuple[InputFile[list[Antenna]], Antenna]] = {}
        for file in self.files.antennas:
            for entry in file.content:
                is_code = entry.antenna_type.endswith(CODE_MAP_SUFFIX)
                if entry.vehicle or is_code != bool(suffix):
                    continue
                label = entry.antenna_type.removesuffix(CODE_MAP_SUFFIX)
                words = label.removesuffix("NONE").split()
                named = bool(words) and words == antenna_type.removesuffix("NONE").split()
                named = named or name_key(name) in (
                    name_key("".join(words)),
                    name_key(entry.serial),
                )
                if named and "G01" in entry.patterns and valid_at(entry, np.array([start]))[0]:
                    found[file.sha256] = file, entry
        if len(found) > 1:
            paths = " and ".join(file.path for file, _ in found.values())
            raise InputError(f"{paths} both calibrate the antenna of {name}. Give only one.")
        self.used_files |= set(found)
        return next((entry for _, entry in found.values()), None)


def _tracks(
    files: ObservationFiles, span: tuple[np.datetime64, np.datetime64]
) -> tuple[Tracks, int]:
    """Return the files' records within the span. Files that contradict each other are refused."""
    for one, other in combinations(files, 2):
        if contradict(one.content, other.content):
            raise InputError(
                f"it has the same marker and epochs as {other.path} but other observations. Give "
                "each receiver its own MARKER NAME, define extra_antennas, or pass only one of the "
                "files.",
                one.path,
            )
    return select_tracks([file.content for file in files], span[0] - TAG_SLACK, span[1] + TAG_SLACK)


def _touches(file: InputFile[object], span: tuple[np.datetime64, np.datetime64]) -> bool:
    return (
        file.start is not None
        and file.end is not None
        and bool(file.start <= span[1] and file.end >= span[0])
    )
