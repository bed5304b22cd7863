"""The controls that say how a job list is read, and the remedies that name them."""

from contextlib import suppress
from typing import get_args

from api_schemas import InvalidInput
from api_schemas.job_list import MAX_ENTRIES, Recipe, TableRole
from api_schemas.parsing import validate
from worker.importers.errors import Advice, Remedy
from worker.importers.formats.decoding import CODE_PAGES
from worker.importers.jobs.job_list import COLUMN_LABELS
from worker.importers.shape.filters import Filter, parse_filter
from worker.presentation.wording import label
from worker.web.pages.posted import Posted

NOT_USED = "\u2205"  # The picker's value for a field that is to have no column.
NO_TABLE = "-"
ID_PICKERS = ("column_id", "column_id_2", "column_id_3")
MAIN_COLUMNS = (
    "id",
    "order",
    "operation",
    "machine",
    "nominal_time",
    "workload",
    "fixed_time",
    "quantity",
    "nominal_resource",
    "deadline",
    "status",
)
RELATIONS = {"=": "is", "!=": "is not", "<": "is below", "<=": "is at most", ">": "is above", ">=": "is at least"}

REMEDIES = {
    Remedy.PICK_COLUMNS: "choose the column under “Columns and rows”",
    Remedy.PICK_ROUTE: "if they are the steps of a route, choose them in turn under “Route across columns”",
    Remedy.JOIN_ID_COLUMNS: "give each job its own, or use “Join the id with”",
    Remedy.MERGE_REPEATS: "if they are one job, listed for each of its components, tick “Count repeated rows once”",
    Remedy.FILL_DOWN: "if an empty cell means the one above, choose the column under “Fill down”",
    Remedy.FILTER_ROWS: "to leave rows out, use “Only rows where”",
    Remedy.PLAN_AS_SHOP: "to plan the whole shop, set “Plan as a shop”, and neither quote a date nor split the list",
    Remedy.PICK_SHEET: "name one under “Sheet”",
    Remedy.ADD_TABLE: "name the table of steps or of machines' times under “Further tables and query”",
    Remedy.WRITE_QUERY: "to give each step a row, write a “Query”",
    Remedy.PICK_ENCODING: "choose the right one under “Encoding”",
    Remedy.PICK_DECIMAL_MARK: "choose the “Decimal mark”",
    Remedy.PICK_DATE_ORDER: "choose the “Order in dates”",
    Remedy.SET_FIELD: "to decide yourself, fill in “{label}”",
    Remedy.SET_SHIFTS: "if it does not, fill in “Shifts”",
    Remedy.COUNT_POOL: "if they say how many a job needs, list that header under “Tools and trades”",
    Remedy.COUNT_STATIONS: "if the plant has more, raise the machine's stations or the “Crew”",
}

_SINGLE_CONTROLS = ("split_by", "sheet", "encoding", "decimal", "date_order")
_TABLE_ROLES = get_args(TableRole)
_HEADER_LISTS = ("route", "fill_down")
_FILTER_PARTS = ("column", "relation", "value")


def advise(advice: Advice) -> str:
    """A remedy in the form's own labels."""
    if advice.condition and advice.columns:
        [(field, header)] = advice.columns.items()
        return f"if {advice.condition}, choose “{header}” as the “{COLUMN_LABELS[field]}” column"
    text = REMEDIES[advice.remedy].format(label=label(advice.value))
    if advice.condition:
        text = f"if {advice.condition}, {text}"
    for field, header in advice.columns.items():
        text += f". Our best guess for “{COLUMN_LABELS[field]}” is “{header}”"
    return text


def encoding_options(current: str) -> list[tuple[str, str]]:
    """The encodings to choose from, among them the one that is chosen."""
    names = {"utf-8": "UTF-8"} | {codec: f"{language} ({codec})" for codec, language in CODE_PAGES.items()}
    if current:
        names.setdefault(current, current)
    return list(names.items())


def read_choices(posted: Posted) -> Recipe:
    """How the planner wants the job list read, from the form's controls. Raises `InvalidInput`."""
    columns = {}
    for field in COLUMN_LABELS:
        picked = [header for picker in _pickers(field) if (header := posted.text(picker))]
        if picked:
            columns[field] = [header for header in picked if header != NOT_USED]
    if columns.get("id") and not posted.text(ID_PICKERS[0]) and posted.text("found_id"):
        columns["id"] = list(dict.fromkeys([posted.text("found_id"), *columns["id"]]))
    row_filters = [
        Filter(*(posted.text(f"where_{part}_{row}") for part in _FILTER_PARTS)) for row in range(MAX_ENTRIES)
    ]
    tables = {role: posted.text(f"table_{role}").strip() for role in _TABLE_ROLES}
    choices = {
        "columns": columns,
        "where": [
            str(each._replace(relation=each.relation or "=")) for each in row_filters if each.header or each.value
        ],
        "merge_repeats": bool(posted.text("merge_repeats")),
        "tables": {role: "" if name == NO_TABLE else name for role, name in tables.items() if name},
        "query": posted.text("query").replace("\r\n", "\n").strip() or None,
        **{name: list(filter(None, posted.texts.get(name, []))) for name in _HEADER_LISTS},
        **{name: posted.text(name) for name in _SINGLE_CONTROLS if posted.text(name)},
    }
    return validate(Recipe, choices)


def control_texts(choices: Recipe) -> dict[str, str]:
    """What each control shows, by its name. Of a list of headers, each is a line."""
    texts = {name: _one_line(getattr(choices, name) or "") for name in _SINGLE_CONTROLS}
    texts |= {name: "\n".join(map(_one_line, getattr(choices, name))) for name in _HEADER_LISTS}
    texts |= {f"table_{role}": name or NO_TABLE for role, name in choices.tables.items()} | {
        "query": choices.query or ""
    }
    for field, headers in choices.columns.items():
        texts |= zip(_pickers(field), [_one_line(header) or NOT_USED for header in headers or [""]], strict=False)
    with suppress(InvalidInput):
        for row, parts in enumerate([*map(parse_filter, choices.where), Filter("", "=", "")]):
            texts |= {f"where_{name}_{row}": part for name, part in zip(_FILTER_PARTS, parts, strict=True)}
    return texts | {"merge_repeats": "on" if choices.merge_repeats else ""}


def _one_line(header: str) -> str:
    return " ".join(header.split())


def _pickers(field: str) -> tuple[str, ...]:
    if field == "id":
        return ID_PICKERS
    return (f"column_{field}",)
