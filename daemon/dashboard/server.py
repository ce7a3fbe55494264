"""The dashboard's web server."""

import asyncio
import json
import signal
import sys
import threading
import webbrowser
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from peakwire.config.dashboard import DashboardSettings
from peakwire.config.mqtt import MqttSettings
from peakwire.daemon.dashboard.downloads import Downloads
from peakwire.daemon.dashboard.folder import Folder
from peakwire.daemon.dashboard.guard import add_headers, guard
from peakwire.daemon.dashboard.live_routes import LiveRoutes
from peakwire.daemon.dashboard.run_routes import RunRoutes
from peakwire.daemon.dashboard.subscriber import Subscriber
from peakwire.daemon.system.tasks import run_loop, running
from peakwire.daemon.views.web import WEB, plotly_script
from peakwire.processing.errors import InputError

DEFAULT_PORT = 8050
MOST_REQUEST_BYTES = 1 << 20
_STATIC = Path(__file__).parent / "static"
# Windows' registry often calls scripts plain text, which browsers refuse as modules.
_TYPES = {
    ".js": "text/javascript",
    ".css": "text/css",
    ".html": "text/html",
    ".svg": "image/svg+xml",
}
_ANY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1", "": "127.0.0.1"}


@asynccontextmanager
async def serve_dashboard(
    settings: DashboardSettings, mqtt: MqttSettings | None, data_dir: Path | Folder | None
) -> AsyncIterator[str]:
    """Follow every instrument on the broker, if there is one, and yield the page's address."""
    subscriber = Subscriber(mqtt) if mqtt else None
    folder = Folder(data_dir) if isinstance(data_dir, Path) else data_dir
    app = web.Application(middlewares=[guard(settings)], client_max_size=MOST_REQUEST_BYTES)
    app.on_response_prepare.append(add_headers)
    live = LiveRoutes(subscriber, has_runs=folder is not None)
    downloads = Downloads()
    app.add_routes([*_file_routes(), *live.routes(), *downloads.routes()])
    app.on_shutdown.append(live.close)
    async with AsyncExitStack() as stack:
        stack.callback(downloads.close)
        if runs := folder and RunRoutes(folder, downloads):
            stack.push_async_callback(runs.close)
            app.add_routes(runs.routes())
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        url = await _listen(runner, settings)
        if subscriber:
            await stack.enter_async_context(running(subscriber.link.run()))
            # A daemon that starts its run next must not get ahead of the subscription.
            with suppress(TimeoutError):
                await asyncio.wait_for(subscriber.link.wait_connected(), 1.0)
        elif runs:
            await stack.enter_async_context(running(runs.prepare()))
        yield url


def serve_until_stopped(
    dashboard: AbstractAsyncContextManager[str], as_json: bool, opens_browser: bool = False
) -> None:
    async def serve() -> None:
        loop, stopping = asyncio.get_running_loop(), asyncio.Event()

        def stop(*_: object) -> None:
            if not loop.is_closed():
                loop.call_soon_threadsafe(stopping.set)

        for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), stop)
        async with dashboard as url:
            print(f"Dashboard: {url}", file=sys.stderr, flush=True)
            if as_json:
                print(json.dumps({"url": url}), flush=True)
            if opens_browser:
                threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
            await stopping.wait()

    run_loop(serve())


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


def _file_routes() -> list[web.RouteDef]:
    """A route for each of the page's files, so that no path comes from a request."""
    files = {"/": _STATIC / "index.html", "/plotly.js": plotly_script()}
    for folder in (_STATIC, WEB):
        served = (path for path in folder.rglob("*") if path.suffix in _TYPES)
        files |= {f"/static/{path.relative_to(folder).as_posix()}": path for path in served}
    return [web.get(route, _sender(path)) for route, path in files.items()]


def _sender(path: Path) -> Handler:
    async def send(_request: web.Request) -> web.StreamResponse:
        return web.FileResponse(
            path, headers={"Content-Type": f"{_TYPES[path.suffix]}; charset=utf-8"}
        )

    return send
