import io
import json
import re
import zipfile

import pytest
import xlsxwriter

from api_schemas import InvalidInput, Limits
from api_schemas.job_list import Recipe
from worker.cli.sheet_options import advise
from worker.importers.cells import File
from worker.importers.errors import worded
from worker.importers.jobs.job_list import read_job_list
from worker.importers.jobs.requests import make_requests
from worker.importers.jobs.stated import stated_in

# A value in capitals, such as HEADER, is left to the user.
READY_TO_PASTE = re.compile(r"--(?:column|route|sheet) (?:'[^']*'|(?![\w=]*(?:HEADER|NAME))[^\s.]+)")


def read(data, time_unit=None, max_jobs=100_000, fields=None, **recipe):
    """Read a job list as the commands do, through to validation: by default with a budget. Details are left out."""
    job_list, _ = _imported(data, time_unit, max_jobs, {"resource_budget": 1e9} if fields is None else fields, recipe)
    for job in job_list.jobs:
        job.pop("details", None)
    return job_list


def requests_from(data, fields=None, **recipe):
    """The requests that the commands make of a job list."""
    return [json.loads(request.body) for request in _imported(data, None, 100_000, fields or {}, recipe)[1]]


def refusal(data, **recipe):
    """What the commands say of a job list that they refuse."""
    with pytest.raises(InvalidInput) as raised:
        read(data, **recipe)
    return str(InvalidInput(worded(raised.value.errors, advise)))


def told(job_list):
    """The notes on a job list, as the commands print them."""
    return "\n".join(note.worded(advise) for note in job_list.notes)


def _imported(data, time_unit, max_jobs, fields, recipe):
    """`data` is one file, or several by their names."""
    recipe = Recipe(**recipe)
    if time_unit:
        fields = fields | {"time_unit": time_unit}
    stated = stated_in(fields, recipe)
    files = data if isinstance(data, dict) else {"jobs.csv": data}
    files = [File(name, each.encode() if isinstance(each, str) else each) for name, each in files.items()]
    job_list = read_job_list(files, recipe, stated, Limits(jobs=max_jobs))
    return job_list, make_requests(job_list, fields, recipe, stated, "jobs.csv", Limits())


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def unzipped(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def workbook(options=None, **sheets):
    """A cell given as a tuple is a value and its number format."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True} | (options or {})) as book:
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
