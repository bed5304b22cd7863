"""The one place where the web application is put together."""

from importlib.metadata import version
from importlib.resources import files

from fastapi import FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles

from worker.web import problems
from worker.web.api import history, openapi, operations, questions, requests
from worker.web.backend import Backend
from worker.web.guard import Guard
from worker.web.pages import browsing, new_request, rendering, request_page, sign_in

_FOR_PROGRAMS = ("/v1/", "/healthz", "/readyz", "/metrics", "/openapi.json")


def create_app(backend: Backend) -> FastAPI:
    app = FastAPI(
        title="duesolve",
        version=version("duesolve"),
        summary="The provably best job order, resources and due date for one machine.",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        lifespan=lambda _: backend.running(),
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.backend = backend
    for api in (requests, history, questions, operations):
        app.include_router(api.router)
    for pages in (new_request, request_page, browsing, sign_in):
        app.include_router(pages.router, include_in_schema=False)
    app.mount("/static/swagger", StaticFiles(directory=str(files("fastapi_offline") / "static")))
    app.mount("/static", StaticFiles(directory=str(files("worker.web") / "static")))
    openapi.complete(app)

    for kind in (*problems.EXPECTED, Exception):
        app.add_exception_handler(kind, _answer_fault)
    app.add_middleware(Guard, max_request_bytes=backend.settings.max_request_bytes)
    return app


async def _answer_fault(request: Request, fault: Exception) -> Response:
    document = problems.problem_of(fault)
    respond = (
        problems.problem_response(document)
        if request.url.path.startswith(_FOR_PROGRAMS)
        else rendering.problem_page(request, document)
    )
    respond.headers.update(getattr(fault, "headers", None) or {})
    return respond
