"""Variance component estimation: standard deviations from the residuals (Foerstner 1979).

    sigma² = sum of a group's squared residuals / sum of their redundancy numbers

Iterated with the adjustment, this gives the restricted maximum-likelihood estimate.
"""

from dataclasses import dataclass, field

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.estimation.equations import Columns, Equations, Unknowns
from pod_engine.estimation.least_squares import Estimate

_BELIEF = 2.0  # the expected value counts as so many residuals: it stays where the data are silent
_GROSS_SIGMAS = 5.0


@dataclass
class Sigma:
    """The standard deviation of one variance component. It is `kept` if the user gave it."""

    value: float
    expected: float
    kept: bool = False
    most: float = np.inf
    redundancy: float = 0.0

    @classmethod
    def of(cls, given: float | None, expected: float, most: float = np.inf) -> "Sigma":
        """Return the given value as one that is kept, or else `expected` as a first estimate."""
        return cls(expected if given is None else given, expected, given is not None, most)

    def reestimate(self, scores: Floats, redundancy: Floats) -> float:
        """Estimate the value anew from a group's residuals, and return the change of its logarithm.

        `scores` are the residuals over their present standard deviation. Gross ones are clipped.
        """
        if self.kept or len(scores) == 0:
            return 0.0
        gross = _GROSS_SIGMAS * max(1.4826 * float(np.median(np.abs(scores))), 1.0)
        squares = self.value**2 * np.minimum(scores**2, gross**2).sum()
        self.redundancy, before = max(float(redundancy.sum()), 0.0), self.value
        variance = (squares + _BELIEF * self.expected**2) / (self.redundancy + _BELIEF)
        self.value = min(float(np.sqrt(variance)), self.most)
        return abs(float(np.log(self.value / before)))


@dataclass
class Priors:
    """A-priori constraints on unknowns, or on rows of them, whose sizes are variance components."""

    on_unknowns: list[tuple[Sigma, Columns, Floats | float]] = field(default_factory=list)
    """With a variance that is known, and comes on top."""
    on_rows: list[tuple[Sigma, Equations]] = field(default_factory=list)
    """With the weights for a standard deviation of one."""

    def apply(self, unknowns: Unknowns) -> list[Equations]:
        """Write the present constraints into `unknowns.sigma`, and return the weighted rows."""
        for sigma, columns, known in self.on_unknowns:
            unknowns.sigma[columns] = np.sqrt(sigma.value**2 + known)
        return [rows.weighted(sigma.value**-2) for sigma, rows in self.on_rows]

    def reestimate(self, estimate: Estimate) -> float:
        """Estimate each constraint's size anew, and return the largest change of a logarithm.

        The estimate must have variances, and its last blocks must be those that `apply` returned.
        """
        changes = [0.0]
        for sigma, columns, known in self.on_unknowns:
            total = sigma.value**2 + known
            share = sigma.value**2 / total
            scores = estimate.values[columns] * np.sqrt(share / total)
            changes.append(
                sigma.reestimate(scores, share * (1 - estimate.variances[columns] / total))
            )
        by_sigma: dict[int, list[tuple[Floats, Floats]]] = {}
        for back, (sigma, rows) in enumerate(reversed(self.on_rows), 1):
            weight = rows.weight / sigma.value**2
            scores = estimate.residuals[-back] * np.sqrt(weight)
            redundancy = 1 - weight * estimate.row_variances[-back]
            by_sigma.setdefault(id(sigma), []).append((scores, redundancy))
        for key, sigma in {id(sigma): sigma for sigma, _ in self.on_rows}.items():
            changes.append(sigma.reestimate(*np.hstack(by_sigma[key])))
        return max(changes)
