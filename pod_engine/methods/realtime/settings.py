"""The settings of the real-time filter."""

from typing import Any

from pod_engine.adjustment.ambiguities.fixing import Ambiguities, ambiguities_setting
from pod_engine.arcs.body_attitude import FlightDirection
from pod_engine.dynamics.settings import ForceSettings
from pod_engine.estimation.kalman import Limits
from pod_engine.gnss.settings import (
    Constellations,
    RecordingSettings,
    WeightSettings,
    constellations_setting,
    recordings_setting,
)
from pod_engine.settings import Settings, group, setting


class LightForceSettings(ForceSettings):
    """The forces, without the terms that are far below the filter's process noise."""

    gravity_degree: int = setting(
        100, "Highest degree and order of the gravity field", advanced=False, ge=2, le=250
    )
    ocean_tide_degree: int = setting(20, "Highest degree and order of ocean tides", ge=2, le=120)
    minor_ocean_tides: bool = setting(False, "Infer the waves that the ocean tide model lacks")


def _acceleration(default: float, direction: str) -> Any:
    help_text = f"Standard deviation of the {direction} empirical acceleration"
    return setting(default, help_text, unit="m/s²", ge=0, le=1e-3)


def _walk(default: float, of: str, unit: str, most: float) -> Any:
    return setting(default, f"Random walk of {of}, in one second", unit=unit, ge=0, le=most)


class ProcessSettings(Settings):
    """The accelerations are those of the batch fit. An ambiguity walks 6 mm in a pass."""

    radial_sigma_m_s2: float = _acceleration(5e-9, "radial")
    along_sigma_m_s2: float = _acceleration(1e-8, "along-track")
    cross_sigma_m_s2: float = _acceleration(1e-8, "cross-track")
    correlation_time_s: float = setting(
        600.0, "Correlation time of the empirical accelerations", unit="s", ge=10, le=1e6
    )
    drag_sigma: float = setting(1.0, "Initial uncertainty of the drag scale", ge=0, le=100)
    radiation_sigma: float = setting(
        0.2, "Initial uncertainty of the solar-pressure scale", ge=0, le=100
    )
    scale_walk: float = _walk(1e-3, "each scale over its initial uncertainty", "", 1.0)
    velocity_walk_m_s: float = _walk(1e-7, "the velocity, for the field's short waves", "m/s", 1.0)
    ambiguity_walk_m: float = _walk(
        1.5e-4, "an ambiguity, for multipath and the GPS orbit's error", "m", 1.0
    )
    # A service's ranges are off by some 3 cm (0.1 ns), which change in about three hours.
    correction_walk_m: float = _walk(
        4e-4, "an ambiguity in addition, for the error of real-time corrections", "m", 1.0
    )


class QualitySettings(Settings):
    """The tests of detection, identification and adaptation."""

    significance: float = setting(
        0.001, "Chance that the global test fails an epoch of good data", ge=0, le=0.5
    )
    local_sigmas: float = setting(4.0, "Largest standardised residual that is kept", ge=2, le=100)
    maneuvers: bool = setting(True, "Follow thrust where the observations prefer it to free fall")


class FilterSettings(Settings):
    """What a filter needs, whether live or replayed."""

    quality_control: bool = setting(True, "Test each epoch for outliers and slips", advanced=False)
    mask_deg: float = setting(
        5.0, "Lowest elevation in the antenna's frame", unit="deg", advanced=False, ge=-20, le=45
    )
    flight_direction: FlightDirection = setting(
        "auto", "Where +X points when there are no attitude data; auto looks at the partner"
    )
    constellations: Constellations = constellations_setting()
    ambiguities: Ambiguities = ambiguities_setting("float")
    range_sigma_m: float = setting(
        0.001, "Noise of an inter-satellite range", unit="m", ge=1e-5, le=100
    )
    weights: WeightSettings = group(WeightSettings, "Observation weights")
    forces: LightForceSettings = group(LightForceSettings, "Force model")
    process: ProcessSettings = group(ProcessSettings, "Process noise")
    quality: QualitySettings = group(QualitySettings, "Quality control")
    recordings: RecordingSettings = recordings_setting()

    def limits(self) -> Limits:
        """When the filter rejects an observation."""
        quality = self.quality
        return (
            Limits(quality.significance, quality.local_sigmas) if self.quality_control else Limits()
        )


class RealtimeSettings(FilterSettings):
    """Settings of the real-time method."""

    use_ranging: bool = setting(
        False, "Use the inter-satellite ranges as observations", advanced=False
    )
    compare_cases: bool = setting(
        False,
        "Also run with and without quality control, and without the ranging if it is used",
        advanced=False,
    )
