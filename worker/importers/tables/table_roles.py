"""What each table is for: the jobs or the orders, routings, times, machines or changeovers.

A table gets a role that the user has not given only if its name or its headers leave no doubt. A look-up table has
times by part and no orders. It is never planned by itself beside orders for those parts, nor proposed for that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from api_schemas.errors import invalid
from api_schemas.job_list import Recipe, TableRole
from worker.importers import vocabulary
from worker.importers.errors import Advice, Remedy, needs_choice
from worker.importers.roles import Role
from worker.importers.tables import changeovers, keys, machine_list, time_matrix
from worker.importers.tables.sources import Source, names_of, shown, sources_named
from worker.importers.vocabulary import mentions


@dataclass(kw_only=True)
class Assignment:
    """The table of jobs or orders, and the further ones."""

    main: Source
    by_role: dict[TableRole, Source] = field(default_factory=dict)


def stated_roles(sources: Sequence[Source], recipe: Recipe) -> dict[TableRole, Source]:
    """The tables that the recipe names. Raises `InvalidInput` if one is missing or empty."""
    names = {role: name for role, name in recipe.tables.items() if name}
    if names.keys() >= {"routings", "times"}:
        raise invalid("conflicting_fields", "table", "routings and times are both named; join them in a query")
    by_role = {}
    for role, name in names.items():
        found = sources_named(sources, name, "table")
        fitting = found if len(found) == 1 else [source for source in found if _role_of(source) == role]
        if len(fitting) != 1:
            message = f"has the sheets {names_of(found)}; give the file, and name the sheet with the {role}"
            raise invalid("ambiguous_sheet", "table", message, name)
        if not fitting[0].table.rows:
            raise invalid("empty_file", "table", f"has no row below its header; add the {role}", name)
        by_role[role] = fitting[0]
    return by_role


def assign(
    sources: Sequence[Source], main: Source | None, stated: dict[TableRole, Source], recipe: Recipe
) -> Assignment:
    """Find the `main` table, unless it is known, and the roles that the recipe leaves open, among these `sources`.

    Raises `InvalidInput` if several tables could hold the jobs, or if the orders' times are in a table of unclear role.
    """
    free = [source for source in shown(sources) if source is not main and source not in stated.values()]
    has_steps = bool(stated.keys() & {"routings", "times"})
    main = main or _find_main(free, sources, has_steps)
    free = [source for source in free if source is not main]
    by_role = dict(stated)
    if not has_steps and free and main.sheet.rows and not _has_times(main):
        by_role |= _find_steps(main, free)
    optional: list[TableRole] = ["machines", "changeovers"] if main.wanted.may_be_a_shop else []
    for role in optional:
        found = [source for source in free if _role_of(source) == role]
        if role not in recipe.tables and len(found) == 1:
            by_role[role] = found[0]
    return Assignment(main=main, by_role=by_role)


def could_matter(source: Source) -> bool:
    """Whether a table that was not used looks as if the plan needs it."""
    return _role_of(source) is not None or _has_times(source) or _lists_orders(source)


def _find_main(free: list[Source], sources: Sequence[Source], has_steps: bool) -> Source:
    if len(free) <= 1:
        if not free and shown(sources):
            raise invalid("no_jobs", "file", "has no table left for the orders; add it")
        empty = [source for source in sources if not source.sheet.rows and mentions(source.name, "order")]
        if free and empty and _role_of(free[0]) in ("routings", "times"):
            return empty[0]  # The orders are missing, and the look-up table is no job list.
        return (free or sources)[0]
    lists = [source for source in free if _role_of(source) not in ("machines", "changeovers")]
    orders = [source for source in lists if _lists_orders(source)]
    timed = [source for source in lists if _has_times(source) and not _is_look_up(source, orders)]
    if has_steps or not timed:
        likely = [source for source in orders if keys.part_columns(source)] or orders
    else:
        likely = [source for source in timed if source.wanted.names_size_for_certain(source.table.header)] or timed
        if not free[0].wanted.chosen and not any(map(_signs_of_jobs, likely)):
            likely += [source for source in timed if _signs_of_jobs(source)]
    if len(likely) == 1:
        return likely[0]
    scores = {source.name: (_signs_of_jobs(source), source.wanted.score(source.table.header)) for source in likely}
    best = [name for name, score in scores.items() if score == max(scores.values())]
    advice = Advice(Remedy.PICK_SHEET, best[0] if len(best) == 1 else "")
    raise needs_choice("ambiguous_sheet", "sheet", f"the jobs could be in any of {names_of(free)}", advice)


def _find_steps(orders: Source, free: list[Source]) -> dict[TableRole, Source]:
    look_ups = [source for source in free if _is_look_up(source, [orders])]
    clear = {source: role for source in look_ups if (role := _role_of(source)) in ("routings", "times")}
    if len(clear) == 1:
        return {role: source for source, role in clear.items() if role}
    if look_ups:
        cause = f"{orders.name!r} has no times, and it is not clear that they are those in {names_of(look_ups)}"
        raise needs_choice("ambiguous_sheet", "table", cause, Advice(Remedy.ADD_TABLE))
    return {}


def _role_of(source: Source) -> TableRole | None:
    if _signs_of_jobs(source):
        return None
    if changeovers.has_their_shape(source):
        return "changeovers"
    parts = [source.columns.header(column) for column in keys.part_columns(source)]
    if all(vocabulary.says(header, "name") for header in parts) and machine_list.is_plainly_one(source):
        return "machines"
    if not parts:
        return None
    is_called_routings = any(mentions(name, "routing") for name in source.names)
    has_machines = bool(source.find("machine", Role.MACHINE))
    if time_matrix.machine_columns(source) and not is_called_routings:
        return "times" if time_matrix.stated_measure(source) else None
    if not _has_times(source):
        return None
    if is_called_routings or (has_machines and source.find("operation", Role.OPERATION)):
        return "routings"
    is_called_times = any(map(time_matrix.names_times, source.names))
    has_rates = has_machines and bool(source.columns.with_role(Role.RATE))
    return "times" if (is_called_times or has_rates) and not source.find("operation", Role.OPERATION) else None


def _is_look_up(source: Source, orders: Sequence[Source]) -> bool:
    if _signs_of_jobs(source) or not (_has_times(source) or time_matrix.machine_columns(source)):
        return False
    others = [other for other in orders if other is not source]
    need_times = any(keys.part_columns(other) and not _has_times(other) for other in others)
    if (need_times and keys.part_columns(source)) or (others and _role_of(source)):
        return True
    return any(keys.matching_parts(other, source) for other in others)


def _has_times(source: Source) -> bool:
    return bool(source.time_columns()) or source.wanted.names_size_for_certain(source.table.header)


def _lists_orders(source: Source) -> bool:
    """A list of demand may have no more than parts and quantities."""
    has_quantities = bool(source.columns.with_role(Role.QUANTITY) and keys.part_columns(source))
    return bool(_signs_of_jobs(source)) or (has_quantities and not _has_times(source))


def _signs_of_jobs(source: Source) -> int:
    """One for a column of orders, and one for deadlines. A routing may have tasks, and an id of its own."""
    columns = source.columns
    headers = map(columns.header, columns.with_role(Role.ORDER))
    has_orders = any(mentions(header, "order") and not vocabulary.is_name_of(header, "task") for header in headers)
    return (has_orders or bool(source.chosen("order"))) + bool(source.find("deadline", Role.DEADLINE))
