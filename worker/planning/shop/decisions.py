"""What the planner has decided. A decision overrules the model, and holds until its subject is done."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from api_schemas.calendar import Deadline
from api_schemas.follow_ups import MachinePeriod, MorePeople


@dataclass(frozen=True, slots=True, kw_only=True)
class Frozen:
    """The machine and the resource that a frozen job keeps. Without a resource it keeps its range."""

    machine: str | None
    resource: int | None = None


@dataclass(frozen=True, kw_only=True)
class Decisions:
    """Orders are named as in `Model.orders`. A decision on an order or a job that is not open is passed over.

    Attributes:
        promises: By order, the date that the customer was given. It is a number only in a shop without a start.
        due: By order, a new deadline, which overrules a promise too.
        rush: By order, how many times its lateness counts that of the heaviest listed job. See `RUSH_WEIGHT`.
        people: How many may work on each job, or on each of one machine's. It lowers no job's maximum.
        overtime: When a machine, or the whole plant, also works.
        assigned: By job, the machine that it must go to. On one that it does not list, it has its listed times.
        put_before: By job, the job that must not start before it. Both then stay on the second job's machine: the one
            that it is assigned to or frozen on, or else its own. Of entries that cannot all hold, the later ones do.
        frozen: By job, in the order in which they are to start, ahead of all other jobs on their machines. A job is
            passed over if one that must start before it is neither under way nor frozen ahead of it, or if a pin or
            another decision keeps it on another machine.
    """

    promises: Mapping[str, Deadline] = field(default_factory=dict)
    due: Mapping[str, Deadline] = field(default_factory=dict)
    rush: Mapping[str, float] = field(default_factory=dict)
    people: Sequence[MorePeople] = ()
    overtime: Sequence[MachinePeriod] = ()
    assigned: Mapping[str, str] = field(default_factory=dict)
    put_before: Mapping[str, str] = field(default_factory=dict)
    frozen: Mapping[str, Frozen] = field(default_factory=dict)
