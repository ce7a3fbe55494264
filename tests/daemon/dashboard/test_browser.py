import json
import re
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from peakwire.daemon.store.reader import RunFile
from tests.support.brokers import Broker, Subscriber, wait_for
from tests.support.browser import chromium, dashboard_url, download, open_page, place_of, until
from tests.support.recorded import record_run
from tests.support.rigs import Daemon

MARKUP = '<img src=x onerror="window.hacked=1"><a href="/x">%{x}</a></script>'
PLOT = "document.getElementById('chromatogram')"
SPAN_MIN = f"(x => x?.length && [x[0], x.at(-1)])({PLOT}?.data?.[0]?.x)"
APEX_MIN = re.compile(r"^6\.[6-9]\d$")
# One injection and a run that outlasts the test, so that no step races the run's end.
LONG_RUN = "extends: bsa\ninjection_interval_s: 80000\nconfig: {run: {length_s: 9000}}\n"


@pytest.fixture
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def broker(tmp_path):
    with Broker("nats", tmp_path) as started:
        yield started


def demo(folder, *arguments, **options):
    folder.mkdir()
    (folder / "long.yaml").write_text(LONG_RUN, encoding="utf-8")
    return Daemon(folder, "demo", "--scenario", "long.yaml", *arguments, **options)


def dashboard(folder, broker):
    """`peakwire dashboard`, with the past runs of `folder`/data."""
    (folder / "data").mkdir(exist_ok=True)
    return Daemon(folder, "dashboard", broker=broker.url, dashboard=True)


def monomer_kg_mol(page, grade):
    row = page.locator(f".peaks tbody.{grade}", has=page.locator("td", has_text=APEX_MIN))
    return float(row.first.locator("td").nth(2).inner_text().split()[0])


def drag_across(page, start_s, end_s):
    page.mouse.move(*place_of(page, start_s))
    page.mouse.down()
    page.mouse.move(*place_of(page, end_s), steps=3)
    page.mouse.up()


def test_a_demo_run_is_followed_joined_in_mid_run_and_steered(browser, tmp_path):
    with demo(tmp_path / "demo", "--speed", 40, dashboard=True) as program:
        page = open_page(browser, dashboard_url(program))
        until(page, SPAN_MIN)
        drag_across(page, 180, 540)
        zoom = until(page, f"(r => r[0] > 0 && r)({PLOT}.layout.xaxis.range)")
        assert monomer_kg_mol(page, "provisional") == pytest.approx(66.43, rel=0.02)

        late = open_page(browser, dashboard_url(program), width=400)
        first_min, last_min = until(late, SPAN_MIN)
        assert first_min < 0.5 < 7 < last_min
        assert monomer_kg_mol(late, "provisional") == monomer_kg_mol(page, "provisional")
        late.locator("#map .contourfill path").first.wait_for()
        assert late.evaluate("document.documentElement.scrollWidth") == 400
        assert late.errors == []
        late.close()

        page.on("dialog", lambda dialog: dialog.accept())
        page.get_by_role("button", name="Stop run").click()
        assert monomer_kg_mol(page, "final") == pytest.approx(66.43, rel=0.01)
        page.locator(".peaks tbody.provisional").first.wait_for(state="detached")
        assert page.evaluate(f"{PLOT}.layout.xaxis.range") == zoom
        page.get_by_label("Horizontal axis").select_option("volume")
        page.get_by_text("Elution volume (mL)").first.wait_for()

        page.get_by_role("button", name="Next sample…").click()
        page.get_by_label("Sample name").fill(MARKUP)
        page.get_by_role("button", name="Save next sample").click()
        page.get_by_text(f"Next: {MARKUP}").wait_for()
        page.get_by_role("button", name="Start run").click()
        page.get_by_role("heading", name=MARKUP).wait_for()
        assert monomer_kg_mol(page, "final") == pytest.approx(66.43, rel=0.01)
        assert page.errors == []


def test_two_instruments_outlive_a_broker_restart(browser, broker, tmp_path):
    recorded = record_run(tmp_path / "epo.peakwire", "epo")
    replay = ("replay", recorded, "--set=instrument=hplc-b")
    with (
        dashboard(tmp_path, broker) as server,
        demo(tmp_path / "a", "--set=instrument=hplc-a", broker=broker.url),
        Daemon(tmp_path / "b", *replay, broker=broker.url) as second,
    ):
        page = open_page(browser, f"{dashboard_url(server)}#/instruments")
        page.locator(".instrument", has_text=re.compile("hplc-b.*Running.*EPO")).wait_for()
        page.locator(".instrument", has_text=re.compile("hplc-a.*Running.*BSA")).click()
        first_min, _ = until(page, SPAN_MIN)

        broker.kill()
        page.get_by_text("No connection to the MQTT broker").wait_for()
        assert page.get_by_role("button", name="Stop run").is_disabled()
        _, lost_min = page.evaluate(SPAN_MIN)
        broker.start()
        page.locator("#banner").wait_for(state="hidden")
        until(page, f"{SPAN_MIN}[1] > {lost_min} + 0.2")
        assert page.evaluate(SPAN_MIN)[0] == first_min

        second.kill()
        page.get_by_role("link", name="Instruments").click()
        page.locator(".instrument", has_text=re.compile("hplc-b.*Offline")).wait_for()
        assert page.errors == []

        assert server.stop() == 0
        page.get_by_text("No connection to the dashboard's server").wait_for()


def test_a_past_run_is_reanalysed_overlaid_and_reported(browser, broker, tmp_path):
    path = record_run(tmp_path / "data" / "a.peakwire", sample_name=MARKUP, spectra=True)
    record_run(tmp_path / "data" / "b.peakwire", "polymer")
    with dashboard(tmp_path, broker) as server:
        page = open_page(browser, f"{dashboard_url(server)}#/runs")
        page.locator("tr", has_text=MARKUP).get_by_role("link").click()
        original_kg_mol = monomer_kg_mol(page, "final")

        dndc = page.get_by_label("dn/dc (mL/g)", exact=True)
        dndc.fill("185")
        dndc.press("Enter")
        page.get_by_role("alert").get_by_text("should be in mL/g").wait_for()
        assert "status of 400" in page.errors.pop()
        dndc.fill("0,37")
        dndc.press("Enter")
        page.get_by_text("Not kept yet").wait_for()
        assert monomer_kg_mol(page, "final") == pytest.approx(original_kg_mol / 2, rel=0.005)
        page.get_by_role("button", name="Add", exact=True).click()
        page.get_by_role("button", name="Zoom to peaks").click()
        drag_across(page, 120, 160)
        page.locator(".keeping", has_text="Peak limits").wait_for()
        page.get_by_label("Reason").fill("another solvent")
        page.get_by_role("button", name="Keep result").click()
        page.get_by_text("Kept as result 2").wait_for()
        with RunFile(path) as run_file:
            _, second = run_file.results()
        assert second.config["peaks"]["limits_s"][0] == pytest.approx([120, 160], abs=3)
        page.get_by_label("Result", exact=True).select_option("0")
        page.locator(".peaks td", has_text=f"{original_kg_mol}").first.wait_for()
        download(page, "Download", "Report, HTML", tmp_path / "report.html")

        page.get_by_role("link", name="Runs").click()
        for name in ("a", "b"):
            page.get_by_label(f"Tick {name}.peakwire").check()
        page.get_by_role("link", name="Overlay").click()
        assert page.locator("#overlay .legendtext").first.text_content().startswith(MARKUP)
        assert page.errors == []

    report = open_page(browser, (tmp_path / "report.html").as_uri())
    report.locator(".contourfill path").first.wait_for()
    assert report.locator("h1").inner_text() == MARKUP
    assert report.locator(".plot").count() == report.locator(".plot.js-plotly-plot").count() > 4
    assert report.evaluate("performance.getEntriesByType('resource').length") == 0
    assert report.errors == []


def marked_up_messages():
    limits = {
        "peak_id": 1,
        "grade": "final",
        "kind": "sample",
        "start_s": 1,
        "apex_s": 2,
        "end_s": 3,
    }
    component = {"apex_s": 2, "name": MARKUP, "spectrum_nm": [250, 280], "spectrum": [0.5, 1]}
    peak = {"run_id": "r", "flags": [MARKUP], "components": [component] * 2, **limits}
    run = {
        "run_id": "r",
        "state": "ended",
        "started_ts": 1,
        "trigger": "file",
        "outcome": "complete",
    }
    texts = dict.fromkeys(["id", "cause", "message", "device", "rule", "label", "a", "b"], MARKUP)
    device = {"state": "failed", **dict.fromkeys(["name", "driver", "identity"], MARKUP)}
    curves = {"offset_da": [0, 1], "cumulative_a": [0, 1], "cumulative_b": [0, 1]}
    spot = {"kind": "comparison", "spot_id": MARKUP, "shots": 1, "traces": 1, "run_id": "r"}
    doubt = {"sample_uncertain": MARKUP, "uncertain_runs": [{"run_id": "r", "sample": MARKUP}]}
    return {
        "status": {"status": "online", "devices": [device], "next_sample": MARKUP} | doubt,
        "run": {"sample": MARKUP, "warnings": [MARKUP], "peaks": [peak], **run},
        "alarm": texts,
        "rule": {"run_id": "r", "event": "began", "time_s": 1, "delay_s": 1, **texts},
        "tof": {"verdict": "different", **spot, **curves, **texts},
    }


def test_markup_stays_text_and_other_origins_stay_out(browser, broker, tmp_path):
    with (
        dashboard(tmp_path, broker) as server,
        Subscriber(broker.port) as sender,
    ):
        url = dashboard_url(server)
        page = open_page(browser, f"{url}#/live/hplc")
        page.locator("#connection", has_text="Connected").wait_for()
        for topic, payload in marked_up_messages().items():
            sender.client.publish(f"peakwire/v1/hplc/{topic}", json.dumps(payload), 1)
        commands = []
        sender.client.message_callback_add(
            "peakwire/v1/hplc/cmd/+", lambda *a: commands.append(a[2])
        )
        page.locator(".doubt td", has_text=MARKUP).wait_for()
        page.get_by_role("button", name="It is right").click()
        (sent,) = wait_for(lambda: commands, "the command")
        assert (sent.topic.split("/")[-1], json.loads(sent.payload)["run_id"]) == ("assign", "r")
        asked = json.loads(sent.payload)
        reply = json.dumps({"request_id": asked["request_id"], "ok": True})
        sender.client.publish(f"peakwire/v1/hplc/reply/{asked['client']}", reply, 1)
        page.get_by_text("Sending…").wait_for(state="hidden")
        for tab, part in {
            "Live run": ".legendtext",
            "TOF": ".legendtext",
            "Devices": "td",
            "Instruments": "dd",
        }.items():
            page.locator("#tabs").get_by_role("link", name=tab).click()
            page.locator(f"main {part}", has_text=MARKUP).first.wait_for()
            assert page.locator("main img, main svg a").count() == 0
        assert (page.evaluate("window.hacked"), page.errors) == (None, [])

        handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
        with ThreadingHTTPServer(("127.0.0.1", 0), handler) as other:
            threading.Thread(target=other.serve_forever, daemon=True).start()
            page.goto(f"http://127.0.0.1:{other.server_port}/")
            other.shutdown()
        attempts = """async (url) => [
            await fetch(url + "api/runs").then(() => "read", () => "refused"),
            await new Promise((resolve) => Object.assign(
                new WebSocket(url.replace("http", "ws") + "api/live"),
                {onopen: () => resolve("read"), onerror: () => resolve("refused")})),
        ]"""
        assert page.evaluate(attempts, url) == ["refused", "refused"]
