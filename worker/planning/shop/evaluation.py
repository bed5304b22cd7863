"""Place a planner's own plan for a shop: each machine takes its jobs in the order of the rows, as early as it can."""

from collections.abc import Iterator

import numpy as np

from api_schemas import Error, Evaluation, InvalidInput, OwnPlan, Request, ResultSummary, routes
from api_schemas.errors import capped, invalid, make_error, some_of
from api_schemas.limits import MAX_CREW
from api_schemas.routes import MachineName
from worker.planning.content import content_of
from worker.planning.results import ScheduleTable, saving
from worker.planning.shop.describing import describe_plan
from worker.planning.shop.instance import Instance
from worker.planning.shop.jobs import ShopJobs
from worker.solver.shop import rules, serial_schedule
from worker.solver.shop.data import NOISE, NONE, Plan, unplaced_plan


def evaluate(request: Request, own: OwnPlan, best: ResultSummary | None) -> Evaluation:
    """The plan holds each job once. Raises `InvalidInput` if it cannot be run at all."""
    if own.due_date is not None or own.window_end is not None:
        raise invalid("conflicting_fields", "due_date", "is for a request with cost rates; leave it out", own.due_date)
    rows = _Rows(Instance(ShopJobs(content_of(request))), own)
    errors = capped(rows.impossibilities())
    if errors:
        raise InvalidInput(errors)
    totals, table = describe_plan(rows.instance, rows.placed())
    evaluation = Evaluation.model_validate(
        {
            **totals,
            "schedule": list(table.rows()),
            "violations": capped(rows.violations(table)),
            "optimum": None,
            "cost_saving": None,
            "resource_saving": None,
        }
    )
    if best:
        evaluation.best_found = ResultSummary.model_validate(best.model_dump(include=set(ResultSummary.model_fields)))
        evaluation.optimum = evaluation.best_found if best.certificate.optimal else None
        evaluation.cost_saving = saving(evaluation.max_cost, best.max_cost, best.makespan)
        evaluation.resource_saving = evaluation.total_resource - best.total_resource
    return evaluation


class _Rows:
    """A plan's rows beside the jobs that they are for."""

    def __init__(self, instance: Instance, own: OwnPlan) -> None:
        self.instance = instance
        self._jobs = instance.jobs
        self._rows = own.schedule
        place_of = {job_id: place for place, job_id in enumerate(self._jobs.ids)}
        self._job_of = [place_of[row.id] for row in self._rows]
        listed = self._jobs.column("machine")
        self._machines: list[MachineName] = [row.machine or listed[place_of[row.id]] for row in self._rows]

    def impossibilities(self) -> Iterator[Error]:
        """What keeps the plan from being placed."""
        crew = self._jobs.content.crew
        for index, (row, job, machine) in enumerate(zip(self._rows, self._job_of, self._machines, strict=True)):
            field = f"schedule[{index}]"
            settings = self._jobs.settings(machine)
            most = crew if crew and not settings.unattended and not self._jobs.is_instant[job] else MAX_CREW
            if machine not in self._jobs.time_factors[job]:
                allowed = some_of([name or "" for name in self._jobs.time_factors[job]])
                yield make_error("invalid_choice", f"{field}.machine", f"must be one of {allowed}", machine, row.id)
            elif (row.station or 1) > settings.count:
                message = f"must be at most the machine's count, which is {settings.count}"
                yield make_error("out_of_range", f"{field}.station", message, row.station, row.id)
            if not row.resource.is_integer():
                yield make_error("not_whole", f"{field}.resource", "must be whole in a shop", row.resource, row.id)
            elif row.resource > most:
                yield make_error("over_crew", f"{field}.resource", f"must be at most {most:,}", row.resource, row.id)

    def placed(self) -> Plan:
        """Raises `InvalidInput` if the order of the rows contradicts the routes or the pins."""
        sequence = self._sequence()
        while True:
            plan = self._unplaced(sequence)
            with np.errstate(all="ignore"):
                job = serial_schedule.place_all(self.instance.shop, plan)
            if job == NONE:
                return plan
            if plan.slots[job].end <= self.instance.shop.horizon:
                message = "is running, but cannot start at once with these stations and resources; change them"
                raise InvalidInput([make_error("too_many_running", "schedule", message, job_id=self._jobs.ids[job])])
            self.instance.reach_further(job)

    def violations(self, table: ScheduleTable) -> Iterator[Error]:
        """The limits that the plan breaks."""
        content = self._jobs.content
        total = sum(row.resource for row in self._rows)
        if content.resource_budget and total > content.resource_budget:
            message = f"the plan uses {total:.15g}, over the budget of {content.resource_budget:.15g}"
            yield make_error("over_budget", "resource_budget", message)
        for placed in table.rows() if content.cost_limit is not None else []:
            if placed["cost"] > (content.cost_limit or 0) * (1 + NOISE) + NOISE * placed["completion"]:
                message = f"costs {placed['cost']:.6g}, over the limit of {content.cost_limit:.15g}"
                yield make_error("over_cost_limit", "cost_limit", message, job_id=placed["id"])
        for index, (row, job) in enumerate(zip(self._rows, self._job_of, strict=True)):
            least, most, _ = self._jobs.ranges[job]
            field = f"schedule[{index}].resource"
            if row.resource < least:
                yield make_error("below_min_resource", field, f"is below its minimum, {least}", row.resource, row.id)
            if row.resource > most:
                yield make_error("above_max_resource", field, f"is above its maximum, {most}", row.resource, row.id)

    def _sequence(self) -> list[int]:
        """The jobs in an order that keeps the routes, the pins, and the order of the rows on each station."""
        jobs = self._jobs
        row_of = {job: index for index, job in enumerate(self._job_of)}
        machines = [[self._machines[row_of[job]]] for job in range(len(jobs.ids))]
        pins = routes.pin_links(machines, np.flatnonzero(jobs.pinned).tolist(), jobs.running.tolist())
        links = [[row_of[earlier] for earlier in jobs.all_links[job] + pins[job]] for job in self._job_of]
        last_on: dict[tuple[MachineName, int | None], int] = {}
        for index, job in enumerate(self._job_of):
            if not jobs.running[job] and not jobs.is_instant[job]:
                machine = self._machines[index]
                station = machine, (self._rows[index].station if jobs.settings(machine).count > 1 else None)
                if station in last_on:
                    links[index].append(last_on[station])
                last_on[station] = index
        try:
            sequence = [self._job_of[index] for index in routes.in_sequence(links)]
        except routes.Circle as circle:
            ids = [self._rows[index].id for index in circle.jobs]
            message = (
                f"by the routes, the pins and the order of the rows, {some_of(ids)} each wait for the next, "
                "and the last for the first; change the order of their rows"
            )
            raise InvalidInput([make_error("circle", "schedule", message, job_id=ids[0])]) from None
        return sorted(sequence, key=lambda job: not jobs.running[job])

    def _unplaced(self, sequence: list[int]) -> Plan:
        """The limits on resource are lifted, since breaking them is only reported."""
        shop = self.instance.shop
        shop.options["most"] = MAX_CREW
        plan = unplaced_plan(shop, np.array(sequence, np.int32), 0, np.zeros(len(sequence)))
        for row, job, machine in zip(self._rows, self._job_of, self._machines, strict=True):
            slot = plan.slots[job]
            slot.option = shop.jobs[job].first_option + list(self._jobs.time_factors[job]).index(machine)
            slot.resource = row.resource
            if row.station and not self._jobs.is_instant[job]:
                slot.station = shop.machines[shop.options[slot.option].machine].first_station + row.station - 1
                slot.run_time = rules.run_time(shop, job, slot.option, slot.resource)
        return plan
