import shlex

import pytest
from pytest import approx

from tests.support.sheets import read, refusal, told, workbook

JOB = {"id": "4711-10", "nominal_time": 6, "nominal_resource": 2, "fixed_time": 0.5, "deadline": "2027-01-14"}


@pytest.mark.parametrize(
    "header",
    [
        "Work Order No.;Op;Op Desc;Run Hours;Actual Hours;Setup Mins;Crew Size;Start Date;Due Date",
        "prodOrder;opSeq;note;runTime_h;queue_h;setup_min;operators;createdOn;dueDate",
        "Fertigungsauftrag;Vorgang;Kurztext;Bearbeitungszeit [Std];Istzeit;"
        "Rüstzeit in Min;Personen;Starttermin;Liefertermin",
        "Orden;Operación;Descripción;Duración (horas);Horas reales;Preparación (min);Operarios;Inicio;Fecha de entrega",
        "Ordem;Operação;Descrição;Tempo (h);Tempo real;Preparação (minutos);Pessoas;Data de início;Prazo",
        "生产订单;工序;备注;加工时间（小时）;实际工时;换模时间(分钟);人数;开工日期;交货日期",
    ],
    ids=["English", "database", "German", "Spanish", "Portuguese", "Chinese"],
)
def test_columns_are_found_by_the_usual_words(header):
    rows = "\n4711;10;mill;6;1;30;2;11.01.2027;14.01.2027\n4711;20;bore;3;0;15;1;11.01.2027;15.01.2027"
    assert read(header + rows).jobs[0] == JOB


@pytest.mark.parametrize(
    "header",
    [
        "Order,Op,Time (h),,Crew,Due\n,,Run,Setup,,",
        "Order,Op,Run,Setup,Crew,Due\nno.,no.,hours,hours,size,date",
        ",,Run,Setup,,\nOrder,Op,Hours,Hours,Crew,Due",
        "Order,Op,Run time,Setup,Crew,Due\n-,-,[h],[h],persons,-",
    ],
)
def test_a_header_may_take_two_rows(header):
    jobs = read(f"Open work\n\n{header}\n4711,10,6,0.5,2,2027-01-14\n{header}\n4711,20,3,0,1,2027-01-15")
    assert (jobs.jobs[0], len(jobs.jobs)) == (JOB, 2)
    assert "Rows 3 to 4 were read as one header" in told(jobs)


@pytest.mark.parametrize(
    ("text", "guess"),
    [
        ("Job,Gross run time,Planned hrs,Standard hrs\nA,9,8,5", "nominal_time=Planned hrs"),
        ("Job,Total time,Setup\nA,5,1", "nominal_time=Total time"),
        ("Job,Hours,Due,Delivery\nA,5,2027-01-14,2027-01-15", "deadline=Due"),
        ("Job,$(id) it's run hours,Run hours\nA,8,5", "nominal_time=$(id) it's run hours"),
    ],
)
def test_where_nothing_is_certain_the_best_guess_is_ready_to_paste(text, guess):
    assert f"--column {shlex.quote(guess)}" in refusal(text)
    field, header = guess.split("=")
    assert field in read(text, columns={field: [header]}).jobs[0]


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("WO#,Workload\n71,1\n72,2", ["71", "72"]),
        ("Auftragsnr,Artikel,Workload\n71,X,1\n72,X,2", ["71", "72"]),
        ("Part No,Workload\nX,1\nY,2", ["X", "Y"]),
        ("Order,Op,Workload\n71,10,1\n72,10,2", ["71", "72"]),
        ("Order,Op,Workload\n71,10,1\n71,20,2", ["71-10", "71-20"]),
    ],
)
def test_an_id_is_found_under_another_name(text, ids):
    assert [job["id"] for job in read(text).jobs] == ids


def test_jobs_are_numbered_only_with_a_word():
    jobs = read("Zlecenie,Workload\nZ1,1\nZ2,2")
    assert "they are called J1, J2 and so on" in told(jobs)


def test_the_quantity_multiplies_a_time_per_piece_but_not_the_set_up():
    job = {"id": "A", "nominal_time": approx(2), "fixed_time": 0.5}
    assert read("Job,Qty,Cycle time (s),Setup (min)\nA,1200,6,30\nB,0,6,30").jobs == [job]
    assert read("Job,Menge,Zeit (min/100),Rüsten\nA,1200,10,30").jobs == [job]
    whole_job = read("Job,Qty,Hours\nA,1200,6")
    assert whole_job.jobs[0]["nominal_time"] == 6
    assert "--column quantity=Qty" in told(whole_job)
    assert "row 2, Qty: is empty" in refusal("Job,Qty,Cycle (s)\nA,,6\nB,5,6")
    assert "--column rate=Pcs/h" in refusal("Job,Qty,Pcs/h\nA,1200,600", columns={"workload": ["Pcs/h"]})


def test_deadlines_are_left_aside_with_a_word_when_a_date_is_to_be_quoted():
    rates = {"earliness_cost": 1, "tardiness_cost": 4, "due_date_cost": 2}
    jobs = read("Job,Workload,Due\nA,5,2027-01-14", fields=rates)
    assert jobs.jobs == [{"id": "A", "workload": 5}]
    assert "deadlines under 'Due' are not used" in told(jobs)


def test_of_several_sheets_the_one_with_times_is_read():
    jobs = read(workbook(Customers=[["Name", "City"], ["X", "Y"]], Orders=[["WO", "Run hours"], ["W1", 5]]))
    assert jobs.jobs == [{"id": "W1", "nominal_time": 5}]


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        *[(header, "17") for header in ("Staff no", "Mitarbeiter-Nr", "Setup group", "Rüstfamilie", "Setup persons")],
        *[(header, "8") for header in ("Length (m)", "Unidades/hora", "每小时产量", "Hours worked")],
        ("End time", "08:00"),
        ("Shift", "Day"),
        ("Unit", "m"),
    ],
)
def test_a_column_that_only_sounds_like_a_field_is_left_alone(header, cell):
    assert read(f"Job,Hours,{header}\nA,2,{cell}").jobs == [{"id": "A", "nominal_time": 2}]


@pytest.mark.parametrize("header", ["Customer due date", "Kundentermin", "客户交期", "Requested date", "计划完工时间"])
def test_a_deadline_may_be_the_customers(header):
    assert read(f"Job,Hours,{header}\nA,2,2027-01-14").jobs[0]["deadline"] == "2027-01-14"


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Job,Hours,Due\nA,2,KW 03", "no deadlines: 'Due' was not used"),
        ("Job,Hours,Data\nA,2,2027-01-14", "no deadlines: 'Data' was not used"),
        ("Job,Hours,Due date,Due time\nA,2,2027-01-14,08:00", "'Due time' was not used"),
        ("Job,Load,Run hours\nA,1,8", "'Run hours' was not used"),
        ("Job,Order Qty,Qty Completed,Cycle (s)\nA,1000,900,20", "'Qty Completed' was not used"),
    ],
)
def test_a_column_that_seems_to_count_and_was_not_used_is_named(text, note):
    assert note in told(read(text))


@pytest.mark.parametrize("header", ["Stückzeit (min)", "工时(分钟/件)", "Tiempo (min/ud)"])
def test_a_time_per_piece_never_passes_for_the_jobs(header):
    assert [*read(f"Job;Stück;{header}\nA;90;2").jobs[0].values()] == ["A", approx(3)]
    assert "--column quantity=HEADER" in refusal("Job,Width,Cycle time (s)\nA,100,2")


def test_an_op_with_long_numbers_is_the_production_order():
    assert read("OP;Produto;Tempo (h)\n00012301;PA01;2\n00012401;PA01;3").jobs[0]["id"] == "00012301"
