"""From a table to jobs, with every error traced to its row in the file."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from api_schemas import Error, InvalidInput, Limits, Request, parse_request
from api_schemas.errors import capped, invalid, make_error
from api_schemas.field_specs import JOB_FIELDS
from api_schemas.limits import MAX_ERRORS
from worker.importers import row_filters
from worker.importers.cells import Row, place_in_file
from worker.importers.columns import Wanted
from worker.importers.errors import Remedy, needs_choice, with_remedy
from worker.importers.figures import TIMES, FigureReader
from worker.importers.tables import Choices, Table
from worker.presentation.wording import format_count

SIZES = ("workload", "nominal_time")


class JobList(NamedTuple):
    jobs: list[dict[str, Any]]
    rows: list[int]  # each job's row in the file
    headers: dict[str, str]  # by field
    notes: list[str]  # what was left out or inferred


def wanted_for_jobs(choices: Choices) -> Wanted:
    return Wanted(tuple(JOB_FIELDS), SIZES, choices.columns)


def read_jobs(table: Table, wanted: Wanted, choices: Choices, time_unit: str | None, most: int) -> JobList:
    columns = wanted.columns_in(table.header)
    headers = {field: " + ".join(map(table.header.text, places)) for field, places in columns.items()}
    id_columns, sizes = columns.pop("id", []), [field for field in wanted.essential if field in columns]
    found = row_filters.sort_rows(table, id_columns, [columns[field][0] for field in sizes])
    if ragged := row_filters.ragged(table, found.jobs):
        message = "has more cells than the header; put quotes around a value that holds the separator"
        raise InvalidInput(capped(make_error("ragged_row", f"row {number}", message) for number in ragged))
    rows, unplaced = row_filters.matching(table.header, found.jobs, choices.where)
    if len(rows) > 2 * most:  # Not worth reading, even if many have no time.
        raise _too_many(len(rows), most)

    numeric = {field: places[0] for field, places in columns.items()}
    reader = FigureReader(table._replace(rows=rows), numeric, choices.decimal, time_unit)
    jobs, kept, zero, errors = [], [], [], []
    for index, row in enumerate(rows):
        figures, row_errors = reader.read(index)
        if not row_errors and _takes_no_time(figures):
            zero.append(row.number)
            continue
        named = {"id": "-".join(filter(None, map(row.text, id_columns)))} if id_columns else {}
        job: dict[str, Any] = {**named, **figures}
        errors += row_errors or _missing(job, row, sizes, headers)
        if len(errors) > MAX_ERRORS:
            break
        jobs.append(job)
        kept.append(row.number)
    if len(jobs) > most:
        raise _too_many(len(jobs), most)
    if errors:
        raise InvalidInput(capped(errors))
    if not jobs:
        raise invalid("no_jobs", "file", "has no row with a time above zero below its header; add the jobs")

    crewless = [
        row for job, row in zip(jobs, kept, strict=True) if "nominal_time" in job and "nominal_resource" not in job
    ]
    notes = [
        *table.notes,
        *_listed("Left out {} with zero time", zero),
        *_listed("Left out {} of totals, headers or remarks", found.others),
        *_listed("Left out {} with an empty or merged cell in the column that rows are chosen by", unplaced),
        *_listed("Kept {} whose id speaks of a total, but whose time is not one", sorted({*found.doubtful} & {*kept})),
        *_listed("Took 1 for the empty nominal resource of {}", crewless if "nominal_resource" in columns else []),
        *reader.notes,
    ]
    return JobList(jobs, kept, headers, notes)


def without_lone_time_unit(fields: dict[str, Any]) -> dict[str, Any]:
    """Without a start, the unit has served its purpose once the sheet's durations are read."""
    return {name: value for name, value in fields.items() if name != "time_unit" or "start_at" in fields}


def request_with(job_list: JobList, fields: dict[str, Any], limits: Limits) -> Request:
    """Validate the request that these fields make with the jobs. Errors name rows, not list places."""
    try:
        return parse_request({**fields, "jobs": job_list.jobs}, limits)
    except InvalidInput as exc:
        raise InvalidInput([_by_row(found, job_list) for found in exc.errors]) from None


def _takes_no_time(job: dict[str, Any]) -> bool:
    return any(job.get(field) == 0 for field in SIZES) and not any(job.get(field) for field in TIMES)


def _missing(job: dict[str, Any], row: Row, sizes: list[str], headers: dict[str, str]) -> list[Error]:
    absent = "id" if job.get("id") == "" else None if any(field in job for field in sizes) else sizes[0]
    return (
        [make_error("missing", place_in_file(row.number, headers[absent]), "is empty; fill it in, or delete the row")]
        if absent
        else []
    )


def _by_row(error: Error, job_list: JobList) -> Error:
    path = re.fullmatch(r"jobs\[(\d+)\]\.(\w+)", error.field or "")
    if not path:
        return error
    index, field = int(path[1]), path[2]
    error.field = place_in_file(job_list.rows[index], job_list.headers.get(field, field))
    if error.code == "duplicate_job_id":
        ids = [job.get("id") for job in job_list.jobs]
        error.message = f"row {job_list.rows[ids.index(ids[index])]} has the same id"
        return with_remedy(error, Remedy.JOIN_ID_COLUMNS)
    if error.code == "out_of_range":
        error.message += "; correct it, or delete the row"
    return error


def _too_many(count: int, most: int) -> InvalidInput:
    return needs_choice("too_many_jobs", "file", f"is over the limit of {most:,} jobs", Remedy.FILTER_ROWS, count)


def _listed(sentence: str, row_numbers: list[int]) -> Iterator[str]:
    runs: list[list[int]] = []
    for number in row_numbers:
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    if runs:
        listed = ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs[:200])
        rows = format_count(len(row_numbers), "row")
        yield f"{sentence.format(rows)}: {listed}{' and more' if len(runs) > 200 else ''}."
