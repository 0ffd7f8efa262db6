"""Figures on the map of the world."""

from collections.abc import Sequence

import numpy as np

from pod_engine.arrays import Floats
from pod_engine.earth.orbit import Orbit
from pod_engine.earth.time import format_time, typical_step_s
from pod_engine.figures import plots
from pod_engine.figures.coastlines import coastlines_deg
from pod_engine.result import Series
from pod_engine.validation.subsets import Conditions

_TRACK_STEP_S = 60.0


def world_map(*traces: plots.Spec) -> plots.Spec:
    """Traces in longitude and latitude, over the coasts."""
    coast = plots.points("Coast", *coastlines_deg().T, mode="lines", hoverinfo="skip")
    coast |= {"line": {"width": 0.7, "color": "#8794a3"}, "showlegend": False}
    named = len(traces) > 1
    margin = {"l": 36, "r": 16, "t": 30 if named else 8, "b": 24}
    look = plots.layout("", "", showlegend=named, margin=margin)
    shared = {"zeroline": False, "constrain": "domain", "ticksuffix": "°"}
    look["xaxis"] |= {"range": [-180, 180], "dtick": 90, **shared}
    look["yaxis"] |= {
        "range": [-90, 90],
        "tickvals": [-60, -30, 0, 30, 60],
        "scaleanchor": "x",
        **shared,
    }
    return {"data": [coast, *traces], "layout": look}


def ground_track(orbit: Orbit, every: Sequence[Series]) -> plots.Spec:
    """In sunlight and in eclipse, with the laser passes and the maneuvers."""
    tables = {series.name: series.columns for series in every if series.subject == orbit.satellite}
    rows = slice(None, None, max(round(_TRACK_STEP_S / typical_step_s(orbit.time_gps)), 1))
    time_gps, place_deg = orbit.time_gps[rows], _below_deg(orbit.position_m[rows])
    dark = np.zeros(len(time_gps), bool)
    if table := tables.get("eclipses"):
        spans_gps = {orbit.satellite: np.column_stack([table["start_gps"], table["end_gps"]])}
        dark = Conditions(spans_gps).subsets([orbit.satellite], time_gps)["eclipse"]
    date_line = np.flatnonzero(np.abs(np.diff(place_deg[:, 0])) > 180) + 1
    traces = []
    for name, part, colour in (("sunlight", ~dark, plots.COLOURS[4]), ("eclipse", dark, "#27415e")):
        if part.any():
            joined = part | np.r_[False, part[:-1]]
            line = np.insert(np.where(joined[:, None], place_deg, np.nan), date_line, np.nan, 0)
            style = {"line": {"width": 1.2, "color": colour}, "hoverinfo": "name"}
            traces.append(plots.points(name, *line.T, mode="lines") | style)
    if laser := tables.get("slr"):
        below = (laser[f"{key}_deg"][laser["kept"]] for key in ("longitude", "latitude"))
        labels = [plots.text(code) for code in laser["station"][laser["kept"]]]
        marker = {"size": 6, "color": plots.COLOURS[2]}
        traces.append(plots.points("laser pass", *below, marker=marker, text=labels))
    if burns := tables.get("maneuvers"):
        nearest = np.searchsorted(orbit.time_gps[:-1], burns["start_gps"])
        labels = [format_time(time) for time in burns["start_gps"]]
        marker = {"size": 13, "symbol": "star", "color": "#b0256f"}
        places = _below_deg(orbit.position_m[nearest]).T
        traces.append(plots.points("maneuver", *places, marker=marker, text=labels))
    return world_map(*traces)


def _below_deg(position_m: Floats) -> Floats:
    """Longitude and geocentric latitude, which is within a line's width of the geodetic one."""
    x, y, z = position_m.T
    angles: Floats = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    return angles.T
