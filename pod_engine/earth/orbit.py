"""An Earth-fixed orbit, as files hold it and methods produce it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pod_engine.arrays import AnyArray, Floats, Times, unit
from pod_engine.constants import EARTH_ROTATION_RAD_S
from pod_engine.earth.frames import earth_rotation
from pod_engine.earth.instants import gps_time
from pod_engine.earth.orientation_table import OrientationTable
from pod_engine.earth.time import format_time, seconds_since, typical_step_s
from pod_engine.errors import InputError
from pod_engine.interpolation import interpolate
from pod_engine.notebook import data_frame, first_rows_html

AXES = ("radial", "along", "cross")
POSITION_COLUMNS, VELOCITY_COLUMNS = ("x_m", "y_m", "z_m"), ("vx_m_s", "vy_m_s", "vz_m_s")
_STATE = ("x", "y", "z", "vx", "vy", "vz")
_LOWER = np.tril_indices(6)
COVARIANCE_COLUMNS = tuple(f"cov_{_STATE[i]}_{_STATE[j]}" for i, j in zip(*_LOWER, strict=True))


_POINT, _POINT_LOWER = ("x", "y", "z", "clock"), np.tril_indices(4)
POINT_COVARIANCE_COLUMNS = tuple(
    f"cov_{_POINT[i]}_{_POINT[j]}" for i, j in zip(*_POINT_LOWER, strict=True)
)
"""The covariance of a kinematic position and its clock, in metres and seconds."""
POSITION_COVARIANCE_COLUMNS = POINT_COVARIANCE_COLUMNS[:6]

ERROR_BOUND = "error_bound_m"
"""The column of an orbit that bounds its 3D error at each epoch, at least 95 % of the time."""


@dataclass(frozen=True, repr=False)
class Orbit:
    """A satellite's centre of mass over time. It can be given wherever an orbit's file can.

    Attributes:
        satellite: Its name.
        time_gps: The epochs in order, as `datetime64[ns]` in GPS time, (n,).
        position_m: Earth-fixed unless `frame` is `GCRF`, (n, 3). NaN marks an epoch without one.
        velocity_m_s: In the same frame, (n, 3), or None.
        clock_s: The receiver's clock less GPS time, (n,), or None.
        frame: `ITRF` or the name of its realisation, or `GCRF`.

    Example:
        >>> orbit = result.orbit("SIM-A")
        >>> orbit
        <Orbit of SIM-A (simulated): 720 epochs from 2010-10-01 00:00:00 to ... GPS, ...>
        >>> position_m, velocity_m_s = orbit.at("2010-10-01T00:30:00Z")
        >>> position_m.shape
        (3,)
    """

    satellite: str
    time_gps: Times
    position_m: Floats
    velocity_m_s: Floats | None = None
    clock_s: Floats | None = None
    frame: str = "ITRF"
    columns: dict[str, AnyArray] = field(default_factory=dict)
    """Further values per epoch for the CSV file, with the unit in the name (`sigma_x_m`)."""
    sparse_covariance: tuple[Times, Floats] | None = None
    """Of position and velocity at some instants, for an OEM; the CSV file does not hold it."""
    simulated: bool = False
    """It comes from simulated data, and so will any result that it goes into."""
    agency: str = ""
    """Who made it, as in an SP3 header. A reference that Podium made is not independent."""

    def __repr__(self) -> str:
        ends = (format_time(time) for time in (*self.time_gps[:1], *self.time_gps[-1:]))
        span = f" from {' to '.join(ends)} GPS" if len(self.time_gps) else ""
        name = f"{self.satellite} (simulated)" if self.simulated else self.satellite
        return f"<Orbit of {name}: {len(self.time_gps)} epochs{span}, {self.frame}>"

    def _repr_html_(self) -> str:
        return first_rows_html(repr(self)[1:-1], self.as_columns())

    def at(self, time_gps: Any, points: int = 10, reach_s: float = 0.0) -> tuple[Floats, Floats]:
        """Return the position in metres and the velocity in m/s, by Lagrange interpolation.

        Args:
            time_gps: One time, which gives vectors (3,), or many, which give (n, 3). It may be
                anything that `gps_time` takes. In a gap and outside the orbit the result is NaN.
            points: Through how many epochs the polynomial goes.
            reach_s: How far it may be extrapolated past an end.
        """
        wanted_gps, origin = gps_time(time_gps), self.time_gps[0]
        position_m, velocity_m_s = interpolate(
            seconds_since(self.time_gps, origin),
            self.position_m,
            seconds_since(np.atleast_1d(wanted_gps), origin),
            points=points,
            max_step_s=1.5 * typical_step_s(self.time_gps),
            reach_s=reach_s,
        )
        return (position_m, velocity_m_s) if wanted_gps.ndim else (position_m[0], velocity_m_s[0])

    def to_gcrs(self, orientation: Sequence[OrientationTable] = ()) -> "Orbit":
        """Return the same orbit on the axes of the GCRS, with inertial velocities.

        It is a rotation alone, as in an exported OEM: the origin stays the crust's, millimetres
        from the Earth's centre of mass. Errors that refer to Earth-fixed axes are dropped.

        Args:
            orientation: The Earth orientation, such as `Result.orientation`. The default is the
                IERS's, as packaged.
        """
        from pod_engine.formats.earth.packaged import packaged_orientation

        if self.frame == "GCRF":
            return self
        if self.frame == "EME2000":
            raise InputError("The orbit is in EME2000, and only an Earth-fixed one is converted.")
        rotation = earth_rotation(self.time_gps, orientation or packaged_orientation())
        given_m_s = self.at(self.time_gps)[1] if self.velocity_m_s is None else self.velocity_m_s
        position_m, velocity_m_s = rotation.without_origin().state_to_celestial(
            self.position_m, given_m_s
        )
        on_fixed_axes = (
            *COVARIANCE_COLUMNS,
            *POINT_COVARIANCE_COLUMNS,
            "sigma_x_m",
            "sigma_y_m",
            "sigma_z_m",
        )
        return replace(
            self,
            position_m=position_m,
            velocity_m_s=velocity_m_s,
            frame="GCRF",
            columns={k: v for k, v in self.columns.items() if k not in on_fixed_axes},
            sparse_covariance=None,
        )

    def take(self, rows: AnyArray) -> "Orbit":
        """Return the orbit at some of its epochs, given as a mask or as indices."""
        return replace(
            self,
            time_gps=self.time_gps[rows],
            position_m=self.position_m[rows],
            velocity_m_s=None if self.velocity_m_s is None else self.velocity_m_s[rows],
            clock_s=None if self.clock_s is None else self.clock_s[rows],
            columns={name: values[rows] for name, values in self.columns.items()},
        )

    def as_columns(self) -> dict[str, AnyArray]:
        """Return the columns of its CSV file: time, position, velocity, clock, and `columns`."""
        columns: dict[str, AnyArray] = {"time_gps": self.time_gps}
        columns |= zip(POSITION_COLUMNS, self.position_m.T, strict=True)
        if self.velocity_m_s is not None:
            columns |= zip(VELOCITY_COLUMNS, self.velocity_m_s.T, strict=True)
        if self.clock_s is not None:
            columns["clock_s"] = self.clock_s
        return columns | self.columns

    def to_pandas(self) -> Any:
        """Return the columns of its CSV file as a `DataFrame`, indexed by GPS time."""
        return data_frame(self.as_columns())

    def covariance_si(self) -> tuple[Times, Floats] | None:
        """Return instants and the state's covariance at them, (n, 6, 6) in SI, if it is known."""
        if not all(name in self.columns for name in COVARIANCE_COLUMNS):
            return self.sparse_covariance
        matrices = np.empty((len(self.time_gps), 6, 6))
        for name, i, j in zip(COVARIANCE_COLUMNS, *_LOWER, strict=True):
            matrices[:, i, j] = matrices[:, j, i] = self.columns[name]
        return self.time_gps, matrices

    def point_covariance_si(self) -> Floats | None:
        """Return each epoch's covariance of position and clock, (n, 4, 4) in m and s, if known.

        Without a clock's covariance, its row and column are zero.
        """
        if not all(name in self.columns for name in POSITION_COVARIANCE_COLUMNS):
            return None
        matrices = np.empty((len(self.time_gps), 4, 4))
        for name, i, j in zip(POINT_COVARIANCE_COLUMNS, *_POINT_LOWER, strict=True):
            matrices[:, i, j] = matrices[:, j, i] = self.columns.get(name, 0.0)
        return matrices


def point_covariance_columns(covariance_si: Floats) -> dict[str, AnyArray]:
    """Return an orbit's columns for the covariances of its positions and clocks, (n, 4, 4)."""
    return dict(zip(POINT_COVARIANCE_COLUMNS, covariance_si[:, *_POINT_LOWER].T, strict=True))


def covariance_columns(covariance_si: Floats) -> dict[str, AnyArray]:
    """Return an orbit's columns for the covariances of its Earth-fixed states."""
    return dict(zip(COVARIANCE_COLUMNS, covariance_si[:, *_LOWER].T, strict=True))


def spin_velocity_m_s(position_m: Floats) -> Floats:
    """Return what the Earth's rotation adds to an Earth-fixed velocity to make it inertial."""
    x, y = position_m[..., 0], position_m[..., 1]
    return EARTH_ROTATION_RAD_S * np.stack([-y, x, np.zeros_like(x)], axis=-1)


def orbital_axes(position_m: Floats, inertial_velocity_m_s: Floats) -> Floats:
    """Return matrices whose rows are the radial, along-track and cross-track directions."""
    radial = unit(position_m)
    cross = unit(np.cross(position_m, inertial_velocity_m_s))
    return np.stack([radial, np.cross(cross, radial), cross], axis=-2)
