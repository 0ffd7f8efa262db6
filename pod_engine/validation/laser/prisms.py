"""A reflector array's range correction by direction: that of its nearest prism."""

import numpy as np

from pod_engine.arrays import Floats

# Fitted to the tables of github.com/cuizilu/LRA-Range-Correction-for-SLR, in mm and degrees: the
# ring's prisms, their first azimuth, tilt, radius and depth; a central prism's depth; the length.
_ARRAYS = {
    "four-prism": (4, 45.0, 45.0, 33.0, 32.9, None, 27.5),
    "seven-prism": (6, 30.0, 57.5, 45.5, 28.5, 48.0, 19.1),
    "nine-prism": (8, 0.0, 50.0, 62.6, 52.3, 81.7, 21.9),
}
_GROUP_INDEX = {532e-9: 1.4853, 1064e-9: 1.4624}  # of fused silica


def prism_correction_m(array: str, to_station: Floats, wavelength_m: Floats) -> Floats:
    """Return what the nearest prism adds to the range to the array's origin.

    `to_station` holds unit vectors in the body frame.
    """
    count, first_deg, tilt_deg, radius_mm, depth_mm, centre_mm, length_mm = _ARRAYS[array]
    azimuth, tilt = np.radians(first_deg + 360 * np.arange(count) / count), np.radians(tilt_deg)
    outward, down = np.c_[np.cos(azimuth), np.sin(azimuth), 0 * azimuth], np.array([0.0, 0.0, 1.0])
    axes, faces_mm = (
        np.sin(tilt) * outward + np.cos(tilt) * down,
        radius_mm * outward + depth_mm * down,
    )
    if centre_mm is not None:
        axes, faces_mm = np.vstack([axes, down]), np.vstack([faces_mm, centre_mm * down])
    index = np.interp(wavelength_m, list(_GROUP_INDEX), list(_GROUP_INDEX.values()))[:, None]
    inside_mm = length_mm * np.sqrt(index**2 + (to_station @ axes.T) ** 2 - 1)
    return np.asarray(1e-3 * (inside_mm - to_station @ faces_mm.T).min(axis=1))
