"""Trade an API key for a session, so that the browser need not keep the key."""

import re

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from worker.service import keys
from worker.web.access import SESSION_COOKIE, PageCaller
from worker.web.backend import TheBackend
from worker.web.pages.rendering import check_csrf, render, visitor_of

router = APIRouter()

_OWN_PATH = re.compile(r"/(?!/)[\w/.:%?=&+~-]*", re.ASCII)


@router.get("/sign-in")
async def ask_for_key(request: Request) -> Response:
    """The form for a key."""
    return render("sign_in.html", visitor_of(request), next=request.query_params.get("next", "/"), refused=False)


@router.post("/sign-in")
async def sign_in(request: Request, backend: TheBackend) -> Response:
    """Open a session, and go on to the page that was asked for, if that is one of ours."""
    form = await request.form()
    check_csrf(request, form.get("csrf"))
    visitor = visitor_of(request)
    next_page = str(form.get("next", "/"))
    key = await backend.run(keys.find_by_secret, str(form.get("key", "")).strip())
    if key is None:
        return render("sign_in.html", visitor, 401, next=next_page, refused=True)
    response = RedirectResponse(next_page if _OWN_PATH.fullmatch(next_page) else "/", 303)
    token = await backend.run(keys.open_session, key)
    response.set_cookie(SESSION_COOKIE, token, httponly=True, samesite="lax", secure=visitor.is_https)
    return response


@router.get("/session", status_code=204)
async def check_session(_: PageCaller) -> None:
    """For the pages' script, before it sends a form. Once the session has ended, this leads to the form for a key."""


@router.post("/sign-out")
async def sign_out(request: Request, backend: TheBackend) -> Response:
    """End the session."""
    check_csrf(request, (await request.form()).get("csrf"))
    await backend.run(keys.close_session, request.cookies.get(SESSION_COOKIE, ""))
    response = RedirectResponse("/sign-in", 303)
    response.delete_cookie(SESSION_COOKIE)
    return response
