"""How often a prediction's bound holds, on consecutive real days of Swarm-A.

Run from the project's root: python -m benchmarks.prediction_bound DATA/swarm-2019
Each day's orbit is predicted over the next day, whose orbit is the truth.
"""

import argparse
from itertools import pairwise
from pathlib import Path

import numpy as np

import pod_engine


def main():
    """Print a line for each day, and the share of all epochs at which the bound holds."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--hours", type=float, default=24)
    given = parser.parse_args()
    held = []
    for day, next_day in pairwise(sorted(given.data.glob("*.sp3*"))):
        result = pod_engine.predict(
            day, satellite="Swarm-A", hours=given.hours, references=next_day
        )
        (series,) = (each for each in result.series if each.name == "prediction")
        error_m, bound_m = series.columns["3d_m"], result.orbits[0].columns["error_bound_m"]
        known = np.isfinite(error_m)
        held.append(error_m[known] <= bound_m[known])
        print(
            f"{result.start.astype('datetime64[m]')} {result.quality.verdict:8}",
            f"last error {error_m[known][-1]:6.1f} m, bound {bound_m[known][-1]:6.1f} m,",
            f"held {held[-1].mean():.1%}",
            *(each.code for each in result.diagnostics if each.affects_verdict),
        )
    print(f"The bound holds at {np.concatenate(held).mean():.1%} of the epochs.")


if __name__ == "__main__":
    main()
