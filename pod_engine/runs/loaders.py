"""Imports a method when it is first needed: all together would add 5 % to a day's run."""

from collections.abc import Callable
from typing import Any, NamedTuple

from pod_engine.arcs.inputs import Solution
from pod_engine.settings import Settings


class Implementation(NamedTuple):
    """A method's solving function, and the model of its settings without those of the checks."""

    solve: Callable[[Any, Any], Solution]
    settings: type[Settings]


def reduced_dynamic() -> Implementation:
    from pod_engine.methods.reduced_dynamic import ReducedDynamicSettings, solve

    return Implementation(solve, ReducedDynamicSettings)


def kinematic() -> Implementation:
    from pod_engine.methods.kinematic.method import KinematicSettings, solve

    return Implementation(solve, KinematicSettings)


def formation() -> Implementation:
    from pod_engine.methods.formation import FormationSettings, solve

    return Implementation(solve, FormationSettings)


def double_difference() -> Implementation:
    from pod_engine.methods.double_difference import DoubleDifferenceSettings, solve

    return Implementation(solve, DoubleDifferenceSettings)


def relative_kinematic() -> Implementation:
    from pod_engine.methods.relative_kinematic.method import RelativeKinematicSettings, solve

    return Implementation(solve, RelativeKinematicSettings)


def realtime() -> Implementation:
    from pod_engine.methods.realtime.replay import solve
    from pod_engine.methods.realtime.settings import RealtimeSettings

    return Implementation(solve, RealtimeSettings)


def position_fit() -> Implementation:
    from pod_engine.adjustment.dynamic.positions import PositionFitSettings
    from pod_engine.methods.position_fit import solve

    return Implementation(solve, PositionFitSettings)
