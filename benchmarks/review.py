"""How quickly the page answers: python -m benchmarks.review [edit|folder].

edit: from a change on ../shared/data/astra/one-peak.afe8 to the frame that shows its numbers.
folder: from a click to the frame that shows the list, or the trends, of 5,000 indexed runs.
Each figure is a median, as the time that passes and as the CPU time of the server and the page.
"""

import os
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

from tests.support.browser import chromium, open_page, opened_folder
from tests.support.needs import SHARED
from tests.support.recorded import record_run

RUNS = 5000
REPEATS = 7
_TIMED = """async ([action, done]) => {
    const shown = () => document.querySelector(".readout .value")?.textContent;
    const [start, before] = [performance.now(), shown()];
    if (action.hash) location.hash = action.hash;
    else {
        const input = document.querySelector(action.input);
        if (action.value) Object.assign(input, {value: action.value}).onchange();
        else input.dispatchEvent(new KeyboardEvent("keydown", {key: action.key, shiftKey: true}));
    }
    const frame = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
    do await frame(); while (!document.querySelector(done));
    await frame();
    if (!action.hash && shown() === before && action.value) throw new Error("nothing changed");
    return (performance.now() - start) / 1000;
}"""
_SETTLED = '[aria-busy="false"]'


def cpu_s(server, session):
    metrics = session.send("Performance.getMetrics")["metrics"]
    page_s = next(metric["value"] for metric in metrics if metric["name"] == "ProcessTime")
    return page_s + sum(sum(one.cpu_times()[:2]) for one in (server, *server.children(True)))


def measure(title, server, page, steps, before=None):
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable")
    passed_s, used_s = [], []
    for step in steps:
        if before:
            page.evaluate(_TIMED, before)
        start_s = cpu_s(server, session)
        passed_s.append(page.evaluate(_TIMED, step))
        used_s.append(cpu_s(server, session) - start_s)
    print(
        f"{title}: {statistics.median(passed_s):.2f} s (longest {max(passed_s):.2f} s), "
        f"CPU {statistics.median(used_s):.2f} s"
    )


def edit(browser, _folder):
    with opened_folder(SHARED / "data" / "astra") as server:
        page = open_page(browser, server.url)
        page.get_by_text("All 6 runs").wait_for()
        page.get_by_role("link", name="one-peak.afe8").click()
        page.locator(".handle").first.wait_for()
        dndc = ".fields .field:nth-child(2) input"
        steps = [[{"input": dndc, "value": 0.1 + n / 100}, _SETTLED] for n in range(REPEATS)]
        measure("A new dn/dc", server, page, steps)
        page.get_by_role("button", name="Baselines", exact=True).click()
        for title, handle in {"A moved limit": ".limit", "A moved baseline": ".point"}.items():
            step = [{"input": f".handle{handle}", "key": "ArrowLeft"}, _SETTLED]
            measure(title, server, page, [step] * REPEATS)


def folder(browser, folder):
    first = record_run(folder / "0.peakwire")
    for number in range(1, RUNS):
        shutil.copyfile(first, folder / f"{number}.peakwire")
    whole_list = [{"hash": "#/runs/list"}, ".runs tr:nth-child(201)"]
    trends = [{"hash": "#/runs/trend"}, ".trends .js-plotly-plot"]
    for title in ("First", "Second"):
        start_s = time.monotonic()
        with opened_folder(folder) as server:
            page = open_page(browser, server.url)
            page.get_by_text(f"All {RUNS} runs").wait_for(timeout=3_600_000)
            print(f"{title} start, until all runs are listed: {time.monotonic() - start_s:.1f} s")
            if title == "Second":
                measure("The list", server, page, [whole_list] * REPEATS, before=trends)
                measure("The trends", server, page, [trends] * REPEATS, before=whole_list)
            page.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chromium() as started:
        os.environ["PEAKWIRE_HOME"] = str(Path(scratch) / "home")
        for name in sys.argv[1:] or ("edit", "folder"):
            {"edit": edit, "folder": folder}[name](started, Path(scratch) / "runs")
