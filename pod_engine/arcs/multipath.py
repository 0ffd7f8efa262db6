"""Code multipath and noise, from each code's combination with the two phases."""

import numpy as np

from pod_engine.gnss.grouping import group_means
from pod_engine.gnss.measurements import Measurements
from pod_engine.gnss.signals.combinations import COMBINATIONS, FACTORS, IS_DUAL
from pod_engine.result import Findings, Series, Statistic

_BAND_DEG = 5.0


def multipath_findings(name: str, data: Measurements) -> Findings:
    """Return the check `multipath`: each code less its phase and twice the ionosphere, less the
    pass's mean.
    """
    used = data.phase_used & data.code_used & IS_DUAL[data.tracks.combination]
    if not used.any():
        return Findings()
    phase_m, passes = data.tracks.phase_m[used], data.passes[used]
    combination = data.tracks.combination[used]
    ionosphere_m = (phase_m[:, :1] - phase_m[:, 1:]) * FACTORS[combination, ::-1] * [-1, 1]
    combined_m = data.tracks.code_m[used] - phase_m - 2 * ionosphere_m
    bands, band = np.unique(data.modelled.elevation_deg[used] // _BAND_DEG, return_inverse=True)
    findings, columns = Findings(), {"elevation_deg": (bands + 0.5) * _BAND_DEG}
    names = np.array([[each_band.name for each_band in row.bands] for row in COMBINATIONS])
    for label in dict.fromkeys(names[np.unique(combination)].ravel().tolist()):
        rows, place = np.nonzero((names == label)[combination])
        values_m, pass_number, ones = combined_m[rows, place], passes[rows], np.ones(len(rows))
        left_m = values_m - group_means(pass_number, values_m, ones, data.pass_count)[pass_number]
        findings.statistics.append(Statistic.of(left_m, name, "multipath", label))
        squares_m2 = group_means(band[rows], left_m**2, ones, len(bands))
        columns[f"{label.lower()}_rms_m"] = np.sqrt(squares_m2)
    findings.series.append(Series(name, "multipath", columns))
    return findings
