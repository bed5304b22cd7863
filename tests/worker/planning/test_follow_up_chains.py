"""Random chains of follow-ups on random shops: with no news, no date changes and no job loses a choice."""

import json
import os
import random
from itertools import islice

import pytest
from pytest import approx

from api_schemas import InvalidInput, Quote, Replanning, WhatIf, parse_request
from api_schemas.order_rows import orders_of
from tests.support.shops import job, random_shop, with_goal_and_rules
from worker import library
from worker.planning.content import encode_content, same_content
from worker.planning.follow_ups import new_lists, quoting, replanning, what_ifs
from worker.planning.follow_ups.carrying import CarriedPlan
from worker.planning.shop.model import Model, without

pytestmark = pytest.mark.usefixtures("compiled_search")

SEEDS = range(int(os.environ.get("TEST_SEEDS", 60)))
STEPS = 5


def solved(request):
    """The plan of a request that has been through JSON, as a stored one has."""
    request = json.loads(json.dumps(request))
    parsed = parse_request(request)
    record = library.solve(parsed)
    assert record.status == "solved", record.errors
    assert library.verify(parsed, record).faults == []
    return CarriedPlan(request, record.result)


def first_plans(left_out=()):
    for seed in SEEDS:
        request = random_shop(seed, most_jobs=12)
        if seed % 2:
            request = with_goal_and_rules(request, seed)
        request = without(request, *left_out) | {"time_limit": 0.02}
        try:
            result = library.solve(parse_request(request)).result
        except InvalidInput:
            continue
        if result:
            yield seed, random.Random(seed), CarriedPlan(request, result)


def some_time(rng, plan):
    """A moment before the last job's end, often one at which a job starts or ends."""
    row = rng.choice(plan.result.schedule)
    at = rng.choice([rng.uniform(0, plan.result.makespan) / 2, row.start, row.completion, 0.0])
    return at if at < plan.result.makespan - 1e-6 else None


def export_at(first, plan, at):
    """The first plan's jobs that are not done by then, as they were listed. Nobody has entered the quoted orders."""
    done = {job_id for job_id in first.job_by_id if job_id not in plan.rows or plan.rows[job_id].completion <= at}
    jobs = [without(each, "running", "pinned") for each in first.without_jobs(done).jobs]
    return plan.stated.starting_at(at).settings | {"jobs": jobs}


def choices(model, job_id):
    """A job's set-up and run time, by each machine and resource that it may have."""
    listed = model.job_by_id[job_id]
    least, most, nominal = model.resource_range(listed)
    modes = [{"machine": listed["machine"]}, *([] if listed.get("pinned") else listed.get("alternatives", []))]
    load, scale = (listed["workload"], 1) if "workload" in listed else (nominal, listed["nominal_time"])
    times = {}
    for mode in modes:
        times[mode["machine"], "set-up"] = mode.get("fixed_time", listed.get("fixed_time", 0))
        for resource in range(least, most + 1):
            times[mode["machine"], resource] = (
                mode.get("time_factor", 1) * scale * (load / resource) ** model.settings["k"]
            )
    return times


def assert_no_choice_is_lost(first: Model, plan, reported=(), frozen=False):
    for each in plan.stated.jobs:
        if each.get("running") or (frozen and each.get("pinned")):
            continue
        before, now = choices(first, each["id"]), choices(plan.stated, each["id"])
        if each["id"] in reported:
            assert before.keys() <= now.keys()
        else:
            assert {choice: now.get(choice) for choice in before} == approx(before)


def assert_is_read_back_whole(plan):
    written = parse_request(json.loads(json.dumps(plan.state.request())))
    stated = plan.request.model_copy(update={"start_from": None})
    assert same_content(*(encode_content(with_all_links(each)) for each in (written, stated)))


def with_all_links(request):
    links = Model.of(request.model_dump(mode="json", include={"jobs"}, warnings=False)).predecessors
    return request.model_copy(update={"jobs": [each | {"after": sorted(links[each["id"]])} for each in request.jobs]})


def test_with_no_news_no_date_changes_and_no_job_loses_a_choice():
    steps = 0
    for seed, rng, first in first_plans():
        plan, elapsed = first, 0.0
        for _ in range(STEPS):
            at = some_time(rng, plan)
            if at is None:
                continue
            freeze = rng.choice([0, 0, 3, 50])
            plan = solved(replanning.replanned(plan, Replanning(at=at, freeze=freeze)))
            elapsed += at
            assert_no_choice_is_lost(first.stated, plan, frozen=freeze)
            if rng.random() < 0.4:
                plan = solved(what_ifs.adopted(plan))
            if "calendar" in plan.stated.settings and rng.random() < 0.4:
                plan = solved(what_ifs.changed(plan, WhatIf(down=[{"period": "2030-01-01"}])))
                assert_no_choice_is_lost(first.stated, plan)

            assert plan.result.stopped_by == "kept", seed
            for job_id, row in first.rows.items():
                if row.completion > elapsed + 1e-6:
                    assert plan.rows[job_id].completion + elapsed == approx(row.completion, abs=1e-5), seed
                    assert row.deadline is None or plan.rows[job_id].cost == approx(row.cost, abs=1e-5), seed
            ships = {order.name: order.ships + elapsed for order in orders_of(plan.result)}
            for order in orders_of(first.result):
                if order.ships > elapsed + 1e-6:
                    assert ships[order.name] == approx(order.ships, abs=1e-5), seed
            assert_is_read_back_whole(plan)
            steps += 1
    assert steps > 2 * len(SEEDS)


def test_with_any_news_every_plan_is_valid_no_job_loses_a_choice_and_every_promise_stands():
    steps = 0
    for seed, rng, first in first_plans(left_out=("resource_budget", "cost_limit")):
        plan, listed, elapsed = first, first.stated, 0.0
        promises, reported = {}, set()
        for number in range(STEPS):
            row, other = rng.choice(plan.result.schedule), rng.choice(plan.result.schedule)
            order = row.order or row.id
            step = rng.choice(["replan", "replan", "export", "what-if", "quote"])
            freeze = 0
            if step == "replan":
                at, freeze = some_time(rng, plan) or 0.0, rng.choice([0, 4])
                news = Replanning(at=at, remaining={row.id: 3}, done=list({other.id} - {row.id}), freeze=freeze)
                plan = solved(replanning.replanned(plan, news))
                elapsed += at
                reported.add(row.id)
            elif step == "export":
                at, freeze = some_time(rng, plan) or 0.0, rng.choice([0, 4])
                export = export_at(first.stated, plan, at)
                if not export["jobs"]:
                    continue
                plan = solved(new_lists.relisted(plan, export, Replanning(at=at, freeze=freeze)).request)
                elapsed += at
            elif step == "what-if":
                change = rng.choice([{"rush": [order]}, {"due": {order: 7}}, {"stations": {row.machine: 3}}])
                plan = solved(what_ifs.adopted(solved(what_ifs.changed(plan, WhatIf(**change)))))
                promises |= {order: elapsed + 7} if "due" in change else {}
            else:
                new = job(f"N{number}", row.machine, 2, after=[other.id], max_resource=2)
                searched = quoting.search_request(plan, Quote(jobs=[new]), "quote")
                plan = solved(quoting.what_if_request(plan, searched, solved(searched).result))
                listed = listed.with_jobs([new])
                promises[new["id"]] = elapsed + plan.rows[new["id"]].completion
                assert plan.rows[new["id"]].tardiness == 0, seed

            assert_no_choice_is_lost(listed, plan, reported | plan.state.floor.stopped.keys(), freeze)
            for each in plan.result.schedule:
                if (each.order or each.id) in promises:
                    assert each.deadline + elapsed == approx(promises[each.order or each.id], abs=1e-5), seed
            assert_is_read_back_whole(plan)
            steps += 1
    assert steps > 3 * len(SEEDS)


def test_a_what_if_that_changes_nothing_moves_nothing():
    for seed, _, plan in islice(first_plans(), 20):
        if plan.request.crew:
            tried = solved(what_ifs.changed(plan, WhatIf(crew=plan.request.crew)))
            assert tried.result.stopped_by == "kept", seed
