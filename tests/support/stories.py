"""Random stories for a plant, with every type of event, and much that a real floor would get wrong."""

import random
from datetime import UTC, datetime, timedelta

MACHINES = ["SAW", "MILL", "DRILL"]
SETTINGS = {
    "machines": {"MILL": {"count": 2}, "SAW": {"efficiency": 0.8}},
    "crew": 3,
    "changeovers": [{"from": "x", "to": "y", "time": 2}],
    "learn": True,
    "time_limit": 0.01,
}

_NAMES = "ABCDEFG"
_WEIGHTS = {
    "order": 9,
    "started": 9,
    "finished": 12,
    "progress": 2,
    "stopped": 2,
    "undo": 3,
    "held": 1,
    "released": 2,
    **dict.fromkeys(["order_cancelled", "order_closed", "renamed", "machine_down", "machine_up"], 1),
    **dict.fromkeys(["rush", "due", "assign", "put_before", "overtime", "tick"], 1),
}


def story(seed, length=60):
    """Events in order of their times, no two of which are equal."""
    rng = random.Random(seed)
    time = datetime(2027, 3, 1, 6, tzinfo=UTC)
    events = []
    for number in range(length):
        time += timedelta(minutes=rng.choice([1, 20, 90, 600]))
        [kind] = ["order"] if number % 12 < 2 else rng.choices(list(_WEIGHTS), list(_WEIGHTS.values()))
        fields = _fields(rng, kind, time, events)
        events.append({"id": f"e{number}", "type": kind if fields is not None else "tick", "at": time.isoformat()})
        events[-1] |= fields or {}
    return events


def _job_id(rng):
    return f"{rng.choice(_NAMES)}-{rng.randint(1, 3)}"


def _fields(rng, kind, time, earlier):
    def later():
        return (time + timedelta(hours=rng.randint(1, 60))).isoformat()

    name, job, machine = rng.choice(_NAMES), _job_id(rng), rng.choice(MACHINES)
    begun = [each["job"] for each in earlier if each["type"] == "started"]
    begun_job = rng.choice(begun[-4:]) if begun and rng.random() < 0.7 else job
    undoable = [
        each["id"] for each in earlier if each["type"] in ("finished", "started", "held", "machine_down", "due")
    ]
    if kind == "order":
        jobs = [_job(rng, f"{name}-{step}") for step in range(1, rng.randint(2, 4))]
        jobs[-1]["deadline"] = later()[:10]
        return {"order": name, "jobs": jobs, "promised": rng.random() < 0.2, "again": rng.random() < 0.5}
    return {
        "started": {"job": job, "machine": machine, "station": rng.choice([None, None, 1, 2])},
        "finished": {"job": begun_job},
        "progress": {"job": begun_job, "remaining": rng.choice([0, 0.5, 9])},
        "stopped": {"job": begun_job},
        "undo": {"event": rng.choice(undoable)} if undoable else None,
        "held": rng.choice([{"order": name}, {"job": job}]),
        "released": {"order": name},
        "renamed": {"order": name, "to": rng.choice(_NAMES.replace(name, ""))},
        "machine_down": {"machine": machine, "until": rng.choice([None, later()])},
        "machine_up": {"machine": machine},
        "due": {"order": name, "deadline": later()},
        "assign": {"job": job, "machine": machine},
        "put_before": {"job": job, "before": other} if (other := _job_id(rng)) != job else None,
        "overtime": {"from": time.isoformat(), "to": later(), "machine": rng.choice([None, machine])},
        "tick": {},
    }.get(kind, {"order": name})


def _job(rng, job_id):
    machine, other = rng.sample(MACHINES, 2)
    options = [
        {"wait": rng.choice([2, 30])},
        {"family": rng.choice("xy"), "fixed_time": 0.5},
        {"alternatives": [{"machine": other, "time_factor": 1.5}]},
        {"max_resource": 2},
        {"after": [_job_id(rng)]},
        {"nominal_time": 0},
        {"needs": {"jig": 1}},
        {"pinned": True},
    ]
    job = {"id": job_id, "machine": machine, "nominal_time": rng.choice([0.5, 2, 7])}
    for fields in options:
        job |= fields if rng.random() < (0.2 if "after" not in fields and "pinned" not in fields else 0.07) else {}
    return job
