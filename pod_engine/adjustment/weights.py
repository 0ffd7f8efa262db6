"""The standard deviations of an adjustment: the user's, or estimated variance components."""

from dataclasses import dataclass

import numpy as np

from pod_engine.arcs.arc import Arc
from pod_engine.arcs.settings import NoiseSettings
from pod_engine.arrays import Floats
from pod_engine.estimation.variance_components import Sigma
from pod_engine.gnss.signals.combinations import IS_DUAL
from pod_engine.result import Statistic

CODE_CAUTION = 4.0
"""The code's errors last for much of a pass, and count as this much more than their scatter."""

# With one frequency, what the model leaves of the ionosphere comes back each revolution. Beside
# the mean of code and phase, which has none, such a code serves only to set the clock.
_IONOSPHERE_CAUTION = 20.0
_EXPECTED_CODE_M = 2.0


@dataclass(frozen=True)
class ReceiverNoise:
    """One receiver's standard deviations at the zenith: white phase, code, and time-correlated
    phase.
    """

    phase: Sigma
    code: Sigma
    slow: Sigma
    factors: Floats
    """On the phase's and the code's, for each record."""
    code_caution: Floats
    """For each record: its code's standard deviation over the scatter that is expected."""

    @classmethod
    def of(cls, arc: Arc, settings: NoiseSettings) -> "ReceiverNoise":
        """Return the user's standard deviations, and for the others the values to start their
        estimation from.

        Those follow from the arc's epoch-wise residuals, which show about half of the time-
        correlated error, and more than the white one.
        """
        data = arc.measurements
        phase, code = data.noise_factors(settings, np.arange(len(data.tracks)))
        delayed = ~IS_DUAL[data.tracks.combination] & (not data.tracks.is_code_only)
        caution = np.where(delayed, _IONOSPHERE_CAUTION, 1.0)
        return cls(
            Sigma.of(settings.phase_sigma_m, 0.4 * arc.phase_noise_m),
            Sigma.of(settings.code_sigma_m, _EXPECTED_CODE_M),
            Sigma.of(settings.slow_sigma_m, 2.0 * arc.phase_noise_m),
            np.array([phase, code * caution]),
            CODE_CAUTION * caution,
        )

    def statistics(self, subject: str) -> list[Statistic]:
        """Return a row of the check `weights` for each standard deviation that was estimated."""
        named = {"phase": self.phase, "code": self.code, "slow": self.slow}
        return sigma_statistics(subject, named)


def sigma_statistics(subject: str, sigmas: dict[str, Sigma], unit: str = "m") -> list[Statistic]:
    """Return a row of the check `weights` for each estimated variance component.

    Its `std` is the estimate, and its `count` the redundancy that it rests on.
    """
    return [
        Statistic(subject, "weights", "all", name, unit, round(sigma.redundancy), std=sigma.value)
        for name, sigma in sigmas.items()
        if not sigma.kept and sigma.redundancy
    ]
