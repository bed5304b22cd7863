"""Made-up exports in the manner of real systems, in five languages, read with no budget.

Each table of `plants/*.toml` is a case:

    file        the export
    choices     how the user has it read, if at all
    refusal     words of the refusal. If there is a `plan` too, following the advice must give it
    plan        a line for each route, as `routes_as_text` writes it
    says        words of the notes
    never_says  a pattern that neither notes nor refusals match
"""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

from api_schemas import routes
from tests.support.sheets import READY_TO_PASTE, read, refusal, told

START = {"start_at": "2027-03-01T06:00Z"}
CASES = {
    f"{path.stem}: {name}": case
    for path in sorted(Path(__file__).with_name("plants").glob("*.toml"))
    for name, case in tomllib.loads(path.read_text(encoding="utf-8")).items()
}
LABELS = {"fixed_time": "setup", "family": "family", "nominal_resource": "crew", "wait": "wait"}


def job_as_text(job):
    """Such as "A-10 SAW|SAW2 2 setup 0.5 running". Times are in hours."""
    machines = [place["machine"] for place in [job, *job.get("alternatives", [])] if "machine" in place]
    words = [job["id"], "|".join(machines), job.get("nominal_time", job.get("workload"))]
    for name, label in LABELS.items():
        if job.get(name):
            words += [label, job[name]]
    if "earliest_start" in job:
        words += ["from", job["earliest_start"]]
    words += [name for name in ("running", "pinned") if job.get(name)]
    return " ".join(f"{word:.4g}" if isinstance(word, float) else word for word in words if word != "")


def routes_as_text(jobs):
    """Such as "A-10 SAW 2 > A-20 MILL 3 due 03-05". A route that joins or leaves others starts with "after"."""
    jobs = [{"id": f"J{position}"} | job for position, job in enumerate(jobs, 1)]
    ids, orders, after = ([job.get(name) for job in jobs] for name in ("id", "order", "after"))
    chains = []
    for place, before in enumerate(routes.Routes(ids, orders, after, [False] * len(ids)).predecessors()):
        chain = next((chain for chain in chains if list(before) == chain["jobs"][-1:]), None)
        if chain:
            chain["jobs"].append(place)
        else:
            chains.append({"after": [ids[earlier] for earlier in before], "jobs": [place]})
    lines = []
    for chain in chains:
        line = " > ".join(job_as_text(jobs[place]) for place in chain["jobs"])
        if chain["after"]:
            line = f"after {' '.join(chain['after'])}: {line}"
        deadline = jobs[chain["jobs"][-1]].get("deadline")
        lines.append(f"{line} due {deadline}" if deadline else line)
    return [line.replace("2027-", "") for line in lines]


def pasted(advice):
    """The choices that the options in a message make."""
    choices = {"columns": {}, "route": []}
    for option, value in map(shlex.split, READY_TO_PASTE.findall(advice)):
        if option == "--route":
            choices["route"].append(value)
        else:
            field, _, header = value.partition("=")
            choices["columns"][field] = [header]
    return choices | {"merge_repeats": "--merge-repeats" in advice}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_an_export_gives_its_plan_at_once_or_by_following_the_advice(case):
    choices = case.get("choices", {})
    never_says = case.get("never_says", "(?!)")
    if "refusal" in case:
        said = refusal(case["file"], fields=START, **choices)
        assert case["refusal"] in said
        assert not re.search(never_says, said)
        if "plan" not in case:
            assert not READY_TO_PASTE.search(said)
            return
        choices = pasted(said)
    job_list = read(case["file"], fields=START, **choices)
    assert routes_as_text(job_list.jobs) == case["plan"].splitlines()
    assert not re.search(never_says, told(job_list))
    for words in case.get("says", []):
        assert words in told(job_list)
