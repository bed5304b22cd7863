"""Templates, and the protection of forms against other sites."""

import secrets
from typing import Any, NamedTuple
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from api_schemas import ProblemDocument
from worker.files import charts, wording
from worker.web.pages.form_fields import LABELS
from worker.web.problems import Refused

CSRF_COOKIE = "duesolve_csrf"

_templates = Environment(
    loader=PackageLoader("worker.web"), autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
)
_templates.filters |= {
    "figure": wording.figure,
    "counted": wording.counted,
    "moment": wording.moment,
    "visible": wording.visible,
    "details": wording.event_details,
    "timing": wording.timing,
    "grouped": "{:,}".format,
    "shown": wording.shown,
    "label": lambda name: LABELS.get(name, name),
    # The charts escape their own text.
    "gantt": lambda result, horizon=None: Markup(charts.gantt(result, horizon)),
    "resource_chart": lambda result: Markup(charts.resources(result)),
    "curve_chart": lambda curve: Markup(charts.cost_curve(curve)),
}
_templates.tests["setting_the_cost"] = wording.sets_the_cost


class Frame(NamedTuple):
    """What every page needs to know of its visitor. It can be sent to a helper process."""

    csrf: str
    key_name: str | None
    can_write: bool
    is_https: bool


def frame_of(request: Request) -> Frame:
    caller = getattr(request.state, "caller", None)
    csrf = request.cookies.get(CSRF_COOKIE, "")
    csrf = csrf if csrf.isascii() and csrf.isalnum() else secrets.token_hex(16)
    return Frame(csrf, caller and caller.key_name, bool(caller and caller.can_write), request.url.scheme == "https")


def page(template: str, frame: Frame, status: int = 200, **values: Any) -> Response:
    response = HTMLResponse(_templates.get_template(template).render(frame=frame, **values), status)
    response.set_cookie(CSRF_COOKIE, frame.csrf, httponly=True, samesite="lax", secure=frame.is_https)
    return response


def problem_page(request: Request, problem: ProblemDocument) -> Response:
    if problem.status == 401:
        wanted = request.url.path + (f"?{request.url.query}" if request.url.query else "")
        return RedirectResponse(f"/sign-in?{urlencode({'next': wanted if request.method == 'GET' else '/'})}", 303)
    return page("problem.html", frame_of(request), problem.status, problem=problem)


def check_csrf(request: Request, token: object) -> None:
    """The form must echo our cookie. A neighbouring port could set that, but cannot fake Sec-Fetch-Site."""
    expected = request.cookies.get(CSRF_COOKIE, "")
    echoed = isinstance(token, str) and secrets.compare_digest(
        token.encode(errors="replace"), expected.encode(errors="replace")
    )
    if not (expected and echoed) or request.headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
        raise Refused(403, "csrf", "this form is out of date or came from another site; reload the page and try again")
