"""The routes, and the server that listens for them."""

import asyncio
import json
import socket
import tempfile
from collections.abc import Callable
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, Response, StreamingResponse
from starlette.routing import Mount, Route

import cs_imaging as cs

from .._checks import choice, integer
from .._types import Options
from ..blocks.presets import PRESETS
from ..io.images import SAMPLE_PREFIX, SAMPLES
from ..pages.render import render
from ..reconstruction.methods import METHODS
from ..sparse.baselines import BASELINES
from ..sparse.solvers import SOLVERS
from ..studies.heard import heard
from .approximate import CODERS, approximate
from .compare import GROUPS, MOST_TRIALS, compare
from .guard import Guard
from .jobs import Held, Job, Jobs
from .reconstruct import reconstruct
from .sources import Sources
from .uploads import LIMIT, MOST_BYTES, Uploads
from .warming import Compiler

LONGEST_REQUEST = 2**16  # bytes, of all but an upload
FORMATS = ("html", "png", "tif", "npy", "nii")
PRIVATE = {"Cache-Control": "no-store", "X-Frame-Options": "SAMEORIGIN", "X-Content-Type-Options": "nosniff"}


def describe(job: Job) -> None:
    """The choices come first, since another of them may read a file that this one cannot."""
    job.send({"choices": job.sources.choices(job.asked["source"])})
    job.send({"source": job.sources.open(job.asked["source"]).described()})


def close_up(job: Job) -> None:
    look = job.tab.find(job.asked.get("result")).close_up
    row, column, band = (integer(name, job.asked.get(name), 0) for name in ("row", "column", "band"))
    if look is None:
        raise ValueError("only the method blocks solves each block alone")
    job.send({"close_up": look((row, column), band)})


ACTIONS: dict[str, Callable[[Job], None]] = {
    action.__name__: action for action in (describe, reconstruct, approximate, compare, close_up)
}


class Routes:
    def __init__(self, uploads: Uploads, jobs: Jobs, first: str) -> None:
        self._uploads = uploads
        self._jobs = jobs
        key = uploads.admit(first)
        data = {"key": key, "title": uploads[key].title, "most_bytes": MOST_BYTES, "limit": LIMIT}
        context: Options = {"title": "App", "samples": sorted(SAMPLES), "prefix": SAMPLE_PREFIX, "limit": LIMIT}
        context |= {"methods": METHODS, "solvers": SOLVERS, "baselines": BASELINES, "presets": PRESETS}
        context |= {"coders": CODERS, "groups": GROUPS, "most_trials": MOST_TRIALS}
        self._page = render("app.html", "app/main.js", data, beside=Path(__file__).parent, **context)

    async def page(self, _: Request) -> Response:
        return HTMLResponse(self._page, headers=PRIVATE)

    async def upload(self, request: Request) -> Response:
        query = request.query_params
        length = int(request.headers.get("content-length", 0))
        key = await self._uploads.receive(query.get("name", ""), length, request.stream(), query.get("beside"))
        return JSONResponse({"key": key})

    async def act(self, request: Request) -> Response:
        action = ACTIONS[choice("action", request.path_params["action"], ACTIONS)]
        body = b""
        async for chunk in request.stream():
            body += chunk
            if len(body) > LONGEST_REQUEST:
                raise ValueError("the request is too long")
        asked = json.loads(body)
        if not isinstance(asked, dict) or not isinstance(asked.setdefault("source", {}), dict):
            raise ValueError("a request is a JSON object, and so is its source")
        messages = self._jobs.stream(request.path_params["tab"], action, asked)
        return StreamingResponse(messages, headers=PRIVATE, media_type="application/octet-stream")

    async def download(self, request: Request) -> Response:
        held = self._jobs.tab(request.path_params["tab"]).find(request.path_params["result"])
        suffix = choice("format", request.path_params["suffix"], FORMATS)
        content, warnings = await asyncio.to_thread(self._written, held, suffix)
        kind = "text/html" if suffix == "html" else "application/octet-stream"
        return Response(content, headers=PRIVATE | {"X-Warnings": json.dumps(warnings)}, media_type=kind)

    async def refuse(self, _: Request, error: Exception) -> Response:
        return JSONResponse({"error": self._uploads.worded(error)}, 400)

    def _written(self, held: Held, suffix: str) -> tuple[bytes, list[str]]:
        with tempfile.TemporaryDirectory(dir=self._uploads.folder) as folder, heard() as warnings:
            path = Path(folder, f"result.{suffix}")
            held.write(path)
            return path.read_bytes(), [text.replace(str(path), "the file") for text in warnings]


def serve(listener: socket.socket, token: str, folder: Path, first: str, max_pixels: int) -> None:
    """Until the process ends. Uploads go into the folder, and a page opens on the file that is `first`."""
    for name in ("measure", "reconstruct", "approximate", "benchmark", "from_kspace", "load_measurements"):
        getattr(cs, name)  # here, since threads that import at once may meet half a module
    uploads = Uploads(folder)
    compiler = Compiler()
    ours = Routes(uploads, Jobs(Sources(uploads, max_pixels), compiler), first)
    routes = [
        Route("/", ours.page),
        Route("/uploads", ours.upload, methods=["POST"]),
        Route("/tabs/{tab}/{action}", ours.act, methods=["POST"]),
        Route("/tabs/{tab}/{result}/{suffix}", ours.download),
    ]
    app = Starlette(
        routes=[Mount(f"/{token}", routes=routes)],
        middleware=[Middleware(Guard, port=listener.getsockname()[1], token=token)],
        exception_handlers=dict.fromkeys((ValueError, OSError, ClientDisconnect), ours.refuse),
    )
    settings: Options = {"log_config": None, "access_log": False, "lifespan": "off", "ws": "none"}
    config = uvicorn.Config(app, proxy_headers=False, timeout_graceful_shutdown=1, **settings)
    with heard(), compiler.warming():  # while one thread listens, Python's handler of warnings stays in place
        uvicorn.Server(config).run([listener])
