"""Who may talk to the server: only a page that was opened at its own address."""

import secrets

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send


class Guard:
    """The token keeps out the machine's other users. `Host` and `Origin` keep out other sites in the same browser."""

    def __init__(self, app: ASGIApp, port: int, token: str) -> None:
        self._app = app
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in ("127.0.0.1", "localhost")}
        self._token = token.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        host = headers.get("host")
        is_local = host in self._hosts and headers.get("origin") in (None, f"http://{host}")
        token = scope["path"].removeprefix("/").partition("/")[0].encode(errors="replace")
        refusal = PlainTextResponse("Refused. Open the whole address that cs-imaging app printed.", 403)
        await (self._app if is_local and secrets.compare_digest(token, self._token) else refusal)(scope, receive, send)
