"""A simulated mission, for a demonstration and for compiling the kernels."""

from pod_engine.simulation.mission import Scenario, simulate
from pod_engine.simulation.scenario import Burn

__all__ = ["Burn", "Scenario", "simulate"]
