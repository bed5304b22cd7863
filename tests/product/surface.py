"""The public surface, one name a line. To pin additions: python -m tests.product.surface"""

import csv
import gzip
import inspect
import io
import json
import tempfile
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import get_args

import openpyxl
import typer.main
from prometheus_client.parser import text_string_to_metric_families
from pydantic import BaseModel
from sqlalchemy import text

import api_schemas
from api_schemas.errors import ErrorCode
from api_schemas.plants import answers, proposals
from api_schemas.plants.events import SENT_EVENTS
from api_schemas.plants.settings import PlantSettings
from api_schemas.record import WarningCode
from api_schemas.request import ALIASES
from api_schemas.types import Status
from db.queue import work
from tests.db.formats import make
from tests.support.requests import ROOT, paper
from tests.support.servers import Valkey
from tests.support.service import Service
from tests.support.store import claim, send, store_of
from worker import library
from worker.cli.main import app
from worker.queue import names as redis_names
from worker.runtime.settings import Settings
from worker.service import archives, webhooks
from worker.web.app import create_app
from worker.web.backend import Backend

PINNED = Path(__file__).with_name("public_surface.txt")


@cache
def surface():
    names = {*_python(), *_commands(typer.main.get_command(app), "duesolve"), *_routes(), *_error_codes()}
    names |= {*_seen_from_outside(), *_plants()}
    names |= {f"setting DUESOLVE_{name.upper()}" for name in Settings.model_fields}
    names |= {f"warning {code}" for code in get_args(WarningCode)}
    names |= {f"status {status}" for status in get_args(Status)}
    names |= {f"alias {alias} {name}" for alias, name in ALIASES.items()}
    streams = (redis_names.REQUEST_STREAM, redis_names.EVENT_STREAM, redis_names.RESULT_STREAM)
    tasks = (redis_names.PUBLIC_TASK, redis_names.REPORT_TASK)
    names |= {f"redis {name}" for name in (*streams, redis_names.PUBLIC_QUEUE, *tasks)}
    return names


def _plants():
    """A plant's settings, events and answers, which are public as JSON and not as classes."""
    yield from (f"plant setting {name}" for name in PlantSettings.model_fields)
    for kind, model in SENT_EVENTS.items():
        yield from (f"plant event {kind} {field.alias or name}" for name, field in model.model_fields.items())
    for module in (answers, proposals):
        for model in vars(module).values():
            if inspect.isclass(model) and model.__module__ == module.__name__ and not model.__name__.startswith("_"):
                yield from (f"plant json {model.__name__}.{name}" for name in model.model_fields)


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
    for path, operations in application().openapi()["paths"].items():
        for method, operation in operations.items():
            yield f"route {method.upper()} {path}"
            yield from (f"route {method.upper()} {path} {one['name']}" for one in operation.get("parameters", []))


def _error_codes():
    """The declared codes that are in use, and so are spelled out a second time."""
    files = [file for package in ("api_schemas", "db", "worker") for file in (ROOT / package).rglob("*.py")]
    source = "".join(file.read_text() for file in files)
    return [f"error {code}" for code in get_args(ErrorCode) if source.count(f'"{code}"') > 1]


def application():
    """The web application, not connected to anything."""
    with tempfile.TemporaryDirectory() as home:
        settings = Settings(home=home, database_url=None, redis_url="redis://127.0.0.1:1")
        return create_app(Backend(settings, keys_required=False))


def _seen_from_outside():
    """What only a running service shows: audit events, metrics, exported columns and the keys of --json output."""
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Valkey()) as valkey,
        closing(Service(folder, valkey, f"sqlite:///{folder}/surface.db")) as service,
    ):
        _cause_every_audit_event(service.database)
        service.start_api()
        yield from _audit_events(service)
        yield from _metrics(service)
        yield from _exported_columns(service)
        yield from (f"json status {key}" for key in service.json("status", status=1)[0])
        yield from (f"json keys list {key}" for key in service.json("keys", "list")[0])
        yield from (f"json verify {key}" for key in service.json("verify", "solved")[0])
        yield from _archives(service)


def _cause_every_audit_event(database):
    make.fill(database, with_live_plant=True)
    send(database, paper(request_id="cancelled"))
    for reason in ("outage", "stopped"):
        claim(database)
        work.release(database, "token", "worker:test", reason)


def _audit_events(service):
    with service.client(make.KEY) as http:
        for summary in http.get("/v1/requests").json()["items"]:
            for event in http.get(f"/v1/requests/{summary['request_id']}/audit").json()["items"]:
                yield f"audit {event['event']}"
                yield from (f"audit {event['event']} {detail}" for detail in event["details"])
                if "reason" in event["details"]:
                    yield f"audit {event['event']} reason={event['details']['reason']}"


def _archives(service):
    """What the two commands print, their audit events, and the names in the file."""
    webhooks.remove(store_of(service.database), "mes")
    with service.database.write() as connection:
        connection.execute(text("DELETE FROM outbox"))
    yield from (
        f"json archive {key}" for key in service.json("archive", "--before", "2999-01-01", "--output", "a.gz")[0]
    )
    yield from (f"json restore {key}" for key in service.json("restore", "a.gz")[0])
    for event in archives.events(store_of(service.database)):
        yield from (f"audit {event.event} {detail}" for detail in event.details)
    for line in gzip.decompress((service.folder / "a.gz").read_bytes()).splitlines():
        yield from (f"archive {key}" for key in json.loads(line))


def _metrics(service):
    with service.client(make.KEY) as http:
        families = text_string_to_metric_families(http.get("/metrics").text)
    for family in families:
        for sample in family.samples:
            labels = [f"{name}={value}" for name, value in sample.labels.items()]
            yield " ".join(["metric", family.type, sample.name, *labels])


def _exported_columns(service):
    """Columns are pinned with their places, since a spreadsheet's formulas refer to those."""
    for name in ("plan.csv", "plan.xlsx"):
        service.run("show", "solved", "--output", name)
    service.run("show", "plant", "--output", "shop.csv")
    book = openpyxl.load_workbook(service.folder / "plan.xlsx")
    headers = {
        "history.csv": _csv_header(service.run("export", "--format", "csv").stdout),
        "plan.csv": _csv_header((service.folder / "plan.csv").read_text()),
        "shop.csv": _csv_header((service.folder / "shop.csv").read_text()),
        "plan.xlsx Schedule": next(book["Schedule"].values),
    }
    for file, header in headers.items():
        yield from (f"export {file} {place:02} {column}" for place, column in enumerate(header, 1))
    yield from (f"export plan.xlsx Summary {field}" for field, _ in book["Summary"].values)


def _csv_header(text):
    return next(csv.reader(io.StringIO(text.removeprefix("\ufeff"))))


if __name__ == "__main__":
    pinned = set(PINNED.read_text().splitlines()) if PINNED.exists() else set()
    PINNED.write_text("".join(f"{name}\n" for name in sorted(pinned | surface())))
