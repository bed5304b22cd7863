"""What differs between two requests, and between their plans."""

from collections.abc import Mapping
from typing import Any

from api_schemas import Change, Changes, Comparison, JobChange, Request, Summary
from api_schemas.content import content_of
from api_schemas.limits import MAX_COMPARED_JOBS
from api_schemas.outcome import Document

Fields = Mapping[str, Any]
Side = tuple[Fields, dict[str, Fields]]  # figures for the whole, and for each job

_PLAN_FIELDS = ("max_cost", "total_resource", "due_date", "window_end", "makespan")


def compare(before: tuple[Request, Document], after: tuple[Request, Document]) -> Comparison:
    """Compare two requests, each given with its record."""
    return Comparison(
        before=Summary.model_validate(before[1]),
        after=Summary.model_validate(after[1]),
        input=_changes(_input(before[0]), _input(after[0])),
        plan=_changes(_plan(before[1]), _plan(after[1])),
    )


def _input(request: Request) -> Side:
    fields = content_of(request)
    columns = fields.pop("jobs")
    fields |= {f"labels.{key}": value for key, value in fields.pop("labels", {}).items()}
    ids, names = columns.pop("id"), sorted(columns)
    return fields, {job: {name: columns[name][place] for name in names} for place, job in enumerate(ids)}


def _plan(record: Document) -> Side:
    result = record["result"] or {"schedule": []}
    jobs: dict[str, Fields] = {
        row["id"]: {"position": position, "resource": row["resource"], "completion": row["completion"]}
        for position, row in enumerate(result["schedule"], 1)
    }
    return {"status": record["status"]} | {name: result.get(name) for name in _PLAN_FIELDS}, jobs


def _changes(before: Side, after: Side) -> Changes:
    old, new = before[1], after[1]
    changed = [job for job in new | old if _differing(old.get(job, {}), new.get(job, {}))]
    jobs = [
        JobChange(
            id=job,
            change="added" if job not in old else "removed" if job not in new else "changed",
            fields=_listed(old.get(job, {}), new.get(job, {})),
        )
        for job in changed[:MAX_COMPARED_JOBS]
    ]
    return Changes(fields=_listed(before[0], after[0]), jobs=jobs, jobs_changed=len(changed))


def _differing(old: Fields, new: Fields) -> list[str]:
    return [name for name in {**old, **new} if old.get(name) != new.get(name)]


def _listed(old: Fields, new: Fields) -> list[Change]:
    return [Change(field=name, before=old.get(name), after=new.get(name)) for name in _differing(old, new)]
