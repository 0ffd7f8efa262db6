"""Solar flux and geomagnetic indices, in CelesTrak's text and CSV layouts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pod_engine.arrays import Flags, Floats, Times
from pod_engine.earth.time import format_time
from pod_engine.formats.text.epochs import epochs_gps
from pod_engine.formats.text.source import Source
from pod_engine.formats.text.spreadsheet import Sheet, find_layout

TITLE = re.compile(r"(?im)^DATATYPE +CssiSpaceWeather|F10.7.OBS.CENTER81")
TYPICAL_AP = 15.0  # monthly predictions give only the flux

_AP_COLUMNS = [(46 + 4 * k, 50 + 4 * k) for k in range(8)]
_TEXT_COLUMNS = [(0, 4), (4, 7), (7, 10), *_AP_COLUMNS, (112, 118), (118, 124)]
_CSV_TITLES = "ap1 ap2 ap3 ap4 ap5 ap6 ap7 ap8 f10_7_obs f10_7_obs_center81 f10_7_data_type"


@dataclass(frozen=True)
class SpaceWeather:
    """One row per UTC day, in order. Fluxes are as observed, not scaled to 1 au."""

    coverage: str
    """For messages: the source and the dates it covers."""
    day_utc: Times
    ap: Floats
    """Eight three-hour values a day."""
    f107_sfu: Floats
    f107_mean_sfu: Floats
    """Over the 81 days centred on the day."""
    predicted: Flags

    @property
    def time_gps(self) -> Times:
        """The days, near enough for a listing of what a file covers."""
        return self.day_utc


def read_space_weather(source: Source) -> SpaceWeather:
    """Read solar flux and geomagnetic indices from CelesTrak's text or CSV tables."""
    if "CSSISPACEWEATHER" not in source.head.upper():
        return _read_csv(source)
    lines, data = source.lines, source.data
    end_observed = data.find(b"END OBSERVED")
    if end_observed < 0:
        raise source.cut_short()
    first = lines.characters(np.arange(len(lines)), 0)
    rows = np.flatnonzero((first == ord("1")) | (first == ord("2")))
    table = lines.columns(rows, _TEXT_COLUMNS)
    predicted = rows > lines.row_at(end_observed)
    lines.require(rows, _valid(table[:, 3:], predicted), "record of space weather")
    days = epochs_gps(source, rows, np.column_stack([table[:, :3], np.zeros((len(rows), 3))]))
    return _weather(source, days, table[:, 3:], predicted)


def merge_space_weather(parts: Sequence[SpaceWeather]) -> SpaceWeather:
    """Join tables of space weather.

    Each day comes from the first table that has measured it, or else from the first that predicts
    it.
    """
    names = ("day_utc", "ap", "f107_sfu", "f107_mean_sfu", "predicted")
    columns = [np.concatenate([getattr(part, name) for part in parts]) for name in names]
    ranked = np.argsort(columns[-1], kind="stable")
    rows = ranked[np.unique(columns[0][ranked], return_index=True)[1]]
    coverage = "; ".join(part.coverage for part in parts)
    return SpaceWeather(coverage, *(column[rows] for column in columns))


def _read_csv(source: Source) -> SpaceWeather:
    layout = find_layout(source.head)
    if layout is None:
        raise source.cut_short()
    cells = layout.find(_CSV_TITLES)
    if not cells:
        raise source.damaged("it lacks one of AP1 to AP8 and the observed F10.7 columns")
    sheet = Sheet(source, layout)
    table = sheet.numbers(cells[:-1])
    predicted = np.strings.startswith(np.array(sheet.texts(cells[-1])), "PR")
    valid = _valid(table, predicted)
    if not valid.all():
        raise sheet.error(int(valid.argmin()), "an index is missing or out of range. Correct it.")
    days = sheet.time_gps.astype("datetime64[D]").astype("datetime64[ns]")
    return _weather(source, days, table, predicted)


def _valid(table: Floats, predicted: Flags) -> Flags:
    ap, flux = table[:, :8], table[:, 8:]
    ap_valid = ((ap >= 0.0) & (ap <= 400.0)) | (predicted[:, None] & np.isnan(ap))
    return np.asarray(ap_valid.all(axis=1) & ((flux > 0.0) & (flux < 1e4)).all(axis=1))


def _weather(source: Source, days: Times, table: Floats, predicted: Flags) -> SpaceWeather:
    if len(days) == 0:
        raise source.cut_short()
    days, rows = np.unique(days, return_index=True)
    coverage = f"{source.name} covers {format_time(days[0])[:10]} to {format_time(days[-1])[:10]}"
    ap = np.nan_to_num(table[rows, :8], nan=TYPICAL_AP)
    return SpaceWeather(coverage, days, ap, table[rows, 8], table[rows, 9], predicted[rows])
