"""Who is asking, and whether they may."""

from contextlib import suppress
from typing import Annotated, NamedTuple
from urllib.parse import urlsplit

from fastapi import Depends, Request

from db import keys
from worker.loopback import is_loopback
from worker.web.backend import Backend, backend_of
from worker.web.problems import Refused

SESSION_COOKIE = "duesolve_session"


class Caller(NamedTuple):
    key_name: str | None  # None while no key exists
    can_write: bool

    @property
    def actor(self) -> str:
        return f"key:{self.key_name}" if self.key_name else "anonymous"

    def require_write(self) -> None:
        if not self.can_write:
            raise Refused(403, "read_only_key", "this key may only read; use one made with --write")


async def api_caller(request: Request) -> Caller:
    """Cookies are ignored here, so another site cannot borrow a planner's session."""
    scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
    secret = bearer.strip() if scheme.lower() == "bearer" else request.headers.get("x-api-key")
    backend = await backend_of(request)
    return await _caller(request, backend, await backend.run(keys.find, secret) if secret else None)


async def api_writer(request: Request) -> Caller:
    caller = await api_caller(request)
    caller.require_write()
    return caller


async def page_caller(request: Request) -> Caller:
    token, backend = request.cookies.get(SESSION_COOKIE), await backend_of(request)
    caller = await _caller(request, backend, await backend.run(keys.find_by_session, token) if token else None)
    request.state.caller = caller
    return caller


async def _caller(request: Request, backend: Backend, key: keys.ApiKey | None) -> Caller:
    if key:
        return Caller(key.name, key.can_write)
    backend.keys_required = backend.keys_required or await backend.run(keys.any_exist)
    if backend.keys_required:
        raise Refused(401, "unauthorized", "send a valid API key, as the header Authorization: Bearer KEY")
    _refuse_other_sites(request)
    return Caller(None, can_write=True)


def _refuse_other_sites(request: Request) -> None:
    """Any web page can make a browser call loopback, under its own name if it controls DNS."""
    host, origin = request.headers.get("host", ""), request.headers.get("origin")
    with suppress(ValueError):
        if is_loopback(urlsplit(f"//{host}").hostname) and (origin is None or urlsplit(origin).netloc == host):
            return
    message = "without API keys only this machine is served; create one with `duesolve keys create NAME`"
    raise Refused(403, "foreign_origin", message)


Writer = Annotated[Caller, Depends(api_writer)]
Visitor = Annotated[Caller, Depends(page_caller)]
