"""SP3's EP records, which give the covariance of an epoch's position and clock (SP3-d, 2016).

Standard deviations are in whole millimetres and picoseconds, and correlations in units of 1e-7.
"""

import numpy as np

from pod_engine.arrays import AnyArray, Floats, Integers
from pod_engine.formats.text import fields
from pod_engine.formats.text.source import Source

_WIDTHS = (4, 4, 4, 7, 8, 8, 8, 8, 8, 8)
_STARTS = 4 + np.cumsum([0, *(width + 1 for width in _WIDTHS[:-1])])
_UNITS = np.array([1e-3, 1e-3, 1e-3, 1e-12])
_LARGEST_SIGMAS, _ONE = np.array([9999, 9999, 9999, 9_999_999]), 1e7
_PAIRS = np.triu_indices(4, 1)


def ep_records(covariance_si: Floats) -> list[AnyArray | bytes]:
    """Return the parts of one EP record for each (4, 4) matrix. An unknown one is all zeros."""
    sigma = np.sqrt(np.nan_to_num(np.diagonal(covariance_si, axis1=1, axis2=2)))
    products = sigma[:, _PAIRS[0]] * sigma[:, _PAIRS[1]]
    correlation = np.nan_to_num(covariance_si[:, *_PAIRS]) / np.where(products > 0, products, 1.0)
    counts = np.where(sigma > 0, np.round(sigma / _UNITS).clip(1, _LARGEST_SIGMAS), 0.0)
    values = np.hstack([counts, np.round(correlation * _ONE).clip(1 - _ONE, _ONE - 1)])
    cells = (
        fields.fixed(column, width + 1) for column, width in zip(values.T, _WIDTHS, strict=True)
    )
    return [b"\nEP ", *cells]


def read_ep_records(source: Source, rows: Integers) -> Floats:
    """Return the (4, 4) covariance of each EP record in these rows, or NaN if it gives none."""
    places = [
        (int(start), int(start) + width) for start, width in zip(_STARTS, _WIDTHS, strict=True)
    ]
    values = source.lines.columns(rows, places)
    source.lines.require(rows, np.isinf(values).sum(axis=1) == 0, "SP3 EP record")
    values = np.nan_to_num(values)
    sigma, correlation = values[:, :4] * _UNITS, np.tile(np.eye(4), (len(rows), 1, 1))
    correlation[:, *_PAIRS] = correlation[:, *_PAIRS[::-1]] = (values[:, 4:] / _ONE).clip(-1, 1)
    sigma[(sigma[:, :3] <= 0).any(axis=1)] = np.nan
    return np.asarray(correlation * sigma[:, :, None] * sigma[:, None, :])
