"""Which fields are looked for in a table, and how their headers are recognised."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from worker.importers import vocabulary
from worker.importers.cells import Row
from worker.importers.roles import SIZE_ROLES, Role, role_of
from worker.importers.vocabulary import bare_name, folded

_WIDEST_HEADER = 1000
# Longer texts are titles or descriptions, whatever words they hold.
_LONGEST_HEADER = 60


@dataclass(frozen=True, kw_only=True)
class Wanted:
    """The fields to read, of which a table must have one of `sizes`, and the headers that the user has chosen."""

    fields: Sequence[str]
    sizes: Sequence[str]
    chosen: Mapping[str, Sequence[str]] = field(default_factory=dict)
    route: Sequence[str] = ()  # Each of these columns holds the time of one step.
    may_be_a_shop: bool = False

    def score(self, row: Row, with_digits: bool = True) -> int:
        """How many of a row's cells are headers that we know, or were told of. "Job 7" may be a job's name instead."""
        count = 0
        for text in row.texts()[:_WIDEST_HEADER]:
            is_known = bare_name(text) in self._certain or _role_as_header(text) not in (Role.OTHER, Role.UNRELATED)
            is_known &= with_digits or not any(map(str.isdigit, text[:_LONGEST_HEADER]))
            count += bool(text) and (is_known or folded(text) in self._told)
        return count

    def names_size_for_certain(self, row: Row) -> bool:
        """Whether a row has the header that the user chose for the jobs' sizes, or failing a choice, a plain one."""
        texts = [text for text in row.texts()[:_WIDEST_HEADER] if text]
        told = {folded(header) for size in self.sizes for header in self.chosen.get(size, [])}
        told.update(map(folded, self.route))
        if told:
            return any(folded(text) in told or bare_name(text) in told for text in texts)
        certain = {header for size in self.sizes for header in vocabulary.certain_headers(size)}
        return any(bare_name(text) in certain for text in texts)

    def may_name_size(self, row: Row) -> bool:
        """Whether a row has a header that speaks of a time."""
        return any(_role_as_header(text) in SIZE_ROLES for text in row.texts()[:_WIDEST_HEADER])

    @cached_property
    def _certain(self) -> set[str]:
        return {header for name in self.fields for header in vocabulary.certain_headers(name)}

    @cached_property
    def _told(self) -> set[str]:
        headers = [header for headers in [*self.chosen.values(), self.route] for header in headers]
        return {folded(part) for header in headers for part in [header, *header.split("+")]}


def _role_as_header(text: str) -> Role:
    if len(text) > _LONGEST_HEADER or text[:1].isdigit():
        return Role.OTHER
    return role_of(text)
