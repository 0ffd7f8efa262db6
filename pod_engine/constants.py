"""Physical constants (IERS Conventions 2010, table 1.1)."""

SPEED_OF_LIGHT_M_S = 299_792_458.0
LIGHT_MILLISECOND_M = SPEED_OF_LIGHT_M_S / 1000  # a whole number of cycles on every GNSS band
EARTH_GM_M3_S2 = 3.986004415e14  # the TT-compatible value
EARTH_RADIUS_M = 6_378_136.6
EARTH_J2 = 1.0826359e-3
EARTH_ROTATION_RAD_S = 7.292115146706979e-5  # rate of the Earth rotation angle, eq. 5.15
ASTRONOMICAL_UNIT_M = 149_597_870_700.0

SETTLING_S = 1800.0
"""A filter is judged from then on: each transmitter of its first epochs has set."""


SMALLEST_FLEET = 3
"""From so many satellites on, one's failure ends no run, and the output has a row each."""
