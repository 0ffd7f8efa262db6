"""Antenna maps from residuals: values on a grid in the antenna's sky, bilinear between them.

The model is that of Jin et al. (2022), section 2.3. Clocks, ambiguities and the orbit absorb much
of a smooth pattern, so they are eliminated from the map's normal equations. One round then does
what would take dozens with the plain residuals.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pod_engine.arrays import Floats, Integers
from pod_engine.estimation.equations import Equations
from pod_engine.gnss.antennas import antenna_directions

STEP_DEG = 5.0
ZENITH_DEG = np.arange(0.0, 90.0 + STEP_DEG, STEP_DEG)
AZIMUTH_DEG = np.arange(0.0, 360.0, STEP_DEG)
SHAPE = (len(AZIMUTH_DEG), len(ZENITH_DEG))
NODES = SHAPE[0] * SHAPE[1]

_WEAKEST_WEIGHT = 1e-2  # 10 m: stands in for the code, which sets the level of the ambiguities
_FAR_FROM_DATA = 50.0  # in cells: a pull toward zero that only keeps the equations regular


@dataclass(frozen=True)
class MapEquations:
    """Normal equations for a correction to a map. Those of several arcs add up."""

    matrix: Floats
    right: Floats
    counts: Floats
    """Observations nearest to each node."""

    def scaled(self, factor: float) -> "MapEquations":
        """Return the normal equations with every weight multiplied by the factor."""
        return MapEquations(self.matrix * factor, self.right * factor, self.counts)

    def __add__(self, other: "MapEquations") -> "MapEquations":
        return MapEquations(
            self.matrix + other.matrix, self.right + other.right, self.counts + other.counts
        )


def map_equations(
    azimuth_deg: Floats,
    elevation_deg: Floats,
    observations: Equations,
    epoch: Integers,
    constraints: Sequence[Equations] = (),
    prior_sigma: Floats | None = None,
    values: Floats | None = None,
) -> MapEquations:
    """Return one arc's normal equations for the phase centre variations (PCV) at the grid's nodes.

    A clock for each epoch, and the unknowns in `observations`, are eliminated. The rows' `prefit`
    holds the residuals that the `values` of those unknowns left.
    """
    from scipy import sparse  # slow to import, and only calibration needs it
    from scipy.sparse.linalg import splu

    count = len(observations)
    node, share = _corners(azimuth_deg, elevation_deg)
    prior = np.empty(0) if prior_sigma is None else np.maximum(prior_sigma**-2.0, _WEAKEST_WEIGHT)

    def matrix_of(columns: np.ndarray, partials: Floats, width: int) -> Any:
        rows, places = np.nonzero(columns >= 0)
        return sparse.csr_array(
            (partials[rows, places], (rows, columns[rows, places])), (len(columns), width)
        )

    design = sparse.hstack(
        [
            matrix_of(node, share, NODES),
            matrix_of(observations.columns, observations.partials, len(prior)),
        ],
        format="csr",
    )
    weighted = sparse.diags_array(observations.weight) @ design
    by_epoch = sparse.csr_array((np.ones(count), (epoch, np.arange(count)))) @ weighted
    per_clock = sparse.diags_array(1 / (np.bincount(epoch, observations.weight) + 1e-12))
    normal = (design.T @ weighted - by_epoch.T @ per_clock @ by_epoch).tocsr()
    matrix = normal[:NODES, :NODES].toarray()
    clocks = per_clock @ np.bincount(epoch, observations.weight * observations.prefit)
    right, nuisance_right = np.split(weighted.T @ (observations.prefit - clocks[epoch]), [NODES])
    if prior_sigma is not None and values is not None:
        nuisance_right -= values / prior_sigma**2
        nuisance = normal[NODES:, NODES:] + sparse.diags_array(prior)
        for block in constraints:
            rows = matrix_of(block.columns, block.partials, len(prior))
            nuisance += rows.T @ sparse.diags_array(block.weight) @ rows
            nuisance_right += rows.T @ (block.weight * (block.prefit - block.fitted(values)))
        coupled = np.flatnonzero(nuisance.diagonal() > prior)
        across, nuisance = normal[NODES + coupled][:, :NODES], nuisance[coupled][:, coupled]
        factor = splu(
            nuisance.tocsc(),
            "MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )
        matrix -= across.T @ factor.solve(across.toarray())
        right -= across.T @ factor.solve(nuisance_right[coupled])
    nearest = node[np.arange(count), share.argmax(axis=1)]
    return MapEquations(matrix, right, np.bincount(nearest, minlength=NODES).astype(float))


def _corners(azimuth_deg: Floats, elevation_deg: Floats) -> tuple[Integers, Floats]:
    """Return the four grid nodes around each direction, and their bilinear weights."""
    around = azimuth_deg / STEP_DEG
    down = np.clip((90.0 - elevation_deg) / STEP_DEG, 0, SHAPE[1] - 1 - 1e-9)
    spoke, ring = np.floor(around)[:, None] + [0, 0, 1, 1], np.floor(down)[:, None] + [0, 1, 0, 1]
    share = (1 - np.abs(around[:, None] - spoke)) * (1 - np.abs(down[:, None] - ring))
    return (spoke % SHAPE[0] * SHAPE[1] + ring).astype(np.int64), share


def improved_map(
    current_m: Floats, equations: MapEquations, roughness_m: float, *, with_height: bool = False
) -> Floats:
    """Return the map in metres, indexed [azimuth, zenith], after one least-squares correction.

    Neighbouring nodes are tied by `roughness_m`, which fills the sparse cells. The map is held free
    of anything that the observations would take for an antenna offset: that part only shifts the
    orbit, and would drift from round to round. `with_height` exempts the part along the boresight,
    which the dynamics determine.
    """
    smoothing = _roughness_matrix() / roughness_m**2
    azimuth_deg, zenith_deg = np.meshgrid(AZIMUTH_DEG, ZENITH_DEG, indexing="ij")
    offsets = antenna_directions(azimuth_deg.ravel(), zenith_deg.ravel())
    held = (
        np.column_stack([offsets[:, : 3 - with_height], np.ones(NODES)]) * equations.counts[:, None]
    )
    held /= np.linalg.norm(held, axis=0) + 1e-30
    right = equations.right + equations.matrix @ current_m.ravel()
    solved = np.linalg.solve(equations.matrix + smoothing, np.column_stack([right, held]))
    multipliers = np.linalg.lstsq(held.T @ solved[:, 1:], held.T @ solved[:, 0], rcond=None)[0]
    map_m = (solved[:, 0] - solved[:, 1:] @ multipliers).reshape(SHAPE)
    map_m[:, 0] = map_m[:, 0].mean()
    return np.asarray(map_m)


def _roughness_matrix() -> Floats:
    """Return the matrix that sums the squared steps between adjacent nodes, per cell's width."""
    node = np.arange(NODES).reshape(SHAPE)
    width = np.maximum(np.sin(np.radians(ZENITH_DEG)), 0.002) * np.ones((SHAPE[0], 1))
    matrix = np.diag(width.ravel()) / _FAR_FROM_DATA**2
    for one, other, weight in (
        (node, np.roll(node, 1, axis=0), 1 / width),
        (node[:, 1:], node[:, :-1], (width[:, 1:] + width[:, :-1]) / 2),
    ):
        for rows, columns, sign in (
            (one, one, 1),
            (other, other, 1),
            (one, other, -1),
            (other, one, -1),
        ):
            matrix[rows, columns] += sign * weight
    return np.asarray(matrix)
