"""Who may use the dashboard: its own page, under its own name, with the password if one is set."""

import base64
import hmac
import json
import socket
from typing import Any, TypeVar
from urllib.parse import urlsplit

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler, Middleware

from peakwire.config.dashboard import DashboardSettings
from peakwire.config.document import Document
from peakwire.config.mqtt import is_loopback, secret_from
from peakwire.config.validation import validate
from peakwire.daemon.views.run import to_json
from peakwire.processing.errors import InputError
from peakwire.processing.models import Settings

S = TypeVar("S", bound=Settings)

_HEADERS = {
    # Plotly styles its elements inline, and draws maps and snapshots as data and blob images.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def guard(settings: DashboardSettings) -> Middleware:
    password = secret_from(settings.password, settings.password_env)
    names = {name.lower() for name in (settings.host, *settings.host_names)}
    if not is_loopback(settings.host):
        names.add(socket.gethostname().lower())

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not _has_our_host(request, names):
            raise web.HTTPForbidden(text="Unknown host name. Add it to dashboard.host_names.")
        if _is_from_another_origin(request):
            raise web.HTTPForbidden(text="Pages from another origin may not use the dashboard.")
        if password is not None and not _has_password(request, password):
            challenge = {hdrs.WWW_AUTHENTICATE: 'Basic realm="peakwire", charset="UTF-8"'}
            raise web.HTTPUnauthorized(text="The dashboard needs its password.", headers=challenge)
        try:
            return await handler(request)
        except InputError as error:
            raise web.HTTPBadRequest(text=str(error).encode(errors="replace").decode()) from None

    return check


async def add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


async def json_body(request: web.Request) -> dict[str, Any]:
    # A form on another site can send any type but this one.
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="Send application/json.")
    try:
        body = json.loads(await request.read())
        to_json(body)  # Refuses NaN and infinity.
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise InputError("The request is not a JSON object.")
    return body


async def form(request: web.Request, model: type[S]) -> S:
    body = await json_body(request)
    return validate(model, body, [Document(body, "The form")])


def _has_our_host(request: web.Request, names: set[str]) -> bool:
    """A stranger's name that resolves to this machine would make their page same-origin."""
    header = request.headers.get(hdrs.HOST, "")
    try:
        parts = urlsplit(f"//{header}")
    except ValueError:
        return False
    if not parts.hostname or parts.netloc != header or "@" in header:
        return False
    local_address = request.get_extra_info("sockname", ("",))[0]
    return is_loopback(parts.hostname) or parts.hostname in {*names, local_address}


def _is_from_another_origin(request: web.Request) -> bool:
    origin = request.headers.get(hdrs.ORIGIN)
    if origin is not None:
        host = request.host.lower()
        return origin.lower() not in (f"http://{host}", f"https://{host}")
    # Links, images and scripts send no Origin. A link may open the page, and nothing else.
    is_foreign = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
    return is_foreign and request.path != "/"


def _has_password(request: web.Request, password: str) -> bool:
    scheme, _, encoded = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
    try:
        _user, _, given = base64.b64decode(encoded).partition(b":")
    except ValueError:
        return False
    return scheme.lower() == "basic" and hmac.compare_digest(given, password.encode())
