"""What every request passes through: a cap on its body, and security headers on its answer."""

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from worker.files.cells import MAX_FILE_BYTES
from worker.web.problems import Refused

# A form carries its file back in base64 when it is shown again.
MAX_FORM_BYTES = MAX_FILE_BYTES * 3 // 2

_POLICY = (
    b"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
    b"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
]


class Guard:
    def __init__(self, app: ASGIApp, max_request_bytes: int) -> None:
        self._app, self._max_request_bytes = app, max_request_bytes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        path, received = scope["path"], 0
        limit = self._max_request_bytes if path.startswith("/v1/") else MAX_FORM_BYTES if path == "/" else 16_384
        declared = int(Headers(scope=scope).get("content-length", 0))

        def check(size: int) -> None:
            if size > limit:
                raise Refused(413, "too_large", f"the body is over the limit of {limit:,} bytes; send less at once")

        async def receive_within_limit() -> Message:
            nonlocal received
            check(declared)
            message = await receive()
            received += len(message.get("body", b""))
            check(received)
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                caching = b"no-cache" if path.startswith("/static/") else b"no-store"
                message["headers"] = [*message["headers"], *_HEADERS, (b"cache-control", caching)]
            await send(message)

        return await self._app(scope, receive_within_limit, send_with_headers)
