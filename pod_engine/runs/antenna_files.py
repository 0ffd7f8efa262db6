"""Which antenna each observation file is from, and what its header says of that antenna."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from pod_engine.diagnostics import Diagnostic
from pod_engine.formats.contents import InputFile, Observations, Vector
from pod_engine.spacecraft.catalogue import Spacecraft, name_key, north_for

ObservationFiles = list[InputFile[Observations]]
_PHASE_CENTRE_REACH_M = 0.15  # from an antenna's reference point


def by_antenna(spacecraft: Spacecraft, files: ObservationFiles) -> dict[int, ObservationFiles]:
    """Return the observation files by antenna: 0 is the main one, and 1 the first of
    `extra_antennas`.
    """
    groups: dict[int, ObservationFiles] = {}
    names = [name_key(one.name) for one in spacecraft.extra_antennas]
    for file in files:
        records = file.content
        said = set(map(name_key, (records.marker, records.antenna_number, records.antenna_type)))
        groups.setdefault(
            next((k for k, name in enumerate(names, 1) if name in said), 0), []
        ).append(file)
    return dict(sorted(groups.items()))


def with_antenna(spacecraft: Spacecraft, number: int) -> Spacecraft:
    """Return the spacecraft as if the antenna with that number were its main one."""
    if number == 0:
        return spacecraft
    given = spacecraft.extra_antennas[number - 1].model_dump(exclude={"name"})
    return spacecraft.model_copy(update={f"antenna_{key}": value for key, value in given.items()})


def undefined_antennas(name: str, files: ObservationFiles) -> list[Diagnostic]:
    """Return a diagnostic if files of one time name different antennas that are undefined."""
    for one, other in combinations(files, 2):
        numbers = one.content.antenna_number, other.content.antenna_number
        times = one.content.time_gps, other.content.time_gps
        if numbers[0] != numbers[1] and times[0][0] < times[1][-1] and times[1][0] < times[0][-1]:
            return [
                Diagnostic.doubt(
                    "antennas-merged",
                    f"{one.path} and {other.path} are from the antennas {numbers[0]!r} and "
                    f"{numbers[1]!r} of {name}, but are taken for one.",
                    "Name one of them in its extra_antennas.",
                )
            ]
    return []


def from_header(
    spacecraft: Spacecraft, file: InputFile[Observations], defined: bool
) -> tuple[Spacecraft, list[Diagnostic]]:
    """Return the spacecraft with the antenna that a RINEX header describes, and what to say of
    that.

    A header's offset counts from an origin of its own, so it serves only together with a centre of
    mass.
    """
    records, update, notes = file.content, {}, []
    delta_m, centre_m = records.antenna_delta_m, records.centre_of_mass_m
    if spacecraft.antenna_from_header:
        defined = False
        if not (delta_m and centre_m):
            notes.append(
                Diagnostic.doubt(
                    "antenna-offset-unknown",
                    f"{file.path}: the header does not give both the antenna and the centre of "
                    f"mass of {spacecraft.name}, so this is the orbit of the antenna.",
                    "Define its antenna_l1_m.",
                )
            )
    if not defined and records.antenna_boresight:
        x, y, z = np.divide(
            records.antenna_boresight, np.linalg.norm(records.antenna_boresight)
        ).tolist()
        update = {"antenna_boresight": (x, y, z), "antenna_north": north_for((x, y, z))}
        notes.append(
            Diagnostic.note(
                "antenna-direction-from-header",
                f"{file.path}: the antenna's direction is the header's, {_spelled((x, y, z))}.",
            )
        )
    if not delta_m:
        return spacecraft.model_copy(update=update), notes
    said = f"{file.path}: the header puts the antenna at {_spelled(delta_m)} m"
    origins_m = [centre_m] if centre_m else [spacecraft.centre_of_mass_m, (0.0, 0.0, 0.0)]
    offsets_m = np.subtract(delta_m, origins_m)
    apart_m = np.linalg.norm(offsets_m - spacecraft.antenna_l1_m, axis=1).min()
    if not defined and centre_m:
        update |= dict.fromkeys(("antenna_l1_m", "antenna_l2_m"), tuple(offsets_m[0].tolist()))
        notes.append(
            Diagnostic.caution(
                "antenna-offset-from-header",
                f"{said}, which is {_spelled(offsets_m[0])} m from its centre of mass. That is "
                "used for the phase centre, which may lie some centimetres farther out.",
            )
        )
    elif apart_m > _PHASE_CENTRE_REACH_M and centre_m:
        notes.append(
            Diagnostic.doubt(
                "antenna-offset-contradicted",
                f"{said}, {_spelled(offsets_m[0])} m from its centre of mass. The definition of "
                f"{spacecraft.name} has {_spelled(spacecraft.antenna_l1_m)}, and is used.",
            )
        )
    elif apart_m > _PHASE_CENTRE_REACH_M:
        notes.append(
            Diagnostic.note(
                "header-offset-ignored",
                f"{said}. That is not applied, as it may be from another origin than the centre "
                "of mass. The spacecraft's definition gives the offset.",
            )
        )
    return spacecraft.model_copy(update=update), notes


def _spelled(vector: Vector | Sequence[float]) -> str:
    return f"[{', '.join(f'{value:z.3f}' for value in vector)}]"
