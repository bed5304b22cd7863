"""Small files with the quirks of real exports. `expected.jsonl` has each one's options, and its jobs in hours."""

import json
from pathlib import Path

import pytest
from pytest import approx
from typer.testing import CliRunner

from worker.cli.main import app

EXPORTS = Path(__file__).with_name("exports")
CASES = [json.loads(line) for line in (EXPORTS / "expected.jsonl").read_text(encoding="utf-8").splitlines()]
REFUSED = {"code-page-17.csv", "never-calculated.xlsx", "dates-unclear.csv"}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_an_export_gives_its_jobs_or_names_what_is_unclear(case, tmp_path):
    saved = tmp_path / "requests.json"
    arguments = ["solve", str(EXPORTS / case["file"]), *case["options"], "--resource-budget", "10"]
    run = CliRunner().invoke(app, [*arguments, "--save-request", str(saved)])
    if case["file"] in REFUSED:
        assert case["or_refusal_naming"] in " ".join(run.exception.lines)
        return
    assert run.exit_code == 0
    requests = [json.loads(line) for line in saved.read_text(encoding="utf-8").splitlines()]
    for request, expected in zip(requests, case["plans"], strict=True):
        jobs = [{"id": f"J{position}"} | job for position, job in enumerate(request["jobs"], 1)]
        for job in jobs:
            job.pop("details", None)
        assert jobs == [approx(job) for job in expected]
        assert case.get("note", "") in " ".join(request["job_list"].get("notes", []))
