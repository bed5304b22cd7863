"""A planner's week on the command line, through the real queue: on the service's database, and over HTTP."""

import pytest

from tests.support.requests import ROOT
from tests.support.servers import wait_until
from tests.support.shops import job

pytestmark = [pytest.mark.parametrize("engine", ["sqlite"], indirect=True), pytest.mark.usefixtures("compiled_search")]

MONDAY, TUESDAY = (ROOT / "examples" / f"{day}.csv" for day in ("monday", "tuesday"))
SETTINGS = ["--start-at", "2027-03-01T06:00", "--time-zone", "Europe/Berlin", "--shifts", "mon-fri 06:00-12:00"]


class Planner:
    """Runs commands by one of the two clients. Its name is the key of the label on its plans."""

    def __init__(self, service, name):
        self.name = name
        self._service = service
        self._options = ["--url", service.url] if name == "HTTP" else []

    def run(self, *arguments, status=0):
        return self._service.run(*arguments, *self._options, status=status)

    def record(self, *arguments):
        [printed] = self._service.json(*arguments, *self._options)
        return printed


@pytest.fixture(scope="module", params=["local", "HTTP"])
def planner(service, request):
    return Planner(service, request.param)


@pytest.fixture(scope="module")
def monday(planner):
    return planner.record("submit", MONDAY, *SETTINGS, "--label", f"{planner.name}:1")


@pytest.fixture(scope="module")
def saturday(planner, monday):
    return planner.record("what-if", monday["request_id"], "--overtime", "2027-03-06T06:00..2027-03-06T14:00")


@pytest.fixture(scope="module")
def agreed(planner, saturday):
    return planner.record("adopt", saturday["request_id"])


def test_a_saturday_makes_mondays_late_orders_less_late(monday, saturday):
    assert monday["file"] == "monday.csv"
    assert monday["result"]["late_orders"] > 0
    assert saturday["replay_of"] == monday["request_id"]
    assert saturday["result"]["total_cost"] < monday["result"]["total_cost"]


def test_adopting_makes_a_what_if_the_real_plan_as_it_is(planner, monday, saturday, agreed):
    assert (agreed["adopted_from"], agreed["replay_of"]) == (saturday["request_id"], None)
    assert agreed["labels"] == {planner.name: "1"}
    assert agreed["result"]["schedule"] == saturday["result"]["schedule"]
    assert "is no what-if" in planner.run("adopt", monday["request_id"], status=2).stderr


def test_a_quote_is_a_what_if_in_which_the_new_order_is_due_when_it_ends(service, planner, agreed):
    new_order = service.file("new.json", {"jobs": [job("N-1", "SAW", 2, order="N"), job("N-2", "MILL", 3, order="N")]})
    offer_id = f"offer-{planner.name}"
    command = ["quote", agreed["request_id"], new_order, "--request-id", offer_id]

    offer = planner.record(*command)
    assert (offer["request_id"], offer["replay_of"]) == (offer_id, agreed["request_id"])
    [last_job] = [row for row in offer["result"]["schedule"] if row["id"] == "N-2"]
    assert last_job["deadline_at"] == last_job["completion_at"]
    assert planner.run(*command).stdout.endswith(f"\n\nTo make it the plan: duesolve adopt {offer_id}\n")


def test_replanning_from_the_time_gives_a_real_plan(planner, agreed):
    later = planner.record("replan", agreed["request_id"], "--at", "2027-03-02T06:00", "--remaining", "24101-20=1")
    assert (later["replan_of"], later["replay_of"]) == (agreed["request_id"], None)


def test_tuesdays_export_keeps_the_saturday_and_becomes_the_latest_plan(planner, agreed):
    tuesday = planner.record("replan", agreed["request_id"], TUESDAY, "--at", "2027-03-02T06:00")
    assert "2027-03-06" in {row["start_at"][:10] for row in tuesday["result"]["schedule"]}
    assert planner.record("latest", planner.name)["request_id"] == tuesday["request_id"]
    assert planner.record("find", "impel", "--limit", 1)["orders"][0]["name"] == "24121"


def test_an_export_may_be_frozen_and_a_plan_that_undoes_another_says_so(planner, agreed):
    printed = planner.run("replan", agreed["request_id"], TUESDAY, "--at", "2027-03-02T06:00", "--freeze", 2).stdout
    assert "No longer listed" in printed
    assert "had already been carried on" in " ".join(printed.split())


def test_the_weeks_plans_come_back_from_an_archive_with_their_links_and_verify(service, planner, agreed):
    wait_until(lambda: service.count("outbox") == 0, "the results to be delivered")
    file = f"{planner.name}.jsonl.gz"
    service.run("archive", "--before", "2100-01-01", "--output", file)
    planner.run("show", agreed["request_id"], status=2)
    service.run("restore", file)
    assert planner.record("show", agreed["request_id"]) == agreed
    planner.run("verify", "--all")
