"""Feed a live plant as an MES would, on a made-up floor that takes moments. It needs only the standard library.

DUESOLVE_URL=http://127.0.0.1:8000 DUESOLVE_API_KEY=... python mes.py

A real MES does the same: it passes the ERP system's orders on, reports what happens as it happens, and asks
what each free machine is to start. It leaves `clock` out, and each event has the id of its own record of it.
"""

import json
import os
import random
import sys
import time
import uuid
from datetime import UTC, datetime, timedelta
from urllib.error import HTTPError
from urllib.request import Request, urlopen

PLANT = f"{os.environ['DUESOLVE_URL']}/v1/plants/mes-example-{uuid.uuid4().hex[:6]}"
HEADERS = {"Authorization": f"Bearer {os.environ.get('DUESOLVE_API_KEY', '')}", "Content-Type": "application/json"}
START = datetime(2027, 3, 1, 6, tzinfo=UTC)


def call(path, body=None, method=None):
    """Try until the service answers. Each event has an id, so it does no harm if one had arrived after all."""
    data = None if body is None else json.dumps(body).encode()
    while True:
        try:
            with urlopen(Request(PLANT + path, data, HEADERS, method=method), timeout=90) as response:
                return json.load(response)
        except OSError as error:
            if isinstance(error, HTTPError) and error.code < 500:
                sys.exit(error.read().decode())
            print(f"waiting for duesolve: {error}", file=sys.stderr)
            time.sleep(5)


def report(now, kind, **fields):
    event = {"id": uuid.uuid4().hex, "type": kind, "at": now.isoformat(), "source": "mes", **fields}
    # A real floor need not wait for a search: the next question is answered from the forecast meanwhile.
    [receipt] = call("/events?wait=60", [event])["items"]
    if receipt["errors"]:
        sys.exit(f"refused: {receipt['errors']}")


def new_jobs(rng, order):
    steps = [
        {"machine": "SAW", "nominal_time": rng.choice([0.5, 1])},
        {"machine": "MILL-1", "nominal_time": rng.choice([1, 2, 3]), "alternatives": [{"machine": "MILL-2"}]},
        {"machine": "PACK", "nominal_time": 0.5, "deadline": (START + timedelta(hours=rng.randint(7, 18))).isoformat()},
    ]
    return [{"id": f"{order}-{10 * number}", **step} for number, step in enumerate(steps, 1)]


def main():
    rng = random.Random(1)
    call("", {"calendar": {"time_zone": "UTC"}, "clock": "events", "time_limit": 0.2, "replan_every": 4}, "PUT")
    hours = {}
    for order in (f"W{number}" for number in range(101, 109)):
        jobs = new_jobs(rng, order)
        hours |= {job["id"]: job["nominal_time"] for job in jobs}
        report(START, "order", order=order, jobs=jobs)

    now = START
    running = {}  # by machine: its job, and when that will really end
    breakdown = [(START + timedelta(hours=3), "machine_down"), (START + timedelta(hours=6), "machine_up")]
    while True:
        for station in call("/next")["items"]:
            if job := station["job_id"]:
                print(f"{now:%a %H:%M} {station['machine']} starts {job}")
                report(now, "started", job=job, machine=station["machine"], station=station["station"])
                running[station["machine"]] = (
                    job,
                    now + timedelta(minutes=round(60 * hours[job] * rng.uniform(0.8, 1.3))),
                )
        moments = [end for _, end in running.values()] + [moment for moment, _ in breakdown]
        if not moments:
            break
        now = min(moments)
        for machine, (job, end) in list(running.items()):
            if end == now:
                del running[machine]
                report(now, "finished", job=job)
        if breakdown and breakdown[0][0] == now:
            _, kind = breakdown.pop(0)
            print(f"{now:%a %H:%M} MILL-1 goes {kind.removeprefix('machine_')}")
            if "MILL-1" in running:
                report(now, "stopped", job=running.pop("MILL-1")[0])
            report(now, kind, machine="MILL-1")

    [week] = call("/delivery?period=week")["items"]
    print(f"{week['shipped']} orders shipped, {week['on_time']} of them on time")


main()
