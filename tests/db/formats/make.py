"""Record the current stored format: python -m tests.db.formats.make

Run it once for each new schema version, and never change what it wrote for an earlier one.
"""

import json
import re
import subprocess
import tempfile
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest.mock import patch

from sqlalchemy import text

from api_schemas import Limits
from api_schemas.history import HistoryFilter, TotalsFilter
from api_schemas.parsing import to_json
from api_schemas.plants.questions import QUESTIONS
from db import keys, schema
from db.history import job_index, totals
from db.history import pages as history
from db.plants import heads
from db.queue import work
from tests.support import stories
from tests.support.messages import envelope
from tests.support.plants import SENDER, Stored, jobs
from tests.support.requests import paper, week
from tests.support.servers import Postgres
from tests.support.shops import example_plant
from tests.support.store import (
    cancel,
    claim,
    original,
    record,
    send,
    solve_all,
    store_of,
    trail,
)
from worker.queue.celery_messages import unwrap_celery_message
from worker.service import archive_file, archives, follow_ups, requests, submission, webhooks
from worker.service.plants import files, keeping, questions, quotes, what_ifs

FOLDER = Path(__file__).parent
KEY = "ds_only-for-this-test"
FLOOR_KEY = "ds_only-for-this-tablet"
LIVE_PLANT = "works"
JOBS = [{"id": "任务", "nominal_time": 3, "fixed_time": 1}, {"id": "000123", "workload": 9, "max_resource": 4}]
FULL = paper(jobs=JOBS, whole_units=True, window_cost=2.2, start_at="2026-12-21T06:00+01:00", time_unit="hours")


def fill(database, with_live_plant=False):
    keys.create(database, "planner", KEY, can_write=True)
    send(database, paper(request_id="failed"))
    for _ in range(work.MAX_ATTEMPTS):
        claim(database, timedelta(seconds=-1))
        work.requeue_overdue(database, "worker:test")
    send(database, paper(request_id="solved", k=0), paper(request_id="rejected", jobs=[]))
    send(database, FULL | {"request_id": "solved", "source": "mes", "labels": {"line": "3"}, "reply_to": "me"})
    send(database, paper(request_id="solved"), paper(request_id="infeasible", jobs=JOBS, cost_limit=1))
    send(database, b"x" * 70_000, limits=Limits(request_bytes=10))
    store = store_of(database)
    replay = requests.replay_message(store, "solved", {"request_id": "replay", "Q": 50}, "cli", "user:test")
    submission.submit(store, [replay])
    send(database, week(request_id="week"))
    send(
        database,
        example_plant(request_id="plant", time_limit=0.1, job_list={"file": "plant.csv"}),
        paper(request_id="details", jobs=[{"workload": 1, "details": {"Teil": "Welle"}}]),
    )
    solve_all(database)
    for step, earlier, body in [
        ("what-if", "plant", {"crew": 4}),
        ("adopt", "plant-what-if", {}),
        ("replan", "plant", {"at": 5}),
    ]:
        message = follow_ups.message_for(store, step, earlier, body, "cli", "user:test", f"plant-{step}")
        submission.submit(store, [message])
        solve_all(database)
    if with_live_plant:
        fill_live_plant(database)
    webhooks.add(store, "mes", "http://127.0.0.1:9/")
    by_celery = envelope(
        paper(request_id="delayed"), id="task-1", eta="2099-01-01T00:00:00+00:00", expires="2099-01-02T00:00:00+00:00"
    )
    submission.submit(store, [unwrap_celery_message(by_celery, "1-0", "worker:test", Limits())])
    send(database, paper(request_id="cancelled"), paper(request_id="running"))
    cancel(database, "cancelled")
    claim(database, timedelta())
    send(database, FULL | {"request_id": "queued", "reply_to": "me"})
    send(database, example_plant(request_id="queued-plant"))


def fill_live_plant(database):
    """It has a snapshot, orders that this left out, events after it, a plan, a quote and a what-if."""
    keys.create(database, "tablet", FLOOR_KEY, can_write=False, can_report=True)
    plant = Stored(database, LIVE_PLANT, **stories.SETTINGS)
    plant.read("Order,Op,Machine,Run hours,Due\n订单,10,SAW,2,2027-03-02\n")
    events = stories.story("sample")
    plant.send(*events[:50], {"type": "no such type"})
    with patch.multiple(keeping, SNAPSHOT_EVERY=30, LEFT_OUT=5):
        keeping.take_snapshots(plant.store)
    plant.tell(*(event for event in events[50:] if event["type"] != "undo"))
    quotes.quote(plant.store, LIVE_PLANT, {"jobs": jobs("Q", ("PAINT", 2))}, SENDER, "quote")
    what_ifs.try_out(plant.store, LIVE_PLANT, {"settings": {"crew": 5}}, SENDER, "what-if")
    solve_all(database)


def read_live_plant(database):
    """All that it says of the past. Its forecast may be another in a later release."""
    store = store_of(database)

    def ask(route, **query):
        return questions.ANSWERS[route](store, LIVE_PLANT, QUESTIONS[route].query(**query))

    orders = [ask("order", name=order.name) for order in ask("orders").items]
    answers = {
        "events": ask("events", limit=500).model_dump(),
        "delivery": ask("delivery").model_dump(),
        "orders": [
            order.model_dump(include={"name", "deadline_at", "promised", "ended_at", "moves"}) for order in orders
        ],
        "quote": quotes.get(store, LIVE_PLANT, "quote").model_dump(),
        "what_if": what_ifs.get(store, LIVE_PLANT, "what-if").model_dump(),
    }
    return json.loads(to_json(answers))


def read_whole(database):
    ids = [state.info.request_id for state in history.everything(database, HistoryFilter())]
    read_back = [
        {
            "record": record(database, name),
            "original": original(database, name)[: None if name == "week" or "plant" in name else 1000].decode(
                errors="replace"
            ),
            "audit": [event.model_dump() for event in trail(database, name)],
        }
        for name in ids
    ]
    counts = [total.model_dump() for total in totals.by_day(database, TotalsFilter())]
    plants = {LIVE_PLANT: read_live_plant(database)} if heads.find(database, LIVE_PLANT) else {}
    return json.loads(to_json({"requests": read_back, "totals": counts, "plants": plants}))


def write_archive(url, path):
    with closing(schema.open_database(url)) as database:
        fill(database, with_live_plant=True)
        webhooks.remove(store_of(database), "mes")
        with database.write() as connection:
            connection.execute(text("DELETE FROM outbox"))
        archives.archive(store_of(database), datetime.now(UTC), path, "user:test", lambda *_: None)


def write_sample(url, name):
    with closing(schema.open_database(url)) as database:
        fill(database, with_live_plant=True)
        with patch.object(job_index, "MOST_UNSORTED_ROWS", 4):
            job_index.sort_if_due(database)
        if name.endswith("sqlite"):
            files.write(store_of(database), LIVE_PLANT, FOLDER / f"plant-{files.VERSION}-of-{schema.CURRENT}.jsonl.gz")
        with (FOLDER / f"{name}.json").open("x") as file:
            file.write(json.dumps(read_whole(database), ensure_ascii=False) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_sample(f"sqlite:///{scratch}/a.db", f"{schema.CURRENT}-sqlite")
        Path(FOLDER, f"{schema.CURRENT}-sqlite.db").write_bytes(Path(scratch, "a.db").read_bytes())
        write_archive(
            f"sqlite:///{scratch}/b.db", FOLDER / f"archive-{archive_file.VERSION}-of-{schema.CURRENT}.jsonl.gz"
        )
    with closing(Postgres()) as postgres:
        write_sample(url := postgres.new_database(), f"{schema.CURRENT}-postgres")
        dump = subprocess.check_output([postgres.programs / "pg_dump", "--no-owner", "--inserts", url], text=True)
        Path(FOLDER, f"{schema.CURRENT}-postgres.sql").write_text(re.sub(r"(?m)^(--.*|\\.*|)\n", "", dump))
