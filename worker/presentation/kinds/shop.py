"""The wording of a shop's plan. It is called optimal only in the one figure for which it meets its bound."""

from api_schemas import AsListed, Bottleneck, Certificate, ScheduledJob, ShopJob
from api_schemas.order_rows import machine_of, station_of
from api_schemas.types import Problem
from worker.presentation import wording
from worker.presentation.figures import (
    BesideList,
    Headline,
    format_clock,
    format_deadline,
    format_duration,
    moment,
    timing_text,
)
from worker.presentation.kinds.base import Cell, PlanText, beside
from worker.presentation.order_text import ON_HOLD
from worker.presentation.wording import NOTHING, format_count, format_gap, format_number, shortened

NO_MACHINE = "(no machine)"

_MOST_NAMED_MACHINES = 6


class ShopText(PlanText):
    """A shop's wording. Without deadlines all jobs count as due at the start, so an order's cost is when it is done."""

    @property
    def cost_name(self) -> str:
        return self._figure_name("Worst", undated="Latest")

    @property
    def first_figure_name(self) -> str:
        """What the cost that counts first is called."""
        if self.plan.goal == "balanced":
            return "Balanced cost"
        if self.plan.goal == "late_orders":
            return "Weight of late orders" if self.plan.weighted else "Number of late orders"
        return self._total_name if self.plan.goal == "total_lateness" else self.cost_name

    def goal(self, problem: Problem) -> str:
        if problem == "P2":
            return "A shop: seeking the least resource within a cost limit"
        if self.plan.goal:
            return f"A shop: seeking the least {self.first_figure_name.lower()}"
        return f"A shop: seeking the {'least lateness' if self._has_deadlines else 'earliest finish'}"

    def headlines(self) -> list[Headline]:
        plan = self.plan
        finish = Headline("Makespan", self._duration(plan.makespan))
        if plan.due_at:
            finish = Headline("Last job ends", format_clock(plan.due_at, is_end=True), f"UTC{plan.due_at:%z}")
        costs = [
            Headline(self.cost_name, self._cost(plan.max_cost), self._time_note),
            Headline(self._total_name, self._cost(plan.total_cost or 0), "over all orders"),
        ]
        if self.plan.goal:
            costs.reverse()
        if not self._has_deadlines:
            return [finish, *costs, self._total_resource()]
        late_orders = Headline(
            "Late orders", f"{plan.late_orders:,}" if plan.late_orders else "none", self._late_weight_note
        )
        return [late_orders, *costs, self._total_resource(), finish]

    def cost_bound(self, bound: float) -> str:
        if self.plan.balanced_cost and bound == 0:
            return "a plan with every order done by its target is not ruled out"
        if self.plan.max_cost == 0 and not self.plan.balanced_cost:
            return "no order is late"
        if bound == 0:
            return "a plan with every order on time is not ruled out"
        amount = format_number(bound, 6) if self.plan.goal in ("late_orders", "balanced") else self._cost(bound)
        return f"no plan has a {self.first_figure_name.lower()} below {amount}"

    def proof(self, problem: Problem, certificate: Certificate) -> str:
        sentence = super().proof(problem, certificate)
        if self.plan.goal and certificate.lower_bound:
            sentence += f", by what each order costs with the plant to itself{self._queues(certificate)}"
        elif certificate.bottleneck:
            sentence += f", since {self._bottleneck(certificate.bottleneck)}"
        return sentence

    def standing(self, problem: Problem, certificate: Certificate) -> str:
        figure = "total resource" if problem == "P2" else self.first_figure_name.lower()
        if certificate.optimal:
            return f"proven optimal in {figure}"
        return f"best found, gap {format_gap(certificate.gap or 0)}"

    def job_cells(self, job: ScheduledJob, with_seconds: bool) -> dict[str, str]:
        assert isinstance(job, ShopJob)
        cells = {"Job": job.id, "Order": job.order or NOTHING, "Machine": place_name(job)}
        cells |= self._time_cells(job, with_seconds)
        if self._has_deadlines:
            cells |= {"Deadline": "", "Timing": ""}
        if job.deadline is not None:
            cells["Deadline"] = format_deadline(job.deadline_at, job.deadline, with_seconds)
            cells["Timing"] = timing_text(job, self.plan) + " ◆" * self.sets_the_cost(job)
            if job.before_hold and not job.tardiness:  # It is early only for lack of the steps that follow.
                cells["Timing"] = ON_HOLD
        cells["Waited for"] = waited_for_text(job)
        return cells

    def overview_cells(self) -> dict[str, Cell]:
        cells: dict[str, Cell] = {"Late orders": self.plan.late_orders} if self._has_deadlines else {}
        cost_header = self.cost_name if self.plan.weighted else self.with_unit(self.cost_name)
        return cells | {cost_header: self.plan.max_cost} | super().overview_cells()

    def outcome(self) -> str:
        plan = self.plan
        if not self._has_deadlines:
            return f"done after {self._plan_time(plan.makespan)}"
        if not plan.late_orders:
            return "no order late"
        late = f"{format_count(plan.late_orders, 'order')} late"
        return late if plan.weighted else f"{late}, by up to {self._cost(plan.max_cost)}"

    def beside_list(self, listed: AsListed) -> list[BesideList]:
        return [
            beside(self.cost_name, listed.max_cost, self.plan.max_cost, self._cost),
            beside(self._total_name, listed.total_cost or 0, self.plan.total_cost or 0, self._cost),
            *super().beside_list(listed),
        ]

    def _field_labels(self) -> dict[str, str]:
        return super()._field_labels() | {
            "total_cost": self._total_name,
            "late_weight": "Weight of late orders",
            "due_at": "Last job ends",
        }

    @property
    def _total_name(self) -> str:
        return self._figure_name("Total", undated="Summed")

    @property
    def _has_deadlines(self) -> bool:
        return self.plan.cost_basis == "tardiness"

    @property
    def _time_note(self) -> str:
        if self.plan.time_unit is None:
            return ""
        return f"clock {self.plan.time_unit} times weight" if self.plan.weighted else "by the clock"

    @property
    def _late_weight_note(self) -> str:
        return (
            f"weighing {format_number(self.plan.late_weight, 6)}"
            if self.plan.weighted and self.plan.late_weight
            else ""
        )

    def _queues(self, certificate: Certificate) -> str:
        queues = [*filter(None, [certificate.bottleneck]), *(certificate.further_bottlenecks or [])]
        names = [
            shortened(name or NO_MACHINE, 30)
            for queue in queues
            for name in queue.machines or [queue.pool or "the crew"]
        ]
        return (
            f", and the queues for {wording.listed(list(dict.fromkeys(names)), _MOST_NAMED_MACHINES)}" if names else ""
        )

    def _figure_name(self, dated: str, undated: str) -> str:
        weighted = " weighted" if self.plan.weighted else ""
        return f"{dated}{weighted} lateness" if self._has_deadlines else f"{undated}{weighted} finish"

    def _cost(self, value: float) -> str:
        """A cost as text. With weights it is no longer a time, and has no unit."""
        return format_number(value, 6) if self.plan.weighted else self._plan_time(value)

    def _bottleneck(self, bottleneck: Bottleneck) -> str:
        end = moment(bottleneck.to_at, bottleneck.to)
        if bottleneck.kind == "route":
            job_id = shortened(bottleneck.job_id or "", 40)
            return f"job {job_id} cannot be done before {end}, even with no other in its way"
        period = f"from {moment(bottleneck.from_at, bottleneck.from_, is_end=False)} to {end}"
        work = format_duration(bottleneck.work or 0, self.plan, 6)
        if bottleneck.kind == "crew":
            return f"{work} of people's work would have to be done {period}, which takes the whole crew"
        if bottleneck.pool is not None:
            return f"{work} of work would have to be done {period}, which takes all of {shortened(bottleneck.pool, 30)}"
        names = [shortened(name or NO_MACHINE, 30) for name in bottleneck.machines[:_MOST_NAMED_MACHINES]]
        if len(bottleneck.machines) > len(names):
            names.append(f"{len(bottleneck.machines) - len(names):,} more")
        if bottleneck.kind == "weighted":
            filled = ", ".join(["the crew", *names] if bottleneck.crew_weight else names)
            return f"however it is shared out, the work that would have to be done {period} fills {filled}"
        return f"{work} of work would have to be done {period}, which fills {', '.join(names)}"


def place_name(job: ScheduledJob) -> str:
    """Its machine, with the number of any station but the first."""
    name = machine_of(job) or NO_MACHINE
    return f"{name} #{station_of(job)}" if (station_of(job) or 1) > 1 else name


def waited_for_text(job: ShopJob) -> str:
    """What set a job's start, in a few words."""
    if job.waited_for is None:
        return ""
    other = job.waited_for.job_id
    words = {
        "route": f"{other} (route)",
        "station": f"{other} (machine)",
        "pin": f"{other} (pinned)",
        "crew": "the crew",
        "pool": f"{other} ({job.waited_for.pool})" if other else f"{job.waited_for.pool}",
        "earliest_start": "its earliest start",
    }
    return words[job.waited_for.cause]
