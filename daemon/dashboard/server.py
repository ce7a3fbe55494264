"""The dashboard's web server."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path

from aiohttp import WSCloseCode, web
from aiohttp.typedefs import Handler

from peakwire.config.dashboard import DashboardSettings
from peakwire.config.mqtt import MqttSettings
from peakwire.daemon.dashboard.archive import Archive
from peakwire.daemon.dashboard.assets import CONTENT_TYPES, STATIC, plotly_script
from peakwire.daemon.dashboard.guard import add_headers, guard
from peakwire.daemon.dashboard.relay import Relay
from peakwire.daemon.dashboard.requests import json_body
from peakwire.daemon.dashboard.site import Site
from peakwire.processing.errors import InputError

DEFAULT_PORT = 8050
MOST_BROWSERS = 64
MOST_REQUEST_BYTES = 1 << 16
_ANY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1", "": "127.0.0.1"}


@asynccontextmanager
async def serve_dashboard(
    settings: DashboardSettings, mqtt: MqttSettings, data_dir: Path | None
) -> AsyncIterator[str]:
    """Follow every instrument on the broker, and yield the page's address."""
    site = Site(mqtt)
    app = web.Application(
        middlewares=[guard(settings), _refusals], client_max_size=MOST_REQUEST_BYTES
    )
    app.on_response_prepare.append(add_headers)
    live = _LiveRoutes(site, has_archive=data_dir is not None)
    app.add_routes([*_file_routes(), *live.routes()])
    app.on_shutdown.append(live.close)
    async with AsyncExitStack() as stack:
        if data_dir is not None:
            archive = Archive(data_dir)
            stack.callback(archive.close)
            app.add_routes(archive.routes())
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        url = await _listen(runner, settings)
        stack.push_async_callback(_cancel, asyncio.create_task(site.link.run()))
        # A daemon that starts its run next must not get ahead of the subscription.
        with suppress(TimeoutError):
            await asyncio.wait_for(site.link.wait_connected(), 1.0)
        yield url


async def _cancel(task: asyncio.Task[None]) -> None:
    task.cancel()
    await asyncio.wait([task])


async def _listen(runner: web.AppRunner, settings: DashboardSettings) -> str:
    for port in (DEFAULT_PORT, 0) if settings.port is None else (settings.port,):
        try:
            await web.TCPSite(runner, settings.host, port).start()
            break
        except OSError as error:
            problem = error
    else:
        raise InputError(
            f"The dashboard cannot listen on {settings.host}, port {port} ({problem.strerror}). "
            "Change dashboard.host or dashboard.port."
        )
    host = _ANY_ADDRESS.get(settings.host, settings.host)
    return f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}/"


@web.middleware
async def _refusals(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except InputError as error:
        raise web.HTTPBadRequest(text=str(error).encode(errors="replace").decode()) from None


def _file_routes() -> list[web.RouteDef]:
    """A route for each of the page's files, so that no path comes from a request."""
    files = {"/": STATIC / "index.html", "/plotly.js": plotly_script()}
    for path in STATIC.rglob("*"):
        if path.suffix in CONTENT_TYPES:
            files[f"/static/{path.relative_to(STATIC).as_posix()}"] = path
    return [web.get(route, _sender(path)) for route, path in files.items()]


def _sender(path: Path) -> Handler:
    async def send(_request: web.Request) -> web.StreamResponse:
        return web.FileResponse(path, headers={"Content-Type": CONTENT_TYPES[path.suffix]})

    return send


class _LiveRoutes:
    def __init__(self, site: Site, has_archive: bool) -> None:
        self._site = site
        self._has_archive = has_archive
        self._sockets: set[web.WebSocketResponse] = set()

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/live", self._follow),
            web.post("/api/instruments/{name}/{verb:start|stop|sample|acknowledge}", self._command),
        ]

    async def close(self, _app: web.Application) -> None:
        await asyncio.gather(*(s.close(code=WSCloseCode.GOING_AWAY) for s in self._sockets))

    async def _follow(self, request: web.Request) -> web.StreamResponse:
        if len(self._sockets) >= MOST_BROWSERS:
            raise web.HTTPServiceUnavailable(text=f"{MOST_BROWSERS} browsers are connected.")
        socket = web.WebSocketResponse(
            timeout=0.5, receive_timeout=60, compress=False, max_msg_size=64
        )
        self._sockets.add(socket)
        try:
            await socket.prepare(request)
            relay = Relay(self._site, request.query.get("instrument", ""), self._has_archive)
            await relay.serve(socket)
        finally:
            self._sockets.discard(socket)
        return socket

    async def _command(self, request: web.Request) -> web.StreamResponse:
        name, verb = request.match_info["name"], request.match_info["verb"]
        arguments = await json_body(request)
        if name not in self._site.instruments:
            raise web.HTTPNotFound(text="No instrument of that name has been heard.")
        if verb == "acknowledge":
            self._site.instruments[name].acknowledge_alarms()
            return web.json_response({})
        return web.json_response(await self._site.command(name, verb, arguments))
