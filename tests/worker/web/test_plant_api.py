"""Live plants over HTTP, with the whole service running."""

import json
import subprocess
import sys
import uuid
from contextlib import closing

import pytest

from tests.support.plants import SETTINGS, at, event, jobs, order, short
from tests.support.receiver import Receiver
from tests.support.requests import ROOT
from tests.support.servers import wait_until
from tests.support.store import store_of
from worker.service import webhooks

pytestmark = pytest.mark.usefixtures("compiled_search")

ON_SQLITE = pytest.mark.parametrize("engine", ["sqlite"], indirect=True)
EXPORT = "Order,Op,Machine,Run hours,Due\nA,10,SAW,4,2027-03-02\nB,10,SAW,4,2027-03-01\n"


@pytest.fixture
def plant(service):
    """A client whose base is a new plant."""
    with service.client() as http:
        http.name = uuid.uuid4().hex
        http.root = f"{service.url}/v1/plants/{http.name}"
        assert http.put(http.root, json=SETTINGS).json()["version"] == 1
        http.base_url = http.root
        yield http


def tell(plant, *events):
    answer = plant.post("/events?wait=60", json=events).raise_for_status().json()
    assert (answer["searching"], {item["disposition"] for item in answer["items"]}) == (False, {"accepted"})


def next_jobs(plant):
    return {item["machine"]: item["job_id"] for item in plant.get("/next").json()["items"]}


def refusal(answer):
    return answer.status_code, answer.json()["errors"][0]["code"]


def test_a_plant_works_round_a_breakdown_and_the_feed_a_webhook_and_the_metrics_tell_of_it(service, plant):
    cursor = plant.get(f"{service.url}/v1/results?after=now").json()["next_cursor"]
    with closing(Receiver()) as receiver:
        webhooks.add(store_of(service.database), plant.name, receiver.url)
        tell(plant, order("A", ("M1", 3, {"alternatives": [{"machine": "M2", "time_factor": 2}]}), due="01"))
        assert next_jobs(plant) == {"M1": "A-10", "M2": None}
        tell(plant, event("machine_down", machine="M1", until=at("04 06:00")))
        assert next_jobs(plant) == {"M2": "A-10"}
        current = plant.get(plant.root).json()["current_plan"]["request_id"]
        wait_until(lambda: current in [each.request_id for each in receiver.taken], "the webhook")
        webhooks.remove(store_of(service.database), plant.name)
    feed = plant.get(f"{service.url}/v1/results", params={"after": cursor}).json()["items"]
    assert [item["request_id"] for item in feed if item["labels"] == {"plant": plant.name}][1:] == [current]
    assert plant.get(f"{service.url}/v1/requests/{current}/verify").json()["valid"]
    assert plant.get("/verify").json() == {"checked": 1, "items": [], "next_cursor": None}

    plant.post("/events", json=[event("started", job="A-10", machine="M3"), {}])
    lines = [line for line in plant.get(f"{service.url}/metrics").text.splitlines() if plant.name in line]
    figures = {line.partition("{")[0] + ("!" if "rejected" in line else ""): float(line.split()[-1]) for line in lines}
    assert 0 < figures.pop("duesolve_plant_plan_age_seconds") < 600
    assert figures == {
        "duesolve_plant_events_total": 4,
        "duesolve_plant_events_total!": 1,
        "duesolve_plant_search_wait_seconds": 0,
        "duesolve_plant_conflicts": 1,
    }


@ON_SQLITE
def test_an_export_comes_as_the_body_or_in_a_form(plant):
    dry = plant.post("/imports?dry_run=true&at=2027-03-01T07:00+01:00", content=EXPORT).json()
    assert (dry["new_orders"], short(dry["at"]), next_jobs(plant)) == (["A", "B"], "01 06:00", {})
    taken = plant.post(f"/imports?wait=60&at={at('01 06:00')}", files={"list": ("monday.csv", EXPORT)}).json()
    assert (taken["searching"], next_jobs(plant)) == (False, {"SAW": "B-10"})
    assert refusal(plant.post("/imports?at=2027-02-01", content=EXPORT)) == (409, "stale_export")
    assert "recipe.columns" in plant.post("/imports", content="Order,Op,Colour\nA,10,red\n").json()["detail"]


@ON_SQLITE
def test_quotes_and_what_ifs_are_made_once_for_a_key_and_taken_up(plant):
    tell(plant, order("A", ("SAW", 9), due="01"))
    first, again, second = (
        plant.post("/quotes", json={"jobs": jobs(name, ("MILL", 24))}, headers={"Idempotency-Key": name}).json()
        for name in "PPQ"
    )
    assert (first, first["quote_id"]) == (again, "P")
    assert plant.post("/quotes/P/accept?wait=60").json()["orders"][0]["deadline_at"] == first["orders"][0]["safe_at"]
    late = plant.post("/quotes/Q/accept")
    assert (refusal(late), late.json()["errors"][0]["value"] > second["orders"][0]["safe_at"]) == (
        (409, "unsafe_date"),
        True,
    )

    overtime = {"type": "overtime", "machine": "SAW", "from": at("01 14:00"), "to": at("01 16:00")}
    what_if = plant.post("/what-ifs?wait=60", json={"events": [overtime, {"type": "rush", "order": "A"}]}).json()
    assert (what_if["state"], [each["name"] for each in what_if["gains"]], what_if["losses"]) == ("searched", ["A"], [])
    plant.post(f"/what-ifs/{what_if['what_if_id']}/adopt?wait=60").raise_for_status()
    assert short(plant.get("/order?name=A").json()["ships_at"]) == "01 15:00"
    assert plant.get(f"/what-ifs/{what_if['what_if_id']}").json()["adopted"]


@ON_SQLITE
def test_what_is_wrong_or_too_large_is_refused_and_stores_nothing(service, plant):
    assert refusal(plant.post("/events", json=[{"type": "tick"}] * 10_001)) == (413, "too_large")
    assert refusal(plant.post("/events", content="[{")) == (422, "invalid_json")
    assert refusal(plant.put(plant.root, json=SETTINGS | {"clock": "wall"})) == (422, "conflicting_fields")
    assert refusal(plant.put(f"{service.url}/v1/plants/no name", json=SETTINGS)) == (422, "invalid_id")
    assert refusal(plant.post(f"{service.url}/v1/plants/nowhere/events", json=[])) == (404, "not_found")
    for path in ("/order?name=A", "/next?machine=SAW", "/quotes/none", "/what-ifs/%00"):
        assert refusal(plant.get(path)) == (404, "not_found")
    for path in ("/orders?cursor=zz", "/events?cursor=n", "/verify?cursor=1"):
        assert refusal(plant.get(path)) == (422, "invalid_cursor")
    assert plant.get(plant.root).json()["version"] == 1


@ON_SQLITE
def test_the_example_feeds_a_plant_as_an_mes_would(service):
    command = [sys.executable, ROOT / "examples" / "mes.py"]
    printed = subprocess.check_output(command, env=service.env | {"DUESOLVE_URL": service.url}, text=True)
    assert "goes down" in printed
    assert printed.splitlines()[-1].startswith("8 orders shipped")


@ON_SQLITE
def test_a_floor_key_reads_and_reports_and_the_trail_names_it(idle_service):
    service = idle_service
    office, tablet, screen = (
        service.new_key("office", "--write"),
        service.new_key("saw", "--floor"),
        service.new_key("tv"),
    )
    service.start_api()
    path = "/v1/plants/works"
    with service.client(office) as writer, service.client(tablet) as floor, service.client(screen) as reader:
        writer.put(path, json=SETTINGS).raise_for_status()
        writer.post(f"{path}/events", json=[order("A", ("SAW", 1))]).raise_for_status()
        assert floor.get(f"{path}/next").json()["items"][0]["job_id"] == "A-10"
        started = [event("started", job="A-10")]
        assert refusal(reader.post(f"{path}/events", json=started)) == (403, "read_only_key")
        assert floor.post(f"{path}/events", json=started).json()["items"][0]["disposition"] == "accepted"
        refused = [
            floor.post(f"{path}/events", json=[event("rush", order="A")]),
            floor.put(path, json=SETTINGS),
            *(floor.post(f"{path}/{route}", json={}) for route in ("imports", "quotes", "what-ifs", "close")),
            floor.post("/v1/requests", json={}),
        ]
        assert set(map(refusal, refused)) == {(403, "read_only_key")}
        actors = [item["actor"] for item in reader.get(f"{path}/events").json()["items"]]
    assert actors == ["key:saw", "key:office", "key:office"]
    assert json.loads(service.run("keys", "list", "--json").stdout.splitlines()[1])["can_report"]
