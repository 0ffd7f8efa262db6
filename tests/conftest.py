import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.archive import allow_only_loopback, local_archive
from tests.chromium import ADVICE, find_chromium

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("PODIUM_TEST_DATA", ROOT.parent / "shared" / "data"))
HAS_DATA = (DATA / "grace-2010").is_dir()
FIXTURE_MARKERS = {"data": "real_data", "orekit": "java", "chromium": "browser"}
FOLDER_MARKERS = {
    **dict.fromkeys(("platform", "upgrade", "fetch", "streams"), "servers"),
    **dict.fromkeys(("methods", "cli", "simulation", "test_python_api.py"), "whole_runs"),
}

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def lacking(reason):
    """A developer may do without something that CI must have."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark each test by what it needs, so that `make test-quick` can leave the slow ones out."""
    for item in items:
        needs = {FIXTURE_MARKERS.get(name) for name in item.fixturenames}
        needs |= {FOLDER_MARKERS.get(name) for name in item.path.relative_to(ROOT).parts}
        if hasattr(item.module, "browsing"):
            needs.add("browser")
        for marker in filter(None, needs):
            item.add_marker(marker)


def pytest_terminal_summary(terminalreporter):
    """Say how many tests need the real data, and whether they had it."""
    reports = (report for group in terminalreporter.stats.values() for report in group)
    count = len({r.nodeid for r in reports if "real_data" in getattr(r, "keywords", ())})
    state = "which is there" if HAS_DATA else "and were skipped; see docs/test-data.md"
    terminalreporter.write_line(f"{count} tests need the real data, {state}.")


@pytest.fixture(scope="session")
def data():
    """The folder of real data. Without it a test is skipped."""
    if not HAS_DATA:
        pytest.skip(f"no real data in {DATA}; set PODIUM_TEST_DATA")
    return DATA.resolve()


@pytest.fixture(scope="session")
def chromium():
    """The browser's path. Without one a test is skipped, or fails under CI."""
    return find_chromium() or lacking(f"no browser: {ADVICE}")


@pytest.fixture(scope="session", autouse=True)
def _no_real_archive():
    """Whatever a test fetches, even by accident or in a subprocess, it asks a local server."""
    with local_archive() as empty, pytest.MonkeyPatch.context() as patch:
        patch.setenv("PODIUM_ARCHIVE_MIRROR", empty.url)
        patch.delenv("PODIUM_ARCHIVES", raising=False)
        yield


@pytest.fixture
def archive(monkeypatch, tmp_path_factory):
    """A local server that plays every archive. Meanwhile no other machine can be reached."""
    allow_only_loopback(monkeypatch)
    impatient = tmp_path_factory.mktemp("archive") / "impatient.toml"
    impatient.write_text("[network]\nattempts = 3\nfirst_wait_s = 0.01\n")
    with local_archive() as server:
        monkeypatch.setenv("PODIUM_ARCHIVE_MIRROR", server.url)
        monkeypatch.setenv("PODIUM_ARCHIVES", str(impatient))
        yield server


@pytest.fixture(scope="session")
def orekit():
    """The helpers of tests/orekit.py, with the JVM running and Orekit's data loaded."""
    from tests import orekit

    orekit.start()
    return orekit
