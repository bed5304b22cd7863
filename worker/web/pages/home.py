"""The page at the root of the site."""

from fastapi import APIRouter, Response
from fastapi.responses import RedirectResponse

from worker.web.access import PageCaller

router = APIRouter()


@router.get("/")
async def show_home(_: PageCaller) -> Response:
    """Go to the form for a new plan."""
    return RedirectResponse("/new", 303)
