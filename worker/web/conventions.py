"""HTTP's conventions that the framework leaves to us: HEAD, gzip bodies, and a path prefix behind a proxy."""

import re
import zlib

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from worker.runtime.settings import PATH_PREFIX_PATTERN
from worker.web.problems import HttpError

_GZIP = ("gzip", "x-gzip")
_OTHER_COMPRESSIONS = ("br", "compress", "deflate", "zstd")
_PIECE_BYTES = 1024 * 1024


class Conventions:
    """ASGI middleware. The application behind it sees a GET, an unpacked body, and the prefix as `root_path`."""

    def __init__(self, app: ASGIApp, path_prefix: str) -> None:
        self._app = app
        self._path_prefix = path_prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        headers = Headers(scope=scope)
        scope = dict(scope)  # The server still sees HEAD in its own, and so sends no body.
        if scope["method"] == "HEAD":
            scope["method"] = "GET"
        encoding = headers.get("content-encoding", "").strip().lower()
        if encoding in _GZIP or encoding in _OTHER_COMPRESSIONS:
            receive = _Unpacker(receive, encoding)
        prefix = self._path_prefix or headers.get("x-forwarded-prefix", "").rstrip("/")
        if not prefix or not re.fullmatch(PATH_PREFIX_PATTERN, prefix):
            await self._app(scope, receive, send)
            return

        scope["root_path"] = prefix
        if scope["path"] == prefix:
            scope["path"] += "/"
        elif not scope["path"].startswith(f"{prefix}/"):  # The proxy has taken it off.
            scope["path"] = prefix + scope["path"]

        async def send_with_prefix(message: Message) -> None:
            if message["type"] == "http.response.start":
                answer = MutableHeaders(scope=message)
                if answer.get("location", "").startswith("/"):
                    answer["location"] = prefix + answer["location"]
            await send(message)

        await self._app(scope, receive, send_with_prefix)


def route_path(scope: Scope) -> str:
    """The path that was asked for, without the prefix."""
    path: str = scope["path"]
    return path.removeprefix(scope.get("root_path", ""))


class _Unpacker:
    """Gives a gzip body piece by piece, so that the limit on its size stops it before it is all unpacked."""

    def __init__(self, receive: Receive, encoding: str) -> None:
        self._receive = receive
        self._encoding = encoding
        self._stream = zlib.decompressobj(zlib.MAX_WBITS | 16)
        self._has_more = True
        self._packed_size = 0
        self._unpacked_size = 0

    async def __call__(self) -> Message:
        if self._encoding not in _GZIP:
            raise HttpError(415, "bad_request", "the body's Content-Encoding is not read; use gzip, or none")
        packed = self._stream.unconsumed_tail
        if not packed:
            message = await self._receive()
            if message["type"] != "http.request":
                return message
            packed = message.get("body", b"")
            self._has_more = message.get("more_body", False)
            self._packed_size += len(packed)
        try:
            piece = self._stream.decompress(packed, _PIECE_BYTES)
        except zlib.error:
            raise _not_gzip() from None
        more_body = self._has_more or bool(self._stream.unconsumed_tail)
        if not more_body:
            piece += self._stream.flush()
        self._unpacked_size += len(piece)
        # Padding that unpacks to nothing would never meet the limit.
        is_padded = self._packed_size > 2 * self._unpacked_size + _PIECE_BYTES
        if is_padded or self._stream.unused_data or not (more_body or self._stream.eof):
            raise _not_gzip()
        return {"type": "http.request", "body": piece, "more_body": more_body}


def _not_gzip() -> HttpError:
    return HttpError(
        400, "bad_request", "the body is not one whole gzip stream, as Content-Encoding says; send it again"
    )
