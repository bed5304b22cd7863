"""What every request passes through: a cap on its body, and security headers on its answer."""

import re

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from worker.importers.cells import MAX_FILE_BYTES
from worker.web.conventions import route_path
from worker.web.problems import HttpError

# A file, or a pasted list that the browser has encoded, and a table of machines.
MAX_FORM_BYTES = 2 * MAX_FILE_BYTES + 1024 * 1024
MAX_OTHER_BYTES = 16_384

_TAKES_A_FILE_OR_TABLE = re.compile(r"/new|/setup|/plants/[^/]+/(export|quote|what-if)")
_CONTENT_SECURITY_POLICY = (
    b"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
    b"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_SECURITY_HEADERS = [
    (b"content-security-policy", _CONTENT_SECURITY_POLICY),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
]


class LimitsAndHeaders:
    """ASGI middleware. An oversized body is refused as soon as that is known, without reading the rest."""

    def __init__(self, app: ASGIApp, max_request_bytes: int) -> None:
        self._app = app
        self._max_request_bytes = max_request_bytes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        path = route_path(scope)
        limit = self._body_limit(path)
        declared_size = int(Headers(scope=scope).get("content-length", 0))
        received_size = 0

        async def receive_within_limit() -> Message:
            nonlocal received_size
            _check_size(declared_size, limit)
            message = await receive()
            received_size += len(message.get("body", b""))
            _check_size(received_size, limit)
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                caching = b"no-cache" if path.startswith("/static/") else b"no-store"
                message["headers"] = [*message["headers"], *_SECURITY_HEADERS, (b"cache-control", caching)]
            await send(message)

        await self._app(scope, receive_within_limit, send_with_headers)

    def _body_limit(self, path: str) -> int:
        if path.startswith("/v1/"):
            return self._max_request_bytes
        if _TAKES_A_FILE_OR_TABLE.fullmatch(path):
            return MAX_FORM_BYTES
        return MAX_OTHER_BYTES


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise HttpError(413, "too_large", f"the body is over the limit of {limit:,} bytes; send less at once")
