"""The settings of the checks."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, StringConstraints

from pod_engine.earth.instants import in_gps_time
from pod_engine.settings import Settings, as_list, group, setting, with_defaults

# The stations that studies of low orbiters commonly keep. Chosen by repute, not by our residuals.
HIGH_PERFORMANCE = tuple(
    map(str, (7090, 7105, 7119, 7501, 7810, 7825, 7827, 7839, 7840, 7841, 7941, 8834))
)


def parse_maneuver(text: str) -> tuple[str, datetime]:
    """Return the satellite (empty if none named) and the start in the text `[SATELLITE@]TIME`."""
    satellite, _, time = text.rpartition("@")
    try:
        start = datetime.fromisoformat(time.strip())
    except ValueError:
        start = datetime.min
    if start.tzinfo or not 1980 <= start.year <= 2200:
        raise ValueError("write a GPS time as 2010-07-27T12:00:00 or GRACE-A@2010-07-27T12:00:00")
    return satellite.strip(), start


def _valid_maneuver(text: str) -> str:
    satellite, at, time = text.rpartition("@")
    text = satellite + at + in_gps_time(time)
    parse_maneuver(text)
    return text


def _as_pads(value: object) -> object:
    sets = {"high-performance": HIGH_PERFORMANCE}
    return [pad for item in as_list(value) for pad in sets.get(item.lower(), [item])]


Pads = Annotated[
    tuple[Annotated[str, StringConstraints(pattern=r"^[0-9]{4}$")], ...], BeforeValidator(_as_pads)
]
Starts = Annotated[
    tuple[Annotated[str, AfterValidator(_valid_maneuver)], ...], BeforeValidator(as_list)
]


class LaserSettings(Settings):
    """Which laser ranges count, and how they are modelled."""

    mask_deg: float = setting(10.0, "Lowest elevation", unit="deg", advanced=False, ge=3, le=85)
    stations: Pads = setting(
        (), "Use only these stations, by pad number, or high-performance", max_length=500
    )
    excluded_stations: Pads = setting((), "Leave out these stations", max_length=500)
    outlier_m: float = setting(
        0.2, "A smaller residual is never an outlier", unit="m", gt=0, le=1e4
    )
    outlier_sigmas: float = setting(
        5.0, "Nor is one within so many robust standard deviations of zero", ge=0, le=100
    )
    troposphere: Literal["mendes-pavlis", "marini-murray"] = setting(
        "mendes-pavlis", "Model of the atmosphere's delay"
    )
    station_biases: bool = setting(
        False, "Also report the residuals less one estimated bias for each station"
    )
    fit_reflector: bool = setting(
        False, "Also fit the reflector's place where it is known; an unknown one always is"
    )
    orbit_rotation: bool = setting(
        False, "Also report them less a fitted turn of the orbit about the pole, and its rate"
    )


class ManeuverSettings(Settings):
    """How orbit maneuvers are found."""

    detect: bool = setting(True, "Search the orbit for maneuvers")
    smallest_m_s: float = setting(
        0.001, "Smallest velocity change that counts as a maneuver", unit="m/s", ge=1e-4, le=100
    )
    known: Starts = setting(
        (), "Starts of known maneuvers in GPS time, each as TIME or SATELLITE@TIME", max_length=100
    )
    margin_s: float = setting(
        1800.0, "The subset `maneuver` reaches so far before and after", unit="s", ge=0, le=86_400
    )


class ValidationSettings(Settings):
    """Settings of the checks."""

    slr: LaserSettings = group(LaserSettings, "Satellite laser ranging")
    maneuvers: ManeuverSettings = group(ManeuverSettings, "Maneuvers")


# When a filter's ambiguities settle, its position slides as if pushed by 1 or 2 mm/s.
_FilterManeuvers = with_defaults(ManeuverSettings, "FilterManeuverSettings", smallest_m_s=0.005)


class FilterValidationSettings(ValidationSettings):
    """Settings of the checks, for an orbit from a filter."""

    maneuvers: _FilterManeuvers = group(_FilterManeuvers, "Maneuvers")  # type: ignore[valid-type]
