"""A shop on the command line, as a planner meets it."""

import csv
import json
from xml.etree import ElementTree

import openpyxl
import pytest

from tests.support.shops import daily, job, plant_with_a_gap, shop

pytestmark = pytest.mark.usefixtures("compiled_search")


def test_a_shop_is_stored_shown_verified_replayed_compared_and_archived(commands):
    commands.start_worker(concurrency=1)
    file = commands.file("plant.json", plant_with_a_gap(request_id="plant"))
    [submitted] = commands.json("submit", file)
    assert submitted["result"] == commands.json("solve", file)[0]["result"]
    commands.run("replay", "plant", "--set", "crew=3", "--set", "request_id=fewer")

    gap = f"{submitted['result']['certificate']['gap']:.1%}"
    for command in (["show", "plant"], ["verify", "plant"], ["history"], ["compare", "plant", "fewer"]):
        printed = commands.run(*command).stdout
        assert gap in printed, command
        assert "optim" not in printed or "fewer" in printed, command
    [comparison] = commands.json("compare", "plant", "fewer")
    assert comparison["input"]["fields"] == [{"field": "crew", "before": 5, "after": 3}]
    assert "for one machine" in commands.run("curve", "plant", status=2).stderr
    assert commands.json("job", "A-40")[0]["job"]["machine"] == "PAINT"

    commands.run("archive", "--before", "2100-01-01", "--output", "old.jsonl.gz")
    commands.run("verify", "old.jsonl.gz")
    commands.run("restore", "old.jsonl.gz")
    assert commands.json("show", "plant") == [submitted]


def test_each_export_has_the_machines_the_details_and_the_gap_and_can_be_evaluated(commands):
    request = plant_with_a_gap()
    request["jobs"][0] |= {"machine": "=SAW <1>", "details": {"Part": "=Flange()"}}
    file = commands.file("plant.json", request)
    for ending in ("csv", "xlsx", "svg"):
        [record] = commands.json("solve", file, "--output", f"plan.{ending}")
    gap = record["result"]["certificate"]["gap"]

    with (commands.folder / "plan.csv").open(encoding="utf-8-sig") as exported:
        first = next(row for row in csv.DictReader(exported) if row["id"] == "A-10")
    assert (first["machine"], first["station"], first["order"], float(first["gap"])) == ("'=SAW <1>", "1", "A", gap)
    assert json.loads(first["details"]) == {"Part": "=Flange()"}

    book = openpyxl.load_workbook(commands.folder / "plan.xlsx")
    assert {"=Flange()", "Part"} <= {cell.value for row in book["=SAW <1>"] for cell in row if cell.data_type == "s"}
    assert any(f"best found, gap {gap:.1%}" in str(value) for row in book["Orders"].values for value in row)

    texts = list(ElementTree.parse(commands.folder / "plan.svg").getroot().itertext())
    assert {"=SAW <1>", "OVEN", f"Best found, gap {gap:.1%}"} <= set(texts)

    done = commands.run("evaluate", file, "plan.csv", "--json")
    assert json.loads(done.stdout)["schedule"] == record["result"]["schedule"]
    assert done.stderr == ""


def test_options_set_a_shops_fields(commands):
    file = commands.file("a.json", shop(job("A", "OVEN", 3), job("B", "OVEN", 3), **daily(6, 14)))
    options = ["--machine-count", "OVEN=2", "--machine-closed", "OVEN=2027-03-01", "--crew", 2, "--time-limit", 0.5]
    [record] = commands.json("solve", file, *options, "--open", "2027-03-02T04:00..2027-03-02T06:00")
    assert [(row["station"], row["start"]) for row in record["result"]["schedule"]] == [(1, 24), (2, 24)]


def test_a_job_list_that_is_planned_as_a_shop_keeps_its_ids_and_its_crews(commands):
    (commands.folder / "jobs.csv").write_text("Order,Hours,People\n4711,6,2\n4712,3,1\n")
    [record] = commands.json("solve", "jobs.csv", "--shop")
    assert [(row["id"], row["resource"]) for row in record["result"]["schedule"]] == [("4712", 1), ("4711", 2)]
