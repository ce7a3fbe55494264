import csv
import json
from contextlib import asynccontextmanager

import aiohttp
import pytest
from yarl import URL

from peakwire.config.dashboard import DashboardSettings
from peakwire.config.mqtt import MqttSettings
from peakwire.daemon.dashboard.server import serve_dashboard
from peakwire.daemon.store.reader import RunFile
from peakwire.processing.errors import InputError
from tests.support.brokers import Broker, Subscriber
from tests.support.cli import peakwire
from tests.support.recorded import record_run
from tests.support.settings import load_config

FOREIGN = {"Origin": "http://other.example"}


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Broker("nats", tmp_path_factory.mktemp("broker")) as started:
        yield started


@asynccontextmanager
async def client(broker, data_dir=None, **settings):
    settings = DashboardSettings(**{"port": 0, **settings})
    served = serve_dashboard(settings, MqttSettings(brokers=(broker.url,)), data_dir)
    async with served as url, aiohttp.ClientSession(url) as session:
        session.url = URL(url)
        yield session


async def status(session, path, method="GET", **options):
    async with session.request(method, URL(path, encoded=True), **options) as response:
        return response.status


async def test_a_foreign_host_is_refused(broker):
    async with client(broker, host_names=("lab-pc",)) as session:
        port = session.url.port
        for host in ("127.0.0.1", "localhost", "LAB-PC"):
            assert await status(session, "/", headers={"Host": f"{host}:{port}"}) == 200
        for host in ("other.example", "localhost.other.example", "x@localhost", "10.0.0.1", "["):
            assert await status(session, "/", headers={"Host": f"{host}:{port}"}) in (400, 403)


async def test_another_origin_can_neither_read_nor_command(broker, tmp_path):
    start = "/api/instruments/hplc/start"
    async with client(broker, tmp_path) as session:
        own = {"Origin": str(session.url.origin())}
        assert await status(session, "/api/runs", headers=own) == 200
        other_port = {"Origin": "http://127.0.0.1:1"}
        for headers in (FOREIGN, other_port, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}):
            assert await status(session, "/api/runs", headers=headers) == 403
            assert await status(session, start, "POST", json={}, headers=headers) == 403
        with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
            await session.ws_connect("/api/live", headers=FOREIGN)
        assert await status(session, start, "POST", data="{}") == 415


async def test_a_password_guards_every_route(broker, monkeypatch):
    monkeypatch.setenv("DASHBOARD_PASSWORD", "pässword")
    async with client(broker, password_env="DASHBOARD_PASSWORD") as session:
        for path in ("/", "/plotly.js", "/api/live"):
            for given in ("", "Basic !", "Basic é", aiohttp.encode_basic_auth("any", "wrong")):
                assert await status(session, path, headers={"Authorization": given}) == 401
        right = {"Authorization": aiohttp.encode_basic_auth("any", "pässword")}
        assert await status(session, "/", headers=right) == 200


def test_listening_beyond_loopback_needs_a_password():
    with pytest.raises(InputError, match="needs a password"):
        load_config(sets=["dashboard.host=0.0.0.0"])
    assert load_config(sets=["dashboard.host=0.0.0.0", "dashboard.password=x"]).dashboard.password


async def test_a_taken_port_is_named(broker):
    with pytest.raises(InputError, match=r"dashboard\.port"):
        async with client(broker, port=broker.port):
            pass


async def test_no_path_leads_out_of_the_data_folder(broker, tmp_path):
    data = tmp_path / "data"
    data.mkdir()
    outside = tmp_path / "outside.peakwire"
    outside.write_text("private", encoding="utf-8")
    (data / "link.peakwire").symlink_to(outside)
    (data / "notes.txt").write_text("private", encoding="utf-8")
    names = ["..%2Foutside.peakwire", "..%5Coutside.peakwire", "../outside.peakwire", "%00"]
    names += [str(outside).replace("/", "%2F"), "link.peakwire", "notes.txt"]
    async with client(broker, data) as session:
        for name in names:
            assert await status(session, f"/api/runs/{name}") == 404
            assert await status(session, f"/api/runs/{name}/file") == 404
            assert await status(session, f"/api/runs/{name}/results", "POST", json={}) in (404, 405)
        assert await status(session, "/static/..%2Fserver.py") == 404
        assert (await (await session.get("/api/runs")).json())["runs"] == []


async def test_a_browser_that_does_not_read_is_sent_nothing_more(broker):
    async with client(broker) as session, session.ws_connect("/api/live?instrument=idle") as idle:
        with Subscriber(broker.port) as sender:
            async with session.ws_connect("/api/live?instrument=idle") as busy:
                for time_s in range(3):
                    live = json.dumps({"run_id": "r", "time_s": time_s})
                    update = {}
                    while (update.get("parts", {}).get("live") or {}).get("time_s") != time_s:
                        # Again and again, since the dashboard may not have subscribed yet.
                        sender.client.publish("peakwire/v1/idle/live", live)
                        await busy.send_str("next")
                        update = await busy.receive_json()
        await idle.send_str("next")
        assert (await idle.receive_json())["parts"]["live"]["time_s"] == 2


async def test_past_runs_are_listed_reanalysed_and_downloaded(broker, tmp_path):
    data = tmp_path / "data"
    path = record_run(data / "run 1 µ.peakwire", sample_name="=Albumin")
    (data / "broken.peakwire").write_bytes(b"no database")
    async with client(broker, data) as session:

        async def get(route):
            return await (await session.get(route)).json()

        good, broken = (await get("/api/runs"))["runs"]
        assert (good["sample"], broken["file"]) == ("=Albumin", "broken.peakwire")
        assert "not a whole run file" in broken["problem"]
        assert (await get("/api/runs?search=ALBUMIN"))["runs"] == [good]

        route = f"/api/runs/{path.name}"
        for wrong in ({"dndc_ml_g": 185}, {"limits_s": [[9, 1]]}, {"result": 7}, {"other": 1}):
            assert (await session.post(f"{route}/results", json=wrong)).status == 400
        changes = {"dndc_ml_g": 0.37, "limits_s": [[390, 430]]}
        assert (await session.post(f"{route}/results", json=changes)).status == 200
        first, second = await get(f"{route}?result=0"), await get(route)
        assert (first["dndc_ml_g"], first["limits_s"]) == (0.185, [])
        assert {key: second[key] for key in changes} == changes

        table = await (await session.get(f"{route}/peaks.csv")).text()
        (row,) = csv.DictReader(table.splitlines())
        # With c from RI, the molar mass is inversely proportional to dn/dc.
        assert float(row["mw_g_mol"]) == pytest.approx(66_430 / 2, rel=0.01)
        copy = tmp_path / "copy.peakwire"
        copy.write_bytes(await (await session.get(f"{route}/file")).read())
        with RunFile(copy) as run_file:
            assert len(run_file.results()) == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [([], "--broker"), (["--broker", "mqtt://127.0.0.1:1", "--data", "absent"], "no such folder")],
)
def test_the_command_refuses_bad_input(tmp_path, arguments, words):
    done = peakwire("dashboard", *arguments, cwd=tmp_path)
    assert (done.returncode, words in done.stderr) == (2, True)
