"""Which bias a tracked signal gets."""

from dataclasses import replace

import numpy as np
import pytest

from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.constellations import L1, L2, L5
from pod_engine.earth.time import SECOND
from pod_engine.formats.contents import InputFile, Observations
from pod_engine.formats.files import Files
from pod_engine.formats.gnss.bias_sinex import SignalBias, SignalBiases
from pod_engine.gnss.products.biases import select_biases
from pod_engine.gnss.signals.choice import select_tracks

START = np.datetime64("2022-01-01", "ns")
TIME_GPS = START + 30 * np.arange(21) * SECOND
GAMMA = (L1.frequency_hz / L2.frequency_hz) ** 2
TRUE_M = {"C1W": 1.0, "C2W": GAMMA, "C1C": 1.3, "C2L": 2.1, "C5Q": 3.0, "L1C": 0.05, "L2W": 0.07}


def bias(signal, metres, **more):
    return SignalBias(1, signal, metres / SPEED_OF_LIGHT_M_S, **more)


def removed(signals, biases):
    """What is taken from each signal, the warnings, and the corrected tracks."""
    values = {name: np.zeros(len(TIME_GPS)) for name in signals}
    records = Observations("X", TIME_GPS, np.ones(len(TIME_GPS), int), values, {})
    file = InputFile("bias", "0", "signal-bias", SignalBiases("COD", biases), agency="COD")
    chosen = select_biases(Files([file]), START, TIME_GPS[-1], [replace(file, content=None)])
    tracks, warnings = chosen.remove_from(select_tracks([records], START, TIME_GPS[-1])[0])
    return -np.hstack([tracks.code_m, tracks.phase_m]), warnings, tracks


@pytest.mark.parametrize(("code", "phase"), [("C2P", "L2P"), ("C2Y", "L2Y"), ("C2X", "L2X")])
def test_a_bands_bias_serves_the_modes_that_share_it(code, phase):
    biases = [bias(*item) for item in TRUE_M.items()]
    taken_m, warnings, _ = removed(("C1P", code, "L1W", phase), biases)
    second_m = TRUE_M["C2L" if code == "C2X" else "C2W"]
    np.testing.assert_allclose(taken_m[0], [1.0, second_m, 0.05, 0.07])
    assert not warnings


@pytest.mark.parametrize("signals", [("C1C", "C5Q", "L1C", "L5Q"), ("C1C", "L1C")])
def test_differences_refer_other_bands_to_the_clocks_of_l1_and_l2(signals):
    pairs = ("C1W", "C2W"), ("C1C", "C1W"), ("C1C", "C5Q")
    biases = [bias(one, TRUE_M[one] - TRUE_M[other], minus_signal=other) for one, other in pairs]
    taken_m, warnings, _ = removed(signals, biases)
    np.testing.assert_allclose(taken_m[0, :2], [1.3, 3.0 if "C5Q" in signals else 1.3])
    assert not warnings


def test_l5_without_a_bias_gets_what_the_ionosphere_would_give_and_a_warning():
    biases = [bias(name, TRUE_M[name]) for name in ("C1W", "C2W", "C1C")]
    taken_m, warnings, _ = removed(("C1C", "C5Q", "L1C", "L5Q"), biases)
    assert taken_m[0, 1] == pytest.approx((L1.frequency_hz / L5.frequency_hz) ** 2)
    assert any("C5Q" in each.text for each in warnings)


def test_a_bias_follows_its_slope_and_only_a_large_step_ends_the_pass():
    middle, end = TIME_GPS[10], TIME_GPS[-1] + SECOND
    slope = {"slope_s_s": 1e-4 / SPEED_OF_LIGHT_M_S, "valid_from": START, "valid_until": middle}
    biases = [bias("L1C", 0.0, **slope), bias("L1C", 0.1, valid_from=middle, valid_until=end)]
    taken_m, _, tracks = removed(("C1W", "C2W", "L1C", "L2W"), biases)
    np.testing.assert_allclose(taken_m[[0, 5, 10], 2], [-0.015, 0.0, 0.1], atol=1e-9)
    assert np.flatnonzero(tracks.lost_lock).tolist() == [10]
