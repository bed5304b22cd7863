"""How long a plant's export takes to become a request, beside Python's own CSV reader."""

import csv
import io
import random

import xlsxwriter

from api_schemas import Limits
from api_schemas.job_list import Recipe
from benchmarks.plants import plant
from benchmarks.report import print_table, seconds
from worker.importers.cells import File
from worker.importers.jobs.job_list import read_job_list
from worker.importers.jobs.requests import make_requests
from worker.importers.jobs.stated import stated_in
from worker.runtime import startup

OPERATIONS = 9_000
ORDERS = 2_000
HEADER = [
    *("Work order", "Op", "Part", "Customer", "Qty", "Qty done", "Work centre", "Alternative machine"),
    *("Setup family", "Setup (min)", "Run hours", "Crew", "Outside days", "Due date", "Status", "Planner"),
]


def export_rows() -> list[list[object]]:
    """A made-up plant on 100 machines, sorted by machine as a dispatch list is."""
    rng = random.Random(0)
    jobs = plant(OPERATIONS, machine_count=100)["jobs"]
    due_dates = {job["order"]: job["deadline"] for job in jobs if "deadline" in job}
    rows = []
    for job in sorted(jobs, key=lambda job: job["machine"]):
        order, operation = job["id"].split("-")
        status = rng.choices(["Released", "Closed", "In progress"], [90, 9, 1])[0]
        alternatives = ", ".join(other["machine"] for other in job.get("alternatives", []))
        names = [order, int(operation), f"Part {order[1:]}", f"Customer {order[-1]}"]
        quantities = [100, 0 if status == "Released" else 40]
        machines = [job["machine"], alternatives, job.get("family", "")]
        times = [job["fixed_time"] * 60, job["nominal_time"], job["nominal_resource"], job.get("wait", 0) // 24]
        rows.append([*names, *quantities, *machines, *times, due_dates[order], status, "P1"])
    return [HEADER, *rows]


def as_csv(rows: list[list[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()


def as_xlsx(tables: dict[str, list[list[object]]]) -> bytes:
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        for name, rows in tables.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return file.getvalue()


def orders_and_routings() -> dict[str, list[list[object]]]:
    """An order for each part, and ten steps for each."""
    rng = random.Random(0)
    orders = [[f"O{part}", f"P{part}", rng.randint(1, 500), f"2027-04-{part % 28 + 1:02}"] for part in range(ORDERS)]
    steps = [
        [f"P{part}", 10 * step, f"M{rng.randrange(100)}", rng.randrange(0, 90, 5), rng.randint(1, 900) / 100]
        for part in range(ORDERS)
        for step in range(1, 11)
    ]
    return {
        "orders": [["Order", "Part", "Qty", "Due"], *orders],
        "routings": [["Part", "Op", "Machine", "Setup (min)", "Minutes per piece"], *steps],
    }


def to_request(files: list[File], recipe: Recipe) -> None:
    fields = {"start_at": "2027-03-01T06:00Z"}
    stated = stated_in(fields, recipe)
    job_list = read_job_list(files, recipe, stated, Limits())
    assert len(job_list.machine_names) == 100
    make_requests(job_list, fields, recipe, stated, None, Limits())


def measured(
    name: str, tables: dict[str, list[list[object]]], is_a_workbook: bool, query: str | None = None
) -> list[str]:
    texts = [File(f"{table}.csv", as_csv(rows)) for table, rows in tables.items()]
    files = [File("plant.xlsx", as_xlsx(tables))] if is_a_workbook else texts
    splitting = seconds(lambda: [list(csv.reader(io.StringIO(text.content.decode()))) for text in texts])
    time = seconds(lambda: to_request(files, Recipe(query=query)), budget=5)
    return [name, f"{time:.2f}", f"{time / splitting:.0f}"]


if __name__ == "__main__":
    startup.prepare()
    export, joined = {"export": export_rows()}, orders_and_routings()
    orders = f"{ORDERS:,} orders and {10 * ORDERS:,} routing rows"
    table = [
        measured(f"{OPERATIONS:,} operations as CSV", export, is_a_workbook=False),
        measured("The same as xlsx", export, is_a_workbook=True),
        measured(f"{orders} as CSV", joined, is_a_workbook=False),
        measured("The same as xlsx", joined, is_a_workbook=True),
        measured("The CSV files joined by a query", joined, False, "FROM orders JOIN routings USING (Part)"),
    ]
    print_table(["List", "Seconds", "× splitting the CSV into cells"], table)
