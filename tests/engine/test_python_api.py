"""The public names as a notebook meets them, on two simulated hours."""

import doctest
import inspect
import json
import pydoc
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone
from itertools import islice
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from astropy.time import Time

import pod_engine
from pod_engine import InputError, Orbit, gps_time
from pod_engine.earth.time import SECOND
from pod_engine.methods.realtime.stream import epochs_of
from tests.engine.methods.realtime.support import inputs_of

DOCS = Path(__file__).parents[2] / "docs"
PUBLIC = {name: getattr(pod_engine, name) for name in pod_engine.__all__ if name[0] != "_"}
NOON = np.datetime64("2010-07-27T12:00:00", "ns")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """What the examples in the docstrings take as given."""
    folder = tmp_path_factory.mktemp("api")
    pod_engine.simulate(folder / "sim", settings={"hours": 2})
    inputs, truth = folder / "sim/inputs", folder / "sim/truth"
    epochs = list(islice(epochs_of(inputs_of(pod_engine.inspect(inputs))), 60))
    live = pod_engine.RealtimeFilter(inputs, ["SIM-A", "SIM-B"])
    return SimpleNamespace(
        folder=folder,
        result=pod_engine.solve(inputs, references=truth),
        epochs=epochs,
        live=live,
        solution=[live.update(*epoch) for epoch in epochs][-1],
    )


@pytest.mark.parametrize("name", ["pod_engine", *PUBLIC])
def test_every_public_name_has_an_example_that_holds(run, name, monkeypatch):
    monkeypatch.chdir(run.folder)
    thing, names = PUBLIC.get(name, pod_engine), {**PUBLIC, **vars(run), "np": np}
    examples = doctest.DocTestParser().get_doctest(thing.__doc__, names, name, None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert tried > 0 == failed


def test_every_argument_and_method_is_documented_and_every_name_is_in_the_manual():
    manual, shown = (DOCS / "python.md").read_text(), pydoc.plaintext.document(pod_engine)
    for name, thing in PUBLIC.items():
        assert name in dir(pod_engine)
        assert re.search(rf"\b{name}\(", shown)
        assert re.search(rf"`{name}[`(]", manual)
        if inspect.isfunction(thing) or name == "RealtimeFilter":
            assert all(
                f" {each}: " in thing.__doc__ for each in inspect.signature(thing).parameters
            )
        for member, value in vars(thing).items():
            if member[0] != "_" and isinstance(value, property | type(gps_time)):
                assert value.__doc__, f"{name}.{member}"


def test_the_notebook_goes_from_files_to_a_table_and_a_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for cell in json.loads((DOCS / "notebook.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["rms_mm"].loc["SIM-A", "3d"] < 30
    assert [trace.name for trace in names["figure"].data][:3] == ["radial", "along", "cross"]
    inertial = names["inertial"]
    assert (inertial.index - inertial["time_utc"] == pd.Timedelta(15, "s")).all()


def test_reprs_are_short_and_html_is_escaped(run):
    result, solution = run.result, run.solution
    shown = [result, *result.orbits, *result.series, *result.spacecraft, run.live, solution]
    shown += [*solution.satellites.values(), *solution.records.values(), *run.epochs[0][1].values()]
    shown += [pod_engine.settings_for("formation"), *pod_engine.inspect(run.folder / "sim/inputs")]
    assert max(len(repr(each)) for each in shown) < 300
    assert "Good." in result._repr_html_()
    nasty = replace(result.orbits[0], satellite="<b>x", columns={"<i>": np.array(["<u>"] * 720)})
    for each in (nasty, replace(result, spacecraft=(), orbits=[nasty]), *result.series):
        assert len(html := each._repr_html_()) < 6000
        assert not re.search("<b>x|<i>|<u>", html)


def test_look_ups_take_any_spelling_and_say_what_there_is(run):
    result = run.result
    assert result.orbit("sim b") is result.orbit(result.spacecraft[1].sp3_id) is result.orbits[1]
    assert result.statistic("baseline", "3d").subject == "SIM-A/SIM-B"
    for look_up, message in (
        (result.orbit, "More than one orbit.*SIM-A; SIM-B"),
        (lambda: result.orbit("SIM-C"), "no orbit 'SIM-C'. It has: SIM-A; SIM-B"),
        (lambda: result.statistic("reference", "height"), "It has: reference, x, SIM-A"),
        (lambda: result.table("residuals"), "residuals, SIM-A; residuals, SIM-B"),
        (lambda: result.figure("Orbit"), "no figure"),
    ):
        with pytest.raises(KeyError, match=message):
            look_up()


def test_every_figure_is_a_valid_plotly_figure(run):
    figures = run.result.figures()
    assert len(figures) > 20
    for title, figure in figures.items():
        assert figure.layout.title.text == title
        assert figure.data


def test_every_series_and_column_is_in_the_manual(run):
    page, orbit = (DOCS / "series.md").read_text(), run.result.orbits[0]
    inputs, truth, end = run.folder / "sim/inputs", run.folder / "sim/truth", orbit.time_gps[120]
    live = pod_engine.solve(inputs, method="realtime", references=truth, end=end)
    for result in (run.result, live, pod_engine.predict(orbit, satellite="SIM-A", hours=1)):
        for series in result.series:
            (row,) = re.findall(rf"(?m)^\|[^|]*`{series.name.partition('/')[0]}`.*", page)
            assert [name for name in series.columns if f"`{name}`" not in row] == [], series.name
        columns = result.orbits[0].as_columns()
        assert [c for c in columns if f"`{c}`" not in page and c[:4] != "cov_"] == []


def test_an_orbit_stands_for_its_file(run, tmp_path):
    orbit = run.result.orbit("SIM-A")
    pod_engine.write_result(run.result, tmp_path, ["oem-gcrf"])
    held, written, inertial = (
        pod_engine.predict(given, satellite="SIM-A", hours=1)
        for given in (run.result, tmp_path / "SIM-A.csv", orbit.to_gcrs())
    )
    for other in (written, inertial):
        assert np.abs(held.orbit().position_m - other.orbit().position_m).max() < 1e-3
    assert held.simulated
    checked = pod_engine.validate(tmp_path / "SIM-A.GCRF.oem", satellite="SIM-A", references=orbit)
    row = checked.statistic("reference", "3d")
    assert row.rms < 1e-3
    assert not row.independent


def test_the_gcrs_is_that_of_erfa(run):
    """Without the pole's measured offsets and the tides, ERFA's matrix is good to 5 cm."""
    import erfa

    from pod_engine.earth.frames import earth_rotation

    orbit = run.result.orbit("SIM-A")
    tai, inertial = pod_engine.astropy_time(orbit.time_gps), orbit.to_gcrs()
    earth = earth_rotation(orbit.time_gps, run.result.orientation)
    ut1 = tai.jd1, tai.jd2 + (earth.ut1_minus_gps_s - 19) / 86400
    matrix = erfa.c2t06a(tai.tt.jd1, tai.tt.jd2, *ut1, earth.pole_x_rad, earth.pole_y_rad)
    assert (
        np.abs(np.einsum("nij,nj->ni", matrix, inertial.position_m) - orbit.position_m).max() < 0.05
    )
    assert np.abs(inertial.at(orbit.time_gps)[1] - inertial.velocity_m_s)[9:-9].max() < 1e-4


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda o: {"position_m": o.position_m / 1e3}, "in metres"),
        (lambda o: {"position_m": o.position_m.T}, "three coordinates"),
        (lambda o: {"time_gps": o.time_gps[::-1]}, "do not increase"),
        (lambda o: {"frame": "TEME"}, "its frame is 'TEME'"),
        (lambda o: {"position_m": o.to_gcrs().position_m}, "as in an inertial frame"),
    ],
)
def test_a_faulty_orbit_is_refused(run, change, cause):
    sound = run.result.orbits[0]
    orbit = replace(Orbit("SIM-A", sound.time_gps, sound.position_m), **change(sound))
    with pytest.raises(InputError, match=f"Orbit of SIM-A in memory.*{cause}"):
        pod_engine.validate(orbit, satellite="SIM-A")


@pytest.mark.parametrize(
    "time",
    [
        "2010-07-27T12:00:00",
        "2010-07-27 12:00 GPS",
        "2010-07-27T11:59:45Z",
        "2010-07-27T11:59:45 UTC",
        "2010-07-27T13:59:45+02:00",
        "2010-07-27T12:00:19 TAI",
        "2010-07-27T12:00:51.184 TT",
        datetime(2010, 7, 27, 12),
        datetime(2010, 7, 27, 11, 59, 45, tzinfo=UTC),
        datetime(2010, 7, 27, 6, 29, 45, tzinfo=timezone(timedelta(hours=-5.5))),
        np.datetime64("2010-07-27T12"),
        pd.Timestamp("2010-07-27T11:59:45", tz="UTC"),
        Time("2010-07-27T11:59:45", scale="utc"),
        Time("2010-07-27T12:00:51.184", scale="tt"),
        Time((NOON - np.datetime64("1980-01-06")) / SECOND, format="gps"),
    ],
    ids=repr,
)
def test_a_time_is_converted_wherever_it_is_given(time):
    assert gps_time(time) == NOON
    assert gps_time([time, time]).tolist() == [NOON.item()] * 2
    known = {"maneuvers": {"known": [time]}}
    (text,) = pod_engine.settings_for("validate", validation=known).validation.maneuvers.known
    assert gps_time(text) == NOON
    assert "Z" not in text


def test_many_times_a_leap_second_and_the_way_back():
    utc = ["2016-12-31T23:59:59.5", "2016-12-31T23:59:60.5", "2017-01-01T00:00:00.500000001"]
    expected = np.datetime64("2017-01-01T00:00:16.5", "ns") + np.array([0, 10**9, 2 * 10**9 + 1])
    for given in (Time(utc), [f"{text}Z" for text in utc], pod_engine.astropy_time(expected)):
        np.testing.assert_array_equal(gps_time(given), expected)
    zoned = pd.to_datetime(utc[::2], utc=True).tz_convert("Asia/Tokyo")
    for given in (zoned, pd.Series(zoned)):
        np.testing.assert_array_equal(gps_time(given), expected[::2])
    np.testing.assert_array_equal(pod_engine.utc_time(expected[::2]), np.array(utc[::2], "M8[ns]"))
    (burn,) = pod_engine.settings_for("predict", planned_burns=f"{utc[0]} UTC 0 1 0").planned_burns
    assert burn == "2017-01-01T00:00:16.5 0 1 0"


@pytest.mark.parametrize(
    "time", ["noon", 1.3e9, None, "2010-07-27T12:00Z GPS", "3000-01-01", pd.NaT]
)
def test_what_is_no_time_is_refused(time):
    with pytest.raises(InputError, match="is no time"):
        gps_time(time)


def test_an_arc_given_in_utc_and_typed_settings(run):
    settings = pod_engine.settings_for("position-fit", forces={"gravity_degree": 60})
    typed, plain = (
        pod_engine.solve(run.result.orbits[0], method="position-fit", start=start, settings=given)
        for start, given in (
            (Time("2010-10-01T00:09:45"), settings),
            ("2010-10-01T00:10:00", {"forces": {"gravity_degree": 60}}),
        )
    )
    assert (typed.start, typed.settings) == (plain.start, plain.settings)
    with pytest.raises(InputError, match=r"Did you mean forces.gravity_degree"):
        pod_engine.settings_for("position-fit", gravity_degre=60)


def test_a_written_result_is_read_back(run, tmp_path):
    result = run.result
    pod_engine.write_result(result, tmp_path, ["series"])
    again = pod_engine.read_result(tmp_path)
    for name in ("title", "settings", "inputs", "statistics", "diagnostics", "spacecraft"):
        assert getattr(again, name) == getattr(result, name)
    assert repr(again.orbits) == repr(result.orbits)
    pairs = [
        (a.as_columns(), b.as_columns()) for a, b in zip(again.orbits, result.orbits, strict=True)
    ]
    pairs += [(again.table(s.name, s.subject).columns, s.columns) for s in result.series]
    for read, original in pairs:
        assert list(read) == list(original)
        for name, column in original.items():
            if column.dtype.kind == "f":
                np.testing.assert_allclose(read[name], column, rtol=1e-11, atol=1e-6)
            else:
                np.testing.assert_array_equal(read[name], column)
    assert set(again.figures()) == set(result.figures())

    pod_engine.write_result(replace(result, timings_s={}), tmp_path)
    assert all(series.brief for series in pod_engine.read_result(tmp_path).series)


def test_an_earlier_releases_summary_keeps_its_verdict_and_a_damaged_one_is_refused(run, tmp_path):
    pod_engine.write_result(run.result, tmp_path)
    path = tmp_path / "summary.json"
    summary = {
        k: v for k, v in json.loads(path.read_text()).items() if k not in ("diagnostics", "forces")
    }
    summary |= {
        "warnings": ["Mild.", "Grave."],
        "quality": {"verdict": "bad", "reasons": ["Grave."]},
    }
    path.write_text(json.dumps(summary))
    assert pod_engine.read_result(tmp_path).quality == pod_engine.Quality("bad", ["Grave."])
    (tmp_path / "SIM-B.csv").write_bytes((tmp_path / "SIM-B.csv").read_bytes()[:-60])
    with pytest.raises(InputError, match=r"SIM-B.csv: it is not as Podium wrote it"):
        pod_engine.read_result(tmp_path)
    path.write_text("[]")
    with pytest.raises(InputError, match="not as Podium wrote it"):
        pod_engine.read_result(tmp_path)
    with pytest.raises(InputError, match="Name the folder of one run"):
        pod_engine.read_result(tmp_path / "nowhere")
