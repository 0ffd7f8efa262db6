"""Settings that several methods share."""

from typing import Any

from pod_engine.arcs.body_attitude import FlightDirection
from pod_engine.earth.time import DAY_S
from pod_engine.gnss.settings import (
    Constellations,
    ElevationWeighting,
    RecordingSettings,
    ScreeningSettings,
    WeightSettings,
    constellations_setting,
    recordings_setting,
)
from pod_engine.settings import Settings, group, setting


def estimated_sigma(of: str, unit: str, least: float, most: float, advanced: bool = True) -> Any:
    """Return the declaration of a standard deviation that is estimated unless the user sets it."""
    help_text = f"{of}. Empty: estimated from the residuals"
    return setting(None, help_text, unit=unit, advanced=advanced, ge=least, le=most)


class NoiseSettings(ElevationWeighting):
    """The errors of the combined observations, for a batch adjustment."""

    phase_sigma_m: float | None = estimated_sigma("White phase noise at the zenith", "m", 1e-4, 1)
    code_sigma_m: float | None = estimated_sigma(
        "Code noise at the zenith; generous, as its multipath does not average out", "m", 0.05, 1000
    )
    slow_sigma_m: float | None = estimated_sigma(
        "Errors that last minutes, of the products and the antenna; 0 for none", "m", 0, 10
    )
    slow_correlation_s: float = setting(
        300.0,
        "How long they last: a transmitter crosses 20° of the sky in five minutes",
        unit="s",
        ge=60,
        le=DAY_S,
    )

    def fixed(self) -> WeightSettings:
        """Return weights for a step that cannot estimate them: the user's values, else the usual
        ones.
        """
        given = self.model_dump(include=set(WeightSettings.model_fields), exclude_none=True)
        return WeightSettings(**given)


class ObservationSettings(Settings):
    """What every method needs to turn observations into prefit residuals."""

    flight_direction: FlightDirection = setting(
        "auto", "Where +X points when there are no attitude data; auto looks at the partner"
    )
    constellations: Constellations = constellations_setting()
    screening: ScreeningSettings = group(ScreeningSettings, "Screening")
    weights: NoiseSettings = group(NoiseSettings, "Observation weights")
    recordings: RecordingSettings = recordings_setting()


def use_ranging_setting() -> Any:
    """Return the declaration of `use_ranging`. A run passes ranges to a method only if it is on."""
    help_text = "Use the inter-satellite range as an observation; its check is then not independent"
    return setting(False, help_text, advanced=False)


def _interval(default_s: float, of: str) -> Any:
    return setting(default_s, f"Length of {of}; 0 for a revolution", unit="s", ge=0, le=100 * DAY_S)


def _sigma(default: float, of: str, unit: str, most: float) -> Any:
    return setting(default, f"Constraint on {of}; 0 for none estimated", unit=unit, ge=0, le=most)


def _acceleration(axis: str) -> Any:
    return estimated_sigma(f"Constraint on the {axis} accelerations; 0 for none", "m/s²", 0, 1e-3)


class DynamicsSettings(Settings):
    """What is estimated beside the state, to take up the errors of the force model."""

    acceleration_interval_s: float = _interval(600.0, "each constant acceleration")
    radial_sigma_m_s2: float | None = _acceleration("radial")
    along_sigma_m_s2: float | None = _acceleration("along-track")
    cross_sigma_m_s2: float | None = _acceleration("cross-track")
    drag_interval_s: float = _interval(DAY_S / 4, "each drag scale")
    drag_sigma: float = _sigma(1.0, "the drag scales, about 1", "", 100)
    radiation_interval_s: float = _interval(DAY_S, "each solar-pressure scale")
    radiation_sigma: float = _sigma(0.2, "the solar-pressure scales, about 1", "", 100)
    once_per_revolution_interval_s: float = _interval(
        DAY_S, "each set of once-per-revolution terms"
    )
    once_per_revolution_sigma_m_s2: float = _sigma(
        1e-8, "the along-track and cross-track once-per-revolution terms", "m/s²", 1e-3
    )
    pulse_interval_s: float = _interval(900.0, "the time between velocity pulses")
    pulse_sigma_m_s: float = _sigma(0.0, "the velocity pulses", "m/s", 1.0)
