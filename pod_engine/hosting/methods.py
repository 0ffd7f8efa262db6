"""The methods and their settings, and how a run reports its progress and words its advice."""

from pod_engine.adjustment.antenna.calibration import CalibrationSettings
from pod_engine.cli.configuration import read_configuration
from pod_engine.controls import Controls, advice_for
from pod_engine.progress import ProgressCallback
from pod_engine.runs.assembly import LONGEST_ARC_DAYS
from pod_engine.runs.predicting import LONGEST_HOURS, PredictionRunSettings
from pod_engine.runs.presets import laid_over
from pod_engine.runs.registry import METHODS, VALIDATION_SETTINGS, parse_settings
from pod_engine.settings import Settings, setting

__all__ = [
    "LONGEST_ARC_DAYS",
    "LONGEST_HOURS",
    "METHODS",
    "VALIDATION_SETTINGS",
    "CalibrationSettings",
    "Controls",
    "PredictionRunSettings",
    "ProgressCallback",
    "Settings",
    "advice_for",
    "laid_over",
    "parse_settings",
    "read_configuration",
    "setting",
]
