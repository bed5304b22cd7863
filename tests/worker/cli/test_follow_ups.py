"""A planner's week on the command line, through the real queue."""

import pytest

from tests.support.requests import ROOT
from tests.support.shops import job

pytestmark = pytest.mark.usefixtures("compiled_search")

SETTINGS = ["--start-at", "2027-03-01T06:00", "--time-zone", "Europe/Berlin", "--shifts", "mon-fri 06:00-12:00"]


@pytest.mark.parametrize("over_http", [False, True], ids=["local", "HTTP"])
def test_from_mondays_export_by_a_what_if_and_a_quote_to_tuesdays(commands, over_http):
    remote = []
    if over_http:
        commands.start_api("up", "--workers", 1)
        remote = ["--url", commands.url]
    else:
        commands.start_worker(concurrency=1)

    def record(*arguments):
        [printed] = commands.json(*arguments, *remote)
        return printed

    monday = record("submit", ROOT / "examples" / "monday.csv", *SETTINGS, "--label", "plant:1", "--request-id", "mon")
    assert (monday["file"], monday["result"]["late_orders"] > 0) == ("monday.csv", True)

    saturday = record("what-if", "mon", "--overtime", "2027-03-06T06:00..2027-03-06T14:00", "--request-id", "sat")
    assert saturday["replay_of"] == "mon"
    assert saturday["result"]["total_cost"] < monday["result"]["total_cost"]
    assert "is no what-if" in commands.run("adopt", "mon", *remote, status=2).stderr
    adopted = record("adopt", "sat", "--request-id", "real")
    assert (adopted["adopted_from"], adopted["replay_of"], adopted["labels"]) == ("sat", None, {"plant": "1"})
    assert adopted["result"]["schedule"] == saturday["result"]["schedule"]

    new_order = commands.file("new.json", {"jobs": [job("N-1", "SAW", 2, order="N"), job("N-2", "MILL", 3, order="N")]})
    quote = record("quote", "real", new_order, "--request-id", "offer")
    last = next(row for row in quote["result"]["schedule"] if row["id"] == "N-2")
    assert (quote["request_id"], quote["replay_of"], last["deadline_at"]) == ("offer", "real", last["completion_at"])

    printed = commands.run("quote", "real", new_order, "--request-id", "offer", *remote).stdout
    assert printed.endswith("\n\nTo make it the plan: duesolve adopt offer\n")

    later = record("replan", "real", "--at", "2027-03-02T06:00", "--remaining", "24101-20=1")
    assert (later["replan_of"], later["replay_of"]) == ("real", None)
    tuesday = record("replan", "real", ROOT / "examples" / "tuesday.csv", "--at", "2027-03-02T06:00")
    assert "2027-03-06" in {row["start_at"][:10] for row in tuesday["result"]["schedule"]}
    assert record("latest", "plant")["request_id"] == tuesday["request_id"]
    assert record("find", "impel", "--limit", 3)["orders"][0]["name"] == "24121"

    if not over_http:
        commands.run("archive", "--before", "2100-01-01", "--output", "old.jsonl.gz")
        commands.run("restore", "old.jsonl.gz")
        assert record("show", "real") == adopted
    commands.run("verify", "--all", *remote)
