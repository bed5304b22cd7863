"""Small files with the quirks of plants' exports, planned with no budget. `expected.jsonl` says what must hold."""

import json
import re
import shlex
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import pytest
from pytest import approx
from typer.testing import CliRunner

from tests.support.sheets import READY_TO_PASTE
from worker.cli.main import app

CASES = [
    json.loads(line) | {"folder": folder}
    for folder in map(Path(__file__).with_name, ["lists", "tables"])
    for line in (folder / "expected.jsonl").read_text(encoding="utf-8").splitlines()
]


def solve(case, *options):
    """What is said, and the plan's rows by id. There are none if the file is refused."""
    path = str(case["folder"] / case["file"])
    run = CliRunner().invoke(app, ["solve", path, *case["options"], *options, "--json"])
    said = " ".join([run.stderr, *getattr(run.exception, "lines", [])]).replace(path, "")
    plans = [json.loads(line)["result"] for line in run.stdout.splitlines()]
    said += " ".join(warning["message"] for plan in plans for warning in plan["warnings"])
    return " ".join(said.split()), {row["id"]: row for plan in plans for row in plan["schedule"]}


def local(timestamp):
    return datetime.fromisoformat(timestamp).strftime("%Y-%m-%dT%H:%M")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_a_list_gives_its_plan_at_once_or_by_following_the_advice(case):
    said, rows = solve(case)
    assert not re.search(case.get("never_says", "$^"), said, re.IGNORECASE)
    if case.get("refused"):
        assert not rows
        assert not READY_TO_PASTE.search(said)
        return
    if not rows:
        assert case["may_refuse"]
        said, rows = solve(case, *shlex.split(" ".join(READY_TO_PASTE.findall(said))))

    assert re.search(case.get("says", ""), said, re.IGNORECASE)
    found = {
        "jobs": len(rows),
        "hours": approx(sum(row["processing_time"] for row in rows.values())),
        "done": local(max(row["completion_at"] for row in rows.values())),
        "late_jobs": sum(row["tardiness"] > 0 for row in rows.values()),
        "people": {name: rows[name]["resource"] for name in case.get("people", [])},
        "starts": {name: local(rows[name]["start_at"]) for name in case.get("starts", [])},
        "on_time": [name for name in case.get("on_time", []) if not rows[name]["tardiness"]],
        "late": [name for name in case.get("late", []) if rows[name]["tardiness"]],
    }
    assert {key: found[key] for key in found if key in case} == {key: case[key] for key in found if key in case}
    for earlier, later in pairwise(case.get("in_order", [])):
        assert rows[later]["start"] >= rows[earlier]["completion"]


def test_what_was_read_comes_first_and_then_the_few_gravest_notes(tmp_path):
    path = tmp_path / "jobs.csv"
    path.write_text(
        "Job,Run (min),Setup (s),Qty,Prio,Tool,Status,Due\n"
        "A,60,60,5,1,t1,Parked,2027-03-05\nB,60,60,5,2,t2,Closed,2027-03-05\nC,60,60,5,2,t2,Hold,2027-03-05"
    )
    few, all_notes = (CliRunner().invoke(app, ["solve", str(path), *more]).stderr for more in ([], ["--all-notes"]))
    lines = [line.removeprefix(f"{path}: ") for line in few.splitlines()]
    assert lines[0].startswith("Read 1 job")
    assert "not known were planned: 'Parked'" in " ".join(lines[1:3])
    assert lines[6].endswith("lesser notes, give --all-notes.")
    assert "converted from seconds" in all_notes
    assert "converted from seconds" not in few
