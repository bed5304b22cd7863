"""How long a plant's export takes to become a request, beside Python's own CSV reader."""

import csv
import io
import random

import xlsxwriter

from api_schemas import Limits
from api_schemas.job_list import Recipe
from benchmarks.plants import plant
from benchmarks.report import print_table, seconds
from worker.importers.jobs.job_list import read_jobs, wanted_for_jobs
from worker.importers.jobs.requests import make_requests
from worker.importers.jobs.stated import stated_in
from worker.importers.shape.tables import read_table

OPERATIONS = 9_000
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


def as_xlsx(rows: list[list[object]]) -> bytes:
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    return file.getvalue()


def to_request(data: bytes) -> None:
    fields = {"start_at": "2027-03-01T06:00Z"}
    choices = Recipe()
    stated = stated_in(fields, choices)
    wanted = wanted_for_jobs(choices, stated)
    job_list = read_jobs(read_table(data, wanted, choices), wanted, choices, stated, Limits())
    assert len(job_list.machine_names) == 100
    make_requests(job_list, fields, choices, stated, None, Limits())


if __name__ == "__main__":
    rows = export_rows()
    files = {"CSV": as_csv(rows), "xlsx": as_xlsx(rows)}
    splitting = seconds(lambda: list(csv.reader(io.StringIO(files["CSV"].decode()))))
    times = {name: seconds(lambda data=data: to_request(data), budget=5) for name, data in files.items()}
    table = [[name, f"{time:.2f}", f"{time / splitting:.0f}"] for name, time in times.items()]
    print_table([f"{OPERATIONS:,} operations as", "Seconds", "× splitting the CSV into cells"], table)
