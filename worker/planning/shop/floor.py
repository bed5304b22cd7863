"""The state of the shop floor: what has been started, stopped, finished or held, and which machines are down."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field

from api_schemas.follow_ups import MachinePeriod
from worker.planning.shop.time_axis import Moment


@dataclass(frozen=True, slots=True, kw_only=True)
class Running:
    """A job that is on a machine now.

    Attributes:
        machine: Where it is. On a machine that it does not list, it has its listed times.
        remaining: The real working time left after the set-up, to which no efficiency applies. For an outside step,
            which is a job with a wait and no time, it is the rest of the wait. None means all of its listed times.
        setup_left: The real time left of its set-up. It counts only beside `remaining`.
        resource: What it runs with. None means its usual resource.
        max_resource: The most that it may get from now on, if that is more.
    """

    machine: str | None
    remaining: float | None = None
    setup_left: float = 0.0
    resource: int | None = None
    max_resource: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Stopped:
    """A job that is partly done, and on no machine. The rest may go to any of its machines, with a new set-up.

    Attributes:
        machine: The machine on which `remaining` was measured.
        remaining: The real working time that it would still take there. For an outside step, the rest of its wait.
        resource: The resource with which it would. None means its usual resource.
    """

    machine: str | None
    remaining: float
    resource: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Finished:
    """A job whose work is over. Its wait may run on.

    Attributes:
        at: When the work ended, from which its listed wait counts.
        wait_ends: When the wait is over, if that has been reported.
    """

    at: Moment
    wait_ends: Moment | None = None


@dataclass(frozen=True, kw_only=True)
class Floor:
    """What has happened to a model's jobs and machines. Entries for jobs that the model lacks are passed over.

    Attributes:
        running: By job id. If there are too few stations, people or tools for all, the last ones queue for them.
        stopped: By job id. A job that is also running counts as running.
        finished: By job id, which overrules the other two. It does not finish the job's predecessors.
        out_of_turn: The running or finished jobs that began before their predecessors had finished. Any other job that
            has begun shows that its predecessors' waits are over.
        held: The jobs that are on hold. Neither they nor the jobs that wait for them are planned.
        down: When a machine, or the whole plant, cannot work.
        set_up_for: By machine, the family of each station, in place of the model's.
        fits_crew: Whether the crew and the pools are known to be enough for the running jobs, as they are if those
            come from a plan. The jobs' sum may then exceed them, since machines with other hours do not work at once.
    """

    running: Mapping[str, Running] = field(default_factory=dict)
    stopped: Mapping[str, Stopped] = field(default_factory=dict)
    finished: Mapping[str, Finished] = field(default_factory=dict)
    out_of_turn: Set[str] = frozenset()
    held: Set[str] = frozenset()
    down: Sequence[MachinePeriod] = ()
    set_up_for: Mapping[str, Sequence[str | None]] = field(default_factory=dict)
    fits_crew: bool = False
