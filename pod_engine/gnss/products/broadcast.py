"""Orbits and clocks from the broadcast messages (IS-GPS-200, 20.3.3.3.3.1 and table 20-IV).

Galileo's have the same form. The orbits are those of the antenna, and the clocks refer to each
constellation's clock codes.
"""

from collections.abc import Sequence

import numpy as np

from pod_engine.arrays import Floats, Integers, Times
from pod_engine.constants import SPEED_OF_LIGHT_M_S
from pod_engine.constellations import CONSTELLATIONS, NUMBERS_EACH
from pod_engine.earth.time import DAY_S, GPS_ORIGIN, WEEK_S, seconds_since
from pod_engine.formats.rinex.navigation import BroadcastEphemerides, join_ephemerides
from pod_engine.gnss.grouping import rows_of_each
from pod_engine.gnss.products.clocks import ClockValues
from pod_engine.gnss.products.orbits import REACH_S

_SPIN_RAD_S = 7.2921151467e-5  # as both systems fix it
_GM_M3_S2 = np.array([system.gm_m3_s2 for system in CONSTELLATIONS])
_BEST_ACCURACY_M = np.array([system.best_accuracy_m for system in CONSTELLATIONS])
# A message's range error is about half the accuracy that it states, and changes by a third of that
# in a half-hour pass. A walk of this diffusion, pinned half a day to each side, does both.
_DIFFUSION_M2_S = 5e-5
_PIN_S = DAY_S / 2
_OLDEST_CORRECTED_S = 6 * 3600.0  # Galileo's issues recur after 21 hours


class Messages:
    """The messages of any number of files, and which of them a receiver holds at each time."""

    def __init__(self, files: Sequence[BroadcastEphemerides]) -> None:
        self.all = join_ephemerides(files)
        self.reference_s = seconds_since(self.all.ephemeris_time_gps, GPS_ORIGIN)
        self._reach_s = self.all.fit_interval_s / 2 + REACH_S
        sent_s = seconds_since(self.all.transmit_time_gps, GPS_ORIGIN)
        self._sent_s = np.fmax(sent_s, self.reference_s - self._reach_s + REACH_S)
        order = np.lexsort((self.all.issue_of_data, self.reference_s, self._sent_s))
        order = order[
            (self.all.sqrt_semi_major_axis[order] > 0) & (self.all.eccentricity[order] < 1)
        ]
        self._by_transmitter = {
            transmitter: order[rows]
            for transmitter, rows in rows_of_each(self.all.transmitter[order]).items()
        }

    def choose(self, transmitter: Integers, time_gps: Times) -> tuple[Integers, Integers]:
        """Return the rows that have a healthy message within its fit interval, and those messages.

        The last one sent is taken. A file logs a message when a station first hears it, which can
        be late: until then, the first that is valid stands in.
        """
        time_s, chosen = seconds_since(time_gps, GPS_ORIGIN), np.full(len(transmitter), -1)
        for number, rows in rows_of_each(transmitter).items():
            wanted_s, held = time_s[rows], np.full(len(rows), -1)
            for message in self._by_transmitter.get(number, ()):
                valid = np.abs(wanted_s - self.reference_s[message]) <= self._reach_s[message]
                held[valid & ((wanted_s >= self._sent_s[message]) | (held < 0))] = message
            chosen[rows] = held
        rows = np.flatnonzero(chosen >= 0)
        rows = rows[self.all.health[chosen[rows]] == 0]
        return rows, chosen[rows]

    def with_issue(
        self, transmitter: Integers, issue_of_data: Integers, time_gps: Times
    ) -> Integers:
        """Return the message that each correction refers to, or -1 if there is no healthy one.

        Issues are compared modulo 256 and recur within days, so the nearest reference time decides.
        """
        time_s, chosen = seconds_since(time_gps, GPS_ORIGIN), np.full(len(transmitter), -1)
        keys = 256 * self.all.transmitter + self.all.issue_of_data.astype(np.int64) % 256
        usable = np.isfinite(self.all.clock_shift_s) & (self.all.sqrt_semi_major_axis > 0)
        for key, rows in rows_of_each(256 * transmitter + issue_of_data % 256).items():
            nearest_s = np.full(len(rows), _OLDEST_CORRECTED_S)
            for message in np.flatnonzero(usable & (keys == key)):
                away_s = np.abs(time_s[rows] - self.reference_s[message])
                nearer = away_s < nearest_s
                chosen[rows[nearer]], nearest_s[nearer] = message, away_s[nearer]
        return np.where(self.all.health[chosen] == 0, chosen, -1)

    def state(self, message: Integers, time_gps: Times) -> tuple[Floats, Floats]:
        """Return the Earth-fixed position and velocity by each message at each time."""
        elapsed_s = seconds_since(time_gps, self.all.ephemeris_time_gps[message])
        later_m, earlier_m = (self._position_m(message, elapsed_s + s) for s in (0.05, -0.05))
        return self._position_m(message, elapsed_s), (later_m - earlier_m) / 0.1

    def clock_m(self, message: Integers, time_gps: Times, *, as_sent: bool = False) -> Floats:
        """Return each message's clock polynomial, for the clock codes or `as_sent`."""
        m, elapsed_s = self.all, seconds_since(time_gps, self.all.time_gps[message])
        rate_s_s = m.clock_drift_s_s[message] + m.clock_drift_rate_s_s2[message] * elapsed_s
        bias_s = m.clock_bias_s[message] - (m.clock_shift_s[message] if as_sent else 0.0)
        return np.asarray((bias_s + rate_s_s * elapsed_s) * SPEED_OF_LIGHT_M_S)

    def _position_m(self, k: Integers, elapsed_s: Floats) -> Floats:
        """Return the Earth-fixed positions from messages `k`, `elapsed_s` after their epochs."""
        m = self.all
        axis_m, e = m.sqrt_semi_major_axis[k] ** 2, m.eccentricity[k]
        gm_m3_s2 = _GM_M3_S2[m.transmitter[k] // NUMBERS_EACH]
        motion_rad_s = np.sqrt(gm_m3_s2 / axis_m**3) + m.mean_motion_difference_rad_s[k]
        eccentric = mean = m.mean_anomaly_rad[k] + motion_rad_s * elapsed_s
        for _ in range(4):  # Newton's steps; two Galileo orbits have an eccentricity of 0.17
            miss = eccentric - e * np.sin(eccentric) - mean
            eccentric = eccentric - miss / (1 - e * np.cos(eccentric))
        latitude = np.arctan2(np.sqrt(1 - e * e) * np.sin(eccentric), np.cos(eccentric) - e)
        latitude += m.perigee_argument_rad[k]
        cosine, sine = np.cos(2 * latitude), np.sin(2 * latitude)
        latitude += m.cuc_rad[k] * cosine + m.cus_rad[k] * sine
        radius_m = axis_m * (1 - e * np.cos(eccentric)) + m.crc_m[k] * cosine + m.crs_m[k] * sine
        tilt = m.inclination_rad[k] + m.inclination_rate_rad_s[k] * elapsed_s
        tilt += m.cic_rad[k] * cosine + m.cis_rad[k] * sine
        node = m.node_longitude_rad[k] + (m.node_rate_rad_s[k] - _SPIN_RAD_S) * elapsed_s
        node -= _SPIN_RAD_S * (self.reference_s[k] % WEEK_S)
        x_m, y_m = radius_m * np.cos(latitude), radius_m * np.sin(latitude)
        level_m = (x_m + 1j * y_m * np.cos(tilt)) * np.exp(1j * node)
        return np.column_stack([level_m.real, level_m.imag, y_m * np.sin(tilt)])


class BroadcastOrbits:
    """The positions of the transmitters' antennas, by their broadcast messages."""

    def __init__(self, files: Sequence[BroadcastEphemerides]) -> None:
        self._messages = Messages(files)

    def at(self, transmitter: Integers, time_gps: Times) -> tuple[Floats, Floats]:
        """Return each transmitter's Earth-fixed position and velocity; NaN where there is none."""
        rows, chosen = self._messages.choose(transmitter, time_gps)
        position_m, velocity_m_s = np.full((2, len(transmitter), 3), np.nan)
        position_m[rows], velocity_m_s[rows] = self._messages.state(chosen, time_gps[rows])
        return position_m, velocity_m_s


class BroadcastClocks:
    """The transmitters' broadcast clocks. Their stated error includes that of the orbit."""

    def __init__(self, files: Sequence[BroadcastEphemerides]) -> None:
        self._messages = Messages(files)

    def at(self, transmitter: Integers, time_gps: Times) -> ClockValues:
        """Return each transmitter's clock; NaN where there is none. A message counts as a table."""
        rows, k = self._messages.choose(transmitter, time_gps)
        m = self._messages.all
        elapsed_s = seconds_since(time_gps[rows], m.time_gps[k])
        offset_m, since_s, interval_s, diffusion = np.full((4, len(transmitter)), np.nan)
        offset_m[rows] = self._messages.clock_m(k, time_gps[rows])
        since_s[rows], interval_s[rows] = (_PIN_S + elapsed_s).clip(0, 2 * _PIN_S), 2 * _PIN_S
        best_m = _BEST_ACCURACY_M[m.transmitter[k] // NUMBERS_EACH]
        diffusion[rows] = _DIFFUSION_M2_S * np.maximum(m.accuracy_m[k] / best_m, 1) ** 2
        table = np.zeros(len(transmitter), np.int64)
        table[rows] = self._messages.reference_s[k] * 1024 + m.issue_of_data[k]
        return ClockValues(offset_m, table, since_s, interval_s, diffusion)
