"""Pooling, against NumPy on all the epochs at once."""

import tracemalloc

import numpy as np
import pytest

from pod_engine.figures.history import Day
from pod_engine.result import Series, Statistic
from pod_engine.runs.registry import METHODS, parse_settings
from pod_engine.studies.declaration import Table
from pod_engine.studies.page import PAGE, study_files
from pod_engine.studies.papers import STUDIES, yang
from pod_engine.studies.period import Key, Period
from pod_engine.studies.tables import pooled_value
from pod_engine.validation.orbit_differences import COMPONENTS
from pod_engine.validation.pooling import Distribution

FIRST, DAY = np.datetime64("2019-05-01", "ns"), np.timedelta64(1, "D")
PAIR = "A/<b>B"


def add_day(period, number, epochs):
    """Pool a day of skewed baseline errors, with an eclipse in its second half. Returns both."""
    random, midnight = np.random.default_rng(number), FIRST + number * DAY
    time_gps = midnight + np.arange(epochs) * np.timedelta64(86_400 // epochs, "s")
    error_m = random.exponential(0.02 + 0.001 * number, epochs) - 0.01
    error_m[random.random(epochs) < 0.1] = np.nan
    dark = np.arange(epochs) >= epochs // 2
    eclipse = {"start_gps": time_gps[dark][:1], "end_gps": time_gps[-1:]}
    columns = {"time_gps": time_gps} | {f"{axis}_m": error_m for axis in COMPONENTS}
    series = [Series(PAIR, "baseline", columns), Series("A", "eclipses", eclipse)]
    rows = [
        Statistic.of(values, PAIR, "baseline", "x", subset=subset)
        for subset, values in (("all", error_m), ("eclipse", error_m[dark]))
    ]
    for case in period.cases:
        period.add(case.name, Day(str(midnight)[:10], "solved", "good"), rows, series)
    return error_m, error_m[dark]


def yang_period(days):
    return Period(yang.STUDY, yang.STUDY.cases, FIRST, FIRST + days * DAY)


def test_pooled_figures_equal_those_of_all_epochs():
    period = yang_period(5)
    days = [add_day(period, number, 500 + 400 * number) for number in range(5)]
    for subset, parts in zip(("all", "eclipse"), zip(*days, strict=True), strict=True):
        key, every_mm = Key(yang.LRI, PAIR, yang.XYZ[0].within(subset)), 1e3 * np.concatenate(parts)
        assert pooled_value(period, key, "count") == np.isfinite(every_mm).sum()
        assert pooled_value(period, key, "mean") == pytest.approx(np.nanmean(every_mm))
        assert pooled_value(period, key, "std") == pytest.approx(np.nanstd(every_mm))
        assert pooled_value(period, key, "RMS") == pytest.approx(np.nanmean(every_mm**2) ** 0.5)
        assert pooled_value(period, key, "median") == pytest.approx(np.nanmedian(every_mm), 5e-4)
    _, extremes_m = period.envelopes[key._replace(quantity=yang.XYZ[0])].curve()
    assert np.nanmax(extremes_m) == max(np.nanmax(whole) for whole, _ in days)


def test_a_histogram_equals_numpys_but_for_values_on_its_edges():
    values = np.random.default_rng(0).normal(0.0, 0.03, 100_000)
    distribution, edges = Distribution(), np.linspace(-0.1, 0.1, 62)
    distribution.add(values)
    assert distribution.histogram(edges) == pytest.approx(np.histogram(values, edges)[0], abs=10)


def test_120_days_keep_none_of_their_epochs_and_make_a_small_page():
    period = yang_period(120)
    add_day(period, 0, 2880)
    tracemalloc.start()
    for number in range(1, 120):
        add_day(period, number, 2880)
    grown_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert grown_bytes < 119 * 2880 * 8 / 4  # a quarter of one column's epochs
    page = study_files(period)[PAGE]
    assert len(page) < 15e6
    assert b"<b>B" not in page


@pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)
def test_a_declaration_is_whole_and_its_empty_page_says_what_it_needs(study):
    cases = study.cases_for(["A", "B"], ["WUM", "COD"])
    assert cases[0].agency == "COD"
    for case in cases:
        parse_settings(METHODS[case.method].settings, case.settings)
    for table in (each for each in study.exhibits if isinstance(each, Table)):
        for row in table.published:
            assert len(row.values) == len(table.columns)
            assert row.case in (table.cases or [case.key for case in cases])
    page = study_files(Period(study, cases, FIRST, FIRST + DAY))[PAGE].decode()
    sections = page.partition("</main>")[0].split("<h2 id=")[1:]
    assert ["That needs" in section for section in sections] == [True] * len(study.exhibits)


def test_figures_of_one_day_share_the_first_day_that_has_them_all():
    study = STUDIES["zhong"]
    period = Period(study, study.cases, FIRST, FIRST + 3 * DAY)
    for number in range(3):
        time_gps = np.array([FIRST + number * DAY])
        series = [Series("A", "tracking", {"time_gps": time_gps, "pdop": np.array([number])})]
        if number:
            series.append(Series("A", "reference", {"time_gps": time_gps, "3d_m": np.ones(1)}))
        period.add(study.cases[-1].name, Day(str(time_gps[0])[:10], "solved"), [], series)
    assert [np.nanmax(each.curve()[1]) for each in period.one_day.values()] == [1, 1]
