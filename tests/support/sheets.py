import io

import xlsxwriter

from api_schemas import Limits
from worker.importers import job_list
from worker.importers.tables import Choices, read_table


def read(data, time_unit=None, most=100_000, **choices):
    """Read a job list as the commands do, through to validation."""
    choices = Choices(**choices)
    wanted = job_list.wanted_for_jobs(choices)
    table = read_table(data.encode() if isinstance(data, str) else data, wanted, choices)
    jobs = job_list.read_jobs(table, wanted, choices, time_unit, most)
    job_list.request_with(jobs, {"alpha": 1, "beta": 1, "gamma": 1, "k": 1, "U": 1}, Limits())
    return jobs


def workbook(**sheets):
    """A cell given as a tuple is a value and its number format."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    if isinstance(cell, tuple):
                        sheet.write(row, column, cell[0], book.add_format({"num_format": cell[1]}))
                    elif cell == "#N/A":
                        sheet.write_formula(row, column, "=NA()", None, cell)
                    else:
                        sheet.write(row, column, cell)
    return file.getvalue()
