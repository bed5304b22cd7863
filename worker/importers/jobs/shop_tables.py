"""A shop's fields from its tables of machines and of changeovers. What the user states counts before them."""

from dataclasses import replace

from api_schemas.errors import some_of
from api_schemas.job_list import Recipe
from api_schemas.types import RawObject, TimeUnit
from worker.importers.errors import Gravity, Note, needs_choice
from worker.importers.jobs.entries import Entry, machine_names
from worker.importers.jobs.stated import Stated
from worker.importers.shape.columns import Columns
from worker.importers.tables import changeovers, machine_list
from worker.importers.tables.gathering import Tables
from worker.importers.tables.keys import key_text
from worker.importers.tables.sources import Source

_CHANGEOVERS = "changeovers"


class ShopTables:
    """Reads those tables around the jobs. Raises `InvalidInput`.

    The `columns` gain the families that the changeovers go by, and `stated` has the machines among its own.
    """

    def __init__(self, tables: Tables, columns: Columns, recipe: Recipe, stated: Stated) -> None:
        self.notes: list[Note] = []
        self.stated = stated
        self._decimal = recipe.decimal
        self._machines: dict[str, RawObject] = {}
        self._changeovers = tables.changeovers
        if tables.machines and stated.allows_shop:
            listed, notes = machine_list.read_machines(tables.machines, recipe.decimal)
            self.notes += notes
            self._take_machines(listed)
        if tables.changeovers:
            self._find_families(tables.changeovers, columns, is_stated=_CHANGEOVERS in recipe.tables)

    def fields(self, entries: list[Entry], time_unit: TimeUnit) -> RawObject:
        """The request's fields, as far as these jobs use them. A plant gets all, since it has other jobs too."""
        used = machine_names(entries)
        unlisted = [name for name in used if self._machines and name not in self.stated.machines]
        if unlisted:
            text = f"The table of machines lacks {some_of(unlisted)}, so each has one station"
            self.notes.append(Note(text, gravity=Gravity.CHECK))
        wanted = self._machines if self.stated.is_for_a_plant else used
        fields: RawObject = {"machines": {name: self._machines[name] for name in wanted if self._machines.get(name)}}
        if self._changeovers:
            fields[_CHANGEOVERS] = self._read_changeovers(self._changeovers, entries, used, time_unit)
        return {name: value for name, value in fields.items() if value}

    def _read_changeovers(
        self, source: Source, entries: list[Entry], machines: list[str], time_unit: TimeUnit
    ) -> list[RawObject]:
        jobs = [entry.job for entry in entries if "family" in entry.job]
        spellings = {key_text(name): name for name in reversed([*(job["family"] for job in jobs), *machines])}
        for job in jobs:
            job["family"] = spellings[key_text(job["family"])]
        listed, notes = changeovers.read_changeovers(source, time_unit, self._decimal, spellings)
        self.notes += notes
        families = {job["family"] for job in jobs}
        unknown = families - {each[end] for each in listed for end in ("from", "to")}
        if unknown:
            text = f"The changeovers lack {some_of(sorted(unknown))}, so such jobs keep their own set-up"
            self.notes.append(Note(text, gravity=Gravity.CHECK))
        if self.stated.is_for_a_plant:
            return listed
        is_set_up = any(self.stated.of_machine(name).get("set_up_for") for name in self.stated.machines)
        places = {None, *machines}
        return [
            each
            for each in listed
            if each["to"] in families and (is_set_up or each["from"] in families) and each.get("machine") in places
        ]

    def _take_machines(self, listed: dict[str, RawObject]) -> None:
        stated = self.stated
        spellings = {name.casefold(): name for name in stated.machines}
        self._machines = {spellings.get(name.casefold(), name): own for name, own in listed.items()}
        with_shifts = [own for own in listed.values() if "shifts" in own]
        if with_shifts and stated.zone is None:
            self.notes.append(
                Note("The machines' shifts were not used, for lack of a time zone", gravity=Gravity.CHECK)
            )
            for own in with_shifts:
                del own["shifts"]
        self.stated = replace(
            stated,
            machines=stated.machines | {name: own | stated.of_machine(name) for name, own in self._machines.items()},
            has_shifts=stated.has_shifts or any("shifts" in own for own in with_shifts),
            asks_for_shop=True,
        )

    def _find_families(self, source: Source, columns: Columns, is_stated: bool) -> None:
        column = changeovers.family_column(source, columns, is_stated)
        cause = f"no column of the jobs holds the names in {source.name!r}"
        if (
            column is not None
            and self.stated.allows_shop
            and (columns.is_open("family") or columns.of_fields("family"))
        ):
            columns.by_field["family"] = column
            self.stated = replace(self.stated, asks_for_shop=True)
        elif not is_stated:
            self.notes.append(Note(f"{source.name!r} was not used as changeovers", gravity=Gravity.CHECK))
            self._changeovers = None
        elif not columns.of_fields("family"):
            raise needs_choice("no_column", "column", cause, columns.guess("family", []))


def merged_into(fields: RawObject, of_tables: RawObject) -> tuple[RawObject, list[str]]:
    """A request's fields with those of the tables that it leaves open; and the paths of the latter."""
    fields = dict(fields)
    paths = []
    machines = fields.get("machines") or {}
    for name, settings in of_tables.get("machines", {}).items() if isinstance(machines, dict) else []:
        own = machines.get(name) or {}
        if isinstance(own, dict):
            fields["machines"] = machines = machines | {name: settings | own}
            paths += [f"machines.{name}.{setting}" for setting in settings if setting not in own]
    if of_tables.get(_CHANGEOVERS) and _CHANGEOVERS not in fields:
        fields[_CHANGEOVERS] = of_tables[_CHANGEOVERS]
        paths.append(_CHANGEOVERS)
    return fields, paths


def without_tables(fields: RawObject, paths: list[str]) -> RawObject:
    """The reverse of `merged_into`, so that tomorrow's tables count."""
    of_tables = set(paths)
    fields = {name: value for name, value in fields.items() if name not in of_tables}
    if of_tables and isinstance(fields.get("machines"), dict):
        machines = {
            name: {setting: value for setting, value in own.items() if f"machines.{name}.{setting}" not in of_tables}
            for name, own in fields.pop("machines").items()
            if isinstance(own, dict)
        }
        if any(machines.values()):
            fields["machines"] = {name: own for name, own in machines.items() if own}
    return fields
