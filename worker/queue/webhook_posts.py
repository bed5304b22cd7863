"""Post one event to a webhook's receiver, and tell what came of it."""

import asyncio
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from functools import cache
from http import HTTPStatus
from typing import TYPE_CHECKING, NamedTuple

from worker.runtime.proxies import proxy_for
from worker.service import webhooks
from worker.service.webhooks import Event, Webhook

if TYPE_CHECKING:
    import httpx

TIMEOUT_SECONDS = 10
LONGEST_RETRY_AFTER = timedelta(days=1)

# An answer's body is read only so that its connection can be used again.
_BODY_SECONDS = 0.05
_LONGEST_BODY_BYTES = 64 * 1024


class Failure(NamedTuple):
    """Why a receiver did not take an event. The reason quotes neither the receiver nor the URL."""

    reason: str
    retry_after: timedelta = timedelta()
    is_gone: bool = False  # It wants no more events.


class Poster:
    """Posts events over connections that it keeps open, with a client for each proxy that is needed."""

    def __init__(self) -> None:
        self._clients: dict[str | None, httpx.AsyncClient] = {}
        self._proxy_for = cache(proxy_for)  # Reading the environment takes as long as a post.

    async def post(self, webhook: Webhook, event: Event) -> Failure | None:
        """Post an event, and return None if the answer is 2xx. Whatever else happens is returned as a failure."""
        try:
            http = self._client_for(webhook.url)
        except Exception as exc:
            return Failure(f"could not be called ({type(exc).__name__}); check the proxy variables and SSL_CERT_FILE")
        try:
            headers = webhooks.signed_headers(webhook, event)
            request = http.build_request("POST", webhook.url, content=event.body, headers=headers)
            async with asyncio.timeout(TIMEOUT_SECONDS):
                response = await http.send(request, stream=True)
        except TimeoutError:
            return Failure(f"gave no answer in {TIMEOUT_SECONDS} seconds")
        except Exception as exc:
            cause = (
                "its certificate was not accepted" if "CERTIFICATE_VERIFY_FAILED" in str(exc) else type(exc).__name__
            )
            route = " through the proxy" if self._proxy_for(webhook.url) else ""
            return Failure(f"could not be reached{route} ({cause})")
        http.cookies.clear()
        await _discard_body(response)
        return _failure_in(response)

    async def close(self) -> None:
        """Close all connections."""
        for http in self._clients.values():
            await http.aclose()

    def _client_for(self, url: str) -> "httpx.AsyncClient":
        import httpx  # Most workers never need it.

        proxy = self._proxy_for(url)
        if proxy not in self._clients:
            transport = httpx.AsyncHTTPTransport(proxy=proxy, limits=httpx.Limits(max_connections=None))
            self._clients[proxy] = httpx.AsyncClient(
                transport=transport, timeout=None, follow_redirects=False, headers={"user-agent": "duesolve"}
            )
        return self._clients[proxy]


def post_once(webhook: Webhook, event: Event) -> Failure | None:
    """As `Poster.post`, from code that is not asynchronous."""

    async def post() -> Failure | None:
        poster = Poster()
        try:
            return await poster.post(webhook, event)
        finally:
            await poster.close()

    return asyncio.run(post())


async def _discard_body(response: "httpx.Response") -> None:
    with suppress(Exception):
        try:
            async with asyncio.timeout(_BODY_SECONDS):
                async for _ in response.aiter_raw():
                    if response.num_bytes_downloaded > _LONGEST_BODY_BYTES:
                        break
        finally:
            await response.aclose()


def _failure_in(response: "httpx.Response") -> Failure | None:
    if response.is_success:
        return None
    if response.is_redirect:
        return Failure(f"answered {response.status_code}, and redirects are not followed")
    return Failure(
        f"answered {response.status_code}",
        retry_after=_retry_after(response.headers.get("retry-after", "")),
        is_gone=response.status_code == HTTPStatus.GONE,
    )


def _retry_after(header: str) -> timedelta:
    """The wait that a Retry-After header asks for, in seconds or as a date. None at all if it holds neither."""
    longest_seconds = LONGEST_RETRY_AFTER.total_seconds()
    if header.isascii() and header.isdigit():
        return timedelta(seconds=min(float(header), longest_seconds))
    with suppress(ValueError, OverflowError):
        moment = parsedate_to_datetime(header)
        seconds = (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
        return timedelta(seconds=min(max(seconds, 0), longest_seconds))
    return timedelta()
