"""Headless Chromium, kept off the network."""

import json
import re
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager

import psutil

from tests.support.brokers import wait_for
from tests.support.cli import PEAKWIRE, send_signal, signalled
from tests.support.needs import need, playwright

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
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=FLAGS)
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


@contextmanager
def opened_folder(folder, *options):
    """`peakwire open`, which must end cleanly. Gives the process, with the page's `url`."""
    command = [*signalled(PEAKWIRE), "open", str(folder), "--json", "--set=dashboard.port=0"]
    command += options
    with tempfile.TemporaryFile("w+", encoding="utf-8") as log:
        with psutil.Popen(command, stdout=subprocess.PIPE, stderr=log) as process:
            try:
                process.url = json.loads(process.stdout.readline())["url"]
                yield process
            finally:
                send_signal(process, signal.SIGTERM)
                log.seek(0)
                print(log.read())
        log.seek(0)
        assert (process.returncode, "Traceback" in log.read()) == (0, False)


def place_of(page, time_s):
    """Where a time lies on the chromatogram, in the window's pixels, with a height inside it."""
    start, end = page.evaluate("document.getElementById('chromatogram').layout.xaxis.range")
    area = page.locator("#chromatogram .nsewdrag").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    return box["x"] + (time_s / 60 - start) / (end - start) * box["width"], box["y"] + 70


def drag_handle(page, label, time_s):
    handle = page.get_by_role("button", name=label, exact=True)
    x, _ = place_of(page, time_s)
    handle.hover()
    box = handle.bounding_box()
    page.mouse.down()
    page.mouse.move(x, box["y"] + box["height"] / 2, steps=3)
    page.mouse.up()


def download(page, menu, name, target):
    if menu:
        page.locator("summary", has_text=menu).click()
    with page.expect_download() as started:
        page.get_by_role("button", name=name).first.click()
    started.value.save_as(target)
    return target
