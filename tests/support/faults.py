"""The faults that the service must survive. Each takes a `Scene`, and restarts only what it killed."""

import json
import random
import resource
import signal
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime

import psutil

from db.errors import DatabaseUnavailable
from tests.support.messages import envelope, malformed_messages
from tests.support.requests import paper
from tests.support.servers import Postgres, family, kill_family, signal_all, wait_until
from tests.support.service import Service

LEASE_SECONDS = 2


@dataclass
class Scene:
    service: Service
    postgres: Postgres | None
    workers: list = field(default_factory=list)
    load: object = None
    rng: random.Random = field(default_factory=lambda: random.Random(0))
    # How long an outage lasts. This is the fault itself, not a wait for anything.
    outage_seconds: float = LEASE_SECONDS + 0.5

    def start(self):
        self.workers = [self.service.start_worker(concurrency=1) for _ in range(2)]
        self.service.start_api()
        return self


def kill_a_pool_child(scene):
    scene.service.arm("die-solving")
    scene.service.sprung("die-solving")


def kill_a_search(scene):
    scene.service.arm("die-searching")
    scene.service.sprung("die-searching")


def kill_a_whole_worker(scene):
    victim = _caught_with_work_in_hand(scene)
    kill_family(victim)
    scene.workers[scene.workers.index(victim)] = scene.service.start_worker(concurrency=1)


def kill_intake_between_commit_and_acknowledgement(scene):
    scene.service.arm("die-before-acknowledging")
    scene.service.sprung("die-before-acknowledging")


def kill_the_api(scene):
    kill_family(scene.service.api)
    scene.service.start_api(port=scene.service.port)


def restart_redis(scene):
    scene.service.valkey.kill()
    time.sleep(scene.outage_seconds / 5)
    scene.service.valkey.start()


def fail_redis_over(scene):
    scene.service.valkey.fail_over()


def flush_redis(scene):
    scene.load.flush_redis()


def freeze_redis(scene):
    with frozen(family(scene.service.valkey.process.pid)):
        time.sleep(scene.outage_seconds * 2.4)  # By default, past the sockets' timeout.


def take_the_database_away(scene):
    """Postgres is killed and restarted; SQLite is locked by another writer."""
    with database_away(scene):
        time.sleep(scene.outage_seconds * (1 if scene.postgres else 2.4))


def make_the_database_read_only(scene):
    with unwritable_database(scene):
        time.sleep(scene.outage_seconds)


def archive_with_a_kill_on_the_way(scene):
    """The kill comes while the file is being written, or once it has its name and the deleting begins."""
    file = scene.service.folder / f"{uuid.uuid4().hex}.jsonl.gz"
    command = ["archive", "--before", datetime.now(UTC).isoformat(), "--output", file]
    sign = scene.rng.choice([file, file.with_suffix(".gz.partial")])
    first_run = scene.service.start(*command)
    wait_until(lambda: sign.exists() or first_run.poll() is not None, "the archive to be under way", seconds=600)
    time.sleep(scene.rng.uniform(0, 0.05))
    kill_family(first_run)
    scene.service.run(*command, timeout=900)
    scene.load.archives += [file] if file.exists() else []


def freeze_a_worker_past_its_lease(scene):
    with frozen(family(_caught_with_work_in_hand(scene).pid)):
        time.sleep(LEASE_SECONDS + 1)


def race_one_id_through_every_door(scene):
    service, request_id = scene.service, f"race-{uuid.uuid4().hex}"
    rivals = [paper(request_id=request_id, reply_to=request_id, k=k) for k in (1, 2)]
    with service.client() as http, ThreadPoolExecutor(6) as threads:

        def is_answered(request):
            answer = http.post("/v1/requests", json=request)
            assert answer.status_code in (200, 202, 409, 503), answer.text
            return answer.status_code != 503

        doors = [
            lambda request: wait_until(lambda: is_answered(request)),
            lambda request: service.redis.xadd("duesolve:requests", {"request": json.dumps(request)}),
            lambda request: service.redis.lpush("duesolve", envelope(request)),
        ]
        for sent in [threads.submit(door, request) for door in doors for request in rivals]:
            sent.result()

    def events():
        with suppress(DatabaseUnavailable):
            trail = "SELECT event FROM audit_events e JOIN requests r ON r.number = e.number WHERE request_id = :id"
            found = [event for (event,) in service.query(trail, id=request_id)]
            return found.count("conflict") >= 3 and found.count("duplicate") >= 2 and "solved" in found and found
        return None

    trail = wait_until(events, "the race to end")
    assert (trail.count("accepted"), trail.count("solved")) == (1, 1)


def send_malformed_messages(scene):
    service, messages = scene.service, malformed_messages()
    rejected = "outcomes WHERE status = 'rejected'"
    expected = service.count(rejected) + 3 * len(messages) + 2
    for queue in ("duesolve", "duesolve:work", "duesolve:searches"):
        service.redis.lpush(queue, *malformed_messages())
    service.redis.xadd("duesolve:requests", {"request": b"\xff{"})
    service.redis.xadd("duesolve:requests", {"another field": "1"})
    wait_until(lambda: service.count(rejected) >= expected, "each to be stored as rejected")


def _caught_with_work_in_hand(scene):
    scene.service.arm("freeze-before-storing")
    holder = psutil.Process(scene.service.sprung("freeze-before-storing"))
    wait_until(lambda: holder.status() == psutil.STATUS_STOPPED)
    return next(worker for worker in scene.workers if holder in family(worker.pid))


@contextmanager
def frozen(processes):
    signal_all(processes, signal.SIGSTOP)
    try:
        yield
    finally:
        signal_all(processes, signal.SIGCONT)


@contextmanager
def database_away(scene):
    if scene.postgres is None:
        with scene.service.database.write():
            yield
        return
    scene.postgres.kill()
    try:
        yield
    finally:
        scene.postgres.start()


@contextmanager
def unwritable_database(scene):
    """Postgres is made read-only. With SQLite the processes may write to no file, as on a full disk."""
    if scene.postgres:
        with scene.postgres.read_only(scene.service.env["DUESOLVE_DATABASE_URL"]):
            yield
        return
    _limit_file_size(scene.service, 0)
    try:
        yield
    finally:
        _limit_file_size(scene.service, resource.RLIM_INFINITY)


def _limit_file_size(service, limit):
    for process in service.processes:
        for member in family(process.pid) if process.poll() is None else []:
            with suppress(psutil.NoSuchProcess):
                member.rlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))


# What these do depends on the database's own locks and errors.
FAULTS_IN_THE_DATABASE = [
    kill_a_whole_worker,
    take_the_database_away,
    make_the_database_read_only,
    archive_with_a_kill_on_the_way,
    freeze_a_worker_past_its_lease,
    race_one_id_through_every_door,
]
FAULTS = [
    *FAULTS_IN_THE_DATABASE,
    kill_a_pool_child,
    kill_a_search,
    kill_intake_between_commit_and_acknowledgement,
    kill_the_api,
    restart_redis,
    fail_redis_over,
    flush_redis,
    freeze_redis,
    send_malformed_messages,
]
