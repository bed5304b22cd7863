"""Lists that show a shop: machines, routes and progress."""

import pytest
from pytest import approx

from api_schemas import parse_request, routes
from tests.support.sheets import read, refusal, requests_from, told, workbook

START = {"start_at": "2027-03-01T06:00Z"}


def shop(text, fields=START, **choices):
    """The jobs by id. In the text, a slash between spaces ends a row."""
    return {job["id"]: job for job in read(text.replace(" / ", "\n"), fields=fields, **choices).jobs}


def notes(text, fields=START, **choices):
    [request] = requests_from(text.replace(" / ", "\n"), fields, **choices)
    return " ".join(request["job_list"]["notes"])


def waits_for(jobs):
    """Each link of the routes, as "A-10>A-20"."""
    ids = list(jobs)
    orders, after = ([job.get(name) for job in jobs.values()] for name in ("order", "after"))
    links = routes.Routes(ids, orders, after, [False] * len(ids)).predecessors()
    return " ".join(
        sorted(f"{ids[earlier]}>{job}" for job, before in zip(ids, links, strict=True) for earlier in before)
    )


@pytest.mark.parametrize(
    ("header", "statuses"),
    [
        (
            "Work order;Op;Work centre;Run hours;Setup hours;Setup family;Outside days;Material available;Status",
            "Closed;In progress;Released",
        ),
        (
            "Auftrag;Vorgang;Arbeitsplatz;Dauer (h);Rüstzeit (h);Rüstgruppe;Fremdbearbeitung (Tage);"
            "Material verfügbar;Status",
            "Abgeschlossen;in Arbeit;FREI",
        ),
        (
            "Orden;Operación;Máquina;Horas;Preparación (h);Familia de preparación;Días subcontratación;"
            "Material disponible;Estado",
            "Terminada;En curso;Pendiente",
        ),
        (
            "Ordem;Operação;Posto;Horas;Preparação (h);Grupo de setup;Dias terceirização;Material disponível;Situação",
            "Concluída;Em andamento;Aberta",
        ),
        ("工单号;工序号;设备;加工时间(小时);准备时间(小时);换型组;外协天数;齐套日期;状态", "已完成;生产中;未开始"),
    ],
    ids=["English", "German", "Spanish", "Portuguese", "Chinese"],
)
def test_a_shop_is_read_in_each_language(header, statuses):
    done, running, waiting = statuses.split(";")
    rows = [f"7;100;M2;3;1;F;;08.03.2027;{waiting}", f"7;20;M1;2;0,5;F;2;;{running}", f"7;10;M1;9;1;G;;;{done}"]
    common = {"order": "7", "family": "F"}
    assert list(shop(" / ".join([header, *rows])).values()) == [
        common | {"id": "7-20", "machine": "M1", "nominal_time": 2, "fixed_time": 0.5, "wait": 48, "running": True},
        common | {"id": "7-100", "machine": "M2", "nominal_time": 3, "fixed_time": 1, "earliest_start": "2027-03-08"},
    ]


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("Order,Op,Hours / A,OP100,1 / A,OP20,2 / A,OP20B,4", "A-OP20>A-OP20B A-OP20B>A-OP100"),
        ("Order,Op,Hours / A,20,1 / B,10,2 / A,10,4", "A-10>A-20"),
        (
            "Order,Process,Hours / A,weld,1 / A,check,2 / A,paint,4 / A,check,2",
            "A-check>A-paint A-paint>A-check-2 A-weld>A-check",
        ),
        ("Order,Operation,Seq,Hours / A,paint,2,1 / A,weld,1,2", "A-weld>A-paint"),
        ("Order,Machine,Hours / A,M2,1 / A,M1,2", "A-M2>A-M1"),
        ("Work Order,Task,Hours / W1,cut,1 / W1,sew,2 / W2,cut,4", "W1-cut>W1-sew"),
        ("Sales order,WO,Op,Hours / S,1,10,1 / S,1,20,2 / S,2,30,4", "1-10>1-20"),
        ("Order,Work order,Op,Hours / S,1,10,1 / S,2,20,2", ""),
        ("Order,Line,Op,Hours / S,1,10,1 / S,1,20,2 / S,2,10,4", "S-1-10>S-1-20"),
        ("Job,Asm,Op,Hours / J,0,10,1 / J,1,20,2 / J,0,30,4", "J-10>J-30"),
        ("ID,Order,Op,Hours / 1,A,20,1 / 2,A,10,2", "2>1"),
        ("id,order,machine,nominal_time / x,A,M1,1 / y,A,M2,2", "x>y"),
        ("Job,Order,Machine,Hours / x,S,M1,1 / y,S,M2,2", ""),
        ("Job,Predecessors,Hours / a,,1 / b,,2 / c,a; b,4", "a>c b>c"),
        ("Job,After,Hours,Status / a,,1,Done / b,a,2,Open / c,b,4,Open", "b>c"),
        (
            "Order,Op,Machine,Qty,Hours / A,10,M1,30,3 / A,10,M2,70,7 / A,20,M3,100,1",
            "A-10-M1>A-20 A-10-M2>A-20",
        ),
    ],
    ids=[
        "numbers with letters",
        "scattered rows",
        "named steps",
        "names beside numbers",
        "machines as steps",
        "tasks as steps",
        "sales order",
        "work orders of one step",
        "order lines",
        "sub-assembly",
        "row numbers",
        "the fields' own names",
        "jobs of one sales order",
        "predecessors",
        "finished predecessor",
        "split lot",
    ],
)
def test_routes(text, links):
    assert waits_for(shop(text)) == links


def test_a_predecessor_that_is_not_listed_is_refused():
    assert "row 3, After: names no job of the list" in refusal("Job,After,Hours\na,,1\nb,z,2", fields={})


def test_steps_under_another_header_are_read_by_following_the_advice():
    text = "Order,Description,Hours / A,cut,2 / A,sew,2"
    said = refusal(text.replace(" / ", "\n"), fields={})
    assert "give --column operation=Description" in said
    assert "--merge-repeats" not in said
    assert waits_for(shop(text, columns={"operation": ["Description"]})) == "A-cut>A-sew"


def test_each_column_of_a_route_has_its_own_unit():
    jobs = shop("Order,Saw (min),Mill (h),Status / A,30,2,Started / B,0,1,Open", route=["Saw (min)", "Mill (h)"])
    assert {name: (job["machine"], job["nominal_time"], "running" in job) for name, job in jobs.items()} == {
        "A-Saw": ("Saw", 0.5, True),
        "A-Mill": ("Mill", 2, False),
        "B-Mill": ("Mill", 1, False),
    }


def test_a_date_in_an_orders_first_row_holds_for_its_end():
    assert shop("Order,Op,Hours,Due / A,10,1,2027-03-05 / A,20,2,")["A-20"]["deadline"] == "2027-03-05"


def test_a_blank_time_is_0_only_beside_a_set_up_or_a_wait_or_within_a_route():
    jobs = shop("Order,Op,Hours,Setup,Cooling (h) / A,10,,1, / A,20,,,6 / A,30,2,,")
    assert [job["nominal_time"] for job in jobs.values()] == [0, 0, 2]
    assert "row 2, Hours: is empty" in refusal("Order,Op,Hours,Setup\nA,10,,\nB,20,2,1", fields={})


@pytest.mark.parametrize(
    ("text", "machines"),
    [
        ('Job,Machine,Hours / a,"[M1, M2]",1 / b,M3,1', {"M1": None, "M2": 1}),
        ("Job,Machine,Hours / a,M1/M2,1 / b,M2,1", {"M1": None, "M2": 1}),
        ("Job,Machine,Hours / a,Saw/Cut,1 / b,M2,1", {"Saw/Cut": None}),
        ("Job;Maschine;Ausweichmaschine;Dauer / a;M1;M2 oder m3;1 / b;M3;;1", {"M1": None, "M2": 1, "m3": 1}),
        ("Order,Op,Machine,Hours / a,10,M1,2 / a,10,M2,3 / a,20,M3,1", {"M1": None, "M2": 1.5}),
        ("Job,Line,Hours / a,North,1 / b,North,1 / c,South,1", {"North": None}),
        ("Job,Line,Hours / a,1,1 / b,1,1 / c,2,1", {None: None}),
        ("Job,Machine,Hours / a,SAW > MILL,1 / b,SAW > TAP,1", {None: None}),
    ],
)
def test_machines_and_their_alternatives(text, machines):
    job = next(iter(shop(text).values()))
    others = {each["machine"]: each.get("time_factor", 1) for each in job.get("alternatives", [])}
    assert {job.get("machine"): None} | others == machines


@pytest.mark.parametrize(
    ("status", "is_planned"),
    [
        *[(status, False) for status in ("90 - Order closed", "REL CNF TECO", "Storniert", "Quality hold", "已关闭")],
        *[
            (status, True)
            for status in ("Not complete", "Setup complete", "Finishing", "REL PCNF", "未完成", "部分完成")
        ],
    ],
)
def test_a_row_is_left_out_only_on_a_word_that_leaves_no_doubt(status, is_planned):
    assert ("b" in shop(f"Job,Hours,Status / a,1,Open / b,2,{status}")) == is_planned


def test_what_follows_a_held_step_is_left_out_and_named():
    text = "Order,Op,Hours,Op status / A,10,1,Open / A,20,2,On hold / A,30,4,Open"
    assert list(shop(text)) == ["A-10"]
    assert "must wait for one on hold: 'A-30'" in notes(text)


def test_a_closed_row_may_hold_anything():
    assert list(shop("Job,Hours,Status / a,n/a,Cancelled / a,2,Open / b,3,Open")) == ["a", "b"]


@pytest.mark.parametrize(
    ("fields", "states"),
    [
        ({}, "running pinned"),
        ({"machines": {"m1": {"count": 2}}}, "running running"),
        ({"machines": {"M1": {"count": 2}}, "crew": 1}, "running pinned"),
    ],
)
def test_jobs_are_running_only_as_far_as_there_is_room(fields, states):
    jobs = shop("Job,Machine,Hours,Status / a,M1,1,Running / b,M1,2,Running", fields)
    assert " ".join(name for job in jobs.values() for name in ("running", "pinned") if name in job) == states


@pytest.mark.parametrize(
    ("text", "time", "setup"),
    [
        ("Planned hrs,Remaining hrs / 8,5", 5, None),
        ("Planned hrs,Remaining hrs / 8,", 8, 1),
        ("Planned hrs,Remaining hrs / 8,9", 8, 1),
        ("Hours,Qty,Qty open / 8,100,25", 2, None),
        ("Dauer (h),Menge,Gutmenge / 8,100,25", 6, None),
        ("Hours,Qty,Completed / 8,100,25", 6, None),
        ("Hours,% complete / 8,75%", 2, None),
        ("Cycle (min),Qty,Qty done,Cavities / 30,100,15,40", 1.5, None),
        ("Pcs/h,Qty / 50,100", 2, 1),
        ("Time per piece (min),Qty,Base qty / 60,300,100", 3, 1),
    ],
)
def test_a_running_job_has_the_time_that_is_left_and_no_set_up_once_it_has_begun(text, time, setup):
    header, cells = text.split(" / ")
    job = shop(f"Job,Status,Setup (h),{header} / a,Running,1,{cells} / b,Open,0,{cells}")["a"]
    assert (job["nominal_time"], job.get("fixed_time")) == (approx(time), setup)


def test_an_overrun_keeps_its_place_in_the_route():
    text = "Order,Op,Remaining hours,Setup / A,10,-2,1 / A,20,3,1"
    assert shop(text)["A-10"] == {"id": "A-10", "order": "A", "nominal_time": 0}
    assert "ran over the plan: 'A-10'" in notes(text)


def test_a_smaller_priority_weighs_more():
    jobs = shop("Job,Hours,Prio / a,1,1 / b,1,5 / c,1,3", columns={"priority": ["Prio"]})
    assert [job.get("lateness_weight") for job in jobs.values()] == [3, None, 2]


ROUTES = """Order,Op,Machine,Hours,Due,Status
A,10,SAW,2,2027-03-05,Open
A,20,MILL,3,2027-03-02,Open
B,10,SAW,1,2027-03-09,Done"""


@pytest.mark.parametrize("stated", [{"resource_budget": 9}, {"cost_limit": 5}, {"max_resource": 2.5}, {"shop": False}])
def test_what_is_stated_keeps_a_list_with_the_exact_model_unless_a_shop_is_asked_for(stated):
    [request] = requests_from(ROUTES, START | stated)
    assert parse_request(request).kind == "deadlines"
    assert "starts 1 job before the step ahead in the route has ended: 'A-20'" in notes(ROUTES, START | stated)
    [request] = requests_from(ROUTES, START | stated | {"shop": True})
    assert parse_request(request).kind == "shop"


@pytest.mark.parametrize(("fields", "where"), [({"resource_budget": 9}, []), ({}, ["Status!=Cancelled"])])
def test_with_a_limit_or_a_filter_on_the_status_finished_rows_are_named_but_kept(fields, where):
    assert "Planned 1 job although finished: 'B-10'" in notes(ROUTES, START | fields, where=where)


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("Auftrag;AG;Stunden / A;10;1 / A;20;2", [None, None]),
        ("OP;Operação;Horas / 50001;10;1 / 50001;20;2", [None, None]),
        ("Referencia;Horas / a;1 / b;2", [None, None]),
        ("JobNum,AssemblySeq,Hours / A,0,1 / A,1,2", ["A-0", "A-1"]),
        ("Order,Op,Hours / 7.0,10.0,1 / 7.0,20.0,2", ["7.0-10.0", "7.0-20.0"]),
    ],
)
def test_with_a_budget_the_ids_are_those_of_the_first_release(text, ids):
    assert [job.get("id") for job in read(text.replace(" / ", "\n")).jobs] == ids


def test_with_a_budget_a_workload_is_not_replaced_by_what_remains():
    assert read("Job,Workload,Remaining hours\na,4,1").jobs == [{"id": "a", "workload": 4}]


def test_one_machine_and_past_material_dates_make_no_shop():
    [request] = requests_from("Job,Machine,Hours,Release date\na,M1,1,2027-02-01\nb,M1,2,2027-02-03", START)
    assert parse_request(request).kind == "makespan"
    assert request["jobs"][0]["details"] == {"Machine": "M1", "Release date": "2027-02-01"}


def test_other_columns_are_details_also_where_an_order_is_named_once():
    [request] = requests_from("Order,Op,Part,Qty,Cycle (h),Note,Note\nA,10,Flange,2,1,x,y\n,20,,,3,z,")
    assert [(job["nominal_time"], job["details"]) for job in request["jobs"]] == [
        (2, {"Part": "Flange", "Qty": "2", "Note": "x", "Note (7)": "y"}),
        (6, {"Part": "Flange", "Qty": "2", "Note": "z", "Note (7)": "y"}),
    ]


def test_of_too_many_columns_the_part_and_the_customer_are_kept():
    header = ",".join(["Job,Hours", *(f"X{number}" for number in range(40)), "Part,Customer"])
    [request] = requests_from(f"{header}\nA,1," + ",".join(["x" * 600] * 42))
    details = request["jobs"][0]["details"]
    assert (len(details), list(details)[-2:], len(details["Part"])) == (30, ["Part", "Customer"], 500)
    assert "no room for 12 of the columns" in " ".join(request["job_list"]["notes"])


@pytest.mark.parametrize(
    ("standards", "jobs"),
    [
        ([["产品", "工序", "工时"], ["p", "切", 1]], [["工单号", "加工时间"], ["A", 2]]),
        ([["Artículo", "Operación", "Máquina", "Tiempo"], ["p", 10, "M", 1]], [["Orden", "Horas"], ["A", 2]]),
    ],
)
def test_a_sheet_of_standard_times_is_neither_read_nor_proposed(standards, jobs):
    data = workbook(First=standards, Second=jobs)
    if "工时" in standards[0]:  # That is a workload for certain.
        assert "--sheet Second" in refusal(data)
    else:
        assert "'Second' was read, and not 'First'" in told(read(data))


@pytest.mark.parametrize(
    "text",
    [
        "Job,Hours / a,1e999",
        "Job,Qty,Cycle (s),Cavities / a,1e999,1,2",
        "Job,Hours,nominal_resource,Status / a,1,1e999,Running",
    ],
)
def test_an_endless_figure_is_refused_by_its_row(text):
    assert refusal(text.replace(" / ", "\n"), fields=START).startswith("row 2, ")
