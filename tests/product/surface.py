"""The public surface, one name a line. To pin additions: python -m tests.product.surface"""

import inspect
import tempfile
from pathlib import Path
from typing import get_args

import typer.main
from pydantic import BaseModel

import api_schemas
from api_schemas.fields import Status
from api_schemas.request import ALIASES
from worker import library
from worker.cli.main import app
from worker.queue import broker
from worker.settings import Settings
from worker.web.app import create_app
from worker.web.backend import Backend

PINNED = Path(__file__).with_name("public_surface.txt")


def surface():
    names = {*_python(), *_commands(typer.main.get_command(app), "duesolve"), *_routes()}
    names |= {f"setting DUESOLVE_{name.upper()}" for name in Settings.model_fields}
    names |= {f"status {status}" for status in get_args(Status)}
    names |= {f"alias {alias} {name}" for alias, name in ALIASES.items()}
    names |= {f"redis {name}" for name in (broker.REQUESTS, broker.RESULTS, broker.PUBLIC_QUEUE, broker.PUBLIC_TASK)}
    return names


def _python():
    for module in (api_schemas, library):
        for name in module.__all__:
            thing, path = getattr(module, name), f"python {module.__name__}.{name}"
            yield path
            if inspect.isfunction(thing):
                yield from (f"{path}({place}: {one})" for place, one in enumerate(inspect.signature(thing).parameters))
            else:
                fields = thing.model_fields if issubclass(thing, BaseModel) else thing.__annotations__
                yield from (f"{path}.{field}" for field in fields)


def _commands(command, path):
    yield f"command {path}"
    for parameter in command.params:
        for spelling in [*parameter.opts, *parameter.secondary_opts]:
            yield f"command {path} {spelling}"
        if parameter.envvar:
            yield f"setting {parameter.envvar}"
    for name, child in getattr(command, "commands", {}).items():
        yield from _commands(child, f"{path} {name}")


def _routes():
    with tempfile.TemporaryDirectory() as home:
        backend = Backend(Settings(home=home, database_url=None, redis_url="redis://127.0.0.1:1"), keys_required=False)
        document = create_app(backend).openapi()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            yield f"route {method.upper()} {path}"
            yield from (f"route {method.upper()} {path} {one['name']}" for one in operation.get("parameters", []))


if __name__ == "__main__":
    pinned = set(PINNED.read_text().splitlines()) if PINNED.exists() else set()
    PINNED.write_text("".join(f"{name}\n" for name in sorted(pinned | surface())))
