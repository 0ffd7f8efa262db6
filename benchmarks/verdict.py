"""How often the verdict is wrong, on random disturbances of the real GRACE day.

Run from the project's root: python -m benchmarks.verdict DATA/grace-2010 --seed 1 --count 400
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from tests.engine.disturbances import METHODS, RealDay, draw

RIGHT_M = 0.04


def main():
    """Print a line for each disturbance, and then the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=400)
    parser.add_argument("--method", action="append", choices=METHODS)
    given = parser.parse_args()
    day, rows = RealDay(given.data), []
    for index in range(given.count):
        disturbance = draw(given.seed, index)
        if disturbance.method not in (given.method or METHODS):
            continue
        with tempfile.TemporaryDirectory() as scratch:
            found = day.outcome(disturbance, Path(scratch))
        good, right = found.verdict == "good", found.error_m <= RIGHT_M
        mark = "WRONGLY GOOD" if good and found.wrong else "DOUBTED" if right and not good else ""
        said = found.result.diagnostics if found.result else []
        print(
            f"{index:3} {disturbance.method:15} {'+'.join(disturbance.kinds):20} {found.verdict:8}",
            f"error {found.error_m:7.3f} m, bound {found.bound_m:7.3f} m {mark}",
            *(each.code for each in said if each.affects_verdict),
            flush=True,
        )
        counts = 1, found.wrong, good and found.wrong, right, right and not good
        rows.append((disturbance.method, counts, found.held if good else np.nan))
    print("| Method | Runs | Wrong | Of these good | Right to 4 cm | Of these doubted | Held |")
    for method in (*(given.method or METHODS), "all"):
        _, counts, held = zip(*(row for row in rows if method in (row[0], "all")), strict=True)
        cells = method, *np.sum(counts, axis=0), f"{np.nanmean(held):.1%}"
        print("|", " | ".join(map(str, cells)), "|")


if __name__ == "__main__":
    main()
