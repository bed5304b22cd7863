"""The commands under `duesolve plant`, on the database and over HTTP."""

import json
import uuid

import pytest

from tests.support.plants import at, event, jobs, order, short

pytestmark = [pytest.mark.usefixtures("compiled_search"), pytest.mark.parametrize("engine", ["sqlite"], indirect=True)]

SETTINGS = ["--time-zone", "UTC", "--shifts", "mon-fri 06:00-14:00", "--clock", "events", "--time-limit", 0.1]


@pytest.mark.parametrize("over_http", [False, True])
def test_a_day_with_a_plant(service, over_http):
    name = uuid.uuid4().hex
    remote = ["--url", service.url] if over_http else []

    def run(command, *arguments, **options):
        return service.run("plant", command, name, *arguments, *remote, **options)

    def answer(command, *arguments):
        return [json.loads(line) for line in run(command, *arguments, "--json").stdout.splitlines()]

    (service.folder / "list.csv").write_text(
        "Order,Op,Machine,Dauer X,Due\nA,10,SAW,6,2027-03-01\nB,10,SAW,3,2027-03-09\n"
    )
    run("set", *SETTINGS)
    [plant] = answer("set", "--column", "nominal_time=Dauer X", "--no-learn")
    assert (plant["settings"]["clock"], plant["settings"]["recipe"]) == (
        "events",
        {"columns": {"nominal_time": ["Dauer X"]}},
    )
    assert "New orders, 2: A and B" in run("import", "list.csv", "--at", at("01 06:00")).stdout
    assert answer("next")[0]["job_id"] == "A-10"

    lines = [event("started", job="A-10"), {"type": "finish"}, order("C\x1b[2J", ("MILL", 1))]
    sent = run("send", "-", stdin="\n".join(map(json.dumps, lines)), status=1)
    assert ("2 accepted, 1 rejected" in sent.stdout, "event 2: type" in sent.stderr) == (True, True)
    assert "line 2" in run("send", "-", stdin='{"type": "tick"}\n{', status=2).stderr

    [what_if] = answer("what-if", json.dumps({"type": "held", "order": "B"}))
    assert "Loses" in run("show", "--what-if", what_if["what_if_id"]).stdout
    run("adopt", what_if["what_if_id"])
    [quote] = answer("quote", service.file("new.json", {"jobs": jobs("Q", ("SAW", 1))}))
    assert short(quote["orders"][0]["earliest_at"]) == "01 13:00"
    assert "Q is promised for Wed 2027-03-03." in run("accept", quote["quote_id"], "--deadline", "2027-03-03").stdout
    run("send", json.dumps(event("finished", "01 11:00", job="A-10")), "--no-wait")

    printed = {
        command: run(command).stdout for command in ("show", "work-lists", "orders", "machines", "delivery", "events")
    }
    assert "held order=B" in printed["show"]
    assert "Q-10" in printed["work-lists"]
    assert "open, promised" in printed["orders"]
    assert "\x1b" not in "".join(printed.values())
    assert "finished" in run("order", "A").stdout
    assert "follows from it" in run("verify").stdout
    run("close")
    assert [each["closed"] for each in service.json("plant", "list", *remote) if each["name"] == name] == [True]


def test_a_plant_needs_no_running_service_and_moves_by_a_file(commands, engine):
    commands.run("plant", "set", "works", *SETTINGS)
    commands.run("plant", "send", "works", json.dumps(order("A", ("SAW", 1))))
    assert commands.json("plant", "show", "works")[0]["current_plan"]
    commands.run("plant", "save", "works", "works.jsonl.gz")
    assert "exists already" in commands.run("plant", "save", "works", "works.jsonl.gz", status=2).stderr
    commands.env["DUESOLVE_HOME"] += "-other"
    assert "no plant has this name" in commands.run("plant", "next", "works", status=2).stderr
    assert "Read 2 events into works" in commands.run("plant", "load", "works.jsonl.gz").stdout
    assert commands.json("plant", "next", "works")[0]["job_id"] == "A-10"
