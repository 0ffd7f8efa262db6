"""What a run can do: one of the engine's methods, validate an orbit, or calibrate an antenna."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from pod_engine import InputError
from pod_engine.hosting.methods import (
    LONGEST_ARC_DAYS,
    LONGEST_HOURS,
    METHODS,
    VALIDATION_SETTINGS,
    CalibrationSettings,
    PredictionRunSettings,
    Settings,
    laid_over,
    parse_settings,
    setting,
)
from pod_platform.web.model_fields import flatten

DEFAULT_METHOD = "reduced-dynamic"
VALIDATE = "validate"
CALIBRATE = "calibrate"
PREDICT = "predict"
NOT_A_DAYS_ORBIT = (VALIDATE, CALIBRATE, PREDICT)
LONGEST_CALIBRATION_DAYS = 125

_BEFORE_THEY_EXISTED = {
    "weights.slow_sigma_m": 0.0,
    "shared_slow_sigma_m": 0.0,
    "sampling_s": 0.0,
    "ambiguities": "float",
    "constellations": "gps",
}
"""For each setting that is newer than version 0.1, the value that does what that version did."""


class DailyPredictionSettings(PredictionRunSettings):
    """The command takes the length as an argument; here it is frozen with the rest."""

    hours: float = setting(
        24.0,
        "How far to predict from the orbit's end",
        unit="h",
        gt=0,
        le=LONGEST_HOURS,
        advanced=False,
    )


@dataclass(frozen=True)
class RunMethod:
    """Something that a run can do, with its settings and the satellites that it takes."""

    name: str
    description: str
    settings: type[Settings]
    min_satellites: int = 1
    max_satellites: int | None = None
    presets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    needs_clocks: bool = True
    longest_days: int = LONGEST_ARC_DAYS
    takes_orbit: bool = False
    """It starts from orbit files, and needs no observations and no GNSS products."""

    def freeze(self, *layers: Mapping[str, Any]) -> dict[str, Any]:
        """Return every setting's value: the defaults, overridden by each layer in turn."""
        values: dict[str, Any] = {}
        for layer in layers:
            values = laid_over(values, layer)
        return parse_settings(self.settings, values).model_dump(mode="json")

    def thaw(self, stored: Mapping[str, Any]) -> dict[str, Any]:
        """Return stored settings in today's form, such that they do what they did then.

        A setting that did not exist yet takes the value that has no effect, and not today's
        default.
        """
        today = flatten(self.freeze())
        earlier: dict[str, Any] = {}
        for name, value in _BEFORE_THEY_EXISTED.items():
            if name in today:
                group, _, leaf = name.rpartition(".")
                earlier = laid_over(earlier, {group: {leaf: value}} if group else {leaf: value})
        return self.freeze(earlier, stored)

    def preset(self, label: str) -> Mapping[str, Any]:
        """Return the settings of a preset, or none for an empty label. Raises InputError."""
        if label and label not in self.presets:
            known = ", ".join(self.presets) or "none"
            raise InputError(f"{self.name} has no preset {label!r}. Its presets: {known}.")
        return self.presets.get(label, {})


@cache
def run_methods() -> dict[str, RunMethod]:
    """Return the engine's methods, and validation, calibration and prediction, by name."""
    methods = [
        RunMethod(
            *(m.name, m.description, m.settings, m.min_satellites, None, m.presets, m.needs_clocks),
            takes_orbit=m.from_positions,
        )
        for m in METHODS.values()
    ]
    description = (
        "Judge an uploaded orbit by a reference orbit, ranging and SLR. Nothing is solved."
    )
    methods.append(RunMethod(VALIDATE, description, VALIDATION_SETTINGS, 1, 1, takes_orbit=True))
    methods.append(
        RunMethod(
            CALIBRATE,
            "Map one satellite's antenna from many days. Later runs can choose the map.",
            CalibrationSettings,
            max_satellites=1,
            longest_days=LONGEST_CALIBRATION_DAYS,
        )
    )
    description = (
        "Run the day's delivered orbit on. The next day's orbit checks it, when there is one."
    )
    methods.append(RunMethod(PREDICT, description, DailyPredictionSettings, takes_orbit=True))
    return {method.name: method for method in methods}


def thawed(method: str, stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return a method's stored settings in today's form, or as they are if it is gone."""
    return run_methods()[method].thaw(stored) if method in run_methods() else dict(stored)


def method_choices() -> list[tuple[str, str]]:
    return [(name, name) for name in run_methods()]
