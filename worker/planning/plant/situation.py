"""A plant's state at one moment, as the model, the floor and the decisions from which any shop's request is made."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from math import inf

from api_schemas.calendar import Deadline, parse_date_or_timestamp
from api_schemas.follow_ups import RUSH_WEIGHT, MachinePeriod
from api_schemas.limits import MAX_MACHINES, MAX_PERIODS, MAX_SHOP_JOBS
from api_schemas.plants.answers import Conflict
from api_schemas.types import RawObject
from worker.planning.plant import conflicts, deciding
from worker.planning.plant.frame import UNNAMED, Span
from worker.planning.plant.learning import pace_in_use
from worker.planning.plant.state import WHOLE_ORDER, Noted, Order, State
from worker.planning.plant.working_time import time_left
from worker.planning.shop.decisions import Decisions
from worker.planning.shop.floor import Finished, Floor, Running, Stopped
from worker.planning.shop.links import reachable, reversed_links
from worker.planning.shop.model import Model
from worker.planning.shop.to_request import jobs_on_hold, make_request

# A promised order's lateness counts so many times, so that later orders do not take its room.
PROMISE_WEIGHT = 3


class Situation:
    """A plant as a shop that starts now.

    Attributes:
        orders: The open ones by name, the earliest due first.
        conflicts: All that does not fit, but for what only placing can find.
        held_orders: The names of those that have no date.
    """

    def __init__(
        self, state: State, now: int, resources: Mapping[str, int] | None = None, found: Iterable[Conflict] = ()
    ) -> None:
        """`resources` are the current plan's, by job id. `found` are conflicts that an attempt at placing has shown."""
        self.state = state
        self.frame = state.frame
        self.now = now
        self._resources = resources or {}
        self.deadlines = {order.name: order.deadline(self.frame) for order in state.open_orders(now)}
        by_deadline = sorted(self.deadlines, key=lambda name: (self.deadlines[name] or inf, name))
        self.orders = {name: state.orders[name] for name in by_deadline}
        self.model = self._model()
        self.conflicts = [*self._conflicts(), *found]
        self.floor = self._floor()
        self.jobs_on_hold = jobs_on_hold(self.model, self.floor)
        self.held_orders = {state.owners[job_id] for job_id in self.jobs_on_hold} | self._directly_held.keys()

    def request(self) -> RawObject:
        """The request that plans the open work. It is not validated, and may have no jobs."""
        return make_request(self.model, self.floor, self._decisions(), 0.0)

    def down_until(self, machine: str) -> tuple[int, bool] | None:
        """When a machine that is down is expected back, and whether that is only assumed."""
        ends = [each.until for each in self.state.machine(machine).downtimes]
        stated = max((end for end in ends if end is not None), default=self.now)
        if None in ends:
            return max(self.frame.one_working_day_after(machine, self.now), stated), True
        return (stated, False) if stated > self.now else None

    @cached_property
    def machine_names(self) -> list[str]:
        """The machines that an open job lists, runs on or is assigned to, and those with settings."""
        named = set[str]().union(*(order.machines for order in self.orders.values()))
        named.update(machine for machine, reports in self.state.running.items() if reports)
        named.update(self._decided("assign", "machine").values())
        return sorted(named.union(self.frame.shop.settings.get("machines", ())))

    @cached_property
    def _jobs(self) -> list[RawObject]:
        """The open orders' jobs. A link to a job that is not among them is dropped; if it matters, it is a conflict."""
        jobs: list[RawObject] = []
        for order in self.orders.values():
            own = [job for job in order.jobs if job["id"] not in order.foreign_ids] if order.foreign_ids else order.jobs
            if order.promise:
                own = [job | {"lateness_weight": job.get("lateness_weight", 1) * PROMISE_WEIGHT} for job in own]
            jobs += own
        owners = self.state.owners
        for place, job in enumerate(jobs):
            if "after" in job and not all(owners.get(each) in self.orders for each in job["after"]):
                jobs[place] = job | {"after": [each for each in job["after"] if owners.get(each) in self.orders]}
        return jobs

    def _model(self) -> Model:
        machines = dict(self.frame.shop.settings.get("machines", {}))
        for name in self.machine_names:
            pace = pace_in_use(self.state, name)
            if pace.jobs and name != UNNAMED:
                machines[name] = (machines.get(name) or {}) | {"efficiency": pace.efficiency}
        start_at = self.frame.timestamp(self.now).isoformat()
        return Model(self.frame.shop.settings, self._jobs).with_settings(start_at=start_at, machines=machines or None)

    def _conflicts(self) -> list[Conflict]:
        found = list(conflicts.on_the_floor(self.state))
        for order in self.orders.values():
            if order.end is None and (order.foreign_ids or order.looks_outside_or_ahead):
                found += conflicts.in_order(self.state, order)
        if any(order.looks_outside_or_ahead for order in self.orders.values()):
            found += conflicts.circles(self.model.predecessors, self.state.owners)
        if len(self._jobs) > MAX_SHOP_JOBS or len(self.machine_names) > MAX_MACHINES:
            found += conflicts.past_limits(list(self.orders.values()))
        return [*found, *conflicts.refused_orders(self.state, self.now)]

    @cached_property
    def _directly_held(self) -> dict[str, list[str]]:
        """By order, its open jobs that are held themselves, by the planner, an export or a conflict."""
        unplannable = {each.order for each in self.conflicts if each.kind in conflicts.HOLDING_KINDS}
        held = {}
        for name, order in self.orders.items():
            if order.decisions or order.listed_holds or name in unplannable:
                subjects = deciding.held_subjects(order)
                is_whole = WHOLE_ORDER in subjects or name in unplannable
                job_ids = [each for each in order.own_ids() if is_whole or each in subjects]
                job_ids = [each for each in job_ids if not order.is_finished(each)]
                if job_ids or name in unplannable:
                    held[name] = job_ids
        return held

    def _floor(self) -> Floor:
        running, stopped, finished = {}, {}, {}
        out_of_turn = set()
        for order in self.orders.values():
            for job_id, report in order.reports.items():
                if job_id in order.foreign_ids:
                    continue
                if report.status == "finished":
                    at = (report.since - self.now) / self.frame.unit
                    finished[job_id] = Finished(at=at, wait_ends=at if report.wait_is_over else None)
                    # An export that finishes two steps at once says nothing of the wait between them.
                    if report.from_export:
                        out_of_turn.add(job_id)
                elif report.status == "stopped":
                    assert report.remaining is not None
                    stopped[job_id] = Stopped(machine=report.machine or None, remaining=report.remaining)
                else:
                    running[report.since, job_id] = self._running(order, job_id)
        return Floor(
            running={job_id: running[since, job_id] for since, job_id in sorted(running)},
            stopped=stopped,
            finished=finished,
            out_of_turn=out_of_turn | {job_id for _, job_id in running if self._began_out_of_turn(job_id)},
            held=self._held_jobs({job_id for _, job_id in running}),
            down=self._down_periods(),
            set_up_for={
                name: record.families
                for name in self.machine_names
                if (record := self.state.machine(name)).families is not None and name != UNNAMED
            },
        )

    def _running(self, order: Order, job_id: str) -> Running:
        job = order.job(job_id)
        report = order.reports[job_id]
        least, most, _ = self.model.resource_range(job)
        resource = min(max(self._resources[job_id], least), most) if job_id in self._resources else None
        remaining = time_left(self.state, job, report, self.now, resource)
        return Running(machine=report.machine or None, remaining=remaining, resource=resource)

    def _began_out_of_turn(self, job_id: str) -> bool:
        began = self.state.orders[self.state.owners[job_id]].reports[job_id].started_at or 0
        for earlier in self.model.predecessors[job_id]:
            order = self.state.orders[self.state.owners[earlier]]
            if not order.is_finished(earlier) or order.reports[earlier].since > began:
                return True
        return False

    def _held_jobs(self, running: set[str]) -> set[str]:
        """A held job that runs is on its machine until it is stopped. So it is planned, and its followers are held."""
        unplannable = {each.order for each in self.conflicts if each.kind in ("cannot_be_planned", "circle")}
        held = {job_id for job_ids in self._directly_held.values() for job_id in job_ids}
        staying = {job_id for job_id in held & running if self.state.owners[job_id] not in unplannable}
        if not staying:
            return held
        followers = reversed_links(self.model.predecessors)
        behind = reachable(staying, followers)
        return (held | (behind - running)) - staying

    def _down_periods(self) -> list[MachinePeriod]:
        ends = {name: self.down_until(name) for name in self.machine_names if self.state.machine(name).downtimes}
        return [self._period(name, (self.now, end[0])) for name, end in ends.items() if end]

    def _decisions(self) -> Decisions:
        def as_date(text: str) -> Deadline:
            parsed = parse_date_or_timestamp(text)
            assert parsed is not None
            return parsed

        decided = [order for order in self.orders.values() if order.decisions]
        return Decisions(
            promises={name: as_date(order.promise) for name, order in self.orders.items() if order.promise},
            due={
                order.name: as_date(order.decisions["due"].fields["deadline"])
                for order in decided
                if "due" in order.decisions
            },
            rush={order.name: RUSH_WEIGHT for order in decided if "rush" in order.decisions},
            overtime=self._overtime(),
            assigned=self._decided("assign", "machine"),
            put_before=self._decided("put_before", "before"),
        )

    def _decided(self, event_type: str, field: str) -> dict[str, str]:
        """By job, what the decisions of one type say, the latest last."""
        decisions = [each for order in self.orders.values() for each in order.decisions.values()]
        of_type = sorted((each for each in decisions if each.fields["type"] == event_type), key=_by_position)
        return {each.fields["job"]: each.fields[field] for each in of_type}

    def _overtime(self) -> list[MachinePeriod]:
        """The periods to come. Where a request has no room for all, the nearest; the others follow as time passes."""
        periods = []
        counts: Counter[str | None] = Counter()
        for each in sorted(self.state.overtime, key=lambda each: each.span):
            hours = self.model.machine(each.machine) if each.machine else self.model.settings["calendar"]
            is_known = each.machine is None or each.machine in self.machine_names
            if (
                each.span[1] > self.now
                and is_known
                and counts[each.machine] + len(hours.get("open") or ()) < MAX_PERIODS
            ):
                counts[each.machine] += 1
                periods.append(self._period(each.machine, each.span))
        return periods

    def _period(self, machine: str | None, span: Span) -> MachinePeriod:
        start, end = map(self.frame.timestamp, span)
        return MachinePeriod.model_validate({"machine": machine, "period": {"from": start, "to": end}})


def _by_position(noted: Noted) -> tuple[int, int]:
    return noted.at, noted.number
