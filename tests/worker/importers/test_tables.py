"""Orders joined to their routings or times, and what each of several sheets is taken for."""

import json
import re

import pytest
from pytest import approx
from typer.testing import CliRunner

from api_schemas import Limits
from api_schemas.job_list import Recipe
from tests.support.sheets import read, refusal, told, workbook
from worker.cli.main import app
from worker.importers.cells import File
from worker.importers.plant_exports import read_export

START = {"start_at": "2027-03-01T06:00Z"}
ORDERS = "Order,Part,Qty / O1,P1,10 / O2,P2,20"
ROUTINGS = "Part,Op,Machine,Hours per piece / P1,20,MILL,2 / P1,10,SAW,1 / P2,10,SAW,0.5"
JOINED = {"O1-10": ("SAW", 10), "O1-20": ("MILL", 20), "O2-10": ("SAW", 10)}


def files(**tables):
    """Text files by their stems. A slash between spaces ends a row."""
    return {f"{name}.csv": text.replace(" / ", "\n") for name, text in tables.items()}


def book(**tables):
    return workbook(**{name: [row.split(",") for row in text.split(" / ")] for name, text in tables.items()})


def times(data, fields=START, **recipe):
    return {
        job["id"]: (job.get("machine"), approx(job["nominal_time"])) for job in read(data, fields=fields, **recipe).jobs
    }


def choices(data, **recipe):
    """The first job's time on each machine that it may use."""
    job = read(data, fields=START, **recipe).jobs[0]
    factors = {job["machine"]: 1} | {each["machine"]: each["time_factor"] for each in job.get("alternatives", [])}
    return {machine: approx(job["nominal_time"] * factor) for machine, factor in factors.items()}


@pytest.mark.parametrize(
    ("orders", "routings"),
    [
        ("Order,Item,Qty", "Part no,Op,Machine,Hours per piece"),
        ("Work order,Part ID,Qty", "Part ID,Seq,Work centre,Hours per piece"),
        ("Auftrag,Artikel,Menge", "Artikel,Vorgang,Arbeitsplatz,Stückzeit (h)"),
        ("Orden,Artículo,Cantidad", "Artículo,Operación,Máquina,Horas por pieza"),
        ("Ordem,Produto,Quantidade", "Produto,Operação,Posto,Horas por peça"),
        ("工单号,产品编号,数量", "产品编号,工序,设备,单件工时(小时)"),
    ],
)
def test_routings_are_found_by_their_headers_and_the_join_is_told(orders, routings):
    data = book(A=f"{routings} / {ROUTINGS.partition(' / ')[2]}", B=f"{orders} / {ORDERS.partition(' / ')[2]}")
    assert times(data) == JOINED
    assert f"Joined 'B' to the routings in 'A' on '{orders.split(',')[1]}'" in told(read(data, fields=START))


@pytest.mark.parametrize("name", ["Routings", "Arbeitsplan", "Rutas", "Roteiros", "工艺路线"])
def test_routings_without_operations_are_found_by_their_name_and_go_as_listed(name):
    data = book(Orders=ORDERS, **{name: "Part,Machine,Hours per piece / P1,SAW,1 / P1,MILL,2 / P2,SAW,0.5"})
    assert times(data) == {"O1-1": ("SAW", 10), "O1-2": ("MILL", 20), "O2-1": ("SAW", 10)}


def test_a_table_that_could_be_a_route_or_a_choice_needs_its_role():
    data = book(Orders=ORDERS, Data="Part,Machine,Hours per piece / P1,SAW,1 / P1,MILL,2 / P2,SAW,0.5")
    assert "--table routings=NAME" in refusal(data, fields=START)
    assert "--sheet" not in refusal(data, fields=START)
    assert len(times(data, tables={"routings": "data"})) == 3
    assert choices(data, tables={"times": "Data"}) == {"SAW": 10, "MILL": 20}


@pytest.mark.parametrize(
    "tables",
    [
        {"Data": "Part,Machine,Pcs/h / P1,M1,10 / P1,M2,5 / P1,M3,0 / P1,M4, / P2,M1,1"},
        {"Times": "Part,Machine,Minutes per piece,Note / P1,M1,6,new / P1,M2,12,old / P2,M1,1,"},
        {"Minutes per piece": "Part,M1,M2,M3,Weight / P1,6,12,0,7 / P2,1,,,8"},
        {"Rates": "Part,M1,M2,M3 / P1,10,5,- / P2,1,,"},
        {"Data": "Part (pcs/h),M1,M2 / P1,10,5 / P2,1,"},
        {"Data": "Part,M1 (min/pc),M2 (min/pc) / P1,6,12 / P2,1,"},
        {"Data": "Minutes per piece / Part,M1,M2 / P1,6,12 / P2,1,"},
    ],
    ids=["rates", "times", "matrix", "matrix of rates", "unit in the corner", "unit in each header", "unit in a title"],
)
def test_times_give_a_choice_of_machines_without_those_that_cannot_run_the_part(tables):
    assert choices(book(Orders=ORDERS, **tables)) == {"M1": 1, "M2": 2}


def test_a_matrix_may_number_its_machines():
    assert choices(book(Orders=ORDERS, **{"Minutes per piece": "Part,101,102 / P1,6,12 / P2,1,"})) == {
        "101": 1,
        "102": 2,
    }


def test_no_machine_of_a_matrix_is_lost_for_its_place_its_name_or_a_bad_cell():
    data = files(orders=ORDERS, rates="Tool room,Part,Assembly,Tool no / 10,P1,5,4711 / 1,P2,,4712")
    assert choices(data) == {"Tool room": 1, "Assembly": 2}
    assert "is not a number" in refusal(files(orders=ORDERS, rates="Part,M1,M2 / P1,about 9,5 / P2,1,1"), fields=START)


@pytest.mark.parametrize(
    "data",
    [
        files(orders="", routings=ROUTINGS.replace("per piece", "")),
        workbook(Orders=[], Routings=[["Part", "Op", "Machine", "Hours"], ["P1", 10, "SAW", 1]]),
        book(Orders="Order,Part,Qty", Other="Part,Hours / P1,1"),
    ],
    ids=["empty file", "empty sheet", "only a header"],
)
def test_a_look_up_table_is_not_planned_in_place_of_missing_orders(data):
    assert re.search(r"is empty|has no times", refusal(data, fields=START))


def test_a_matrix_that_does_not_say_what_it_holds_is_not_guessed():
    data = files(orders=ORDERS, matrix="Part,M1,M2 / P1,10,5 / P2,1,")
    assert "no column is plainly the jobs' time" in refusal(data, fields=START, tables={"times": "matrix.csv"})
    assert choices(data, tables={"times": "matrix.csv"}, columns={"rate": ["Figure"]}) == {"M1": 1, "M2": 2}


def test_an_order_that_names_its_machine_gets_that_ones_rate():
    data = files(
        orders="Order,Part,Qty,Machine / O1,P1,10,M2 / O2,P1,10,", rates="Part,Machine,Pcs/h / P1,M1,10 / P1,M2,5"
    )
    assert times(data) == {"O1": ("M2", 2), "O2": ("M1", 1)}


def test_operations_get_their_times_by_part_and_operation():
    data = files(orders="Order,Part,Op,Qty / O1,P1,20,10 / O2,P1,10,1 / O2,P1,20,1", routings=ROUTINGS)
    assert times(data) == {"O1-20": ("MILL", 20), "O2-10": ("SAW", 1), "O2-20": ("MILL", 2)}


def test_operations_that_name_their_orders_are_joined_by_those():
    steps = "Order,Part,Op,Machine,Hours per piece / O1,P1,10,SAW,1 / O2,P1,10,MILL,3"
    data = files(orders="Order,Part,Qty / O1,P1,10 / O2,P1,20", steps=steps)
    assert times(data, tables={"routings": "steps"}) == {"O1-10": ("SAW", 10), "O2-10": ("MILL", 60)}


def test_a_key_under_unknown_headers_can_be_chosen():
    data = files(orders=ORDERS.replace("Part", "Kod"), routings=ROUTINGS.replace("Part", "Indeks"))
    assert "--column part=HEADER" in refusal(data, fields=START, tables={"routings": "routings"})
    assert times(data, tables={"routings": "routings"}, columns={"part": ["Kod", "Indeks"]}) == JOINED


def test_every_open_order_without_a_routing_is_named():
    rows = "".join(f" / X{number},P7,1,Open" for number in range(30))
    data = files(orders=f"Order,Part,Qty,Status / O1,P1,10,Open / O2,,1,Open / O3,P8,1,Closed{rows}", routings=ROUTINGS)
    said = told(read(data, fields=START))
    assert all(f"'X{number}'" in said for number in range(30))
    assert ("'O2'" in said, "'P7'" in said, "'O3'" in said) == (True, True, False)
    assert "no order finds its routings" in refusal(files(orders="Order,Part / O1,7", routings=ROUTINGS), fields=START)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"routings": f"{ROUTINGS} / P1,10,SAW,3"}, "routings, row 5: has the same part, step and machine as row 3"),
        ({"rates": "Part,Machine,Pcs/h / P1,M1,10 / p1,M1,5"}, "rates, row 3: has the same part, step and machine"),
        ({"routings": "Part,Machine,Cycle (s) / P1,M1,1 / P1,M2,1 / P1,M1,1"}, "row 4: has the same part"),
        ({"routings": "Part,Rev,Op,Machine,Cycle (s) / P1,A,10,M1,1 / P1,B,15,M2,1"}, "another 'Rev' than row 2"),
        ({"orders": f"{ORDERS} / O1,P1,5", "routings": ROUTINGS}, "orders, row 4, Order: row 2 has the same order"),
    ],
)
def test_a_key_that_would_multiply_rows_is_refused(tables, words):
    assert words in refusal(files(**{"orders": ORDERS} | tables), fields=START)


def test_a_version_is_settled_by_a_filter_or_by_the_orders_own():
    routings = "Part,Rev,Op,Machine,Hours per piece / P1,A,10,M1,1 / P1,B,10,M2,2"
    data = files(orders="Order,Part,Qty / O1,P1,10", routings=routings)
    assert times(data, where=["Rev=B"]) == {"O1-10": (None, 20)}
    data = files(orders="Order,Part,Rev,Qty / O1,P1,B,10 / O2,P1,A,1", routings=routings)
    assert times(data) == {"O1-10": ("M2", 20), "O2-10": ("M1", 1)}


def test_an_order_for_two_parts_has_a_route_for_each():
    routings = "Part,Op,Machine,Hours per piece / P1,10,SAW,1 / P2,20,MILL,1"
    jobs = read(files(orders="Order,Part,Qty / O1,P1,1 / O1,P2,2", routings=routings), fields=START).jobs
    assert [(job["id"], job["order"], job.get("after")) for job in jobs] == [
        ("O1-P1-10", "O1", None),
        ("O1-P2-20", "O1", []),
    ]


def test_a_time_that_may_be_for_one_piece_is_not_guessed():
    data = files(orders=ORDERS, routings=ROUTINGS.replace("Hours per piece", "Run hours"))
    assert "--column quantity=Qty" in refusal(data, fields=START)
    assert times(data, columns={"quantity": ["Qty"]}) == JOINED
    assert times(data, columns={"quantity": []})["O1-20"] == ("MILL", 2)


def test_an_orders_own_time_is_not_that_of_each_step():
    data = files(orders="Order,Part,Qty,Remaining hours / O1,P1,10,99 / O2,P2,20,99", routings=ROUTINGS)
    assert times(data, tables={"routings": "routings"}) == JOINED
    assert "'Remaining hours' was not used" in told(read(data, fields=START, tables={"routings": "routings"}))


def test_each_file_has_its_own_decimal_mark():
    routings = "Part;Op;Machine;Hours per piece / P1;10;SAW;0,5"
    data = files(orders='Order,Part,Qty / O1,P1,"1,200"', routings=routings)
    assert "could mean 1.2 or 1200" in refusal(data, fields=START)


def test_a_bad_cell_is_named_by_its_rows_in_both_tables():
    data = files(orders=ORDERS, routings=ROUTINGS.replace("0.5", "soon"))
    assert "row 3 (with routings row 4), Hours per piece: is not a number" in refusal(data, fields=START)


def test_totals_are_left_out_and_a_part_that_is_named_once_must_be_filled_down():
    data = files(orders=f"Open orders / {ORDERS} / Total,,30", routings=ROUTINGS.replace("P1,10", ",10"))
    assert "routings, row 3, Part: is empty; if an empty cell means the one above" in refusal(data, fields=START)
    assert times(data, fill_down=["Part"]) == JOINED


def test_a_routing_across_columns_is_read_with_route():
    data = files(orders=ORDERS, routings="Part,Saw (h),Mill (h) / P1,1,2 / P2,0.5,")
    found = times(data, route=["Saw (h)", "Mill (h)"], columns={"quantity": ["Qty"]})
    assert found == {"O1-Saw": ("Saw", 10), "O1-Mill": ("Mill", 20), "O2-Saw": ("Saw", 10)}


def test_the_exact_model_takes_times_by_part_but_no_choice_of_machines():
    budget = {"resource_budget": 9}
    data = files(orders=ORDERS, times="Part,Hours per piece / P1,1 / P2,2")
    assert times(data, budget) == {"O1": (None, 10), "O2": (None, 40)}
    data = files(orders=ORDERS, rates="Part,Machine,Pcs/h / P1,M1,10 / P1,M2,5")
    assert "a choice of machines" in refusal(data, fields=budget)


def test_a_list_with_times_of_its_own_is_not_joined_and_the_other_sheets_are_named():
    jobs = read(book(Jobs="Order,Part,Hours / O1,P1,3", Routings=ROUTINGS, Notes="Hello"), fields=START)
    assert jobs.jobs == [{"id": "O1", "nominal_time": 3}]
    assert "'Jobs' was read, and not 'Routings', 'Notes'" in told(jobs)


@pytest.mark.parametrize("header", ["Item,Step,Resting time", "Item,Colour,Workload", "Artikel,Form,Dauer"])
def test_a_look_up_sheet_is_neither_planned_nor_proposed(header):
    said = refusal(book(orders="ordno,item,qty / S1,P1,600", other=f"{header} / P1,coat,48"), fields=START)
    assert "'orders' has no times" in said
    assert "--sheet" not in said


def test_a_table_that_is_not_there_is_refused_with_those_that_are():
    assert "there are 'Orders', 'Data'" in refusal(book(Orders=ORDERS, Data=ROUTINGS), tables={"routings": "x.csv"})


def test_like_keeps_the_recipe_and_reads_todays_tables(tmp_path):
    def solve(name, *options):
        saved = tmp_path / f"{name}.json"
        run = CliRunner().invoke(app, ["solve", str(tmp_path / f"{name}.csv"), *options, "--save-request", str(saved)])
        assert run.exit_code == 0
        return {job["id"]: job["nominal_time"] for job in json.loads(saved.read_text())["jobs"]}

    for name, text in files(monday=ORDERS, tuesday=f"{ORDERS} / O3,P2,2", steps=ROUTINGS).items():
        (tmp_path / name).write_text(text)
    query = "FROM monday WHERE Part = 'P2'"
    assert solve("monday", "--table", "routings=steps.csv", "--query", query) == {"O2-10": 10}
    (tmp_path / "steps.csv").write_text(files(steps=ROUTINGS.replace("0.5", "3"))["steps.csv"])
    assert solve("tuesday", "--like", str(tmp_path / "monday.json")) == {"O2-10": 60, "O3-10": 6}


def test_a_plant_gets_lasting_ids_and_the_orders_without_a_routing():
    tables = files(steps=ROUTINGS, today=f"{ORDERS} / O3,P9,1")
    given = [File(name, text.encode()) for name, text in tables.items()]
    export = read_export(given, Recipe(tables={"routings": "master/steps.csv"}), START, Limits())
    assert [(order.name, [job["id"] for job in order.jobs], order.has_routing) for order in export.orders] == [
        ("O1", ["O1-10", "O1-20"], True),
        ("O2", ["O2-10"], True),
        ("O3", [], False),
    ]


def test_a_further_table_is_not_overwritten_by_the_plan(tmp_path):
    for name, text in files(orders=ORDERS, steps=ROUTINGS).items():
        (tmp_path / name).write_text(text)
    steps = str(tmp_path / "steps.csv")
    run = CliRunner().invoke(app, ["solve", str(tmp_path / "orders.csv"), "--table", f"routings={steps}", "-o", steps])
    assert "would overwrite the input" in str(run.exception)


def test_the_fastest_machine_in_a_table_of_times_is_the_jobs_own():
    assert times(files(orders="Order,Part,Qty / O1,P1,10", rates="Part,M1,M2 / P1,5,10")) == {"O1": ("M2", 1)}
