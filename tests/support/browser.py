"""Headless Chromium, kept off the network."""

import re
import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.brokers import wait_for
from tests.support.needs import need

PATIENCE_MS = 90_000
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextmanager
def chromium():
    program = shutil.which("chromium")
    need(program, "Chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=FLAGS)
        try:
            yield browser
        finally:
            browser.close()


def open_page(browser, url, width=1400, height=1000):
    """A page whose `errors` list gets every console error and uncaught exception."""
    page = browser.new_page(viewport={"width": width, "height": height})
    page.set_default_timeout(PATIENCE_MS)
    page.errors = []
    page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
    page.on("pageerror", lambda error: page.errors.append(f"{error}\n{error.stack}"))
    page.goto(url)
    return page


def until(page, expression):
    """The first true value of a script. Playwright's own wait needs `eval`, which the page bans."""
    return wait_for(lambda: page.evaluate(expression), expression, PATIENCE_MS / 1000)


def dashboard_url(daemon):
    def printed():
        has_ended = daemon.process.poll() is not None
        found = re.search(r"Dashboard: (http\S+/)", daemon.log)
        assert found or not has_ended
        return found

    return wait_for(printed, "the dashboard's address")[1]
