"""Open the app in a browser: reconstruct, approximate and compare, with sliders.

It listens on this machine only, until Ctrl-C.
"""

import argparse
import json
import secrets
import shutil
import socket
import sys
import tempfile
import threading
import webbrowser
from pathlib import Path

from .._checks import integer, require
from ..io.files import MissingFileError, split_name
from ..io.images import image_path
from . import options

EXAMPLE = "app sample:astronaut"

_folders: list[str] = []


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    text = "an image, a video, a measurement file or MRI raw data to open on (default: %(default)s)"
    add("file", nargs="?", default="sample:camera", metavar="FILE", help=text)
    add("--port", type=int, default=0, metavar="N", help="default: any that is free")
    add("--no-browser", dest="browser", action="store_false", help="only print the address")
    options.add_limit(parser)


def execute(args: argparse.Namespace) -> None:
    for module in ("starlette", "uvicorn"):
        require(module, "app", "the app")
    if not Path(split_name(image_path(args.file))[0]).exists():
        raise MissingFileError(f"{args.file}: no such file")
    max_pixels = integer("max_pixels", args.max_pixels)
    try:
        listener = socket.create_server(("127.0.0.1", integer("port", args.port, 0, 65535)))
    except OSError as error:
        raise ValueError(
            f"cannot listen on port {args.port}: {error.strerror}. Leave out --port for a free one"
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or a short message would wait for the next
    token = secrets.token_urlsafe(18)
    address = f"http://127.0.0.1:{listener.getsockname()[1]}/{token}/"
    _folders.append(tempfile.mkdtemp(prefix="cs-imaging-"))
    try:
        print(json.dumps({"address": address}) if args.json else address, flush=True)
        print("The app runs at that address. Ctrl-C ends it.", file=sys.stderr)
        if args.browser:  # its request waits until the server has loaded
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server = require("cs_imaging.app.server", "app", "the app")
        server.serve(listener, token, Path(_folders[-1]), args.file, max_pixels)
    finally:
        listener.close()
        remove_uploads()


def remove_uploads() -> None:
    for folder in _folders:
        shutil.rmtree(folder, ignore_errors=True)
