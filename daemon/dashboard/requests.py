"""Reading what the page sends."""

import json
from typing import Any

from aiohttp import web

from peakwire.daemon.dashboard.history import to_json
from peakwire.processing.errors import InputError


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
