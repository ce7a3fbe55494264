"""The memory of the dashboard's server and page over eight simulated hours of a real demo.

python -m benchmarks.dashboard_memory [--hours H] [--speed X] [--one-run]
"""

import argparse
import sys
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import psutil
import yaml
from playwright.sync_api import TimeoutError as BrowserTimeoutError

from tests.support.brokers import Broker
from tests.support.browser import chromium, dashboard_url, open_page, until
from tests.support.rigs import Daemon

READINGS_AN_HOUR = 3
MOST_GROWTH = 0.05
MB = 1e6
RUN_S = 690


def scenario(one_run: bool) -> dict:
    # The diode array is polled, and would not keep its usual rate at this speed.
    config = {"devices": {"dad": {"rate_hz": 0.2}}}
    if not one_run:
        return {"extends": "bsa", "config": config}
    config |= {"run": {"length_s": 86_000}}
    return {"extends": "bsa", "injection_interval_s": 86_400, "config": config}


def read_memory(server: Daemon, browser_tools, page_tools) -> dict[str, float]:
    page_tools.send("HeapProfiler.collectGarbage")
    processes = browser_tools.send("SystemInfo.getProcessInfo")["processInfo"]
    renderers = [psutil.Process(found["id"]) for found in processes if found["type"] == "renderer"]
    counters = page_tools.send("Memory.getDOMCounters")
    return {
        "server RSS, MB": server.process.memory_info().rss / MB,
        "page RSS, MB": max(renderer.memory_info().rss for renderer in renderers) / MB,
        "page heap, MB": page_tools.send("Runtime.getHeapUsage")["usedSize"] / MB,
        "DOM nodes": counters["nodes"],
        "listeners": counters["jsEventListeners"],
    }


def wait_for_all_peaks(page, patience_s: float) -> None:
    """A page holds less early in a run. On a busy machine the peaks may come too late for it."""
    with suppress(BrowserTimeoutError):
        page.locator(".peaks .choice").nth(2).wait_for(timeout=1000 * patience_s)


def soak(folder: Path, hours: int, speed: float, one_run: bool) -> dict[str, list[float]]:
    """The median of each quantity in each hour."""
    path = folder / "scenario.yaml"
    path.write_text(yaml.safe_dump(scenario(one_run)), encoding="utf-8")
    (folder / "data").mkdir()
    hourly = defaultdict(list)
    with (
        Broker("nats", folder) as broker,
        chromium() as browser,
        Daemon(folder, "dashboard", broker=broker.url, dashboard=True) as server,
        Daemon(
            folder / "demo", "demo", "--scenario", path, "--speed", speed, broker=broker.url
        ) as demo,
    ):
        page = open_page(browser, dashboard_url(server), 1920, 1080)
        tools = browser.new_browser_cdp_session(), page.context.new_cdp_session(page)
        until(page, "document.querySelector('progress')")
        start_s = time.monotonic()
        for hour in range(hours):
            readings = []
            for reading in range(1, READINGS_AN_HOUR + 1):
                due_s = start_s + (hour + reading / READINGS_AN_HOUR) * 3600 / speed
                time.sleep(max(0, due_s - time.monotonic()))
                wait_for_all_peaks(page, RUN_S / speed)
                readings.append(read_memory(server, *tools))
            for name in readings[0]:
                hourly[name].append(median(reading[name] for reading in readings))
            latest = ", ".join(f"{name} {values[-1]:.1f}" for name, values in hourly.items())
            print(f"hour {hour + 1}: {latest}; {len(demo.results)} runs ended", flush=True)
        assert page.locator("#banner").is_hidden() and not page.errors, page.errors
    return hourly


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=8)
    parser.add_argument("--speed", type=float, default=80)
    parser.add_argument("--one-run", action="store_true", help="not 11-minute runs back to back")
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder:
        hourly = soak(Path(folder), arguments.hours, arguments.speed, arguments.one_run)
    half = arguments.hours // 2
    growth = {name: values[-1] / values[half - 1] - 1 for name, values in hourly.items()}
    for name, share in growth.items():
        print(f"{name}: {hourly[name][-1]:.1f} at the end, {share:+.1%} since hour {half}")
    sys.exit(any(share > MOST_GROWTH for name, share in growth.items() if name.endswith("MB")))


if __name__ == "__main__":
    main()
