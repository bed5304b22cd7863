"""What a plant says of its machines: their next jobs, their work lists, and how they are."""

from collections import defaultdict
from collections.abc import Sequence

from api_schemas.plants.answers import JobState, ListedJob, NextJob, PlantMachine, WorkList
from api_schemas.types import SECONDS_PER
from worker.planning.plant import dispatching
from worker.planning.plant.forecast import Forecast
from worker.planning.plant.frame import UNNAMED
from worker.planning.plant.learning import learned_pace
from worker.planning.plant.working_time import is_open


def all_machines(forecast: Forecast) -> list[str]:
    """The machines that have open jobs or settings, or that the floor has reported on, by name."""
    return sorted({*forecast.situation.machine_names, *forecast.situation.state.machines})


def next_jobs(forecast: Forecast, machines: Sequence[str]) -> list[NextJob]:
    """What each free station of these machines is to start now."""
    state = forecast.situation.state
    chosen = dispatching.next_jobs(forecast)
    wanted = set(machines)
    items = []
    for (machine, station), job_id in sorted(chosen.items()):
        if machine in wanted:
            item = NextJob(machine=machine or None, station=station, job_id=job_id)
            if job_id:
                item.order = state.owners[job_id]
                item.details = state.orders[item.order].job(job_id).get("details")
            items.append(item)
    return items


def job_states(forecast: Forecast) -> list[JobState | None]:
    """Each placed job's state. It is None for a finished one, which is in the request for the rest of its wait."""
    assert forecast.placed is not None
    floor = forecast.situation.floor
    states: list[JobState | None] = []
    for job_id, is_ready in zip(forecast.placed.jobs.ids, dispatching.ready_jobs(forecast.placed), strict=True):
        if job_id in floor.running:
            states.append("running")
        else:
            states.append(None if job_id in floor.finished else "ready" if is_ready else "coming")
    return states


def work_lists(forecast: Forecast, machines: Sequence[str], most_jobs: int | None) -> list[WorkList]:
    """The jobs of each of these machines, in the order in which they are forecast to start."""
    lists: dict[str, list[ListedJob]] = {machine: [] for machine in machines}
    placed = forecast.placed
    if placed:
        situation = forecast.situation
        states = job_states(forecast)
        starts, ends = placed.plan.slots["start"].tolist(), placed.plan.slots["end"].tolist()
        for job in sorted(placed.sequence, key=lambda job: states[job] != "running"):
            choice, fields, state = placed.choices[job], forecast.request["jobs"][job], states[job]
            machine = choice["machine"] or UNNAMED
            if state is None or machine not in lists or len(lists[machine]) == most_jobs:
                continue
            report = situation.state.running[machine][fields["id"]] if state == "running" else None
            listed = ListedJob(
                id=fields["id"],
                order=fields["order"],
                state=state,
                station=report.station if report else choice["station"],
                start_at=situation.frame.timestamp((report and report.started_at) or forecast.instant(starts[job])),
                completion_at=situation.frame.timestamp(forecast.instant(ends[job])),
                resource=choice["resource"],
                details=fields.get("details"),
            )
            lists[machine].append(listed)
    return [WorkList(machine=machine or None, jobs=jobs) for machine, jobs in lists.items()]


def machines(forecast: Forecast, names: Sequence[str]) -> list[PlantMachine]:
    """How each of these machines is, and what has been learned of it."""
    situation = forecast.situation
    state, frame = situation.state, situation.frame
    hours_in_a_unit = SECONDS_PER[frame.own.time_unit] / SECONDS_PER["hours"]
    open_jobs: dict[str, int] = defaultdict(int)
    for choice in forecast.placed.choices if forecast.placed else ():
        open_jobs[choice["machine"] or UNNAMED] += choice["id"] not in situation.floor.finished
    items = []
    for name in names:
        record = state.machine(name)
        pace = learned_pace(state, name)
        running = sorted(state.running.get(name, ()))
        down = situation.down_until(name)
        is_closed = not is_open(state, name, situation.now)
        item = PlantMachine(
            machine=name or None,
            state="down" if down else "running" if running else "closed" if is_closed else "idle",
            stations=frame.station_count(name),
            running=running,
            down_until=frame.timestamp(down[0]) if down else None,
            down_until_assumed=bool(down and down[1]),
            open_jobs=open_jobs[name],
            finished_jobs=record.timed_jobs,
            listed_hours=record.listed_time * hours_in_a_unit,
            actual_hours=record.actual_time * hours_in_a_unit,
            efficiency=frame.stated_efficiency(name),
            learned_efficiency=pace.efficiency,
            scatter=pace.scatter,
            learned_from=pace.jobs,
        )
        items.append(item)
    return items
