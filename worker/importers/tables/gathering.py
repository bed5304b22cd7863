"""The stage in front of the reader: any query, the tables' roles, and the join."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from api_schemas.job_list import Recipe
from worker.importers.cells import File
from worker.importers.errors import Gravity, Note
from worker.importers.shape.tables import Origin, Table, job_table_of
from worker.importers.shape.wanted import Wanted
from worker.importers.tables import changeovers, table_roles
from worker.importers.tables.joining import join
from worker.importers.tables.query import run_query
from worker.importers.tables.sources import Source, names_of, read_sources, shown, sources_named


@dataclass(frozen=True, kw_only=True)
class Tables:
    """The one table of jobs, and those that give a shop's other fields."""

    jobs: Table
    machines: Source | None = None
    changeovers: Source | None = None


def gather(files: Sequence[File], wanted: Wanted, recipe: Recipe) -> Tables:
    """Make one table of jobs of these files. Its notes say what was joined, and name the sheets that were not used.

    Raises `InvalidInput`. Where a choice would settle an error, it is a `FileError`.
    """
    sources = read_sources(files, wanted, recipe)
    stated = table_roles.stated_roles(sources, recipe)
    main = None
    if recipe.query:
        main, queried = run_query(recipe.query, sources, wanted)
        sources = [source for source in sources if source not in queried]
    elif recipe.sheet is not None and (len(sources) > 1 or sources[0].sheet.name):
        main = sources_named(sources, recipe.sheet, "sheet")[0]
    assignment = table_roles.assign(sources, main, stated, recipe)
    main, by_role = assignment.main, assignment.by_role
    if "changeovers" in by_role:
        changeovers.refuse_other_shapes(by_role["changeovers"])

    role = next((role for role in by_role if role in ("routings", "times")), None)
    table = join(main, by_role[role], role, recipe) if role else job_table_of(main.sheet, wanted, recipe)
    if recipe.query and not role:  # Its columns may come from files with different decimal marks.
        origins = {column: Origin(str(column), table.delimiter) for column in table.header.filled_columns()}
        table = replace(table, origins=origins)
    unused = [source for source in shown(sources) if source is not main and source not in by_role.values()]
    if unused:
        is_doubtful = recipe.sheet is None and any(map(table_roles.could_matter, unused))
        text = f"Of several sheets, {main.name!r} was read, and not {names_of(unused)}"
        table.notes.append(Note(text, gravity=Gravity.CHECK if is_doubtful else Gravity.CHANGED))
    return Tables(jobs=table, machines=by_role.get("machines"), changeovers=by_role.get("changeovers"))
