"""A shop that is ready to be planned, with its calendars laid out as far as a plan needs."""

import numpy as np

from api_schemas import InvalidInput
from api_schemas.errors import some_of
from api_schemas.limits import HORIZON_YEARS
from api_schemas.pool_rules import too_many_running
from worker.planning.results import OUT_OF_RANGE
from worker.planning.shop import hours
from worker.planning.shop.jobs import ShopJobs
from worker.planning.shop.problem_data import problem_data, with_layout
from worker.solver.shop import serial_schedule, setups
from worker.solver.shop.data import CREW, NONE, Shop, crew_size, unplaced_plan

# Sums of times and costs must stay clear of overflow.
_LARGEST = 1e290


class Instance:
    """The solver's `Shop` for a request. Raises `InvalidInput` for one that can have no plan at all."""

    def __init__(self, jobs: ShopJobs) -> None:
        self.jobs = jobs
        self._layouts = hours.layouts(jobs)
        self._layout = next(self._layouts)
        self.shop = problem_data(jobs, self._layout)
        _check_range(self.shop)
        self._check_people_of_running_jobs()

    @property
    def reaches_furthest(self) -> bool:
        """Whether the calendars are laid out as far as they can be."""
        return self._layout.is_last

    def reach_further(self, late_job: int) -> None:
        """Lay the calendars out further, since a job ends beyond them. Raises `InvalidInput` if they cannot be."""
        if self._layout.is_last:
            raise past_horizon(self.jobs, late_job)
        self._layout = next(self._layouts)
        self.shop = with_layout(self.shop, self._layout)

    def _check_people_of_running_jobs(self) -> None:
        """Machines may open at different times, so only placing tells which of the running jobs work at once."""
        while len(self.shop.demands) and self.shop.running_count:
            shop = self.shop
            plan = unplaced_plan(shop, shop.listed, shop.jobs["first_option"], shop.jobs["least"])
            serial_schedule.clear(shop, plan)
            job = serial_schedule.place(shop, plan, 0, shop.running_count)
            if job == NONE:
                return
            if plan.slots[job].end <= shop.horizon:
                message = self._too_many_running(plan.slots[job].pool)
                raise InvalidInput([self.jobs.error("too_many_running", job, "running", message)])
            self.reach_further(job)

    def _too_many_running(self, pool: int) -> str:
        jobs, shop = self.jobs, self.shop
        running = np.flatnonzero(jobs.running & ~jobs.is_instant)
        if pool != CREW:
            name = jobs.pool_names[pool - 1]
            return too_many_running(
                [jobs.ids[job] for job in running if name in jobs.needs[job]], name, jobs.pool(name).count
            )
        takes_crew = shop.machines["takes_crew"][shop.options["machine"][shop.jobs["first_option"]]]
        return (
            f"{some_of([jobs.ids[job] for job in running if takes_crew[job]])} are running, and at once need more "
            f"people than the crew of {crew_size(shop):,}; "
            "raise the crew, or make those that are waiting pinned instead"
        )


def past_horizon(jobs: ShopJobs, job: int) -> InvalidInput:
    """The exception for a job that is planned too far ahead."""
    message = (
        f"would end further ahead than the calendar can be followed, which is at most {HORIZON_YEARS} years; "
        "check time_unit, its times and earliest_start, and that its machine is open for long enough"
    )
    return InvalidInput([jobs.error("past_horizon", job, "", message)])


@np.errstate(all="ignore")
def _check_range(shop: Shop) -> None:
    jobs = shop.jobs
    longest_plan = (setups.longest_times(shop) + jobs["wait"]).sum() + jobs["release"].max()
    greatest_cost = (
        (longest_plan - min(jobs["deadline"].min(), 0) + 1) * jobs["weight"].max() / min(jobs["weight"].min(), 1)
    )
    if shop.objective.patience:
        span = greatest_cost - min(jobs["target"].min(), 0)
        greatest_cost = (
            span * (1 + span / shop.objective.patience + shop.objective.late_cost) + jobs["change_cost"].sum()
        )
    if not max(longest_plan, greatest_cost) < _LARGEST:
        raise InvalidInput([OUT_OF_RANGE])
