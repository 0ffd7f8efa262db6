"""A real browser on a started platform."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.chromium import ADVICE, QUIET, find_chromium
from tests.conftest import lacking


@contextmanager
def browsing(up, outage=False):
    """A page that may have no script error and may ask no other host for anything.

    In an `outage`, its requests may fail.
    """
    faults, path = [], find_chromium() or lacking(f"no browser: {ADVICE}")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        page = browser.new_page(base_url=up.url)
        page.set_default_timeout(120_000)
        expect.set_options(timeout=60_000)
        own = (up.url, "data:", "blob:")
        page.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
        page.on("pageerror", faults.append)
        if not outage:
            page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        yield page
        browser.close()
    assert faults == []


def sign_in(up, page):
    page.goto("/")
    page.get_by_label("Username").fill("admin")
    page.get_by_label("Password").fill(up.printed(r"password (\S+)")[1])
    page.keyboard.press("Enter")
    page.wait_for_url("/")
