"""Figures of the residuals of inter-satellite ranging."""

from collections.abc import Iterator

import numpy as np

from pod_engine.arrays import Floats, Times
from pod_engine.earth.time import seconds_since, typical_step_s
from pod_engine.figures import plots
from pod_engine.result import Series

_SPECTRUM_BANDS = 300


def ranging_plots(series: Series) -> Iterator[tuple[str, plots.Spec]]:
    """Range and range rate over time and as spectra, and the range's histogram."""
    time_gps, instrument = series.columns["time_gps"], series.name.partition("-")[2].upper()
    for kind, values, unit in (
        ("range", series.columns["range_m"] * 1e3, "mm"),
        ("range-rate", series.columns["range_rate_m_s"] * 1e6, "µm/s"),
    ):
        if np.isnan(values).all():
            continue
        title = f"{instrument} {kind} residuals" if instrument else f"{kind.capitalize()} residuals"
        label = f"Measured minus orbits ({unit})"
        yield title, plots.time_series(time_gps, {kind: values}, label)
        if kind == "range":
            yield f"{title}, histogram", plots.histogram({kind: values}, label)
        frequency_hz, density = amplitude_spectrum(time_gps, values)
        if len(frequency_hz) > 1:
            look = plots.layout("Frequency (Hz)", f"Amplitude density ({unit}/√Hz)")
            for axis in ("xaxis", "yaxis"):
                look[axis] |= {"type": "log", "dtick": 1, "exponentformat": "power"}
            trace = plots.line(kind, frequency_hz, density)
            yield f"{title}, spectrum", {"data": [trace], "layout": look}
    measured_m = series.columns["measured_m"]
    title = f"{instrument} biased range" if instrument else "Biased range"
    from_median = {"range": measured_m - np.nanmedian(measured_m)}
    yield title, plots.time_series(time_gps, from_median, "Range minus its median (m)")
    change = {"change": np.diff(measured_m)}
    yield f"{title}, from epoch to epoch", plots.time_series(time_gps[1:], change, "Change (m)")


def amplitude_spectrum(time_gps: Times, values: Floats) -> tuple[Floats, Floats]:
    """One-sided, with a Hann window, averaged in bands of equal ratio. Gaps count as zero."""
    known, step_s = np.isfinite(values), typical_step_s(time_gps)
    if known.sum() < 8:
        return np.empty(0), np.empty(0)
    slots = np.rint(seconds_since(time_gps[known], time_gps[known][0]) / step_s).astype(np.int64)
    window = np.hanning(slots[-1] + 3)[1:-1]
    signal = np.zeros(len(window))
    signal[slots] = (values[known] - values[known].mean()) * window[slots]
    power = 2 * step_s * np.abs(np.fft.rfft(signal)[1:]) ** 2 / (window[slots] ** 2).sum()
    frequency_hz = np.fft.rfftfreq(len(signal), step_s)[1:]
    ratio = np.log(frequency_hz / frequency_hz[0])
    bands = np.rint(ratio / ratio[-1] * _SPECTRUM_BANDS)
    _, band, sizes = np.unique(bands, return_inverse=True, return_counts=True)
    return np.bincount(band, frequency_hz) / sizes, np.sqrt(np.bincount(band, power) / sizes)
