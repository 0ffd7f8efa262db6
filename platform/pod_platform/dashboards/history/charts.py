"""Which statistics the history follows."""

from dataclasses import dataclass

from pod_engine.hosting.checks import CHECKS
from pod_platform.web.templatetags.podium import DISPLAY_UNITS

ALL = ("all",)
LIGHT = ("sunlight", "eclipse")


@dataclass(frozen=True, eq=False)
class Chart:
    """One component of one check, with a line for each variant and subset."""

    key: str
    title: str
    check: str
    component: str
    measure: str = "rms"
    unit: str = "m"
    """The statistic's, `share` for a rate, or `metres` for what is too large for millimetres."""
    subsets: tuple[str, ...] = ALL
    """Empty for one line for each laser station, or each centre."""
    lower_is_better: bool = True

    @property
    def si_unit(self) -> str:
        return {"share": "1", "metres": "m"}.get(self.unit, self.unit)

    @property
    def shown_as(self) -> tuple[str, float]:
        return DISPLAY_UNITS.get(self.unit, (self.unit, 1.0))


def _share(key: str, title: str, check: str, component: str, lower_is_better: bool) -> Chart:
    return Chart(key, title, check, component, "mean", "share", ALL, lower_is_better)


_HEADLINES = {
    (check.name, headline.component): headline
    for check in CHECKS.values()
    for headline in check.headlines
    if headline.subsets == "whole"
}


def _headline(check: str, component: str, key: str = "", title: str = "") -> Chart:
    """Return a headline's chart, with the measure and the unit that the engine declares."""
    headline = _HEADLINES[check, component]
    key, is_share = key or check.replace(" ", "-"), headline.unit == "share"
    return Chart(
        key,
        title or headline.label,
        check,
        component,
        headline.measure,
        headline.unit,
        ALL,
        not is_share,
    )


CONDITIONS = (
    Chart("f107", "Solar flux F10.7", "tracking", "F10.7", "mean", "sfu"),
    Chart("ap", "Geomagnetic index ap", "tracking", "ap", "mean", "1"),
    Chart("density", "Thermosphere density", "density", "density", "mean", "kg/m³"),
    Chart("beta", "Beta angle", "illumination", "beta", "mean", "deg"),
)
"""These describe the day and not the solution: they have one line, and are never flagged."""
STATIONS = Chart("slr-stations", "SLR by station, mean", "slr", "range", "mean", subsets=())
GROUPS: dict[str, tuple[Chart, ...]] = {
    "Reference orbit": (
        _headline("reference", "3d", "reference-3d", "Reference orbit, 3D RMS"),
        Chart("reference-radial", "Reference orbit, radial RMS", "reference", "radial"),
        Chart("reference-along", "Reference orbit, along-track RMS", "reference", "along"),
        Chart("reference-cross", "Reference orbit, cross-track RMS", "reference", "cross"),
        _headline("baseline", "3d", title="Baseline, 3D RMS"),
    ),
    "Ranging and laser": (
        _headline("ranging", "range", title="Ranging (KBR if any), std. dev."),
        Chart("ranging-kbr", "Ranging (KBR, second), std. dev.", "ranging-kbr", "range", "std"),
        Chart("ranging-lri", "Ranging (LRI), std. dev.", "ranging-lri", "range", "std"),
        _headline("slr", "range"),
        STATIONS,
    ),
    "Sun and shadow": (
        *CONDITIONS,
        Chart("illumination", "Reference orbit by light, 3D RMS", "reference", "3d", subsets=LIGHT),
        Chart("ranging-light", "Ranging by light, RMS", "ranging", "range", subsets=LIGHT),
    ),
    "Fit": (
        _headline("residuals", "phase", "phase", "Phase residuals, RMS"),
        Chart("code", "Code residuals, RMS", "residuals", "code"),
        _share("wide-lanes", "Wide lanes fixed", "ambiguities", "wide lane fixed", False),
        _headline("ambiguities", "narrow lane fixed", "narrow-lanes"),
        _share("rejections", "Phase observations rejected", "rejections", "phase", True),
    ),
    "Continuity": (
        Chart("overlap", "Overlap of arcs, 3D RMS", "overlap", "3d"),
        Chart("jump", "Jump from the day before, 3D", "overlap", "jump 3d"),
        Chart("convergence", "Convergence time", "convergence", "time", "mean", "s"),
    ),
    "Prediction": tuple(
        Chart(
            f"prediction-{ahead.replace(' ', '')}",
            f"Prediction at {ahead}, 3D",
            "prediction",
            "3d",
            unit="metres",
            subsets=(ahead,),
        )
        for ahead in ("90 min", "6 h", "24 h")
    ),
}
_PLACED = {(chart.check, chart.component) for charts in GROUPS.values() for chart in charts}
GROUPS["Fit"] += tuple(_headline(*row) for row in _HEADLINES if row not in _PLACED)
CHARTS = tuple(chart for charts in GROUPS.values() for chart in charts)
HEADLINE_CHARTS = tuple(
    chart
    for chart in CHARTS
    if chart.subsets == ALL and (chart.check, chart.component) in _HEADLINES
)
"""Every headline figure that the engine declares has a chart, whether or not it is named above."""
REQUIRED = ("reference-3d", "slr", "ranging")
"""The charts for which a mission can have a requirement."""
