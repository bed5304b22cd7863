"""What reports from the floor do to a plant's state. The floor is believed, whatever was planned."""

import math
from dataclasses import replace
from itertools import count

from api_schemas.plants import events
from api_schemas.shop_rules import takes_no_time
from api_schemas.types import RawObject
from worker.planning.plant.endings import settle
from worker.planning.plant.frame import UNNAMED, bounded
from worker.planning.plant.learning import KEPT_JOBS, pace_in_use
from worker.planning.plant.state import Downtime, Order, Report, State
from worker.planning.plant.working_time import earliest_run, time_left, worked
from worker.planning.shop.links import stated_links
from worker.planning.shop.modes import is_outside_step


def start(state: State, order: Order, at: int, event: events.Started) -> None:
    """Put a job on a machine. One that runs on another machine moves, and one that is finished stays so."""
    job = order.job(event.job)
    old = order.reports.get(event.job)
    if old and (old.status == "finished" or (event.from_export and not old.from_export)):
        return
    is_running = old is not None and old.status == "running"
    machine = event.machine or (old.machine if old and is_running else None) or _usual_machine(order, job)
    if old and is_running and old.machine == machine and not old.from_export:
        _put(state, order.name, event.job, replace(old, station=event.station or old.station))
        return
    if old and old.from_export:  # It told only that the job had begun by then.
        old = None
    elif old and is_running:
        old = _stopped(state, job, old, at)

    report = Report(status="running", since=at, machine=machine, started_at=at, from_export=event.from_export)
    if not takes_no_time(job):
        station, is_alone = _take_station(state, machine, event)
        setup = state.frame.setup_time(job, machine, _set_up(state, machine, station, job.get("family")))
        report = replace(report, station=station, setup=setup, is_timed=is_alone and not event.from_export)
    if old:
        report = _resumed(state, job, old, report)
    _put(state, order.name, event.job, report)


def progress(state: State, order: Order, at: int, event: events.Progressed) -> None:
    """Note a job's time left. If nothing was said of it before, it is taken to be running on its usual machine."""
    is_start_known = event.job in order.reports
    if not is_start_known:
        start(state, order, at, events.Started(job=event.job))
    old = state.orders[order.name].reports[event.job]
    if old.status == "finished":
        return
    report = replace(_brought_up_to(state, old, at), remaining=event.remaining, from_export=False)
    _put(state, order.name, event.job, replace(report, is_timed=old.is_timed and is_start_known))


def stop(state: State, order: Order, at: int, event: events.StoppedEvent) -> None:
    """Take a running job off its machine. An export can only take back what an export said."""
    old = order.reports.get(event.job)
    if old is None or old.status != "running":
        return
    if not event.from_export:
        _put(state, order.name, event.job, _stopped(state, order.job(event.job), old, at))
    elif old.from_export:
        state.put(replace(order, reports={key: each for key, each in order.reports.items() if key != event.job}))


def finish(state: State, order: Order, at: int, event: events.FinishedEvent) -> None:
    """Finish a job, and all that it waited for. Their waits are then over too."""
    if order.is_finished(event.job):
        return
    job = order.job(event.job)
    old = order.reports.get(event.job)
    report = _finished(state, old, at, event.from_export)
    if old and report.is_timed:
        _learn(state, job, report)
    elif old is None and not takes_no_time(job) and not job.get("alternatives"):
        machine = job.get("machine", UNNAMED)
        if state.frame.station_count(machine) == 1 and not state.running.get(machine):
            _set_up(state, machine, 1, job.get("family"))
    # An outside step that was started is nothing but its wait, so its finish says that the parts are back.
    is_back = is_outside_step(job) and old is not None and old.started_at is not None and old.started_at < at
    _put(state, order.name, event.job, replace(report, wait_is_over=is_back))
    for name in _finish_predecessors(state, event.job, at, event.from_export):
        settle(state, state.orders[name], at)


def restate(state: State, order: Order, at: int, job_id: str) -> None:
    """Note that a begun job's listed times are now what is left of it. A reported time left still overrules them."""
    old = order.reports.get(job_id)
    if old and old.status == "running" and old.remaining is None:
        setup = bounded(order.job(job_id).get("fixed_time", 0))
        _put(state, order.name, job_id, replace(_brought_up_to(state, old, at), setup=setup, is_timed=False))


def machine_down(state: State, at: int, event: events.MachineDown) -> None:
    """Add to a machine's down time. A stated end also ends a breakdown that had none."""
    until = None if event.until is None else state.frame.end_of(event.until)
    record = state.machine(event.machine)
    needed_from = earliest_run(state, at)
    earlier = [each if each.until is not None else Downtime(each.since, at) for each in record.downtimes]
    kept = [each for each in earlier if each.until is not None and each.until > needed_from]
    state.machines[event.machine] = replace(record, downtimes=(*kept, Downtime(at, until)))


def machine_up(state: State, at: int, event: events.MachineUp) -> None:
    """End all of a machine's down time."""
    record = state.machine(event.machine)
    if record.downtimes:
        cut = [Downtime(each.since, at if each.until is None else min(each.until, at)) for each in record.downtimes]
        state.machines[event.machine] = replace(record, downtimes=tuple(cut))


def _put(state: State, order_name: str, job_id: str, report: Report) -> None:
    order = state.orders[order_name]
    state.put(replace(order, reports=order.reports | {job_id: report}))


def _usual_machine(order: Order, job: RawObject) -> str:
    assignment = order.decisions.get(f"assign {job['id']}")
    machine: str = assignment.fields["machine"] if assignment else job.get("machine", UNNAMED)
    return machine


def _take_station(state: State, machine: str, event: events.Started) -> tuple[int, bool]:
    """A job's station, and whether it is alone there. Any other job there has an end that nobody knows."""
    others = {job_id: each for job_id, each in state.running.get(machine, {}).items() if job_id != event.job}
    taken = {each.station for each in others.values()}
    station = event.station or next(number for number in count(1) if number not in taken)
    if not event.station and station > state.frame.station_count(machine):
        station = min((each.since, each.station) for each in others.values() if each.station)[1]
    for job_id, other in others.items():
        if other.station == station:
            _put(state, state.owners[job_id], job_id, replace(other, is_timed=False))
    return station, station not in taken


def _set_up(state: State, machine: str, station: int, family: str | None) -> str | None:
    """Set a station up for a family, and return the one that it had."""
    record = state.machine(machine)
    families = list(state.frame.first_families(machine) if record.families is None else record.families)
    families += [None] * (station - len(families))
    earlier, families[station - 1] = families[station - 1], family
    if tuple(families) != record.families:
        state.machines[machine] = replace(record, families=tuple(families))
    return earlier


def _brought_up_to(state: State, report: Report, at: int) -> Report:
    """The report with the work up to a time added, and counting from then."""
    if report.status != "running":
        return replace(report, since=at)
    assert report.machine is not None
    return replace(report, since=at, worked=report.worked + worked(state, report.machine, report.since, at))


def _stopped(state: State, job: RawObject, running: Report, at: int) -> Report:
    """A job that is stopped during its set-up has all of its run left, and no more."""
    assert running.machine is not None
    left = time_left(state, job, running, at)
    if running.remaining is None and not is_outside_step(job):
        left = min(left, state.frame.run_time(job, running.machine) / pace_in_use(state, running.machine).efficiency)
    report = _brought_up_to(state, running, at)
    return replace(report, status="stopped", remaining=left, is_timed=False, from_export=False)


def _resumed(state: State, job: RawObject, stopped: Report, running: Report) -> Report:
    """The rest of a stopped job, at the pace of the machine that it is on now, after a new set-up."""
    assert stopped.remaining is not None

    def whole_run(machine: str | None) -> float:
        assert machine is not None
        return bounded(state.frame.run_time(job, machine) / pace_in_use(state, machine).efficiency)

    remaining = stopped.remaining
    if whole_run(stopped.machine):
        remaining *= bounded(whole_run(running.machine) / whole_run(stopped.machine))
    assert running.machine is not None
    remaining = bounded(remaining + running.setup / pace_in_use(state, running.machine).efficiency)
    return replace(running, started_at=stopped.started_at, remaining=remaining, worked=stopped.worked, is_timed=False)


def _finished(state: State, old: Report | None, at: int, from_export: bool) -> Report:
    if old is None:
        return Report(status="finished", since=at, from_export=from_export)
    report = _brought_up_to(state, old, at)
    is_timed = old.is_timed and not from_export
    return replace(report, status="finished", remaining=None, is_timed=is_timed, from_export=from_export)


def _finish_predecessors(state: State, job_id: str, at: int, from_export: bool) -> list[str]:
    """Returns the names of the orders that it went through, the job's own first."""
    links = {}
    waiting = [job_id]
    while waiting:
        later = waiting.pop()
        name = state.owners[later]
        if name not in links:
            links[name] = stated_links(state.orders[name].jobs)
        for earlier in links[name][later]:
            order = state.order_of(earlier)
            if order is None or earlier == job_id or (order.end and order.name != name):
                continue
            old = order.reports.get(earlier)
            if old is None or old.status != "finished":
                report = replace(_finished(state, old, at, from_export), is_timed=False, wait_is_over=True)
                _put(state, order.name, earlier, report)
                waiting.append(earlier)
            elif not old.wait_is_over and order.job(earlier).get("wait") and not from_export:
                _put(state, order.name, earlier, replace(old, wait_is_over=True))
    return list(links)


def _learn(state: State, job: RawObject, report: Report) -> None:
    """A job whose resource is open to choice shows nothing of the pace, as nobody has said what it ran with."""
    assert report.machine is not None
    listed = report.setup + state.frame.run_time(job, report.machine)
    record = state.machine(report.machine)
    ratios = record.log_ratios
    least, most, _ = state.frame.shop.resource_range(job)
    if listed > 0 and 0 < report.worked / listed < math.inf and least == most:
        ratios = (*ratios[1 - KEPT_JOBS :], math.log(report.worked / listed))
    state.machines[report.machine] = replace(
        record,
        timed_jobs=record.timed_jobs + 1,
        listed_time=record.listed_time + listed,
        actual_time=record.actual_time + report.worked,
        log_ratios=ratios,
    )
