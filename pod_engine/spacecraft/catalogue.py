"""What Podium knows of each spacecraft. Vectors are in the body frame, from the centre of mass."""

import math
import re
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    NaiveDatetime,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)

from pod_engine.settings import Settings

MOST_SIMULATED = 200


def _normalised(vector: tuple[float, float, float]) -> tuple[float, float, float]:
    length = math.hypot(*vector)
    if length < 1e-6:
        raise ValueError("a direction cannot be zero")
    return vector if abs(length - 1.0) < 1e-12 else _scaled(vector, 1.0 / length)


def _scaled(vector: tuple[float, float, float], factor: float) -> tuple[float, float, float]:
    return vector[0] * factor, vector[1] * factor, vector[2] * factor


def _adding_to_one(shares: tuple[float, float, float]) -> tuple[float, float, float]:
    if abs(sum(shares) - 1.0) > 0.02:
        raise ValueError("the absorbed, specular and diffuse shares must add up to 1")
    return shares


Component = Annotated[float, Field(ge=-100.0, le=100.0)]
Angle = Annotated[float, Field(ge=-360.0, le=360.0)]
Share = Annotated[float, Field(ge=0.0, le=1.0)]
Text = Annotated[str, Field(max_length=300)]
Vector = tuple[Component, Component, Component]
Direction = Annotated[Vector, AfterValidator(_normalised)]
Optics = Annotated[tuple[Share, Share, Share], AfterValidator(_adding_to_one)]

# A name becomes a file name, so it holds no separator and does not start with a dot.
NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9 ._+-]*$"
LONGEST_NAME = 60


def _file_name(name: str) -> str:
    if not re.fullmatch(NAME_PATTERN, name):
        raise ValueError(
            "a name begins with a letter or digit, and may hold only unaccented letters, digits, "
            "blanks and . _ + -, because it names the output files"
        )
    return name


def _shaped(pattern: str, shape: str) -> AfterValidator:
    def check(text: str) -> str:
        if text and not re.fullmatch(pattern, text):
            raise ValueError(f"write {shape}")
        return text

    return AfterValidator(check)


def _require_right_angle(boresight: Vector, north: Vector, prefix: str) -> None:
    if abs(np.dot(boresight, north)) > 0.01:
        raise ValueError(f"{prefix}north must be at right angles to {prefix}boresight")


def north_for(boresight: Iterable[float]) -> tuple[float, float, float]:
    """Return an antenna's default azimuth zero: as near to +X as it can be, or else to -Z."""
    up = np.array(list(boresight), dtype=float)
    up /= np.linalg.norm(up)
    toward = np.array([1.0, 0.0, 0.0] if abs(up[0]) < 0.999 else [0.0, 0.0, -1.0])
    x, y, z = (toward - (toward @ up) * up).tolist()
    return _normalised((x, y, z))


def _with_antenna_defaults(values: object, prefix: str) -> object:
    """L2 follows L1, and north follows the boresight."""
    if not isinstance(values, dict):
        return values
    defaults = {}
    if f"{prefix}l1_m" in values:
        defaults[f"{prefix}l2_m"] = values[f"{prefix}l1_m"]
    with suppress(ValidationError):  # the field's own check reports it
        if f"{prefix}boresight" in values:
            boresight = _DIRECTION().validate_python(values[f"{prefix}boresight"])
            defaults[f"{prefix}north"] = north_for(boresight)
    return defaults | values


_DIRECTION = cache(lambda: TypeAdapter(Direction))


class Plate(Settings):
    """One flat, one-sided surface. Optical shares are absorbed, specular and diffuse."""

    name: Text = ""
    area_m2: float = Field(gt=0.0, le=1e4)
    normal: Direction
    visible: Optics = (0.6, 0.2, 0.2)
    infrared: Optics = (0.8, 0.1, 0.1)
    turns_about: Direction | None = Field(
        default=None, description="A solar array's axis: the plate turns to face the Sun"
    )
    shaded_side: bool = Field(default=False, description="An array's back: it turns away instead")


class ExtraAntenna(Settings):
    """A further antenna of the same receiver, with observation files of its own."""

    name: Text = Field(
        min_length=1, description="The marker name, antenna number or antenna type in its files"
    )
    l1_m: Vector = Field(default=(0.0, 0.0, 0.0), description="The L1 phase centre")
    l2_m: Vector = Field(default=(0.0, 0.0, 0.0), description="The L2 phase centre; as L1 if unset")
    boresight: Direction = (0.0, 0.0, -1.0)
    north: Direction = Field(default=(1.0, 0.0, 0.0), description="Azimuth zero of its ANTEX")

    @model_validator(mode="before")
    @classmethod
    def _defaults(cls, values: object) -> object:
        return _with_antenna_defaults(values, "")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _require_right_angle(self.boresight, self.north, "")
        return self


class MassChange(Settings):
    """A spacecraft's mass and centre of mass from a date on. What is not given stays as it was."""

    since: NaiveDatetime = Field(description="In GPS time")
    mass_kg: float | None = Field(default=None, ge=0.1, le=1e6)
    centre_of_mass_m: Vector | None = Field(default=None, description="In the spacecraft's frame")


class Spacecraft(Settings):
    """A satellite's definition: a catalogue entry, or your own for the argument `spacecraft`.

    Its fields are those of a `[[spacecraft]]` table, which docs/spacecraft.md lists. Vectors are
    in the body frame, in metres from the centre of mass.

    Example:
        >>> Spacecraft(name="CUBE-4", mass_kg=12.0, antenna_l1_m=(0.0, 0.0, -0.15))
        <Spacecraft CUBE-4: 12 kg, a sphere of 2 m², pointing by velocity>
    """

    name: Annotated[str, AfterValidator(_file_name)] = Field(max_length=LONGEST_NAME)
    aliases: tuple[Text, ...] = Field(default=(), max_length=20, description="Other names in files")
    sp3_id: Annotated[str, _shaped("[A-Z][0-9]{2}", "a capital and two digits, such as L10")] = (
        Field(default="", description="Such as L10")
    )
    ilrs_id: Annotated[str, _shaped("[0-9]{7}", "seven digits, such as 0201202")] = Field(
        default="", description="Such as 0201202"
    )
    ilrs_name: Annotated[str, _shaped("[a-z0-9]{1,10}", "up to ten small letters or digits")] = (
        Field(default="", description="The target's name in a CPF; else made from its name")
    )
    ilrs_sic: int = Field(default=0, ge=0, le=9999, description="The ILRS's SIC, for a CPF")
    norad_id: int = Field(default=0, ge=0, lt=10**8, description="For a CPF")
    mission: Text = ""
    simulated: bool = False
    mass_kg: float = Field(default=500.0, ge=0.1, le=1e6)
    centre_of_mass_m: Vector = Field(
        default=(0.0, 0.0, 0.0),
        description="Where the centre of mass of this definition lies in the spacecraft's frame",
    )
    history: tuple[MassChange, ...] = Field(
        default=(), max_length=5000, description="Mass and centre of mass by date"
    )
    antenna_l1_m: Vector = Field(default=(0.0, 0.0, 0.0), description="The L1 phase centre")
    antenna_l2_m: Vector = Field(
        default=(0.0, 0.0, 0.0), description="The L2 phase centre; as L1 if unset"
    )
    galileo_shift_m: Vector = Field(
        default=(0.0, 0.0, 0.0), description="From the GPS phase centres to Galileo's"
    )
    antenna_from_header: bool = Field(
        default=False, description="Take the antenna's place and direction from the RINEX header"
    )
    antenna_boresight: Direction = (0.0, 0.0, -1.0)
    antenna_north: Direction = Field(
        default=(1.0, 0.0, 0.0), description="Azimuth zero of its ANTEX"
    )
    extra_antennas: tuple[ExtraAntenna, ...] = Field(default=(), max_length=7)
    reflector_m: Vector | None = Field(default=None, description="The laser reflector, if known")
    reflector_array: Literal["point", "four-prism", "seven-prism", "nine-prism"] = Field(
        default="point", description="Its design, for the range correction by direction"
    )
    centre_of_mass_correction_m: float = Field(
        default=0.0, ge=0.0, le=10.0, description="For a sphere: from the reflection to the centre"
    )
    partner: Text = ""
    pointing: Literal[
        "velocity", "partner", "geodetic", "yaw-steering", "sun-yaw", "sun", "inertial"
    ] = Field(default="velocity", description="The attitude law, for times without attitude data")
    yaw_deg: Angle = Field(default=0.0, description="A fixed turn from the law's axes, about Z")
    pitch_deg: Angle = Field(default=0.0, description="Then about the new Y")
    roll_deg: Angle = Field(default=0.0, description="Then about the new X")
    drag_coefficient: float = Field(default=2.3, ge=0.0, le=10.0)
    plates: tuple[Plate, ...] = Field(default=(), max_length=200)
    sphere_area_m2: float = Field(
        default=2.0, gt=0.0, le=1e4, description="Used if there are no plates"
    )
    sphere_radiation_coefficient: float = Field(default=1.3, ge=0.0, le=3.0)
    sources: tuple[Text, ...] = Field(default=(), max_length=20)
    unconfirmed: tuple[Text, ...] = Field(
        default=(), max_length=20, description="Fields with no source"
    )

    @model_validator(mode="before")
    @classmethod
    def _defaults(cls, values: object) -> object:
        return _with_antenna_defaults(values, "antenna_")

    @field_validator("ilrs_id", mode="before")
    @classmethod
    def _number_as_text(cls, value: object) -> object:
        return f"{value:07d}" if isinstance(value, int) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _require_right_angle(self.antenna_boresight, self.antenna_north, "antenna_")
        if self.pointing == "partner" and not self.partner:
            raise ValueError('pointing = "partner" needs a partner')
        return self

    def __repr__(self) -> str:
        shape = (
            f"{len(self.plates)} plates"
            if self.plates
            else f"a sphere of {self.sphere_area_m2:g} m²"
        )
        return (
            f"<Spacecraft {self.name}: {self.mass_kg:g} kg, {shape}, pointing by {self.pointing}>"
        )

    def on(self, time_gps: np.datetime64) -> "Spacecraft":
        """Return the definition with that instant's mass, and its vectors from that centre."""
        if not self.history:
            return self
        mass_kg, centre_m = self.mass_kg, self.centre_of_mass_m
        for change in sorted(self.history, key=lambda change: change.since):
            if np.datetime64(change.since, "us") <= time_gps.astype("datetime64[us]"):
                mass_kg, centre_m = change.mass_kg or mass_kg, change.centre_of_mass_m or centre_m
        shift_m = np.subtract(self.centre_of_mass_m, centre_m)

        def moved(part: Settings, *names: str) -> dict[str, object]:
            given = {name: getattr(part, name) for name in names}
            return {name: v and tuple((v + shift_m).tolist()) for name, v in given.items()}

        update = moved(self, "antenna_l1_m", "antenna_l2_m", "reflector_m")
        update["extra_antennas"] = tuple(
            one.model_copy(update=moved(one, "l1_m", "l2_m")) for one in self.extra_antennas
        )
        update |= {"mass_kg": mass_kg, "centre_of_mass_m": centre_m, "history": ()}
        return self.model_copy(update=update)


def catalogue() -> list[Spacecraft]:
    """Return the spacecraft that Podium ships with."""
    return list(_entries())


def find_spacecraft(
    name: str, extra: Iterable[Spacecraft] = (), *, simulated: bool = False
) -> Spacecraft | None:
    """Look up a name, alias or id, in any case and punctuation. `extra` entries come first.

    The simulator's SP3 ids belong to real satellites, unless the data are `simulated`.
    """
    wanted, extra = name_key(name), tuple(extra)
    for entry in (*extra, *_entries()):
        sp3_id = entry.sp3_id if simulated or not entry.simulated else ""
        markers = (one.name for one in entry.extra_antennas if len(one.name) > 3)
        if wanted and wanted in map(
            name_key, (entry.name, sp3_id, entry.ilrs_id, *entry.aliases, *markers)
        ):
            # A user's entry replaces the catalogue's under all of the catalogue's names.
            return next(
                (given for given in extra if name_key(given.name) == name_key(entry.name)), entry
            )
    return _constellation_member(wanted, extra, simulated)


def constellation_member(number: int) -> Spacecraft:
    """Return a satellite of the simulator's constellation: SIM-001, SIM-002 and so on.

    All have SIM-A's body and fly level. Their SP3 ids run from W01 through X00 to Y00.
    """
    (body,) = (entry for entry in _entries() if entry.name == "SIM-A")
    sp3_id = f"{chr(ord('W') + number // 100)}{number % 100:02}"
    identity = {"name": f"SIM-{number:03}", "sp3_id": sp3_id, "ilrs_id": f"9998{number:03}"}
    return body.model_copy(update=identity | {"partner": "", "pointing": "velocity"})


def _constellation_member(
    key: str, extra: Iterable[Spacecraft], simulated: bool
) -> Spacecraft | None:
    """The catalogue does not list these 200, so they are known by the pattern of their names."""
    number = 0
    if re.fullmatch(r"(SIM|9998)\d{3}", key):
        number = int(key[-3:])
    elif simulated and re.fullmatch(r"[WXY]\d\d", key):
        number = 100 * (ord(key[0]) - ord("W")) + int(key[1:])
    if not 1 <= number <= MOST_SIMULATED:
        return None
    member = constellation_member(number)
    return next((given for given in extra if name_key(given.name) == name_key(member.name)), member)


def amended(table: dict[str, Any]) -> Spacecraft:
    """Return the spacecraft of a user's table. One that names a catalogue entry changes that."""
    known = find_spacecraft(str(table.get("name", "")))
    if known is not None:
        follows = {"antenna_l1_m": "antenna_l2_m", "antenna_boresight": "antenna_north"}
        kept = known.model_dump(exclude={follows[key] for key in follows if key in table})
        kept["antenna_from_header"] &= "antenna_l1_m" not in table
        table = {**kept, **table, "name": known.name}
    return Spacecraft.model_validate(table)


def generic_spacecraft(name: str) -> Spacecraft:
    """Return a 500 kg sphere with no offsets, named after a marker as far as a file name allows."""
    plain = "".join(c if c.isascii() and (c.isalnum() or c in "._+") else " " for c in name)
    return Spacecraft(name="-".join(plain.split()).strip("._+-")[:LONGEST_NAME] or "UNNAMED")


def name_key(name: str) -> str:
    """Return what is compared of a name: its letters and digits, in upper case."""
    return "".join(filter(str.isalnum, name)).upper()


@cache
def _entries() -> tuple[Spacecraft, ...]:
    tables = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    entries = []
    for entry in tables["spacecraft"]:
        shared = dict(tables["mission"][entry["mission"]])
        shared["plates"] = tables["plates"].get(shared.get("plates"), ())
        entries.append(Spacecraft(**{**shared, **entry}))
    return tuple(entries)
