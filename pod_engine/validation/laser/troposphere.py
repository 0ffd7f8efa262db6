"""The one-way delay of laser light in the atmosphere, from the weather at the station."""

from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Floats

# IERS Conventions 2010, table 9.1 (FCULa): by constant, °C, cosine of latitude and height in m.
_MAPPING = np.array(
    [
        [12100.8e-7, 1729.5e-9, 319.1e-7, -1847.8e-11],
        [30496.5e-7, 234.6e-8, -103.5e-6, -185.6e-10],
        [6877.7e-5, 197.2e-7, -345.8e-5, 106.0e-9],
    ]
)


@dataclass(frozen=True)
class Air:
    """The place and weather of the station, and the laser's wavelength, for each range."""

    latitude_rad: Floats
    height_m: Floats
    pressure_hpa: Floats
    temperature_k: Floats
    humidity_percent: Floats
    wavelength_um: Floats

    def vapour_hpa(self) -> Floats:
        """Return the vapour pressure, by the Magnus formula as Marini and Murray give it."""
        celsius = self.temperature_k - 273.15
        return 0.0611 * self.humidity_percent * 10.0 ** (7.5 * celsius / (237.3 + celsius))


def mendes_pavlis_m(air: Air, elevation_rad: Floats) -> Floats:
    """Return the one-way optical delay by Mendes and Pavlis (IERS Conventions 2010, 9.1)."""
    wave = air.wavelength_um**-2
    dry = 19990.975 * (238.0185 + wave) / (238.0185 - wave) ** 2
    dry = 0.01 * 0.99995995 * (dry + 579.55174 * (57.362 + wave) / (57.362 - wave) ** 2)
    wet = 0.003101 * (295.235 + 3 * 2.6422 * wave - 5 * 0.032380 * wave**2 + 7 * 0.004028 * wave**3)
    gravity = 1.0 - 0.00266 * np.cos(2 * air.latitude_rad) - 0.00000028 * air.height_m
    zenith_m = 0.002416579 * dry * air.pressure_hpa
    zenith_m += 1e-4 * (5.316 * wet - 3.759 * dry) * air.vapour_hpa()
    site = [np.ones_like(wave), air.temperature_k - 273.15, np.cos(air.latitude_rad), air.height_m]
    a, b, c = _MAPPING @ np.array(site)
    sine = np.sin(elevation_rad)
    mapping = (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))
    return np.asarray(zenith_m / gravity * mapping)


def marini_murray_m(air: Air, elevation_rad: Floats) -> Floats:
    """Return the one-way optical delay by Marini and Murray (1973), the standard until 2006."""
    pressure, kelvin, cosine = air.pressure_hpa, air.temperature_k, np.cos(2 * air.latitude_rad)
    k = 1.163 - 0.00968 * cosine - 0.00104 * kelvin + 0.00001435 * pressure
    a = 0.002357 * pressure + 0.000141 * air.vapour_hpa()
    b = 1.084e-8 * pressure * kelvin * k + 4.734e-8 * pressure**2 / kelvin * 2 / (3 - 1 / k)
    laser = 0.9650 + 0.0164 / air.wavelength_um**2 + 0.000228 / air.wavelength_um**4
    site = 1.0 - 0.0026 * cosine - 0.00031e-3 * air.height_m
    sine = np.sin(elevation_rad)
    return np.asarray(laser / site * (a + b) / (sine + b / (a + b) / (sine + 0.01)))


MODELS = {"mendes-pavlis": mendes_pavlis_m, "marini-murray": marini_murray_m}
