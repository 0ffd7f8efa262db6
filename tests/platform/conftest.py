"""Django is set up when this folder is collected; its servers start only when a test needs them."""

import json
import zipfile

import django
import pytest
from playwright.sync_api import expect, sync_playwright

from pod_platform.environment import SERVERS_FILE, use_django_settings

use_django_settings()
django.setup()
django.conf.settings.SECRET_KEY = "for tests only"

import dj_database_url  # noqa: E402
from django.db import connection  # noqa: E402
from django.test import Client  # noqa: E402
from pytest_django.live_server_helper import LiveServer  # noqa: E402

import pod_platform.campaigns.tasks  # noqa: E402, F401 (as a worker does)
from pod_platform.accounts.models import Role, User  # noqa: E402
from pod_platform.embedded.servers import embedded_servers  # noqa: E402
from tests.chromium import QUIET  # noqa: E402
from tests.platform.records import PASSWORD  # noqa: E402


@pytest.fixture(scope="session")
def servers(tmp_path_factory):
    """The URLs of a real PostgreSQL and Redis that belong to this test process."""
    folder = tmp_path_factory.mktemp("servers")
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("DATABASE_URL", raising=False)
        patch.delenv("REDIS_URL", raising=False)
        with embedded_servers(folder):
            yield json.loads((folder / SERVERS_FILE).read_text())


@pytest.fixture(scope="session")
def django_db_modify_db_settings(servers):
    connection.settings_dict.update(dj_database_url.parse(servers["DATABASE_URL"]))


@pytest.fixture
def site(db, servers, settings, tmp_path, monkeypatch):
    """The platform inside this process, on its own database, Redis and file store."""
    settings.SECURE_SSL_REDIRECT = settings.PUBLIC_READ = False
    settings.WHITENOISE_AUTOREFRESH = True
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
    cache = {"LOCATION": servers["REDIS_URL"], "KEY_PREFIX": tmp_path.name}
    settings.CACHES = {"default": settings.CACHES["default"] | cache}
    files = {
        "BACKEND": "django.core.files.storage.FileSystemStorage",
        "OPTIONS": {"location": tmp_path / "store"},
    }
    settings.STORAGES = settings.STORAGES | {"default": files}
    monkeypatch.setenv("CELERY_BROKER_WRITE_URL", servers["REDIS_URL"])
    return settings


@pytest.fixture
def client_of(site):
    def signed_in(role, name=None):
        client = Client()
        client.user = User.objects.create_user(name or role, password=PASSWORD, role=role)
        client.force_login(client.user)
        return client

    return signed_in


@pytest.fixture
def operator(client_of):
    return client_of(Role.OPERATOR)


@pytest.fixture
def administrator(client_of):
    return client_of(Role.ADMINISTRATOR)


@pytest.fixture(scope="module")
def browser(chromium):
    with pytest.MonkeyPatch.context() as patch, sync_playwright() as playwright:
        patch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "true")  # Playwright keeps an event loop running.
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def page_of(browser, site, transactional_db):
    """Opens a browser as the user of a test client, on the platform inside this process."""
    contexts, faults = [], []

    def opened(client):
        contexts.append(context := browser.new_context(base_url=live_server.url))
        session = client.cookies[site.SESSION_COOKIE_NAME]
        context.add_cookies([{"name": session.key, "value": session.value, "url": live_server.url}])
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        return page

    site.CSRF_COOKIE_SECURE = site.SESSION_COOKIE_SECURE = False
    site.ALLOWED_HOSTS = ["127.0.0.1", "testserver"]
    live_server = LiveServer("127.0.0.1")  # It reads the settings once, so it starts after `site`.
    expect.set_options(timeout=30_000)
    yield opened
    for context in contexts:
        context.close()
    live_server.stop()
    assert faults == []


@pytest.fixture(scope="session")
def grace_bundle(data, tmp_path_factory):
    path = tmp_path_factory.mktemp("bundle") / "grace-2010.zip"
    with zipfile.ZipFile(path, "w") as bundle:
        for file in sorted((data / "grace-2010").rglob("*")):
            bundle.write(file, file.relative_to(data))
    return path


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """The folder of a short simulated mission."""
    from pod_engine.simulation.mission import simulate
    from pod_engine.simulation.scenario import Scenario

    folder = tmp_path_factory.mktemp("simulated")
    simulate(folder, scenario=Scenario(hours=6))
    return folder
