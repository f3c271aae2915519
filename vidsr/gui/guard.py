"""Letting in only the page that this server's own address leads to."""

import secrets
from urllib.parse import parse_qs

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY_BYTES = 256 << 10
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "connect-src 'self'; img-src data:; media-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Guard:
    """The page has the token in its query, and all else as its path's first part.

    That way imported modules carry it too. A cookie would also go to every other local server.
    """

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token.encode()
        ending = "" if port == 80 else f":{port}"
        self._hosts = [f"127.0.0.1{ending}", f"localhost{ending}"]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await (self._refusal(scope) or self._app)(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> PlainTextResponse | None:
        headers = Headers(scope=scope)
        host = headers.get("host")
        if host not in self._hosts or headers.get("origin", f"http://{host}") != f"http://{host}":
            return PlainTextResponse("vidsr gui answers only its own page\n", 403)
        in_query = parse_qs(scope["query_string"].decode("latin-1")).get("token", [""])[0]
        token = scope["path"].lstrip("/").partition("/")[0] or in_query
        if not secrets.compare_digest(token.encode(errors="replace"), self._token):
            return PlainTextResponse("open the whole address that vidsr gui printed\n", 403)
        if "transfer-encoding" in headers:
            return PlainTextResponse("a request must state its length\n", 411)
        if int(headers.get("content-length", 0)) > MAX_BODY_BYTES:
            return PlainTextResponse(f"a request may have {MAX_BODY_BYTES >> 10} KiB\n", 413)
        return None
