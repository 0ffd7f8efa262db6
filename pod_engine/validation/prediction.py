"""A prediction against the orbit that followed, by the time ahead."""

import numpy as np

from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import format_time, seconds_since, typical_step_s
from pod_engine.result import Findings, Series, Statistic
from pod_engine.validation.orbit_differences import components_of, states_at

HOURS_AHEAD = {"90 min": 1.5, "6 h": 6, "12 h": 12, "24 h": 24, "3 d": 72, "7 d": 168, "14 d": 336}
_COMPONENTS = ("radial", "along", "cross", "3d")
_WINDOW_S = 150.0  # a day's orbit ends a step or two short of 24 hours
_SURPRISING_SIGMAS = 3.0


def compare_prediction(predicted: Orbit, reference: Orbit | None) -> Findings:
    """Return the formal and the true error, at the end and within minutes of each time ahead."""
    name, time_gps = predicted.satellite, predicted.time_gps
    ahead_s = seconds_since(time_gps, time_gps[0])
    sigma_m = predicted.columns.get("sigma_3d_m", np.full(len(time_gps), np.nan))
    reach_s = max(_WINDOW_S, typical_step_s(time_gps) / 2)
    subsets = {key: np.abs(ahead_s - 3600 * hours) <= reach_s for key, hours in HOURS_AHEAD.items()}
    reached = {key: chosen for key, chosen in subsets.items() if chosen.any()}
    end = {_span_label(ahead_s[-1]): ahead_s == ahead_s[-1]}
    errors_m = {}
    if reference is not None:
        difference_m = predicted.position_m - states_at(reference, time_gps)[0]
        errors_m = components_of(difference_m, time_gps, reference, predicted)
    checked = [("formal error", "3d", sigma_m)]
    checked += [("prediction", axis, errors_m[axis]) for axis in _COMPONENTS if errors_m]
    statistics = [
        Statistic.of(values[chosen], name, check, component, subset=subset)
        for check, component, values in checked
        for subset, chosen in ({"all": ahead_s >= 0} | end | reached).items()
        if np.isfinite(values[chosen]).any()
    ]
    columns = {"time_gps": time_gps, "hours_ahead": ahead_s / 3600, "sigma_3d_m": sigma_m}
    columns |= {f"{axis}_m": errors_m[axis] for axis in _COMPONENTS if errors_m}
    findings = Findings(statistics, [Series(name, "prediction", columns)])
    if reference is None:
        return findings
    if np.isnan(errors_m["3d"][1:]).all():
        first, last = map(format_time, reference.time_gps[[0, -1]])
        findings.diagnostics.append(
            Diagnostic.note(
                "reference-incomplete",
                f"The reference orbit of {name} runs from {first} to {last}, and does not cover "
                "the prediction.",
            )
        )
        return findings
    ratio = np.sqrt(np.nanmean((errors_m["3d"] / np.nan_to_num(sigma_m, nan=np.inf)) ** 2))
    if ratio > _SURPRISING_SIGMAS:
        findings.diagnostics.append(
            Diagnostic.doubt(
                "prediction-contradicted",
                f"The prediction of {name} is {ratio:.0f} times as far from the reference orbit "
                f"as its covariance says, and up to {np.nanmax(errors_m['3d']):,.1f} m.",
            )
        )
    return findings


def _span_label(span_s: float) -> str:
    """Return the subset of the prediction's end: a usual time ahead if it is one, else hours."""
    for label, hours in HOURS_AHEAD.items():
        if abs(span_s - 3600 * hours) <= _WINDOW_S:
            return label
    return f"{round(span_s / 3600, 2):g} h"
