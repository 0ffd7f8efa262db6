"""Random thrust, gaps and antenna motion, added to six hours of GRACE's real day.

Thrust moves the satellite, and so the truth. A moving antenna and a frozen attitude do not.
"""

from dataclasses import dataclass

import numpy as np

import pod_engine
from pod_engine.arrays import norm, rotate, rotate_back
from pod_engine.constants import EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_M_S
from pod_engine.dynamics.earth_models import earth_models
from pod_engine.dynamics.force_model import ForceModel, ForceSettings
from pod_engine.dynamics.integrator import oblate_gravity
from pod_engine.earth.orbit import orbital_axes
from pod_engine.earth.time import SECOND, add_seconds
from pod_engine.formats.reader import Reader, read_paths
from pod_engine.formats.text.table import write_csv
from tests.engine.support import observations, write_altered

DAY = np.datetime64("2010-07-27T00:00:00", "ns")
ARC_S, PREDICTED_S, STEP_S = 6 * 3600, 3 * 3600, 10.0
METHODS = ("reduced-dynamic", "kinematic", "realtime", "position-fit", "predict")
KINDS = ("thrust", "gap", "antenna", "frozen")
TOLERANCE_M = {"kinematic": 0.2}
ANTENNA_HEIGHT_M = 0.45


@dataclass(frozen=True)
class Disturbance:
    """Times are seconds into the arc, and vectors are radial, along and cross."""

    method: str
    satellite: str = "GRACE-B"
    start_s: int = 10800
    thrust: tuple | None = None
    """Start, end, and the acceleration in m/s²."""
    gap: tuple | None = None
    antenna: tuple | None = None
    """Start, end, period, and the half axes of an ellipse in metres."""
    frozen: tuple | None = None
    noise_m: float = 0.0
    """Of the positions that a fit or a prediction is given."""

    @property
    def kinds(self):
        return tuple(kind for kind in KINDS if getattr(self, kind))


@dataclass(frozen=True)
class Outcome:
    verdict: str
    error_m: float = np.nan
    bound_m: float = np.nan
    held: float = np.nan
    """The share of the epochs at which the bound holds the true error."""
    wrong: bool = False
    result: pod_engine.Result | None = None
    errors_m: np.ndarray | None = None
    """At each epoch of the orbit."""


def draw(seed, index):
    """The methods take turns. Three in five have one kind of disturbance, the others more."""
    random = np.random.default_rng([seed, index])

    def size(least, most):
        return float(np.exp(random.uniform(np.log(least), np.log(most))))

    def span(shortest_s, longest_s):
        length_s = size(shortest_s, longest_s)
        first_s = random.uniform(0, ARC_S - length_s)
        return first_s, first_s + length_s

    def direction():
        vector = random.normal(size=3)
        if random.random() < 0.5:
            vector *= np.eye(3)[random.integers(3)]
        return vector / np.linalg.norm(vector)

    method, count = METHODS[index % len(METHODS)], random.choice([1, 2, 3], p=[0.6, 0.3, 0.1])
    kinds = random.choice(KINDS, count, replace=False, p=[0.4, 0.25, 0.25, 0.1])
    first_s, last_s = span(20, 4 * 3600)
    if method == "predict" and random.random() < 0.5:  # the end matters most
        shift_s = max(ARC_S - last_s - size(60, 5400), 0)
        first_s, last_s = first_s + shift_s, last_s + shift_s
    thrust = first_s, last_s, tuple(direction() * size(3e-5, 0.1) / (last_s - first_s))
    gap = span(180, 2.5 * 3600)
    if "thrust" in kinds and random.random() < 0.5:
        length_s = gap[1] - gap[0]
        begin_s = np.clip(first_s - random.random() * length_s, 600, ARC_S - 600 - length_s)
        gap = begin_s, begin_s + length_s
    amplitude_m = size(0.01, 0.8)
    antenna = (
        *(span(600, ARC_S) if random.random() < 0.5 else (0, ARC_S)),
        size(100, 3600),
        tuple(amplitude_m * direction()),
        tuple(amplitude_m * random.random() * direction()),
    )
    drawn = {"thrust": thrust, "gap": gap, "antenna": antenna, "frozen": span(120, ARC_S)}
    return Disturbance(
        method,
        f"GRACE-{random.choice(['A', 'B'])}",
        60 * int(random.integers(0, 14 * 60)),
        noise_m=size(0.002, 3.0 if method == "predict" else 0.1),
        **{kind: drawn[kind] for kind in kinds},
    )


class RealDay:
    """Solves disturbed arcs with no reference, and measures them against it."""

    def __init__(self, folder):
        self._folder, self._reader = folder, Reader()
        self._products = sorted((folder / "gps").iterdir())
        self._gps = [f.content.orbits for f in read_paths(self._products) if ".EPH" in f.path]
        self._satellites = {}

    def outcome(self, disturbance, scratch, **settings):
        truth, records, attitude = self._data_of(disturbance.satellite)
        ahead_s = PREDICTED_S * (disturbance.method == "predict")
        seconds = np.arange(0, ARC_S + ahead_s + 1, STEP_S)
        time_gps = add_seconds(DAY, disturbance.start_s + seconds)
        rows = np.searchsorted(truth.time_gps, time_gps)
        model = ForceModel(time_gps, earth_models([]), ForceSettings(gravity_degree=60, drag=False))
        state = model.rotation.state_to_celestial(truth.position_m[rows], truth.velocity_m_s[rows])
        axes, to_earth = orbital_axes(*state), model.rotation.to_terrestrial
        pushed_m = rotate(to_earth, _pushed_m(disturbance.thrust, seconds, state, axes, model))
        moved_m = pushed_m + rotate(to_earth, rotate_back(axes, _swing_m(disturbance, seconds)))
        if disturbance.method in ("position-fit", "predict"):
            if disturbance.frozen:
                held = axes[_frozen_rows(seconds, disturbance.frozen), 0]
                moved_m += ANTENNA_HEIGHT_M * rotate(to_earth, axes[:, 0] - held)
            given_m = truth.position_m[rows] + moved_m
            files = [_fixes(disturbance, seconds, time_gps, given_m, scratch)]
        else:
            files = [
                self._rinex(disturbance, records, truth.position_m[rows], moved_m, scratch),
                _attitude_file(disturbance, attitude, scratch),
                *self._products,
            ]
        try:
            result = self._run(disturbance, files, settings)
        except pod_engine.InputError:
            return Outcome("refused")
        return _measured(result, time_gps, truth.position_m[rows] + pushed_m)

    def _run(self, disturbance, files, settings):
        name, method = disturbance.satellite, disturbance.method
        if method == "predict":
            hours = PREDICTED_S / 3600
            return pod_engine.predict(files, satellite=name, hours=hours, settings=settings)
        self._reader.keep_only(self._products)
        return pod_engine.solve(
            files, method=method, satellites=[name], settings=settings, reader=self._reader
        )

    def _data_of(self, name):
        if name not in self._satellites:
            day, letter = self._folder / "2010-07-27", name[-1]
            (truth,) = read_paths([self._folder / f"truth/{name}.sp3"])[0].content.orbits.values()
            attitude = read_paths([day / f"GRC{letter}102080.ATT.gz"])[0].content
            self._satellites[name] = truth, observations(day / f"GRC{letter}2080.10D.Z"), attitude
        return self._satellites[name]

    def _rinex(self, disturbance, records, position_m, moved_m, scratch):
        seconds = (records.time_gps - DAY) / SECOND - disturbance.start_s
        keep = (seconds >= 0) & (seconds < ARC_S) & ~_during(seconds, disturbance.gap)
        added_m = np.zeros(len(seconds))
        for prn in np.unique(records.transmitter[keep]):
            seen = keep & (records.transmitter == prn)
            state = np.full((2, seen.sum(), 3), np.nan)
            for orbit in (day[f"G{prn:02}"] for day in self._gps if f"G{prn:02}" in day):
                state = np.where(np.isnan(state), orbit.at(records.time_gps[seen], 10, 900), state)
            rows = np.round(seconds[seen] / STEP_S).astype(int)
            before_m = _range_m(*state, position_m[rows])
            added_m[seen] = _range_m(*state, position_m[rows] + moved_m[rows]) - before_m
        values = {
            name: column + np.nan_to_num(added_m) * (name[0] in "CLP")
            for name, column in records.values.items()
        }
        return write_altered(scratch / "disturbed.rnx", records, keep, values=values)


def _during(seconds, span):
    return (seconds > span[0]) & (seconds < span[1]) if span else np.zeros(len(seconds), bool)


def _frozen_rows(seconds, span):
    frozen = _during(seconds, span)
    return np.where(frozen, np.argmax(frozen), np.arange(len(seconds)))


def _pushed_m(thrust, seconds, state, axes, model):
    """Encke's method by Stoermer's rule. A second pass adds the field beyond the flattening."""
    (position_m, velocity_m_s), moved_m = state, np.zeros_like(state[0])
    if not thrust:
        return moved_m
    first_s, last_s, push_m_s2 = thrust
    share = np.diff(np.r_[seconds - STEP_S / 2, np.inf].clip(first_s, last_s)) / STEP_S
    pushes_m_s2 = share[:, None] * np.einsum("a,nab->nb", push_m_s2, axes)

    def finer_m_s2(at_m):
        return model.gravitation(at_m, velocity_m_s) - oblate_gravity(at_m)

    for _ in range(2):
        known_m_s2 = pushes_m_s2 + finer_m_s2(position_m + moved_m) - finer_m_s2(position_m)
        known_m_s2 -= oblate_gravity(position_m)
        for k in range(max(int(first_s // STEP_S), 1), len(seconds) - 1):
            pull_m_s2 = oblate_gravity(position_m[k : k + 1] + moved_m[k])[0] + known_m_s2[k]
            moved_m[k + 1] = 2 * moved_m[k] - moved_m[k - 1] + STEP_S**2 * pull_m_s2
    return moved_m


def _swing_m(disturbance, seconds):
    """The antenna's motion, which sets in and dies away within a quarter of its period."""
    if not disturbance.antenna:
        return np.zeros((len(seconds), 3))
    first_s, last_s, period_s, major_m, minor_m = disturbance.antenna
    angle = 2 * np.pi * (seconds - first_s) / period_s
    envelope = (np.minimum(seconds - first_s, last_s - seconds) / (period_s / 4)).clip(0, 1)
    return envelope[:, None] * (np.outer(np.sin(angle), major_m) + np.outer(np.cos(angle), minor_m))


def _range_m(transmitter_m, velocity_m_s, receiver_m):
    """With the light time, during which the transmitter moves and the Earth turns."""
    velocity_m_s = velocity_m_s + np.cross([0, 0, EARTH_ROTATION_RAD_S], transmitter_m)
    flight_s = norm(transmitter_m - receiver_m)[:, None] / SPEED_OF_LIGHT_M_S
    return norm(transmitter_m - flight_s * velocity_m_s - receiver_m)


def _fixes(disturbance, seconds, time_gps, position_m, scratch):
    keep = (seconds <= ARC_S) & ~_during(seconds, disturbance.gap)
    noise_m = np.random.default_rng(disturbance.start_s).normal(size=position_m.shape)
    fixes_m = (position_m + disturbance.noise_m * noise_m)[keep]
    columns = {"time_gps": time_gps[keep]} | dict(
        zip(("x_m", "y_m", "z_m"), fixes_m.T, strict=True)
    )
    (scratch / "fixes.csv").write_bytes(write_csv(columns))
    return scratch / "fixes.csv"


def _attitude_file(disturbance, attitude, scratch):
    """A frozen attitude repeats one quaternion, as from a star tracker that has stopped."""
    seconds = (attitude.time_gps - DAY) / SECOND - disturbance.start_s
    keep = (seconds > -600) & (seconds < ARC_S + 600)
    quaternion = attitude.quaternion[_frozen_rows(seconds, disturbance.frozen)][keep]
    columns = {"time_gps": attitude.time_gps[keep]}
    columns |= {f"q{index}": part for index, part in enumerate(quaternion.T)}
    (scratch / "attitude.csv").write_bytes(write_csv(columns))
    return scratch / "attitude.csv"


def _measured(result, time_gps, truth_m):
    """An orbit is wrong beyond its method's tolerance, and a prediction beyond its bound."""
    (orbit,) = result.orbits
    rows = np.searchsorted(time_gps, orbit.time_gps - SECOND).clip(0, len(time_gps) - 1)
    errors_m = error_m = norm(orbit.position_m - truth_m[rows])
    judged = np.isfinite(error_m) & (orbit.columns.get("filter_age_s", np.inf) >= 1800)
    bound_m = orbit.columns.get("error_bound_m", 0 * error_m)[judged]
    error_m = error_m[judged]
    rms_m, bound_rms_m = (float(np.sqrt(np.mean(each**2))) for each in (error_m, bound_m))
    limit_m = bound_rms_m if result.method == "predict" else TOLERANCE_M.get(result.method, 0.1)
    held = float(np.mean(error_m <= bound_m))
    return Outcome(
        result.quality.verdict, rms_m, bound_rms_m, held, rms_m > limit_m, result, errors_m
    )
