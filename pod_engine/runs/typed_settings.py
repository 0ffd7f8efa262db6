"""The settings of any kind of run as a typed object, for those who prefer that to a dict."""

from typing import Any

from pod_engine.adjustment.antenna.calibration import CalibrationSettings
from pod_engine.errors import InputError
from pod_engine.runs.predicting import PredictionRunSettings
from pod_engine.runs.registry import METHODS, VALIDATION_SETTINGS, parse_settings
from pod_engine.settings import Settings
from pod_engine.simulation.scenario import Scenario

_OF_FUNCTIONS: dict[str, type[Settings]] = {
    "predict": PredictionRunSettings,
    "validate": VALIDATION_SETTINGS,
    "calibrate": CalibrationSettings,
    "simulate": Scenario,
}


def settings_for(method: str, /, **values: Any) -> Settings:
    """Return a run's settings as a typed object, which every `settings` argument takes.

    They are checked at once, and show every default as an attribute.

    Args:
        method: A method of `solve`, or `predict`, `validate`, `calibrate` or `simulate`.
        values: The settings to change, which docs/settings.md lists. A group is a dict.

    Example:
        >>> settings = settings_for("kinematic", screening={"mask_deg": 3})
        >>> settings.screening
        ScreeningSettings(mask_deg=3.0)
        >>> solve("sim/inputs", method="kinematic", satellites="SIM-A", settings=settings).method
        'kinematic'
    """
    if method not in METHODS and method not in _OF_FUNCTIONS:
        choices = ", ".join([*METHODS, *_OF_FUNCTIONS])
        raise InputError(f"There are no settings for {method!r}. Choose one of: {choices}.")
    return parse_settings(_OF_FUNCTIONS.get(method) or METHODS[method].settings, values)
