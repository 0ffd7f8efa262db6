"""How observations are screened and weighted."""

import datetime
from typing import Any, Literal

import numpy as np
from pydantic import field_validator

from pod_engine.arrays import Floats
from pod_engine.settings import Settings, group, setting

Constellations = Literal["all", "gps", "galileo"]


def constellations_setting() -> Any:
    """Declare the setting `constellations`, which every method with observations has."""
    help_text = "Whose signals to use; all: each that the observations and the products have"
    return setting("all", help_text, advanced=False)


class ScreeningSettings(Settings):
    """What is left out, before and after the fit."""

    mask_deg: float = setting(
        5.0, "Lowest elevation in the antenna's frame", unit="deg", advanced=False, ge=-20, le=45
    )
    code_outlier_m: float = setting(
        5.0, "Largest code residual against the approximate orbit", unit="m", ge=0.5, le=1000
    )
    geometry_free_slip_m: float = setting(
        0.15,
        "Unexpected step in 10 s of L1 minus L2, or of a single frequency, that counts as a slip",
        unit="m",
        ge=0.01,
        le=100,
    )
    slip_tests: Literal["adaptive", "fixed"] = setting(
        "adaptive",
        "fixed: any step between epochs beyond the two thresholds is a slip, and no other is",
    )
    wide_lane_slip_m: float = setting(
        5.0,
        "With fixed tests, the Melbourne-Wuebbena step that counts as a slip",
        unit="m",
        ge=0.1,
        le=1000,
    )
    shortest_pass_s: float = setting(
        60.0, "Shorter passes say little more than their own ambiguity", unit="s", ge=0, le=1800
    )
    post_fit_sigmas: float = setting(
        4.5, "Residuals beyond this many standard deviations are rejected", ge=2, le=100
    )
    post_fit_rounds: int = setting(3, "Most rounds of editing after a fit", ge=0, le=20)


class ElevationWeighting(Settings):
    """How the noise grows toward the horizon."""

    elevation_weighting: Literal["gain", "sine", "constant-and-sine", "none"] = setting(
        "gain",
        "gain: the noise triples toward the horizon, like a choke-ring antenna's; "
        "sine: it grows as 1/sin(elevation), as in Luo et al. (2022); "
        "constant-and-sine: half of the zenith's variance does, as in Yang et al. (2022)",
    )

    def elevation_factor(self, elevation_deg: Floats) -> Floats:
        """Return an observation's standard deviation at an elevation, over that at the zenith."""
        sine = np.sin(np.radians(elevation_deg))
        if self.elevation_weighting == "sine":
            return np.asarray(1 / np.maximum(sine, 0.05))
        if self.elevation_weighting == "constant-and-sine":
            return np.asarray(np.sqrt((1 + np.maximum(sine, 0.05) ** -2) / 2))
        if self.elevation_weighting == "gain":
            return np.asarray(1 + 2 * (1 - sine) ** 3)
        return np.ones_like(sine)


class WeightSettings(ElevationWeighting):
    """The noise of the ionosphere-free observations."""

    phase_sigma_m: float = setting(
        0.006, "Phase noise and multipath at the zenith", unit="m", advanced=False, ge=1e-4, le=1
    )
    code_sigma_m: float = setting(
        2.0,
        "Code noise at the zenith; generous, as its multipath does not average out",
        unit="m",
        advanced=False,
        ge=0.05,
        le=1000,
    )


ReferencePoint = Literal["auto", "antenna", "centre-of-mass"]


class RecordingSettings(Settings):
    """What an RTCM recording leaves unsaid."""

    date: str = setting(
        "",
        "A day within the recordings, as 2023-08-17. Empty: from their messages, their names or "
        "the other inputs",
        pattern=r"^((19[89]|20\d)\d-\d\d-\d\d)?$",
    )
    reference_point: ReferencePoint = setting(
        "auto",
        "Of the corrected orbits; auto goes by the mount point's name, or else by their size",
    )
    latency_s: float = setting(
        0.0, "A correction is not used until this long after its epoch", unit="s", ge=0, le=60
    )

    @field_validator("date", mode="before")
    @classmethod
    def _as_text(cls, value: object) -> str:
        """TOML gives a date without quotes."""
        return str(value and datetime.date.fromisoformat(str(value)))

    @property
    def day(self) -> datetime.date | None:
        """The date, if one is set."""
        return datetime.date.fromisoformat(self.date) if self.date else None


def recordings_setting() -> Any:
    """Declare the group `recordings`."""
    return group(RecordingSettings, "RTCM recordings")
