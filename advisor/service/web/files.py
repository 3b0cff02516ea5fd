"""The pages and their files, read once at the start.

`static/index.html` is served as `/`, and any other `static/NAME.html` as `/NAME`. In each,
`{page_version}`, `{language}` and `{cover}` are filled in. The rest is served under `/static/`.
"""

import hashlib
import html
from collections.abc import Awaitable, Callable
from importlib.resources import files
from pathlib import PurePath

from aiohttp import web

from advisor.service.web.languages import as_module, catalogues

Handler = Callable[[web.Request], Awaitable[web.Response]]

_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def file_routes(language: str) -> tuple[dict[str, Handler], str]:
    """The routes, and a digest by which an open page learns of an upgrade."""
    folder, every = files("advisor.service.web") / "static", catalogues()
    names = sorted(file.name for file in folder.iterdir() if PurePath(file.name).suffix in _TYPES)
    bodies = {name: (folder / name).read_bytes() for name in names}
    bodies["catalogues.js"] = as_module(every, language)
    version = hashlib.sha256(b"".join(bodies.values())).hexdigest()[:12]
    # The cover must be readable when no script runs to translate it.
    blanks = {"page_version": version, "language": language, "cover": every[language]["cover"]}
    routes = {}
    for name, body in bodies.items():
        path = f"/static/{name}"
        if name.endswith(".html"):
            path = "/" if name == "index.html" else f"/{name.removesuffix('.html')}"
            for blank, text in blanks.items():
                body = body.replace(f"{{{blank}}}".encode(), html.escape(text).encode())
        routes[path] = _file(name, body)
    return routes, version


def _file(name: str, body: bytes) -> Handler:
    async def handler(_: web.Request) -> web.Response:
        return web.Response(body=body, content_type=_TYPES[PurePath(name).suffix], charset="utf-8")

    return handler
