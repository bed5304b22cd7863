"""Tables of machines and of changeovers, and columns of tools and trades."""

import pytest
from pytest import approx

from api_schemas import Limits
from api_schemas.job_list import Recipe
from tests.support.sheets import read, refusal, requests_from, told
from tests.worker.importers.test_shops import shop
from tests.worker.importers.test_tables import book, files
from worker.importers.cells import File
from worker.importers.jobs import new_orders
from worker.importers.jobs.requests import settings_like
from worker.importers.plant_exports import read_export

START = {"start_at": "2027-03-01T06:00", "calendar": {"time_zone": "UTC"}}
JOBS = "Job,Machine,Colour,Hours / a,OVEN,Red,1 / b,SAW,white,1"
MACHINES = "Machine,Count,Efficiency / oven,2,80% / Spare,3,"
CHANGEOVERS = "From,To,Minutes / red,white,30 / white,red,15 / red,blue,5"
ENTRIES = [{"from": "Red", "to": "white", "time": 0.5}, {"from": "white", "to": "Red", "time": 0.25}]


def request(data, fields=START, **recipe):
    [made] = requests_from(data, fields, **recipe)
    return made


@pytest.mark.parametrize(
    ("name", "header", "efficiency"),
    [
        ("Machines", "Name,Number of machines,Efficiency,Shifts", "80%"),
        ("Stammdaten", "Arbeitsplatz,Anzahl,Leistungsgrad,Schichten", "80"),
        ("Datos", "Máquina,Cantidad,Eficiencia,Turnos", "0.8"),
        ("Dados", "Posto,Quantidade,Eficiência,Horário", "80 %"),
        ("设备", "设备,台数,效率,班次", "80%"),
    ],
)
def test_a_table_of_machines_gives_counts_efficiency_and_shifts(name, header, efficiency):
    made = request(book(Jobs=JOBS, **{name: f"{header} / OVEN,2,{efficiency},sat 6-14"}))
    shifts = [{"days": ["sat"], "from": "06:00", "to": "14:00"}]
    assert made["machines"] == {"OVEN": {"count": 2, "efficiency": approx(0.8), "shifts": shifts}}
    assert "The table of machines lacks 'SAW'" in " ".join(made["job_list"]["notes"])


@pytest.mark.parametrize(
    ("tables", "fields", "recipe"),
    [
        ({"Summary": "Machine,Count / OVEN,12"}, START, {}),
        ({"Machines": MACHINES}, {"resource_budget": 9}, {}),
        ({"Machines": MACHINES}, START, {"tables": {"machines": ""}}),
        ({"Transport": "From,To,Minutes / OVEN,SAW,5"}, START, {}),
    ],
    ids=["a count of jobs", "the exact model", "switched off", "no changeovers"],
)
def test_a_table_that_does_not_apply_is_named_and_not_used(tables, fields, recipe):
    made = request(book(Jobs=JOBS, **tables), fields, **recipe)
    assert not made.keys() & {"machines", "changeovers"}
    assert f"'{next(iter(tables))}'" in " ".join(made["job_list"]["notes"])


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"Machines": f"{MACHINES} / OVEN,1,"}, "Machines, row 4, Machine: row 2 has the same machine"),
        ({"Machines": f"{MACHINES} / SAW,1.5,"}, "Machines, row 4, Count: must be a whole number"),
        ({"Machines": f"{MACHINES} / SAW,1,0"}, "Machines, row 4, Efficiency: must be above 0"),
        ({"Changeovers": f"{CHANGEOVERS} / RED,white,31"}, "Changeovers, row 5, Minutes: gives a second time"),
        ({"Changeovers": f"{CHANGEOVERS} / blue,red,long"}, "Changeovers, row 5, Minutes: is not a number"),
    ],
)
def test_a_bad_row_is_named_with_its_table(tables, words):
    assert words in refusal(book(Jobs=JOBS, **tables), fields=START)


@pytest.mark.parametrize(
    "tables",
    [
        {"Changeovers": CHANGEOVERS},
        {"Daten": "Von,Nach,Rüstzeit (min) / red,white,30 / white,red,15"},
        {"Cambios": "De,A,Horas / red,white,0.5 / white,red,0.25"},
        {"Trocas": "De,Para,Tempo / red,white,30 min / white,red,0:15"},
        {"换型": "从,到,分钟 / red,white,30 / white,red,15"},
        {"Setup (min)": ",red,white / red,,30 / white,15,-"},
        {"Data": "Changeover (s) / From/to,white,red / red,1800, / white,,900"},
    ],
)
def test_changeovers_go_from_row_to_column_by_the_column_that_holds_their_names(tables):
    made = request(book(Jobs=JOBS, **tables))
    assert made["changeovers"] == ENTRIES
    assert [job["family"] for job in made["jobs"]] == ["Red", "white"]


def test_a_changeover_may_be_for_one_machine_and_a_missing_unit_or_family_is_named():
    jobs = read(book(Jobs=f"{JOBS} / c,SAW,pink,1", Changeovers="Machine,From,To,Time / saw,red,white,2"), fields=START)
    assert jobs.fields["changeovers"] == [{"machine": "SAW", "from": "Red", "to": "white", "time": 2}]
    assert "states no unit" in told(jobs)
    assert "The changeovers lack 'pink'" in told(jobs)


def test_changeovers_that_are_named_need_their_shape_and_a_column_of_families():
    named = {"fields": START, "tables": {"changeovers": "other"}}
    assert "needs the columns From, To and a time" in refusal(files(jobs=JOBS, other="A,B / 1,2"), **named)
    assert "--column family=HEADER" in refusal(files(jobs="Job,Hours / a,1", other=CHANGEOVERS), **named)


def test_what_the_user_states_counts_first_and_is_all_that_like_keeps():
    data = book(Jobs=JOBS, Machines=MACHINES, Changeovers=CHANGEOVERS)
    monday = request(data, START | {"machines": {"OVEN": {"count": 5}}})
    assert monday["machines"] == {"OVEN": {"count": 5, "efficiency": 0.8}}
    like = settings_like(monday)
    data = book(Jobs=JOBS, Machines=MACHINES.replace("80", "50"), Changeovers=CHANGEOVERS.replace("30", "60"))
    tuesday = request(data, like.fields, **dict(like.recipe))
    assert (tuesday["machines"], tuesday["changeovers"][0]["time"]) == ({"OVEN": {"count": 5, "efficiency": 0.5}}, 1)


def test_a_quote_gets_its_family_and_hears_of_what_the_plan_has_not_kept():
    plan = request(book(Jobs=JOBS, Machines=MACHINES, Changeovers=CHANGEOVERS))
    quoted = new_orders.read(b"Job,Machine,Colour,Hours\nn,Spare,white,1", plan, lambda recipe: recipe, Limits())
    assert quoted.jobs[0]["family"] == "white"
    assert "The plan has no job with 'Spare'" in told(quoted)


def test_a_plant_gets_the_whole_tables():
    data = book(Jobs=JOBS, Machines=MACHINES, Changeovers=CHANGEOVERS)
    fields = read_export([File("", data)], Recipe(), START, Limits()).fields
    assert (fields["machines"]["Spare"], len(fields["changeovers"])) == ({"count": 3}, 3)


def test_needs_are_names_or_under_a_pools_name_counts():
    text = "Job;Mould;Welders;Hours / a;T7;2;1 / b;t7, fitters: 3;0;1 / c;-;;1"
    columns = {"needs": ["Mould", "Welders"]}
    jobs = shop(text, {"pools": {"welders": {"count": 2}, "Fitters": {"count": 3}}}, columns=columns)
    assert [job.get("needs") for job in jobs.values()] == [{"T7": 1, "welders": 2}, {"T7": 1, "Fitters": 3}, None]
    assert "give --pool Welders=N" in told(read(text.replace(" / ", "\n"), fields={}, columns={"needs": ["Welders"]}))


def test_each_machine_of_a_step_has_its_own_set_up():
    [job] = shop("Order,Op,Machine,Setup,Hours / A,10,M1,1,2 / A,10,M2,0,4 / A,10,M3,1,2 / A,10,M4,,2").values()
    assert [each.get("fixed_time") for each in job["alternatives"]] == [0, None, None]


@pytest.mark.parametrize(
    "text",
    [
        "Order,Op,Hours,Status / A,10,1,Open / A,20,1,Hold / B,10,1,Open",
        "Order,Op,Hours,Status,After / A,10,1,Open / A,20,1,Open,S-10 / S,10,1,Hold / B,10,1,Open",
        "Order,Asm,Op,Hours,Status / A,0,10,1,Open / A,1,20,1,Hold / B,0,10,1,Open",
    ],
    ids=["own step", "another order", "sub-assembly"],
)
def test_the_steps_before_a_hold_are_marked(text):
    assert {name: job.get("before_hold") for name, job in shop(text).items()} == {"A-10": True, "B-10": None}


def test_an_order_with_a_line_that_has_no_routing_gets_no_date():
    data = files(orders="Order,Part / A,P1 / A,P9 / B,P1", routings="Part,Op,Machine,Hours / P1,10,SAW,1")
    assert [job.get("before_hold") for job in read(data, fields=START).jobs] == [True, None]
