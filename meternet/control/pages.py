"""The files of the dashboard."""

from http import HTTPStatus
from pathlib import Path

from aiohttp import web

from meternet.control.wire import Refusal, quoted

FOLDER = Path(__file__).with_name("dashboard")
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def page(path: str) -> web.Response:
    """Raises Refusal. The path is only ever compared, so it cannot lead out of the folder."""
    wanted = "/index.html" if path == "/" else path
    for file in FOLDER.glob("[!.]*"):
        if f"/{file.name}" == wanted and file.suffix in _TYPES:
            body = file.read_bytes()
            return web.Response(body=body, content_type=_TYPES[file.suffix], charset="utf-8")
    raise Refusal(HTTPStatus.NOT_FOUND, f"there is no page {quoted(path)}")
