"""Podium's engine: precise orbit determination for low Earth orbiters from onboard GNSS.

    >>> result = solve("sim/inputs", satellites="SIM-A", references="sim/truth")
    >>> table = result.orbit().to_pandas()
    >>> figure = result.figure("Orbit minus reference, by orbital axis")

`solve`, `predict`, `validate` and `calibrate` return a `Result`, and `RealtimeFilter` takes one
epoch at a time. Times are GPS time unless they name another scale, names end in their units, and
NaN is a missing value. The examples take `sim` from `simulate("sim", settings={"hours": 2})`.

The names in `__all__` are the public API, which docs/python.md describes. They load on first use,
so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pod_engine.errors import InputError
from pod_engine.version import VERSION as __version__  # noqa: N811

if TYPE_CHECKING:
    from pod_engine.diagnostics import Diagnostic, Quality, Severity
    from pod_engine.dynamics.states import States
    from pod_engine.dynamics.user_forces import Force, Parameter
    from pod_engine.earth.instants import astropy_time, gps_time, utc_time
    from pod_engine.earth.orbit import Orbit
    from pod_engine.formats.contents import InputFile
    from pod_engine.methods.realtime.epochs import (
        EpochSolution,
        Event,
        RangeSample,
        ReceiverEpoch,
        Records,
        SatelliteState,
    )
    from pod_engine.result import InputRecord, ParameterEstimate, Result, Series, Statistic
    from pod_engine.runs.calibrating import calibrate
    from pod_engine.runs.live import RealtimeFilter
    from pod_engine.runs.output import write_result
    from pod_engine.runs.predicting import predict
    from pod_engine.runs.reading import read_result
    from pod_engine.runs.simulating import simulate
    from pod_engine.runs.solving import inspect, solve, validate
    from pod_engine.runs.typed_settings import settings_for
    from pod_engine.settings import Settings
    from pod_engine.spacecraft.catalogue import Spacecraft

__all__ = [
    "Diagnostic",
    "EpochSolution",
    "Event",
    "Force",
    "InputError",
    "InputFile",
    "InputRecord",
    "Orbit",
    "Parameter",
    "ParameterEstimate",
    "Quality",
    "RangeSample",
    "RealtimeFilter",
    "ReceiverEpoch",
    "Records",
    "Result",
    "SatelliteState",
    "Series",
    "Settings",
    "Severity",
    "Spacecraft",
    "States",
    "Statistic",
    "__version__",
    "astropy_time",
    "calibrate",
    "gps_time",
    "inspect",
    "predict",
    "read_result",
    "settings_for",
    "simulate",
    "solve",
    "utc_time",
    "validate",
    "write_result",
]

_MODULES = {
    "Diagnostic": "diagnostics",
    "EpochSolution": "methods.realtime.epochs",
    "ParameterEstimate": "result",
    "Event": "methods.realtime.epochs",
    "Force": "dynamics.user_forces",
    "InputFile": "formats.contents",
    "InputRecord": "result",
    "Orbit": "earth.orbit",
    "Parameter": "dynamics.user_forces",
    "Quality": "diagnostics",
    "RangeSample": "methods.realtime.epochs",
    "RealtimeFilter": "runs.live",
    "ReceiverEpoch": "methods.realtime.epochs",
    "Records": "methods.realtime.epochs",
    "Result": "result",
    "SatelliteState": "methods.realtime.epochs",
    "Series": "result",
    "Settings": "settings",
    "Severity": "diagnostics",
    "Spacecraft": "spacecraft.catalogue",
    "States": "dynamics.states",
    "Statistic": "result",
    "astropy_time": "earth.instants",
    "calibrate": "runs.calibrating",
    "gps_time": "earth.instants",
    "inspect": "runs.solving",
    "predict": "runs.predicting",
    "read_result": "runs.reading",
    "settings_for": "runs.typed_settings",
    "simulate": "runs.simulating",
    "solve": "runs.solving",
    "utc_time": "earth.instants",
    "validate": "runs.solving",
    "write_result": "runs.output",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
