"""Which column holds which field."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from api_schemas.errors import InvalidInput, invalid
from api_schemas.field_specs import JOB_FIELDS
from worker.importers.cells import Row
from worker.importers.errors import Remedy, needs_choice

# Beside its own name and label, the headers under which a field is found without being told.
HEADERS = {
    "id": "id, job id, job no, job number, job, job name, task id, task, "
    "任务, 工件, 任务编号, 工件编号, 任务号, 工件号, 编号",
    "workload": "workload, workloads, load, 负荷, 工时, 工作量",
    "nominal_time": "nominal time, 标准时间",
    "nominal_resource": "nominal resource, 标准资源",
    "fixed_time": "fixed time, setup time, setup, 固定时间, 准备时间",
    "min_resource": "min resource, minimum resource, 最小资源",
    "max_resource": "max resource, maximum resource, 最大资源",
    "resource": "resource, 资源",
}
# Ids too, but only where no header says so more plainly.
_LIKELY_IDS = "order, order id, order no, order number, work order, name, 工单, 工单号, 订单, 订单号, 名称, 任务名称"
_UNIT = re.compile(r"[(\[（]([^()\[\]（）]*)[)\]）]\W*$")
_TIME_UNITS = {
    "seconds": "s sec secs seconds 秒",
    "minutes": "min mins minutes 分 分钟",
    "hours": "h hr hrs hours std 时 小时",
    "days": "d days 天",
}


@lru_cache(maxsize=4096)
def folded(header: str) -> str:
    """A header without case, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header[:120]).casefold())


@lru_cache(maxsize=4096)
def _without_unit(header: str) -> str:
    """A load in per cent or kilograms is no workload, so such a header matches nothing."""
    unit = _UNIT.search(header[:120])
    if unit and unit[1].strip().casefold() in ("%", "％", "kg", "t", "kw", "lb", "lbs"):
        return ""
    return folded(header[: unit.start()] if unit else header)


def time_unit_of(header: str) -> str | None:
    """The unit in a header such as "Setup (min)"."""
    unit = _UNIT.search(header[:120])
    return next(
        (name for name, spellings in _TIME_UNITS.items() if unit and folded(unit[1]) in spellings.split()), None
    )


_KNOWN = {field: [folded(name) for name in names.split(",")] for field, names in HEADERS.items()}
for _name, _spec in JOB_FIELDS.items():
    _KNOWN.setdefault(_name, []).extend([folded(_name), folded(_spec.label)])
_KNOWN["id"] += [folded(name) for name in _LIKELY_IDS.split(",")]


class Wanted(NamedTuple):
    """The fields to read, of which a sheet must have one of `essential`, and the user's own choices."""

    fields: Sequence[str]
    essential: Sequence[str]
    chosen: Mapping[str, Sequence[str]]

    def recognises(self, row: Row) -> int:
        """How many of a row's cells are headers that we look for."""
        names = {name for field in self.fields for name in _KNOWN[field]}
        told = {
            folded(part)
            for headers in self.chosen.values()
            for header in headers
            for part in [header, *header.split("+")]
        }
        return sum(_without_unit(text) in names or folded(text) in told for text in row.texts()[:1000] if text)

    def essentials(self) -> "Wanted":
        """Just the columns that a header must have one of."""
        chosen = {field: names for field in self.essential if any(names := self.chosen.get(field, []))}
        return Wanted(() if chosen else self.essential, self.essential, chosen)

    def columns_in(self, header: Row) -> dict[str, list[int]]:
        """Each field's column; for the id, the columns that are joined."""
        columns = {}
        for field, names in self.chosen.items():
            if field not in self.fields:
                raise invalid("unknown_field", "column", f"the fields are {', '.join(self.fields)}", field)
            columns[field] = [place for name in names for place in _named(header, name, field)]
            if field != "id" and len(columns[field]) > 1:
                raise invalid("conflicting_fields", "column", "only id can join several columns; choose one", field)
        taken = {place for places in columns.values() for place in places}
        has_essential = any(columns.get(field) for field in self.essential)
        for field in self.fields:
            if field not in columns and not (has_essential and field in self.essential):
                columns[field] = _detected(header, field, taken)
        if not any(columns.get(field) for field in self.essential):
            field = self.essential[0]
            raise needs_choice(
                "no_column",
                "column",
                f"no column is named {field}",
                Remedy.PICK_COLUMN,
                job_field=field,
                afterword=_listing(header),
            )
        return {field: places for field, places in columns.items() if places}


def column_named(header: Row, name: str, option: str) -> int:
    texts = header.texts()
    places = [place for place, text in enumerate(texts) if text == name.strip()]
    places = places or [place for place, text in enumerate(texts) if folded(name) and folded(text) == folded(name)]
    if not places:
        raise invalid("no_column", option, f"no column has this header. {_listing(header)}", name)
    if len(places) > 1:
        raise invalid("ambiguous_column", option, "several columns have this header; rename all but one", name)
    return places[0]


def _named(header: Row, name: str, field: str) -> list[int]:
    if not name:
        return []
    try:
        return [column_named(header, name, "column")]
    except InvalidInput:
        if field != "id" or "+" not in name:
            raise
    return [column_named(header, part, "column") for part in name.split("+")]


def _detected(header: Row, field: str, taken: set[int]) -> list[int]:
    names = _KNOWN[field]
    ranks = {
        place: names.index(name)
        for place, text in enumerate(header.texts())
        if place not in taken and (name := _without_unit(text)) in names
    }
    # A job may well have several names; but of two workloads, we must not pick one.
    places = [place for place, rank in ranks.items() if field != "id" or rank == min(ranks.values())]
    if len(places) > 1:
        rivals = " and ".join(repr(header.text(place)) for place in places[:5])
        raise needs_choice(
            "ambiguous_column", "column", f"{rivals} could each be {field}", Remedy.PICK_COLUMN, job_field=field
        )
    return places


def _listing(header: Row) -> str:
    return f"The headers found in row {header.number} are: " + ", ".join(
        repr(text[:60]) for text in header.texts()[:80] if text
    )
