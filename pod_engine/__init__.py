"""Precise orbit determination for low Earth orbiters from onboard GPS.

The names in `__all__` are the public API, described in docs/python.md. They load on first use, so
that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pod_engine.errors import InputError
from pod_engine.version import VERSION as __version__  # noqa: N811

if TYPE_CHECKING:
    from pod_engine.dynamics.states import States
    from pod_engine.dynamics.user_forces import Force, Parameter
    from pod_engine.earth.orbit import Orbit
    from pod_engine.methods.realtime.epochs import RangeSample, ReceiverEpoch
    from pod_engine.result import Estimate, Result, Series, Statistic
    from pod_engine.runs.calibrating import calibrate
    from pod_engine.runs.live import RealtimeFilter
    from pod_engine.runs.output import write_result
    from pod_engine.runs.predicting import predict
    from pod_engine.runs.simulating import simulate
    from pod_engine.runs.solving import inspect, solve, validate
    from pod_engine.spacecraft.catalogue import Spacecraft

__all__ = [
    "Estimate",
    "Force",
    "InputError",
    "Orbit",
    "Parameter",
    "RangeSample",
    "RealtimeFilter",
    "ReceiverEpoch",
    "Result",
    "Series",
    "Spacecraft",
    "States",
    "Statistic",
    "__version__",
    "calibrate",
    "inspect",
    "predict",
    "simulate",
    "solve",
    "validate",
    "write_result",
]

_MODULES = {
    "simulate": "runs.simulating",
    "Estimate": "result",
    "States": "dynamics.states",
    "Parameter": "dynamics.user_forces",
    "Force": "dynamics.user_forces",
    "Orbit": "earth.orbit",
    "RangeSample": "methods.realtime.epochs",
    "RealtimeFilter": "runs.live",
    "ReceiverEpoch": "methods.realtime.epochs",
    "Result": "result",
    "Series": "result",
    "Spacecraft": "spacecraft.catalogue",
    "Statistic": "result",
    "calibrate": "runs.calibrating",
    "inspect": "runs.solving",
    "predict": "runs.predicting",
    "solve": "runs.solving",
    "validate": "runs.solving",
    "write_result": "runs.output",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
