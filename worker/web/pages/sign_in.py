"""Trade an API key for a session, so that the browser need not keep the key."""

import re

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from db import keys
from worker.web.access import SESSION_COOKIE
from worker.web.backend import TheBackend
from worker.web.pages.rendering import check_csrf, frame_of, page

router = APIRouter()

_OWN_PATH = re.compile(r"/(?!/)[\w/.:%?=&+~-]*", re.ASCII)


@router.get("/sign-in")
async def ask_for_key(request: Request) -> Response:
    return page("sign_in.html", frame_of(request), next=request.query_params.get("next", "/"), refused=False)


@router.post("/sign-in")
async def sign_in(request: Request, backend: TheBackend) -> Response:
    form, frame = await request.form(), frame_of(request)
    check_csrf(request, form.get("csrf"))
    wanted = str(form.get("next", "/"))
    if (key := await backend.run(keys.find, str(form.get("key", "")).strip())) is None:
        return page("sign_in.html", frame, 401, next=wanted, refused=True)
    response = RedirectResponse(wanted if _OWN_PATH.fullmatch(wanted) else "/", 303)
    token = await backend.run(keys.open_session, key)
    response.set_cookie(SESSION_COOKIE, token, httponly=True, samesite="lax", secure=frame.is_https)
    return response


@router.post("/sign-out")
async def sign_out(request: Request, backend: TheBackend) -> Response:
    check_csrf(request, (await request.form()).get("csrf"))
    await backend.run(keys.close_session, request.cookies.get(SESSION_COOKIE, ""))
    response = RedirectResponse("/sign-in", 303)
    response.delete_cookie(SESSION_COOKIE)
    return response
