"""A field that is declared in `api_schemas.request` reaches every door, and the docs."""

import copy
import html
import json
import re
from collections import defaultdict
from datetime import datetime

import pytest
import typer.main

from api_schemas import parse_request
from api_schemas.field_specs import JOB_FIELDS, LIST_FIELDS, PARAMETER_FIELDS, REQUEST_FIELDS
from api_schemas.request import with_changes
from api_schemas.shop import SHOP_JOB_DEFAULTS, Alternative, Machine, Pool
from tests.support.requests import ROOT, solved, week
from tests.support.sheets import read
from tests.support.shops import daily, job, shop
from worker import library
from worker.cli.main import app
from worker.cli.options import FieldOptions
from worker.cli.sheet_options import REMEDIES
from worker.importers.errors import Remedy
from worker.web.pages import form_choices, form_fields, form_steps
from worker.web.pages.plan_form import PlanForm
from worker.web.pages.posted import Posted
from worker.web.pages.rendering import Visitor

SAMPLES = {
    "number": 2.5,
    "flag": True,
    "text": "2026-12-21T06:00+01:00",
    "pairs": {"line": "3"},
    "deadline": 7.5,
    "calendar": week()["calendar"],
}
# Where a sample of its kind would not do.
SAMPLES_BY_FIELD = {"crew": 2.0, "machines": {"OVEN": {"count": 2}}, "details": {"Part": "Flange"}}
SAMPLES_BY_FIELD["balance"] = {"late_cost": 8}
SAMPLES_BY_FIELD |= {"pools": {"die": {"count": 2}}, "changeovers": [{"from": "red", "to": "white", "time": 2}]}

RATES = {"earliness_cost": 1, "tardiness_cost": 4, "due_date_cost": 2}
# What a field cannot go without.
NEEDS = dict.fromkeys([*RATES, "window_cost"], RATES) | {"deadline": {"resource_budget": 9}}
WITHOUT_EFFECT_ON_THE_PLAN = {"source", "labels", "id"}

# A shop in which every rule can make a difference. B and C share a die, and C follows A on M.
SHOP = shop(
    job("A", "M", 4, family="red", fixed_time=1, deadline=0, max_resource=2),
    job("B", "N", 2, deadline=7, needs={"die": 1}, alternatives=[{"machine": "P", "time_factor": 2}]),
    job("C", "M", 1, family="white", fixed_time=3, deadline=6, needs={"die": 1}),
    job("D", "N", 6, deadline=6),
    job("E", "N", 5, deadline=30),
    **daily(4, 20),
)
# For each field of a shop, the holder that it is tried on and its value there.
SHOP_SAMPLES = {
    "request.machines": ("", {"M": {"count": 2}}),
    "request.crew": ("", 2),
    "request.pools": ("", {"die": {"count": 2}}),
    "request.changeovers": ("", [{"from": "red", "to": "white", "time": 0.5}]),
    "request.goal": ("", "late_orders"),
    "request.balance": ("", {"late_cost": 1}),
    "job.target": ("E", 1),
    "job.machine": ("C", "P"),
    "job.alternatives": ("C", [{"machine": "Q"}]),
    "job.order": ("C", "1"),
    "job.after": ("A", ["D"]),
    "job.earliest_start": ("A", 2),
    "job.wait": ("A", 2),
    "job.running": ("E", True),
    "job.pinned": ("E", True),
    "job.ahead_of": ("E", "D"),
    "job.family": ("C", "red"),
    "job.needs": ("D", {"die": 1}),
    "job.lateness_weight": ("C", 9),
    "alternative.time_factor": ("B", 1.5),
    "alternative.fixed_time": ("B", 0.25),
    "machine.count": ("M", 2),
    "machine.shifts": ("M", [{"from": "06:00", "to": "20:00"}]),
    "machine.open": ("N", [{"from": "2027-03-01T20:00", "to": "2027-03-01T23:00"}]),
    "machine.closed": ("M", ["2027-03-01"]),
    "machine.unattended": ("M", True),
    "machine.efficiency": ("M", 2),
    "machine.set_up_for": ("M", "red"),
    "pool.count": ("die", 2),
    "pool.people": ("die", True),
}
SHARING = [job(machine, machine, 3, needs={"die": 1}) for machine in "MN"]
# What a field needs beside that shop to make a difference.
SHOP_NEEDS = {
    "request.balance": {"goal": "balanced"},
    "job.target": {"goal": "balanced"},
    "machine.open": daily(4, 12),
    "machine.unattended": {"crew": 2},
    "pool.people": daily(4, 6) | {"machines": {"M": {"shifts": [{"from": "06:00", "to": "08:00"}]}}, "jobs": SHARING},
}
# A shop needs no sign that it is one, and its time limit is no rule.
NO_RULE_OF_A_SHOP = {"shop", "time_limit"}
OF_A_SHOP = NO_RULE_OF_A_SHOP | {name.removeprefix("request.") for name in SHOP_SAMPLES}


def as_a_browser_sends(page):
    """The texts of a page's controls, by name."""
    texts = defaultdict(list)
    for tag in re.findall(r"<input [^>]*>", page):
        attributes = dict(re.findall(r'(\w+)="([^"]*)"', tag))
        if attributes.get("type") not in ("radio", "checkbox") or " checked" in tag:
            texts[attributes["name"]].append(html.unescape(attributes.get("value", "")))
    for name, text in re.findall(r'(?s)<textarea [^>]*name="([^"]*)"[^>]*>(.*?)</textarea>', page):
        texts[name].append(html.unescape(text))
    for name, options in re.findall(r'(?s)<select [^>]*name="([^"]*)"[^>]*>(.*?)</select>', page):
        texts[name] += re.findall(r'value="([^"]*)" selected', options) or [""]
    return texts


def sample(spec):
    if spec.name in SAMPLES_BY_FIELD:
        return SAMPLES_BY_FIELD[spec.name]
    return spec.choices[-1] if spec.kind == "choice" else SAMPLES[spec.kind]


@pytest.mark.parametrize("command", ["solve", "submit", "verify", "evaluate", "curve"])
def test_each_request_field_is_an_option(command):
    options = {parameter.name for parameter in typer.main.get_command(app).commands[command].params}
    assert options >= set(REQUEST_FIELDS)


@pytest.mark.parametrize("name", REQUEST_FIELDS)
def test_an_option_gives_its_field(name, tmp_path):
    value = sample(REQUEST_FIELDS[name])
    (tmp_path / "calendar.json").write_text(json.dumps(SAMPLES["calendar"]))
    as_typed = {
        "pairs": ["line:3"],
        "deadline": "7.5",
        "calendar": tmp_path / "calendar.json",
        "json": json.dumps(value),
    }
    assert FieldOptions(**{name: as_typed.get(REQUEST_FIELDS[name].kind, value)}).applied_to({}) == {name: value}


@pytest.mark.parametrize("name", PARAMETER_FIELDS)
def test_each_parameter_comes_back_from_the_form_as_it_went_in(name):
    request = NEEDS.get(name, {}) | {name: sample(PARAMETER_FIELDS[name])}
    page = form_steps.filled_from(request).page(Visitor(csrf="token", key_name=None, can_write=True, is_https=False))
    form = PlanForm.from_posted(Posted(as_a_browser_sends(page.body.decode())))
    assert form.settings.read(form.question, earlier={}) == (request, [])


@pytest.mark.parametrize("name", LIST_FIELDS)
def test_each_job_field_comes_back_from_a_job_list_as_it_went_in(name):
    size = "nominal_time" if name.startswith("nominal") else "workload"
    jobs = [{"id": "A", size: 4.0, name: sample(JOB_FIELDS[name])}]
    assert read(form_fields.jobs_as_text(jobs)).jobs == jobs


def test_a_job_list_keeps_deadlines_that_are_dates():
    jobs = [{name: each[name] for name in LIST_FIELDS if name in each} for each in week()["jobs"]]
    for before, after in zip(jobs, read(form_fields.jobs_as_text(jobs)).jobs, strict=True):
        assert datetime.fromisoformat(after.pop("deadline")) == datetime.fromisoformat(before.pop("deadline"))
        assert after == before


@pytest.mark.parametrize(
    ("holder", "name"),
    [("request", name) for name in PARAMETER_FIELDS if name not in WITHOUT_EFFECT_ON_THE_PLAN | OF_A_SHOP]
    + [("job", name) for name in LIST_FIELDS if name not in WITHOUT_EFFECT_ON_THE_PLAN],
)
def test_each_field_reaches_the_solver_and_the_checker(holder, name):
    """Use a new field in both `planning` and `checker`, or list it as having no effect."""
    size = "workload" if name == "workload" else "nominal_time"
    request = {"jobs": [{size: 30}, {size: 1}, {size: 9}], "resource_budget": 8.5}
    request |= {"start_at": "2027-01-18T06:00+01:00", "time_unit": "hours"} | NEEDS.get(name, {})
    changed = copy.deepcopy(request)
    if holder == "request":
        changed = with_changes(changed, {name: sample(PARAMETER_FIELDS[name])})
    else:
        for each in changed["jobs"]:
            each[name] = sample(JOB_FIELDS[name])
    if name == "window_cost":
        changed[name] = 0.5
    record = solved(changed)
    assert record.result != solved(request).result
    assert library.verify(parse_request(changed), record).valid


def test_each_of_a_shops_fields_has_a_sample():
    holders = {"machine": Machine.model_fields, "pool": Pool.model_fields}
    holders["job"] = SHOP_JOB_DEFAULTS.keys() - {"before_hold"}  # It is no rule, and only comes back in the plan.
    holders["alternative"] = Alternative.__annotations__.keys() - {"machine"}
    assert {f"{holder}.{name}" for holder, names in holders.items() for name in names} <= SHOP_SAMPLES.keys()


@pytest.mark.usefixtures("compiled_search")
@pytest.mark.parametrize("field", SHOP_SAMPLES)
def test_each_of_a_shops_fields_reaches_the_solver_the_checker_and_the_manual(field):
    """The plan with the field differs, and the checker refuses one of the two plans under the other's request."""
    holder, name = field.split(".")
    owner, value = SHOP_SAMPLES[field]
    plain = SHOP | SHOP_NEEDS.get(field, {})
    changed = copy.deepcopy(plain)
    jobs = {each["id"]: each for each in changed["jobs"]}
    if holder == "request":
        changed[name] = value
    elif holder == "job":
        jobs[owner][name] = value
    elif holder == "alternative":
        jobs[owner]["alternatives"][0][name] = value
    else:
        changed.setdefault(f"{holder}s", {}).setdefault(owner, {})[name] = value

    before, after = solved(plain), solved(changed)
    assert before.result != after.result
    crosswise = library.verify(parse_request(plain), after), library.verify(parse_request(changed), before)
    assert not all(verification.keeps_rules for verification in crosswise)
    assert f"`{name}`" in (ROOT / "docs" / "shop.md").read_text()


@pytest.mark.parametrize("name", [*REQUEST_FIELDS, *JOB_FIELDS])
def test_each_field_is_documented(name):
    assert f"`{name}`" in (ROOT / "docs" / "requests.md").read_text()


@pytest.mark.parametrize("wording", [REMEDIES, form_choices.REMEDIES], ids=["command", "page"])
def test_each_door_has_words_for_each_remedy(wording):
    assert set(wording) == set(Remedy)
