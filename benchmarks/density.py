"""How the density from Swarm-A's fitted orbits follows the published orbit means.

Run from the project's root: python -m benchmarks.density DATA/swarm-2019
"""

import argparse
import csv
from pathlib import Path

import numpy as np

import pod_engine


def beside_published(data, days):
    """Return the fitted, the modelled and the published density, at the published times."""
    with (data / "orbit_mean_density.csv").open() as file:
        rows = list(csv.DictReader(file))
    times = np.array([row["Timestamp"] for row in rows], "datetime64[ns]").astype(float)
    published = np.array([float(row["Orbit Mean Density (kg/m^3)"]) for row in rows])
    published[published > 1] = np.nan  # The file's fill value is 9.99e32.
    tables = [
        pod_engine.solve(day, satellites=["Swarm-A"], method="position-fit")
        .table("density", "Swarm-A")
        .columns
        for day in days
    ]
    at, fitted, modelled = (
        np.concatenate([table[name] for table in tables])
        for name in ("time_gps", "density_kg_m3", "model_kg_m3")
    )
    published = np.interp(at.astype(float), times, published, np.nan, np.nan)
    known = np.isfinite(published * fitted)
    return fitted[known], modelled[known], published[known]


def main():
    """Print the ratio to the published values, its scatter, and the correlation."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    fitted, modelled, published = beside_published(data, sorted(data.glob("*.sp3*")))
    for name, density in (("From the orbit", fitted), ("NRLMSISE-00", modelled)):
        ratio = density / published
        print(
            f"{name}: {len(ratio)} values, ratio {ratio.mean():.2f},",
            f"scatter {ratio.std() / ratio.mean():.1%},",
            f"correlation {np.corrcoef(density, published)[0, 1]:.3f}",
        )


if __name__ == "__main__":
    main()
