"""Earth orientation parameters at any instant, from several tables and the sub-daily models."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Flags, Floats, Times
from pod_engine.diagnostics import Diagnostic
from pod_engine.earth.leap_seconds import gps_minus_utc_s
from pod_engine.earth.orientation_table import OrientationTable
from pod_engine.earth.tidal_arguments import delaunay_arguments, tidal_table
from pod_engine.earth.time import DAY_S, MJD_ORIGIN, add_seconds, format_time, seconds_since
from pod_engine.errors import InputError
from pod_engine.interpolation import interpolate

ARCSECOND_RAD = np.pi / 648_000.0
LONGEST_STEP_DAYS = 5.5
MARGIN_DAYS = 20.0
_NOTABLE_POLE_MAS = 3.0  # measured series agree to under one; three are a decimetre at the orbit


@dataclass(frozen=True)
class TabulatedOrientation:
    """The Earth orientation parameters at some instants, without their sub-daily terms."""

    pole_rad: Floats
    offset_rad: Floats
    """The celestial pole's offsets dX and dY."""
    ut1_minus_gps_s: Floats
    ut1_drift: Floats
    diagnostics: tuple[Diagnostic, ...]


def tabulated_orientation(
    time_gps: Times, tables: Sequence[OrientationTable]
) -> TabulatedOrientation:
    """Return the pole, UT1 and the celestial pole's offsets at some instants, from merged tables.

    The interpolation is Lagrange's through four rows, as the IERS recommends. Earlier tables win.
    """
    mjd = seconds_since(time_gps, MJD_ORIGIN) / DAY_S
    rows = [_rows_near(table, mjd) for table in tables]
    merged = _merge(rows)
    values, rates = _interpolate(merged[:, 0], merged[:, 1:4], mjd)
    if np.isnan(values).any():
        raise _not_covered(time_gps[np.isnan(values[:, 0])][0], tables)
    with_offsets = _merge([part[np.isfinite(part[:, 4:6]).all(axis=1)] for part in rows])
    offsets, _ = _interpolate(with_offsets[:, 0], with_offsets[:, 4:6], mjd)

    diagnostics = []
    predicted = np.interp(mjd, merged[:, 0], merged[:, 6]) > 0.0
    if predicted.any():
        diagnostics.append(
            Diagnostic.caution(
                "earth-orientation-predicted",
                "Earth orientation is predicted, not measured, from "
                f"{format_time(time_gps[predicted].min())}.",
                "Add a newer IERS or IGS ERP file.",
            )
        )
    if not predicted.any() and len(rows) > 1:
        diagnostics += _pole_diagnostics(
            values[0, :2], mjd[:1], _merge(rows[::-1]), tables[0].source
        )
    if np.isnan(offsets).any():
        diagnostics.append(
            Diagnostic.note(
                "pole-offsets-missing",
                "No Earth-orientation table has celestial pole offsets for the whole arc; they "
                "are taken as zero where missing.",
                "Add an IERS C04 or finals2000A file.",
            )
        )
    return TabulatedOrientation(
        values[:, :2] * ARCSECOND_RAD,
        np.nan_to_num(offsets) * ARCSECOND_RAD,
        values[:, 2],
        rates[:, 2] / DAY_S,
        tuple(diagnostics),
    )


def sub_daily_terms(table: str, time_gps: Times, ut1_minus_gps_s: Floats) -> Floats:
    """Return what `ocean_tide_orientation` or `libration` adds to pole x, y (rad) and UT1 (s)."""
    multipliers, amplitudes = tidal_table(table)
    phase = delaunay_arguments(time_gps, ut1_minus_gps_s) @ multipliers.T
    terms: Floats = np.sin(phase) @ amplitudes[:, 0::2] + np.cos(phase) @ amplitudes[:, 1::2]
    return np.asarray(terms * [ARCSECOND_RAD, ARCSECOND_RAD, 1.0] * 1e-6)


def _pole_diagnostics(
    pole_arcsec: Floats, mjd: Floats, iers_rows: Floats, source: str
) -> list[Diagnostic]:
    """Return a caution if the pole in use is far from the one that the IERS measured.

    The IERS's tables come last among a run's, so `iers_rows` are merged in reverse order.
    """
    measured = iers_rows[iers_rows[:, 6] == 0]
    iers_arcsec = _interpolate(measured[:, 0], measured[:, 1:3], mjd)[0][0]
    if not (off_mas := 1e3 * float(np.linalg.norm(pole_arcsec - iers_arcsec))) > _NOTABLE_POLE_MAS:
        return []
    text = f"its pole is {off_mas:.0f} mas from the IERS's measured one, which bends the orbit."
    advice = "Check the file, or leave it out."
    return [Diagnostic.caution("pole-differs", text, advice).of_file(source)]


def _rows_near(table: OrientationTable, mjd: Floats) -> Floats:
    """Columns: MJD in GPS time, x, y, UT1 - GPS (which has no leap seconds), dX, dY, predicted."""
    near = (table.mjd_utc > mjd.min() - MARGIN_DAYS) & (table.mjd_utc < mjd.max() + MARGIN_DAYS)
    leap_s = gps_minus_utc_s(add_seconds(MJD_ORIGIN, table.mjd_utc[near] * DAY_S))
    rows = np.column_stack(
        [
            table.mjd_utc[near] + leap_s / DAY_S,
            table.pole_x_arcsec[near],
            table.pole_y_arcsec[near],
            table.ut1_minus_utc_s[near] - leap_s,
            table.offset_x_arcsec[near],
            table.offset_y_arcsec[near],
            np.zeros(near.sum()) if table.predicted is None else table.predicted[near],
        ]
    )
    return np.asarray(rows[np.isfinite(rows[:, :4]).all(axis=1)])


def _merge(parts: Sequence[Floats]) -> Floats:
    """A later table adds only rows clear of the earlier ones, so the result has no jump."""
    kept = [np.empty((0, 7))]
    for rank, rows in enumerate(parts):
        step_days = np.median(np.diff(rows[:, 0])) if len(rows) > 1 else 1.0
        clear = np.ones(len(rows), dtype=bool)
        for earlier in parts[:rank]:
            clear &= ~_covered(rows[:, 0], earlier[:, 0], 0.75 * min(float(step_days), 1.0))
        kept.append(rows[clear])
    merged = np.concatenate(kept)
    return merged[np.unique(merged[:, 0], return_index=True)[1]]


def _covered(mjd: Floats, table_mjd: Floats, margin_days: float) -> Flags:
    padded = np.r_[-np.inf, table_mjd, np.inf]
    after = np.searchsorted(padded, mjd)
    back, ahead = mjd - padded[after - 1], padded[after] - mjd
    return np.asarray((np.minimum(back, ahead) < margin_days) | (back + ahead < LONGEST_STEP_DAYS))


def _interpolate(table_mjd: Floats, values: Floats, mjd: Floats) -> tuple[Floats, Floats]:
    # The reach lets a table that starts at UTC midnight cover GPS midnight.
    return interpolate(
        table_mjd, values, mjd, points=4, max_step_s=LONGEST_STEP_DAYS, reach_s=60.0 / DAY_S
    )


def _not_covered(instant: np.datetime64, tables: Sequence[OrientationTable]) -> InputError:
    def date(mjd: float) -> str:
        return format_time(add_seconds(MJD_ORIGIN, np.float64(mjd * DAY_S)))[:10]

    coverage = "; ".join(
        f"{table.source} covers {date(table.mjd_utc[0])} to {date(table.mjd_utc[-1])}"
        for table in tables
        if len(table.mjd_utc)
    )
    return InputError(
        f"No Earth orientation for {format_time(instant)}: {coverage or 'there is no table'}. "
        "Add an IERS C04, finals2000A or IGS ERP file that covers the arc with at least four "
        "rows, or upgrade the astropy-iers-data package."
    )
