"""Who is asking, and whether they may."""

from contextlib import suppress
from typing import Annotated, NamedTuple
from urllib.parse import urlsplit

from fastapi import Depends, Request

from worker.runtime.network import is_loopback
from worker.service import keys
from worker.web.backend import Backend, backend_of
from worker.web.problems import HttpError

SESSION_COOKIE = "duesolve_session"


class Caller(NamedTuple):
    """Whoever sent the HTTP request."""

    key_name: str | None  # None while no key exists
    can_write: bool
    can_report: bool = False  # from the floor, although they may write nothing else

    @property
    def actor(self) -> str:
        """The caller as the audit trail names them."""
        if self.key_name:
            return f"key:{self.key_name}"
        return "anonymous"

    def require_write(self) -> None:
        """Answer 403 unless the caller may write."""
        if not self.can_write:
            rights = "read, and report from the floor" if self.can_report else "read"
            raise HttpError(403, "read_only_key", f"this key may only {rights}; use one made with --write")


async def api_caller(request: Request) -> Caller:
    """The caller by their API key. Cookies are ignored here, so another site cannot borrow a planner's session."""
    backend = await backend_of(request)
    scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
    secret = bearer.strip() if scheme.lower() == "bearer" else request.headers.get("x-api-key")
    key = None
    if secret:
        key = await backend.keys.get(secret)
    return await _caller(request, backend, key)


async def api_writer(request: Request) -> Caller:
    """As `api_caller`, for a route that changes the store."""
    caller = await api_caller(request)
    caller.require_write()
    return caller


async def page_caller(request: Request) -> Caller:
    """The caller by their session cookie."""
    backend = await backend_of(request)
    token = request.cookies.get(SESSION_COOKIE)
    key = None
    if token:
        key = await backend.run(keys.find_by_session, token)
    caller = await _caller(request, backend, key)
    request.state.caller = caller
    return caller


async def _caller(request: Request, backend: Backend, key: keys.ApiKey | None) -> Caller:
    if key:
        return Caller(key.name, key.can_write, key.can_report)
    backend.keys_required = backend.keys_required or await backend.any_keys.get(None)
    if backend.keys_required:
        raise HttpError(401, "unauthorized", "send a valid API key, as the header Authorization: Bearer KEY")
    _refuse_other_sites(request, backend.settings.cors_origins)
    return Caller(key_name=None, can_write=True)


def _refuse_other_sites(request: Request, listed_origins: list[str]) -> None:
    """While no key exists, answer 403 unless Host is loopback and Origin is absent, ours or listed.

    Listening on loopback is not enough: any web page can make a browser call it, also by DNS rebinding.
    """
    host = request.headers.get("host", "")
    origin = request.headers.get("origin")
    with suppress(ValueError):
        is_welcome = origin is None or origin in listed_origins or urlsplit(origin).netloc == host
        if is_welcome and is_loopback(urlsplit(f"//{host}").hostname):
            return
    message = "without API keys only this machine is served; create one with `duesolve keys create NAME`"
    raise HttpError(403, "foreign_origin", message)


ApiCaller = Annotated[Caller, Depends(api_caller)]
ApiWriter = Annotated[Caller, Depends(api_writer)]
PageCaller = Annotated[Caller, Depends(page_caller)]
