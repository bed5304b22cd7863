"""The one place where the web application is put together."""

from importlib.metadata import version
from importlib.resources import files

from fastapi import FastAPI, Request, Response
from fastapi.middleware.cors import CORSMiddleware
from fastapi.staticfiles import StaticFiles
from starlette.routing import Match, Mount
from starlette.types import Scope

from api_schemas.types import LazyModel
from worker.web import problems
from worker.web.api import analysis, follow_ups, history, openapi, operations, requests
from worker.web.api.plants import changes, proposals, questions
from worker.web.backend import Backend
from worker.web.conventions import Conventions, route_path
from worker.web.middleware import LimitsAndHeaders
from worker.web.pages import history as history_page
from worker.web.pages import machines, new_request, plan_pages, rendering, request_page, sign_in
from worker.web.pages.plants import actions, exports, home, quotes, setting_up, views, what_ifs

_FOR_PROGRAMS = ("/v1/", "/healthz", "/readyz", "/metrics", "/openapi.json")


def create_app(backend: Backend) -> FastAPI:
    """The API, the pages and their static files, served from this backend."""
    LazyModel.build_all()
    app = FastAPI(
        title="duesolve",
        version=version("duesolve"),
        summary="Job order, resources and dates: provably best for one machine, and searched for in a whole shop.",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        lifespan=lambda _: backend.running(),
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.backend = backend
    for api in (requests, follow_ups, history, analysis, changes, questions, proposals, operations):
        app.include_router(api.router)
    for pages in (home, setting_up, views, actions, exports, quotes, what_ifs):
        app.include_router(pages.router, include_in_schema=False)
    for pages in (new_request, request_page, plan_pages, machines, history_page, sign_in):
        app.include_router(pages.router, include_in_schema=False)
    app.add_api_route("/docs", _show_api_description, include_in_schema=False)
    app.mount("/static/swagger", StaticFiles(directory=str(files("fastapi_offline") / "static")))
    app.mount("/static", StaticFiles(directory=str(files("worker.web") / "static")))
    openapi.complete(app)

    for exception_type in (*problems.EXPECTED, Exception):
        app.add_exception_handler(exception_type, _answer_exception)
    settings = backend.settings
    app.add_middleware(LimitsAndHeaders, max_request_bytes=settings.max_request_bytes)
    app.add_middleware(Conventions, path_prefix=settings.path_prefix)
    if settings.cors_origins:
        # Without credentials, so that such a site needs a key and cannot borrow a planner's session.
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "HEAD", "POST", "PUT"],
            allow_headers=["Authorization", "Content-Encoding", "Idempotency-Key", "X-API-Key"],
            expose_headers=["Location", "Retry-After", "Content-Disposition"],
        )
    return app


async def _show_api_description(request: Request) -> Response:
    return rendering.render("api.html", rendering.visitor_of(request))


async def _answer_exception(request: Request, exc: Exception) -> Response:
    problem = problems.problem_of(exc)
    accepted = request.headers.get("accept", "")
    wants_json = "json" in accepted and "text/html" not in accepted
    if wants_json or route_path(request.scope).startswith(_FOR_PROGRAMS):
        response = problems.problem_response(problem)
    else:
        response = rendering.problem_page(request, problem)
    response.headers.update(getattr(exc, "headers", None) or {})
    if problem.status == 405:
        response.headers["Allow"] = ", ".join(_allowed_methods(request))
    return response


def _allowed_methods(request: Request) -> list[str]:
    """The methods of all routes with this path. The router itself names only those of the first."""
    allowed = []
    for method in ("GET", "POST", "PUT"):
        scope: Scope = {"type": "http", "method": method, "path": route_path(request.scope), "headers": []}
        routes = [route for route in request.app.routes if not isinstance(route, Mount)]
        if any(route.matches(dict(scope))[0] is Match.FULL for route in routes):
            allowed.append(method)
    if allowed != ["POST"]:
        allowed = sorted({*allowed, "GET", "HEAD"})
    return allowed
