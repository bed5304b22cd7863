"""Templates, and the protection of forms against other sites."""

import secrets
from dataclasses import dataclass
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from api_schemas import ProblemDocument
from api_schemas.field_specs import JOB_FIELDS, PARAMETER_FIELDS
from worker.presentation import (
    answers,
    change_text,
    charts,
    figures,
    gantt,
    load_text,
    order_text,
    plan_text,
    plant_text,
    wording,
)
from worker.presentation.curve_chart import curve_chart
from worker.presentation.kinds.shop import place_name
from worker.presentation.work_list_text import work_list_table
from worker.web.access import Caller
from worker.web.conventions import route_path
from worker.web.pages.text_markup import prose, table_cell
from worker.web.problems import HttpError

CSRF_COOKIE = "duesolve_csrf"

_templates = Environment(
    loader=PackageLoader("worker.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals |= {
    "parameter_fields": PARAMETER_FIELDS,
    "job_fields": JOB_FIELDS,
    "figures": figures,
    "plan_text": plan_text,
    "plant_text": plant_text,
    "answers": answers,
    "change_text": change_text,
    "load_text": load_text,
    "order_text": order_text,
    "place_name": place_name,
    "work_list_table": work_list_table,
    "new_form_id": lambda: secrets.token_hex(12),
    "zip": zip,
}
_templates.filters |= {
    "number": wording.format_number,
    "counted": wording.format_count,
    "time": wording.format_time,
    "value": wording.format_value,
    "visible": wording.visible,
    "gap": wording.format_gap,
    "waiting": wording.waiting_text,
    "shortened": wording.shortened,
    "listed": wording.listed,
    "prose": prose,
    "cell": table_cell,
    "details": wording.event_details,
    "label": wording.label,
    "when": lambda timestamp: prose(plant_text.when(timestamp)),
    "start": lambda timestamp: prose(plant_text.start(timestamp)),
    "due": lambda timestamp: prose(plant_text.due(timestamp)),
    "chance": plant_text.chance,
    "grouped": "{:,}".format,
    # The charts escape their own text.
    "gantt": lambda result, beside=(): Markup(charts.gantt_chart(result, beside)),
    "resource_chart": lambda result: Markup(gantt.resources(result)),
    "curve_chart": lambda curve: Markup(curve_chart(curve)),
}


@dataclass(frozen=True, kw_only=True)
class Visitor:
    """What every page needs to know of whoever asked for it. It can be sent to a helper process."""

    csrf: str
    key_name: str | None
    can_write: bool
    can_report: bool = False
    is_https: bool
    root: str = ""  # the path prefix, behind a proxy


def visitor_of(request: Request) -> Visitor:
    """The visitor, who keeps their CSRF token or gets a first one."""
    caller = getattr(request.state, "caller", Caller(key_name=None, can_write=False))
    csrf = request.cookies.get(CSRF_COOKIE, "")
    if not (csrf.isascii() and csrf.isalnum()):
        csrf = secrets.token_hex(16)
    is_https = request.url.scheme == "https"
    return Visitor(
        csrf=csrf,
        key_name=caller.key_name,
        can_write=caller.can_write,
        can_report=caller.can_write or caller.can_report,
        is_https=is_https,
        root=request.scope.get("root_path", ""),
    )


def render(template: str, visitor: Visitor, status: int = 200, **values: object) -> Response:
    """A page, with the cookie that its forms must echo."""
    response = HTMLResponse(
        _templates.get_template(template).render(visitor=visitor, root=visitor.root, **values), status
    )
    response.set_cookie(CSRF_COOKIE, visitor.csrf, httponly=True, samesite="lax", secure=visitor.is_https)
    return response


def problem_page(request: Request, problem: ProblemDocument) -> Response:
    """A problem as the answer to a person. Whoever needs a key is sent to sign in, and back afterwards."""
    if problem.status != 401:
        return render("problem.html", visitor_of(request), problem.status, problem=problem)
    next_page = "/"
    if request.method == "GET":
        next_page = f"{route_path(request.scope)}?{request.url.query}".removesuffix("?")
    return RedirectResponse(f"/sign-in?{urlencode({'next': next_page})}", 303)


def check_csrf(request: Request, token: object) -> None:
    """Answer 403 unless the form echoes our cookie, and the browser says that it came from our own origin.

    The cookie alone is not enough, since a site on another port of this host could set it.
    """
    expected = request.cookies.get(CSRF_COOKIE, "").encode(errors="replace")
    is_echoed = isinstance(token, str) and secrets.compare_digest(token.encode(errors="replace"), expected)
    is_same_origin = request.headers.get("sec-fetch-site", "none") in ("same-origin", "none")
    if not (expected and is_echoed and is_same_origin):
        message = "this form is out of date or came from another site; reload the page and try again"
        raise HttpError(403, "csrf", message)
