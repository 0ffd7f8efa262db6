"""The kinds of mission that the simulator offers by name."""

from dataclasses import dataclass, field
from typing import Any, Literal

MissionName = Literal["grace", "swarm", "sentinel-6", "cubesat", "tilted", "constellation"]


@dataclass(frozen=True)
class Design:
    """What no option of a scenario changes. The defaults are GRACE-FO's."""

    satellite: str = ""
    """Its name; empty for SIM-A, SIM-B and so on."""
    scenario: dict[str, Any] = field(default_factory=dict)
    """Its own defaults for the options."""
    axis_m: float = 6_868_000.0
    inclination_deg: float = 89.0
    node_past_sun_deg: float | None = None
    """None: anywhere."""
    pointing: Literal["level", "ground track", "sun"] = "level"
    pointing_error_rad: float = 2e-3
    attitude_file: Literal["SCA1B", "STRxATT", "AUX_PROQUA", ""] = "SCA1B"
    channels: int = 99
    tracked_share: float = 1.0
    """Of each revolution, about its point nearest to the Sun."""
    code_noise: float = 1.0
    """Like the next two, a factor."""
    phase_noise: float = 1.0
    ionosphere: float = 1.0


_ALONE = {"satellites": 1}
DESIGNS: dict[str, Design] = {
    "grace": Design(),
    "swarm": Design(
        "SIM-SWARM",
        _ALONE | {"sampling_s": 1, "half_cycle_share": 0.05},
        axis_m=6_830_000.0,
        inclination_deg=87.35,
        attitude_file="STRxATT",
        channels=8,
        code_noise=2.0,
        phase_noise=1.5,
        ionosphere=1.5,
    ),
    "sentinel-6": Design(
        "SIM-SENTINEL",
        _ALONE | {"gps": "L1/L2C", "galileo": "E1/E5a"},
        axis_m=7_714_400.0,
        inclination_deg=66.04,
        pointing="ground track",
        pointing_error_rad=5e-4,
        attitude_file="AUX_PROQUA",
        ionosphere=0.3,
    ),
    "cubesat": Design(
        "SIM-CUBE",
        _ALONE | {"gps": "L1", "slr": False, "slips_per_pass": 0.5},
        axis_m=6_903_000.0,
        inclination_deg=97.5,
        node_past_sun_deg=-22.5,
        pointing="sun",
        pointing_error_rad=0.04,
        attitude_file="",
        channels=12,
        tracked_share=1 / 3,
        code_noise=2.5,
        phase_noise=3.0,
        ionosphere=1.5,
    ),
    "constellation": Design(
        scenario={"satellites": 24, "slr": False, "kbr": False},
        axis_m=7_158_000.0,  # Iridium's height and inclination
        inclination_deg=86.4,
    ),
    "tilted": Design(
        "SIM-TILTED",
        _ALONE | {"slr": False},
        axis_m=6_908_000.0,
        inclination_deg=24.0,
        attitude_file="",
    ),
}
